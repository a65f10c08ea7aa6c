//! The basis B of one level: tensor-product B-splines on a lattice coarser than the voxels.
//!
//! BBᵀ is close to a Gaussian. So a blur is a restriction Bᵀ and a prolongation B, at a cost that
//! does not grow with its width. `TAPS` is the number of lattice points that reach a voxel along
//! one axis: one more than the degree.

use fearless_simd::{Simd, f32x4, f32x8, f32x16, prelude::*};

use crate::volume::{BLOCK, Block, TILE, Tiling, Window};

/// Blocks along a tile's side.
pub const BLOCKS: usize = TILE / BLOCK;
/// For the blur of the mask, whose aliasing would show in the curvature at a lower degree.
pub const QUINTIC: usize = 6;
/// For small corrections, at less than a third of the cost a voxel.
pub const CUBIC: usize = 4;
/// The most lattice points that reach a block along one axis.
const REACH: usize = BLOCK + QUINTIC - 1;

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
    /// The first lattice point and the weights at a coordinate counted from the tiling's origin, for
    /// a lattice of spacing `step` voxels.
    pub fn at<const TAPS: usize>(voxel: isize, step: f64) -> (isize, [f32; 8]) {
        let mut weights = [0.0; 8];
        if step < 1.0 {
            // No lattice is finer than the voxels. Three taps give the spline's variance instead.
            let side = (step * step * TAPS as f64 / 24.0) as f32;
            weights[TAPS / 2 - 2..][..3].copy_from_slice(&[side, 1.0 - 2.0 * side, side]);
            return (voxel, weights);
        }
        let position = voxel as f64 / step;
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
    fn new<const TAPS: usize>(tile: usize, step: f64) -> Self {
        let start = Taps::at::<TAPS>((TILE * tile) as isize, step).0;
        let taps: [Taps; TILE] = std::array::from_fn(|voxel| {
            let (first, weights) = Taps::at::<TAPS>((TILE * tile + voxel) as isize, step);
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
pub struct Basis<const TAPS: usize> {
    /// The lattice's spacing along each axis, in voxels. BBᵀ has σ = step·√(TAPS/6).
    pub steps: [f64; 3],
    spans: Vec<Vec<Span>>,
}

impl<const TAPS: usize> Basis<TAPS> {
    pub fn new(tiling: &Tiling, steps: [f64; 3]) -> Self {
        let spans =
            (0..3).map(|a| (0..tiling.counts[a]).map(|tile| Span::new::<TAPS>(tile, steps[a])).collect());
        Self { steps, spans: spans.collect() }
    }

    pub fn span(&self, axis: usize, tile: usize) -> &Span {
        &self.spans[axis][tile]
    }

    pub fn on(&self, tile: [usize; 3]) -> TileBasis<'_, TAPS> {
        TileBasis(std::array::from_fn(|a| self.span(a, tile[a])))
    }

    /// Along each axis, how many tiles away a tile can be and share a lattice point.
    pub fn overlap(&self) -> [usize; 3] {
        self.steps.map(|step| ((TAPS as f64 * step.max(1.0)) as usize).div_ceil(TILE))
    }
}

/// The basis on one tile. Its coefficients are held in a [`Window`] of [`TileBasis::extent`].
#[derive(Clone, Copy)]
pub struct TileBasis<'a, const TAPS: usize>([&'a Span; 3]);

impl<const TAPS: usize> TileBasis<'_, TAPS> {
    /// The start and size of the box of lattice points that reach the tile.
    pub fn extent(self) -> ([isize; 3], [usize; 3]) {
        (self.0.map(|span| span.start), self.0.map(|span| span.len))
    }

    /// The taps of a voxel of the tile.
    #[inline(always)]
    pub fn taps(&self, position: [u8; 3]) -> [&Taps; 3] {
        let along = |a: usize| &self.0[a].taps[usize::from(position[a]) % TILE];
        [along(0), along(1), along(2)]
    }

    /// Sets `out` to Bc on the block at `place`.
    #[inline(always)]
    pub fn prolong<S: Simd>(self, simd: S, c: &Window, place: [usize; 3], work: &mut Work, out: &mut Block) {
        let [bx, by, bz] = std::array::from_fn(|a| &self.0[a].blocks[place[a]]);
        for k in 0..bz.len {
            let plane = &c.values[c.offset([bx.first, by.first, bz.first + k])..];
            let mut rows = [f32x8::splat(simd, 0.0); REACH];
            for (j, row) in rows.iter_mut().enumerate().take(by.len) {
                for (&value, weights) in plane[j * Window::ROW..][..bx.len].iter().zip(&bx.by_point) {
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

/// One row of the cubic B: the 4×4×4 lattice points that reach a voxel.
#[derive(Clone, Copy)]
pub struct Footprint {
    weights: [[f32; CUBIC]; 3],
    /// Of the first point, in the window.
    offset: u32,
}

impl Footprint {
    /// From the first point to past the last, in a window's values.
    const LEN: usize = (CUBIC - 1) * (Window::PLANE + Window::ROW) + CUBIC;

    #[inline(always)]
    pub fn new(c: &Window, [x, y, z]: [&Taps; 3]) -> Self {
        let weights = |taps: &Taps| [taps.weights[0], taps.weights[1], taps.weights[2], taps.weights[3]];
        Self {
            weights: [weights(x), weights(y), weights(z)],
            offset: c.offset([x.first, y.first, z.first]) as u32,
        }
    }

    /// Bc at the voxel.
    #[inline(always)]
    pub fn evaluate<S: Simd>(&self, simd: S, c: &[f32]) -> f32 {
        let ([x, y, z], c) = (&self.weights, &c[self.offset as usize..][..Self::LEN]);
        let mut columns = [f32x4::splat(simd, 0.0); CUBIC];
        for (k, &weight) in z.iter().enumerate() {
            for (j, sum) in columns.iter_mut().enumerate() {
                *sum = f32x4::from_slice(simd, &c[k * Window::PLANE + j * Window::ROW..][..CUBIC])
                    .mul_add(weight, *sum);
            }
        }
        let sum = columns[0].mul_add(y[0], columns[1] * y[1]) + columns[2].mul_add(y[2], columns[3] * y[3]);
        (sum * f32x4::load_array_ref(simd, x)).reduce_sum()
    }

    /// Adds to `c` the restriction Bᵀ of `amount` at the voxel.
    #[inline(always)]
    pub fn deposit<S: Simd>(&self, simd: S, c: &mut [f32], amount: f32) {
        let ([x, y, z], c) = (&self.weights, &mut c[self.offset as usize..][..Self::LEN]);
        let along_x = f32x4::load_array_ref(simd, x) * amount;
        for (j, &weight) in y.iter().enumerate() {
            let column = along_x * weight;
            for (k, &weight) in z.iter().enumerate() {
                let out = &mut c[k * Window::PLANE + j * Window::ROW..][..CUBIC];
                column.mul_add(weight, f32x4::from_slice(simd, out)).store_slice(out);
            }
        }
    }
}
