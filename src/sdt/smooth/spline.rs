//! The basis B of one level: tensor-product quintic B-splines on a lattice coarser than the voxels.
//!
//! BBᵀ is within 1% of a Gaussian whose σ is the lattice's spacing. So a blur is a restriction Bᵀ
//! and a prolongation B, at a cost that does not grow with σ.

use fearless_simd::{Simd, f32x8, f32x16, prelude::*};

use super::band::BLOCKS;
use crate::volume::{BLOCK, Block, TILE, Tiling, Window};

/// The number of lattice points that reach a voxel along one axis.
pub const TAPS: usize = 6;
/// The most lattice points that reach a block along one axis.
const REACH: usize = BLOCK + TAPS - 1;

/// The lattice points that reach one voxel coordinate.
#[derive(Clone, Copy, Debug)]
pub struct Taps {
    /// They sum to 1. Zeros fill the vector.
    pub weights: [f32; 8],
    pub first: usize,
    /// The sum of the squared weights.
    pub energy: f32,
}

impl Taps {
    /// At a coordinate counted from the tiling's origin, for a blur of `sigma` voxels.
    pub fn at(voxel: isize, sigma: f64) -> (isize, [f32; 8]) {
        let mut weights = [0.0; 8];
        if sigma < 1.0 {
            // No lattice is finer than the voxels. Three taps give the variance σ²/2 instead.
            let side = (sigma * sigma / 4.0) as f32;
            weights[1..4].copy_from_slice(&[side, 1.0 - 2.0 * side, side]);
            return (voxel, weights);
        }
        let position = voxel as f64 / sigma;
        let t = position - position.floor();
        // The Cox-de Boor recursion on uniform knots.
        let mut values = [0.0; TAPS];
        values[0] = 1.0;
        for degree in 1..TAPS {
            for i in (0..=degree).rev() {
                let below = if i > 0 { values[i - 1] } else { 0.0 };
                let rising = t + (degree - i) as f64;
                values[i] = (rising * below + (1.0 + i as f64 - t) * values[i]) / degree as f64;
            }
        }
        weights[..TAPS].copy_from_slice(&values.map(|value| value as f32));
        (position.floor() as isize, weights)
    }
}

/// The lattice points that reach one block along one axis.
#[derive(Clone, Debug)]
struct BlockSpan {
    first: usize,
    len: usize,
    /// For each of those points, its weight at each voxel.
    by_point: [[f32; BLOCK]; REACH],
    /// For each voxel, the weight of each of those points.
    by_voxel: [[f32; 16]; BLOCK],
}

/// The lattice points that reach one tile along one axis.
#[derive(Clone, Debug)]
pub struct Span {
    pub start: isize,
    pub len: usize,
    /// For each voxel, with `first` counted from `start`.
    pub taps: [Taps; TILE],
    blocks: [BlockSpan; BLOCKS],
}

impl Span {
    fn new(tile: usize, sigma: f64) -> Self {
        let start = Taps::at((TILE * tile) as isize, sigma).0;
        let taps: [Taps; TILE] = std::array::from_fn(|voxel| {
            let (first, weights) = Taps::at((TILE * tile + voxel) as isize, sigma);
            Taps { weights, first: (first - start) as usize, energy: weights.iter().map(|w| w * w).sum() }
        });
        let blocks = std::array::from_fn(|block| {
            let taps = &taps[BLOCK * block..][..BLOCK];
            let first = taps[0].first;
            let weight = |voxel: usize, point: usize| {
                *taps[voxel].weights.get((first + point).wrapping_sub(taps[voxel].first)).unwrap_or(&0.0)
            };
            BlockSpan {
                first,
                len: taps[BLOCK - 1].first + TAPS - first,
                by_point: std::array::from_fn(|point| std::array::from_fn(|voxel| weight(voxel, point))),
                by_voxel: std::array::from_fn(|voxel| std::array::from_fn(|point| weight(voxel, point))),
            }
        });
        Self { start, len: taps[TILE - 1].first + TAPS, taps, blocks }
    }
}

/// The basis of one level, over a whole tiling.
pub struct Basis {
    /// The σ of BBᵀ along each axis, in voxels.
    pub sigma: [f64; 3],
    spans: Vec<Vec<Span>>,
}

impl Basis {
    pub fn new(tiling: &Tiling, sigma: [f64; 3]) -> Self {
        let spans = (0..3).map(|a| (0..tiling.counts[a]).map(|tile| Span::new(tile, sigma[a])).collect());
        Self { sigma, spans: spans.collect() }
    }

    pub fn span(&self, axis: usize, tile: usize) -> &Span {
        &self.spans[axis][tile]
    }

    pub fn on(&self, tile: [usize; 3]) -> TileBasis<'_> {
        TileBasis(std::array::from_fn(|a| self.span(a, tile[a])))
    }

    /// Along each axis, how many tiles away a tile can be and share a lattice point.
    pub fn overlap(&self) -> [usize; 3] {
        self.sigma.map(|sigma| ((TAPS as f64 * sigma.max(1.0)) as usize).div_ceil(TILE))
    }
}

/// The basis on one tile. Its coefficients are held in a [`Window`] of [`TileBasis::extent`].
#[derive(Clone, Copy)]
pub struct TileBasis<'a>(pub [&'a Span; 3]);

impl TileBasis<'_> {
    /// The start and size of the box of lattice points that reach the tile.
    pub fn extent(self) -> ([isize; 3], [usize; 3]) {
        (self.0.map(|span| span.start), self.0.map(|span| span.len))
    }

    /// The taps of a voxel of the tile.
    #[inline(always)]
    pub fn taps(&self, position: [u8; 3]) -> [&Taps; 3] {
        std::array::from_fn(|a| &self.0[a].taps[usize::from(position[a]) % TILE])
    }

    /// Sets `out` to Bc on the block at `place`.
    #[inline(always)]
    pub fn prolong<S: Simd>(self, simd: S, c: &Window, place: [usize; 3], work: &mut Work, out: &mut Block) {
        let [bx, by, bz] = std::array::from_fn(|a| &self.0[a].blocks[place[a]]);
        let stride = c.strides()[1];
        for k in 0..bz.len {
            let plane = &c.values[c.offset([bx.first, by.first, bz.first + k])..];
            let mut rows = [f32x8::splat(simd, 0.0); REACH];
            for (j, row) in rows.iter_mut().enumerate().take(by.len) {
                for (&value, weights) in plane[j * stride..][..bx.len].iter().zip(&bx.by_point) {
                    *row = f32x8::load_array_ref(simd, weights).mul_add(value, *row);
                }
            }
            let outs = work.planes[k].as_chunks_mut::<BLOCK>().0;
            for (taps, out) in self.0[1].taps[BLOCK * place[1]..].iter().zip(outs) {
                let mut sum = f32x8::splat(simd, 0.0);
                for (row, &weight) in rows[taps.first - by.first..][..TAPS].iter().zip(&taps.weights) {
                    sum = row.mul_add(weight, sum);
                }
                sum.store_array(out);
            }
        }
        let outs = out.0.as_chunks_mut::<{ BLOCK * BLOCK }>().0;
        for (taps, out) in self.0[2].taps[BLOCK * place[2]..].iter().zip(outs) {
            let planes = &work.planes[taps.first - bz.first..][..TAPS];
            for (i, out) in out.as_chunks_mut::<16>().0.iter_mut().enumerate() {
                let mut sum = f32x16::splat(simd, 0.0);
                for (plane, &weight) in planes.iter().zip(&taps.weights) {
                    sum = f32x16::from_slice(simd, &plane[16 * i..][..16]).mul_add(weight, sum);
                }
                sum.store_array(out);
            }
        }
    }

    /// Adds Bᵀ`values` to `c`, for the block at `place`.
    #[inline(always)]
    pub fn restrict<S: Simd>(
        self,
        simd: S,
        values: &Block,
        place: [usize; 3],
        work: &mut Work,
        c: &mut Window,
    ) {
        let [bx, by, bz] = std::array::from_fn(|a| &self.0[a].blocks[place[a]]);
        let planes = values.0.as_chunks::<{ BLOCK * BLOCK }>().0;
        for (out, weights) in work.planes.iter_mut().zip(&bz.by_point).take(bz.len) {
            for (i, out) in out.as_chunks_mut::<16>().0.iter_mut().enumerate() {
                let mut sum = f32x16::splat(simd, 0.0);
                for (plane, &weight) in planes.iter().zip(weights) {
                    sum = f32x16::from_slice(simd, &plane[16 * i..][..16]).mul_add(weight, sum);
                }
                sum.store_array(out);
            }
        }
        for (plane, out) in work.planes.iter().zip(&mut work.rows).take(bz.len) {
            for (out, weights) in out.iter_mut().zip(&by.by_point).take(by.len) {
                let mut sum = f32x8::splat(simd, 0.0);
                for (row, &weight) in plane.as_chunks::<BLOCK>().0.iter().zip(weights) {
                    sum = f32x8::load_array_ref(simd, row).mul_add(weight, sum);
                }
                sum.store_array(out);
            }
        }
        for half in (0..bx.len).step_by(8) {
            for (k, rows) in work.rows.iter().enumerate().take(bz.len) {
                for (j, row) in rows.iter().enumerate().take(by.len) {
                    let mut sum = f32x8::splat(simd, 0.0);
                    for (&value, weights) in row.iter().zip(&bx.by_voxel) {
                        sum = f32x8::from_slice(simd, &weights[half..][..8]).mul_add(value, sum);
                    }
                    let offset = c.offset([bx.first + half, by.first + j, bz.first + k]);
                    let out = &mut c.values[offset..][..8];
                    (f32x8::from_slice(simd, out) + sum).store_slice(out);
                }
            }
        }
    }
}

/// Room for the passes of [`TileBasis::prolong`] and [`TileBasis::restrict`].
#[repr(align(64))]
pub struct Work {
    planes: [[f32; BLOCK * BLOCK]; REACH],
    rows: [[[f32; BLOCK]; REACH]; REACH],
}

impl Default for Work {
    fn default() -> Self {
        Self { planes: [[0.0; BLOCK * BLOCK]; REACH], rows: [[[0.0; BLOCK]; REACH]; REACH] }
    }
}

/// Bc at one voxel.
#[inline(always)]
pub fn evaluate<S: Simd>(simd: S, c: &Window, [x, y, z]: [&Taps; 3]) -> f32 {
    let [_, row, plane] = c.strides();
    let first = c.offset([x.first, y.first, z.first]);
    let mut columns = [f32x8::splat(simd, 0.0); TAPS];
    for k in 0..TAPS {
        let values = &c.values[first + k * plane..][..(TAPS - 1) * row + 8];
        for (j, sum) in columns.iter_mut().enumerate() {
            *sum = f32x8::from_slice(simd, &values[j * row..][..8]).mul_add(z.weights[k], *sum);
        }
    }
    let [a, b, c, d, e, f] = std::array::from_fn(|j| columns[j] * y.weights[j]);
    (((a + b) + (c + d) + (e + f)) * f32x8::load_array_ref(simd, &x.weights)).reduce_sum()
}

/// Adds to `c` the restriction Bᵀ of `amount` at one voxel.
#[inline(always)]
pub fn deposit<S: Simd>(simd: S, c: &mut Window, [x, y, z]: [&Taps; 3], amount: f32) {
    let [_, row, plane] = c.strides();
    let first = c.offset([x.first, y.first, z.first]);
    let along_x = f32x8::load_array_ref(simd, &x.weights) * amount;
    let columns: [_; TAPS] = std::array::from_fn(|j| along_x * y.weights[j]);
    for k in 0..TAPS {
        let values = &mut c.values[first + k * plane..][..(TAPS - 1) * row + 8];
        for (j, column) in columns.iter().enumerate() {
            let out = &mut values[j * row..][..8];
            column.mul_add(z.weights[k], f32x8::from_slice(simd, out)).store_slice(out);
        }
    }
}
