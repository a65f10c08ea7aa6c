//! The level of the [`dual`](super::dual) problem whose lattice is the voxels.
//!
//! There BBᵀ is one stencil of 5 × 5 × 5 voxels, so a step changes ψ itself and no lattice is held. A tile tells
//! its neighbours of the steps that reach them.

use std::sync::Mutex;

use fearless_simd::{Level, Simd, f32x8, prelude::*};
use rayon::prelude::*;

use super::band::{Band, Site, Tile};
use super::blocks::Blocks;
use super::descent::{Correction, Descent};
use super::dual::{Active, Demand, Dual, Play};
use super::settle::{Visit, settle};
use super::spline::{CUBIC, Taps};
use crate::parallel::lock;
use crate::simd::dispatch;
use crate::simd::scratch::Scratch;
use crate::volume::{BLOCK, TILE, TileMap};

/// How far the stencil reaches.
const REACH: usize = 2;
const WIDTH: usize = 2 * REACH + 1;
/// The strides of a tile with room for the stencils of its neighbours' sites.
const ROW: usize = TILE + 4 * REACH;
const PLANE: usize = ROW * ROW;
/// From a stencil's first point to its middle, and to past its last vector.
const MIDDLE: usize = REACH * (1 + ROW + PLANE);
const LEN: usize = 2 * REACH * (ROW + PLANE) + 8;

/// Where a stencil starts in the [`Canvas`] of the tile that it is meant for, and its height.
type Deposit = (u16, f32);

/// A row of BBᵀ over its middle value, by z and y. Zeros fill the vectors.
struct Stencil([[[f32; 8]; WIDTH]; WIDTH]);

impl Stencil {
    fn new(steps: [f64; 3]) -> Self {
        let [x, y, z] = steps.map(|step| {
            let (_, weights) = Taps::at::<CUBIC>(0, step.min(1.0));
            let overlap =
                |shift: usize| weights.iter().zip(&weights[shift..]).map(|(a, b)| a * b).sum::<f32>();
            std::array::from_fn::<_, 8, _>(|i| {
                if i < WIDTH { overlap(i.abs_diff(REACH)) / overlap(0) } else { 0.0 }
            })
        });
        Self(std::array::from_fn(|k| std::array::from_fn(|j| x.map(|x| x * y[j] * z[k]))))
    }
}

/// ψ on those of a tile's blocks that may change. The rest means nothing.
struct Canvas(Vec<f32>);

impl Default for Canvas {
    fn default() -> Self {
        Self(vec![0.0; ROW * PLANE + 8])
    }
}

/// Where the stencil of a voxel of the tile starts.
#[inline(always)]
fn start([x, y, z]: [usize; 3]) -> usize {
    MIDDLE + x + y * ROW + z * PLANE
}

/// At least the blocks that the stencils reach that start at some places.
#[inline(always)]
fn reached(starts: impl ExactSizeIterator<Item = u16>) -> Blocks {
    /// So many reach nearly all.
    const MANY: usize = 256;
    if starts.len() >= MANY {
        return Blocks::over([0; 3], [TILE as isize; 3]);
    }
    let mut blocks = Blocks::default();
    for start in starts.map(usize::from) {
        let high = [start % ROW, start % PLANE / ROW, start / PLANE].map(|i| i as isize);
        blocks = blocks.with(Blocks::over(high.map(|i| i - 2 * REACH as isize), high));
    }
    blocks
}

impl Canvas {
    /// Visits each row of some of the tile's blocks, with its copy here.
    #[inline(always)]
    fn rows(&mut self, tile: &mut Tile, blocks: Blocks, visit: impl Fn(&mut [f32; BLOCK], &mut [f32])) {
        for (slot, block) in
            tile.slots.iter().zip(&mut tile.blocks).filter(|(slot, _)| blocks.has(slot.place))
        {
            let first = MIDDLE + start(slot.place.map(|place| BLOCK * place));
            let values = &mut self.0[first..][..(BLOCK - 1) * (ROW + PLANE) + BLOCK];
            for z in 0..BLOCK {
                for y in 0..BLOCK {
                    visit(&mut block.rows_mut()[z * BLOCK + y], &mut values[z * PLANE + y * ROW..][..BLOCK]);
                }
            }
        }
    }

    #[inline(always)]
    fn deposit<S: Simd>(&mut self, simd: S, stencil: &Stencil, (start, height): Deposit) {
        let values = &mut self.0[start.into()..][..LEN];
        for k in 0..WIDTH {
            for j in 0..WIDTH {
                let row = &mut values[k * PLANE + j * ROW..][..8];
                let weights = f32x8::load_array_ref(simd, &stencil.0[k][j]);
                weights.mul_add(height, f32x8::from_slice(simd, row)).store_slice(row);
            }
        }
    }
}

/// ψ itself, as what the steps change.
struct Painter<'a> {
    canvas: &'a mut Canvas,
    stencil: &'a Stencil,
}

impl<S: Simd> Correction<S> for Painter<'_> {
    #[inline(always)]
    fn values(&self, simd: S, active: &Active) -> f32x8<S> {
        let mut values = [0.0; 8];
        for (value, &start) in values.iter_mut().zip(&active.offsets) {
            *value = self.canvas.0[usize::from(start) + MIDDLE];
        }
        values.simd_into(simd)
    }

    #[inline(always)]
    fn deposit(&mut self, simd: S, site: Site, start: usize, step: f32) {
        self.canvas.deposit(simd, self.stencil, (start as u16, site.signed(step)));
    }
}

/// Lists a site's deposit for those of the 27 tiles around that it reaches, but not for its own.
#[inline(always)]
fn send(site: Site, (start, height): Deposit, outgoing: &mut [Vec<Deposit>; 27]) {
    let [x, y, z] = site.position().map(usize::from);
    if [x, y, z].iter().fold(true, |all, p| all & (REACH..TILE - REACH).contains(p)) {
        return;
    }
    let sides = |p: usize| usize::from(p >= REACH)..2 + usize::from(p >= TILE - REACH);
    for k in sides(z) {
        for j in sides(y) {
            for i in sides(x).filter(|&i| [i, j, k] != [1; 3]) {
                let start = usize::from(start) + TILE * (1 + ROW + PLANE) - TILE * (i + j * ROW + k * PLANE);
                outgoing[i + 3 * j + 9 * k].push((start as u16, height));
            }
        }
    }
}

#[derive(Default)]
struct Work {
    canvas: Canvas,
    play: Play,
    /// For each of the 27 tiles around.
    outgoing: [Vec<Deposit>; 27],
}

impl Scratch for Work {}

struct Solver<'a> {
    stencil: Stencil,
    demand: Demand,
    descent: Descent,
    map: &'a TileMap,
    tiles: Vec<Mutex<(&'a mut Tile, Dual)>>,
    /// What each tile has yet to add. Tiles that may work at one time reach different voxels, so their order
    /// changes no sum.
    incoming: Vec<Mutex<Vec<Deposit>>>,
}

impl Solver<'_> {
    /// Adds to tile `i` all that its neighbours have sent. Returns the blocks that this has put on the canvas.
    #[inline(always)]
    fn receive<S: Simd>(&self, simd: S, i: usize, tile: &mut Tile, canvas: &mut Canvas) -> Blocks {
        let incoming = std::mem::take(&mut *lock(&self.incoming[i]));
        let blocks = reached(incoming.iter().map(|deposit| deposit.0));
        canvas.rows(tile, blocks, |row, copy| copy.copy_from_slice(row));
        for &deposit in &incoming {
            canvas.deposit(simd, &self.stencil, deposit);
        }
        canvas.rows(tile, blocks, |row, copy| row.copy_from_slice(copy));
        blocks
    }

    #[inline(always)]
    fn visit<S: Simd>(&self, simd: S, i: usize, Work { canvas, play, outgoing }: &mut Work) -> Visit {
        let (tile, dual) = &mut *lock(&self.tiles[i]);
        let received = self.receive(simd, i, tile, canvas);
        let place = |site: Site| start(site.position().map(usize::from));
        dual.gather(simd, self.demand, (tile, Some(&tile.blocks)), place, play);
        let blocks = reached(play.offsets());
        canvas.rows(tile, blocks.without(received), |row, copy| copy.copy_from_slice(row));
        let visit = self.descent.descend(simd, play, &mut Painter { canvas, stencil: &self.stencil });
        if !visit.has_moved {
            return visit;
        }
        canvas.rows(tile, blocks, |row, copy| row.copy_from_slice(copy));
        dual.keep(
            simd,
            play,
            #[inline(always)]
            |site, start, change| send(site, (start, site.signed(change)), outgoing),
        );
        for (side, deposits) in outgoing.iter_mut().enumerate().filter(|(_, deposits)| !deposits.is_empty()) {
            let index =
                [0, 1, 2].map(|a| (tile.index[a] + [side % 3, side / 3 % 3, side / 9][a]).wrapping_sub(1));
            if let Some(&other) = self.map.get(&index) {
                lock(&self.incoming[other]).extend_from_slice(deposits);
            }
            deposits.clear();
        }
        visit
    }
}

/// Adds the correction on a lattice of `steps`, none above one voxel, to ψ. Returns whether every tile settled.
pub fn constrain_voxels(band: &mut Band, steps: [f64; 3], demand: Demand) -> bool {
    let (indices, Band { tiles, map, .. }) = (band.indices(), band);
    let incoming = tiles.iter().map(|_| Mutex::default()).collect();
    let (pending, tiles) = tiles
        .par_iter_mut()
        .map(|tile| {
            let (dual, short) =
                dispatch!(Level::new(), simd => Dual::new(simd, tile, demand, |right| demand.margin(right)));
            (short, Mutex::new((tile, dual)))
        })
        .unzip();
    let solver = Solver {
        stencil: Stencil::new(steps),
        demand,
        descent: Descent::new(demand, steps),
        map,
        tiles,
        incoming,
    };
    let visit = |i| Work::with(|work| dispatch!(Level::new(), simd => solver.visit(simd, i, work)));
    let (settled, _) = settle((&indices, map), [1; 3], pending, visit);
    (0..indices.len())
        .into_par_iter()
        .with_max_len(4)
        .filter(|&i| !lock(&solver.incoming[i]).is_empty())
        .for_each(|i| {
            let (tile, _) = &mut *lock(&solver.tiles[i]);
            Work::with(
                |work| dispatch!(Level::new(), simd => solver.receive(simd, i, tile, &mut work.canvas)),
            );
        });
    settled
}
