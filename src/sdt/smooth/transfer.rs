//! B from a tile's lattice points to its blocks.
//!
//! The pass along x serves all blocks that share their x, and the pass along y those that also share their y.

use std::ops::Range;

use fearless_simd::{Simd, f32x8, prelude::*};

use super::blocks::Blocks;
use super::spline::{BLOCKS, BlockSpan, TileBasis};
use crate::volume::{BLOCK, Block, Window};

pub type Row = [f32; BLOCK];
type Plane = [Row; BLOCK];

/// Rows that go through the pass along x together.
const TOGETHER: usize = 4;
const POINTS: usize = Window::SIDE + TOGETHER;

/// Room for [`Work::prolong`].
#[repr(align(64))]
pub struct Work {
    /// For one block's width along x: by lattice point along z, then along y.
    rows: [[Row; POINTS]; POINTS],
    /// The same by lattice point along z, then by voxel along y.
    planes: [Plane; POINTS],
}

impl Default for Work {
    fn default() -> Self {
        let (rows, planes) = ([[[0.0; BLOCK]; POINTS]; POINTS], [[[0.0; BLOCK]; BLOCK]; POINTS]);
        Self { rows, planes }
    }
}

/// What becomes of the values that were in a block.
#[derive(Clone, Copy, PartialEq)]
pub enum Old {
    Replaced,
    Kept,
}

#[inline(always)]
fn load<S: Simd>(simd: S, row: &Row) -> f32x8<S> {
    f32x8::load_array_ref(simd, row)
}

/// The lattice points along z that reach the blocks of a column, if it has any.
#[inline(always)]
fn reach(column: [bool; BLOCKS], spans: &[BlockSpan; BLOCKS]) -> Option<Range<usize>> {
    let (low, high) = (column.iter().position(|&has| has)?, column.iter().rposition(|&has| has)?);
    Some(spans[low].first..spans[high].points().end)
}

/// Adds to `sums` each of `planes` times its weight.
#[inline(always)]
fn add_planes<S: Simd>(simd: S, sums: &mut [f32x8<S>; BLOCK], planes: &[Plane], weights: &[f32]) {
    for (plane, &weight) in planes.iter().zip(weights) {
        for y in 0..BLOCK {
            sums[y] = load(simd, &plane[y]).mul_add(weight, sums[y]);
        }
    }
}

/// As [`add_planes`], in place.
#[inline(always)]
fn combine<S: Simd>(simd: S, out: &mut Plane, old: Old, planes: &[Plane], weights: &[f32]) {
    let mut sums = [f32x8::splat(simd, 0.0); BLOCK];
    if old == Old::Kept {
        for y in 0..BLOCK {
            sums[y] = load(simd, &out[y]);
        }
    }
    add_planes(simd, &mut sums, planes, weights);
    for y in 0..BLOCK {
        sums[y].store_array(&mut out[y]);
    }
}

/// The pass along x, for the rows that start at the start of `c`.
#[inline(always)]
fn spread_rows<S: Simd>(simd: S, c: &[f32], span: &BlockSpan, out: &mut [Row]) {
    let (c, mut sums) = (&c[..TOGETHER * Window::ROW], [f32x8::splat(simd, 0.0); TOGETHER]);
    for (point, weights) in span.by_point.iter().enumerate().take(span.len) {
        for (j, sum) in sums.iter_mut().enumerate() {
            *sum = load(simd, weights).mul_add(c[j * Window::ROW + point], *sum);
        }
    }
    for (sum, out) in sums.iter().zip(&mut out[..TOGETHER]) {
        sum.store_array(out);
    }
}

impl Work {
    /// Puts Bc on the `wanted` blocks. `out` has one for each of those that are `stored`.
    #[inline(never)]
    pub fn prolong<S: Simd, const TAPS: usize>(
        &mut self,
        simd: S,
        basis: TileBasis<TAPS>,
        c: &Window,
        [wanted, stored]: [Blocks; 2],
        (out, old): (&mut [Block], Old),
    ) {
        let (Self { rows, planes, .. }, [xs, ys, zs]) = (self, basis.0);
        simd.vectorize(
            #[inline(always)]
            || {
                for (bx, span) in xs.blocks.iter().enumerate() {
                    let mut done = [0; POINTS];
                    for by in 0..BLOCKS {
                        let column = wanted.column(bx, by);
                        let Some(ks) = reach(column, &zs.blocks) else { continue };
                        let js = ys.blocks[by].points();
                        for bz in (0..BLOCKS).filter(|&bz| column[bz] && old == Old::Kept) {
                            out[stored.before([bx, by, bz])].prefetch(simd);
                        }
                        for k in ks.clone() {
                            for j in (done[k].max(js.start)..js.end).step_by(TOGETHER) {
                                let c = &c.values[c.offset([span.first, j, k])..];
                                spread_rows(simd, c, span, &mut rows[k][j..]);
                                done[k] = j + TOGETHER;
                            }
                        }
                        for y in 0..BLOCK {
                            let taps = ys.taps[BLOCK * by + y];
                            let first = taps.first.min(POINTS - TAPS);
                            for (rows, plane) in rows[ks.clone()].iter().zip(&mut planes[ks.clone()]) {
                                let mut sum = load(simd, &rows[first]) * taps.weights[0];
                                for tap in 1..TAPS {
                                    sum = load(simd, &rows[first + tap]).mul_add(taps.weights[tap], sum);
                                }
                                sum.store_array(&mut plane[y]);
                            }
                        }
                        for bz in (0..BLOCKS).filter(|&bz| column[bz]) {
                            let block = out[stored.before([bx, by, bz])].rows_mut().as_chunks_mut().0;
                            for (taps, out) in zs.taps[BLOCK * bz..].iter().zip(block) {
                                combine(simd, out, old, &planes[taps.first..][..TAPS], &taps.weights);
                            }
                        }
                    }
                }
            },
        );
    }
}
