//! The basis B of one level: tensor-product B-splines on a lattice coarser than the voxels.
//!
//! BBᵀ is close to a Gaussian. So a blur is a restriction Bᵀ and a prolongation B, at a cost that
//! does not grow with its width. `TAPS` is the number of lattice points that reach a voxel along
//! one axis: one more than the degree.

use std::ops::Range;

use crate::volume::{BLOCK, TILE, Tiling, Window};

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
#[repr(align(32))]
pub struct Taps {
    /// They sum to 1. Zeros fill the vector.
    pub weights: [f32; 8],
    pub first: usize,
    /// 1 over the sum of the squared weights.
    pub scale: f32,
    /// The first four weights, each four times over.
    pub by_rows: [[f32; 8]; 2],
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
pub struct BlockSpan {
    pub first: usize,
    pub len: usize,
    /// For each of those points, its weight at each voxel.
    pub by_point: [[f32; BLOCK]; REACH],
}

impl BlockSpan {
    #[inline(always)]
    pub fn points(&self) -> Range<usize> {
        self.first..self.first + self.len
    }
}

/// The lattice points that reach one tile along one axis.
#[derive(Clone, Debug)]
pub struct Span {
    pub start: isize,
    pub len: usize,
    /// For each voxel, with `first` counted from `start`.
    pub taps: [Taps; TILE],
    pub blocks: [BlockSpan; BLOCKS],
    /// For each point, a bit for each voxel that it reaches.
    pub reached: [u32; Window::SIDE],
}

impl Span {
    fn new<const TAPS: usize>(tile: usize, step: f64) -> Self {
        let start = Taps::at::<TAPS>((TILE * tile) as isize, step).0;
        let taps: [Taps; TILE] = std::array::from_fn(|voxel| {
            let (first, weights) = Taps::at::<TAPS>((TILE * tile + voxel) as isize, step);
            Taps {
                weights,
                first: (first - start) as usize,
                scale: weights.iter().map(|w| w * w).sum::<f32>().recip(),
                by_rows: [0, 2].map(|first| std::array::from_fn(|lane| weights[first + lane / 4])),
            }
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
            }
        });
        let mut reached = [0; _];
        for (voxel, taps) in taps.iter().enumerate() {
            reached[taps.first..][..TAPS].iter_mut().for_each(|bits| *bits |= 1 << voxel);
        }
        Self { start, len: taps[TILE - 1].first + TAPS, taps, blocks, reached }
    }

    pub fn points(&self) -> Range<isize> {
        self.start..self.start + self.len as isize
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

/// The basis on one tile. Its coefficients are held in a window of [`TileBasis::extent`].
#[derive(Clone, Copy)]
pub struct TileBasis<'a, const TAPS: usize>(pub [&'a Span; 3]);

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
}
