//! One sweep through several tiles at once, a tile in each SIMD lane.

use std::array::from_fn;

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;

use super::kernel::is_reversed;
use super::stencil::{self, Axis};
use super::tiles::{Place, SIDE, Tile, VOXELS};

/// The lanes of the widest vector.
pub const MAX_LANES: usize = 16;

/// The voxels that the stencil reads on each side.
const REACH: usize = 3;
/// The side of a tile with what it reads on both sides.
const SPAN: usize = SIDE + 2 * REACH;
/// The distance between neighbours along each axis of a [`Cube`].
const STRIDES: [usize; 3] = [1, SPAN, SPAN * SPAN];
/// Where the tile starts in a [`Cube`].
const MIDDLE: usize = REACH * (STRIDES[0] + STRIDES[1] + STRIDES[2]);

#[derive(Clone, Copy)]
#[repr(align(64))]
struct Lanes([f32; MAX_LANES]);

/// Working space: in each lane, a tile and the layers beside its six faces. These fit the first cache.
pub struct Cube(Box<[Lanes; SPAN * SPAN * SPAN]>);

impl Default for Cube {
    fn default() -> Self {
        let cells = vec![Lanes([0.0; MAX_LANES]); SPAN * SPAN * SPAN];
        Self(cells.try_into().unwrap_or_else(|_| unreachable!("the length is the array's")))
    }
}

impl Cube {
    #[inline(always)]
    fn get<S: Simd>(&self, simd: S, cell: usize) -> S::f32s {
        S::f32s::from_slice(simd, &self.0[cell].0[..S::f32s::LEN])
    }

    #[inline(always)]
    fn set<S: Simd>(&mut self, cell: usize, value: S::f32s) {
        value.store_slice(&mut self.0[cell].0[..S::f32s::LEN]);
    }
}

/// The index along `axis` of a tile's voxel.
#[inline(always)]
const fn coordinate(voxel: usize, axis: usize) -> usize {
    voxel >> (SIDE.ilog2() as usize * axis) & (SIDE - 1)
}

/// Where a tile's voxel lies in a [`Cube`], from the tile's start.
#[inline(always)]
const fn cell(voxel: usize) -> usize {
    coordinate(voxel, 0) + coordinate(voxel, 1) * STRIDES[1] + coordinate(voxel, 2) * STRIDES[2]
}

/// What all tiles share in one sweep.
pub struct Sweep {
    axes: [Axis; 3],
    /// A tile's voxels, wavefront by wavefront. Those of a wavefront do not wait for each other.
    fronts: Vec<Vec<u8>>,
}

impl Sweep {
    pub fn new(order: usize, steps: [f64; 3]) -> Self {
        let mut fronts = vec![Vec::new(); 3 * SIDE - 2];
        for voxel in 0..VOXELS {
            let at: [_; 3] = from_fn(|axis| coordinate(voxel, axis));
            let travelled = |a: usize| if is_reversed(order, a, 3) { SIDE - 1 - at[a] } else { at[a] };
            fronts[(0..3).map(travelled).sum::<usize>()].push(voxel as u8);
        }
        Self { axes: steps.map(Axis::new), fronts }
    }
}

/// Sweeps `tiles`, none of which touches another, and returns the sum of |change|. `others` holds their
/// neighbours.
#[simd]
pub fn sweep<S: Simd>(
    simd: S,
    sweep: &Sweep,
    tiles: &mut [(&mut Tile, &Place)],
    others: &[Tile],
    cube: &mut Cube,
) -> f64 {
    let mut change = 0.0;
    for group in tiles.chunks_mut(S::f32s::LEN) {
        let mut sources = [&Tile::UNKNOWN; MAX_LANES];
        sources.iter_mut().zip(&*group).for_each(|(source, (tile, _))| *source = tile);
        gather::<S, 0, 0>(simd, &sources, cube);
        gather_beside::<S, 0>(simd, group, others, cube);
        gather_beside::<S, 1>(simd, group, others, cube);
        gather_beside::<S, 2>(simd, group, others, cube);
        let changes = relax(simd, sweep, cube);
        change = changes.as_slice().iter().fold(change, |sum, &lane| sum + f64::from(lane));
        scatter(simd, cube, group);
    }
    change
}

/// Updates each voxel of the middle tile, and returns the sum of |change| in each lane.
#[inline(always)]
fn relax<S: Simd>(simd: S, sweep: &Sweep, cube: &mut Cube) -> S::f32s {
    let (zero, one) = (S::f32s::splat(simd, 0.0), S::f32s::splat(simd, 1.0));
    let (mut change, mut upwinds) = (zero, [[zero; 3]; SIDE * SIDE]);
    for front in &sweep.fronts {
        // Two short loops rather than one long one, so that the processor overlaps the voxels.
        for (&voxel, upwinds) in front.iter().zip(&mut upwinds) {
            let at = MIDDLE + cell(usize::from(voxel));
            let s = one.copysign(cube.get(simd, at));
            upwinds[0] = stencil::upwind(simd, line(simd, cube, at, STRIDES[0]), s, sweep.axes[0]);
            upwinds[1] = stencil::upwind(simd, line(simd, cube, at, STRIDES[1]), s, sweep.axes[1]);
            upwinds[2] = stencil::upwind(simd, line(simd, cube, at, STRIDES[2]), s, sweep.axes[2]);
        }
        for (&voxel, &upwinds) in front.iter().zip(&upwinds) {
            let at = MIDDLE + cell(usize::from(voxel));
            let old = cube.get(simd, at);
            let new = stencil::update(simd, old, one.copysign(old), upwinds, &sweep.axes);
            change += (new - old).abs().max_precise(zero);
            cube.set::<S>(at, new);
        }
    }
    change
}

#[inline(always)]
fn line<S: Simd>(simd: S, cube: &Cube, at: usize, stride: usize) -> [S::f32s; 7] {
    let mut line = [cube.get(simd, at); 7];
    for (i, value) in line.iter_mut().enumerate() {
        *value = cube.get(simd, at + i * stride - REACH * stride);
    }
    line
}

/// Fetches what the stencil reads of the tiles before and after each of `group` along `AXIS`.
#[inline(always)]
fn gather_beside<S: Simd, const AXIS: usize>(
    simd: S,
    group: &[(&mut Tile, &Place)],
    others: &[Tile],
    cube: &mut Cube,
) {
    let (mut before, mut after) = ([&Tile::UNKNOWN; MAX_LANES], [&Tile::UNKNOWN; MAX_LANES]);
    for (lane, (_, place)) in group.iter().enumerate().take(MAX_LANES) {
        let [one, other] = place.beside[AXIS];
        (before[lane], after[lane]) = (&others[one as usize], &others[other as usize]);
    }
    gather::<S, AXIS, -1>(simd, &before, cube);
    gather::<S, AXIS, 1>(simd, &after, cube);
}

/// Copies a tile into each lane, `STEP` tiles along `AXIS` from the middle, as far as it lies in `cube`.
#[inline(always)]
fn gather<S: Simd, const AXIS: usize, const STEP: isize>(
    simd: S,
    tiles: &[&Tile; MAX_LANES],
    cube: &mut Cube,
) {
    let (lanes, shift) = (S::f32s::LEN, STEP * SIDE as isize);
    let fits = |voxel: usize| (REACH + coordinate(voxel, AXIS)).wrapping_add_signed(shift) < SPAN;
    for first in (0..VOXELS / lanes).map(|part| part * lanes) {
        if !fits(first) && !fits(first + lanes - 1) {
            continue;
        }
        let mut square = [S::f32s::splat(simd, 0.0); MAX_LANES];
        for lane in 0..lanes {
            square[lane] = S::f32s::from_slice(simd, &tiles[lane].0[first..first + lanes]);
        }
        let square = transposed::<S>(square);
        let start = (MIDDLE + cell(first)).wrapping_add_signed(shift * STRIDES[AXIS] as isize);
        for (i, &value) in square[..lanes].iter().enumerate() {
            if fits(first | i) {
                cube.set::<S>(start.wrapping_add(cell(i)), value);
            }
        }
    }
}

/// Copies each lane of the middle of `cube` back to its tile.
#[inline(always)]
fn scatter<S: Simd>(simd: S, cube: &Cube, tiles: &mut [(&mut Tile, &Place)]) {
    let lanes = S::f32s::LEN;
    for first in (0..VOXELS).step_by(lanes) {
        let mut square = [S::f32s::splat(simd, 0.0); MAX_LANES];
        for (i, value) in square[..lanes].iter_mut().enumerate() {
            *value = cube.get(simd, MIDDLE + cell(first) + cell(i));
        }
        for ((tile, _), value) in tiles.iter_mut().zip(transposed::<S>(square)) {
            value.store_slice(&mut tile.0[first..first + lanes]);
        }
    }
}

/// Transposes the first vectors of `square`, as many as a vector has lanes.
#[inline(always)]
fn transposed<S: Simd>(square: [S::f32s; MAX_LANES]) -> [S::f32s; MAX_LANES] {
    // A perfect shuffle rotates the bits of an element's index by one, so log₂ lanes of them swap row
    // and column. They are spelt out because the vectors only stay in registers without a loop.
    let mut square = shuffled::<S>(shuffled::<S>(square));
    if S::f32s::LEN >= 8 {
        square = shuffled::<S>(square);
    }
    if S::f32s::LEN == 16 {
        square = shuffled::<S>(square);
    }
    square
}

#[inline(always)]
fn shuffled<S: Simd>(square: [S::f32s; MAX_LANES]) -> [S::f32s; MAX_LANES] {
    let (half, mut result) = (S::f32s::LEN / 2, square);
    for i in 0..half {
        (result[2 * i], result[2 * i + 1]) = square[i].interleave(square[i + half]);
    }
    result
}
