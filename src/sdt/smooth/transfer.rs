//! B and Bᵀ between a tile's blocks and its lattice points, an axis at a time.
//!
//! The pass along x serves all blocks that share their x, and the pass along y those that also share their y.

use std::ops::Range;

use fearless_simd::{Simd, f32x8, prelude::*};

use super::blocks::Blocks;
use super::spline::{BLOCKS, BlockSpan, TileBasis};
use crate::volume::{BLOCK, Block, Window};

type Row = [f32; BLOCK];
type Plane = [Row; BLOCK];

/// Rows that go through the pass along x together.
const TOGETHER: usize = 4;
const POINTS: usize = Window::SIDE + TOGETHER;

/// Values between the passes, for one block's width along x.
#[repr(align(64))]
struct Passes {
    /// By lattice point along z, then along y.
    rows: [[Row; POINTS]; POINTS],
    /// By lattice point along z, then by voxel along y.
    planes: [Plane; POINTS],
}

/// Room for [`Work::prolong`] and [`Work::restrict`].
pub struct Work([Passes; 2]);

impl Default for Work {
    fn default() -> Self {
        let passes =
            || Passes { rows: [[[0.0; BLOCK]; POINTS]; POINTS], planes: [[[0.0; BLOCK]; BLOCK]; POINTS] };
        Self([passes(), passes()])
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

impl Passes {
    /// Adds the planes `ks` to the rows, of which `used` are set already in each plane.
    #[inline(always)]
    fn narrow_planes<S: Simd>(&mut self, simd: S, ks: Range<usize>, span: &BlockSpan, used: &[Range<usize>]) {
        for (j, weights) in span.points().zip(&span.by_point) {
            for k in ks.clone() {
                let (plane, row) = (&self.planes[k], &mut self.rows[k][j]);
                let mut even = if j < used[k].end { load(simd, row) } else { f32x8::splat(simd, 0.0) };
                let mut odd = f32x8::splat(simd, 0.0);
                for y in (0..BLOCK).step_by(2) {
                    even = load(simd, &plane[y]).mul_add(weights[y], even);
                    odd = load(simd, &plane[y + 1]).mul_add(weights[y + 1], odd);
                }
                (even + odd).store_array(row);
            }
        }
    }

    /// Adds the `used` rows of each plane to `c`.
    #[inline(always)]
    fn narrow_rows<S: Simd>(&self, simd: S, span: &BlockSpan, used: &[Range<usize>], c: &mut Window) {
        for half in (0..span.len).step_by(8) {
            let mut weights = [f32x8::splat(simd, 0.0); BLOCK];
            for (weights, all) in weights.iter_mut().zip(&span.by_voxel) {
                *weights = f32x8::from_slice(simd, &all[half..][..8]);
            }
            for (k, js) in used.iter().enumerate().filter(|(_, js)| js.end > 0) {
                let offset = c.offset([span.first + half, js.start, k]);
                let outs = c.values[offset..].as_chunks_mut::<{ Window::ROW }>().0;
                for (row, out) in self.rows[k][js.clone()].iter().zip(outs) {
                    let (mut even, mut odd) = (f32x8::from_slice(simd, &out[..8]), f32x8::splat(simd, 0.0));
                    for x in (0..BLOCK).step_by(2) {
                        even = weights[x].mul_add(row[x], even);
                        odd = weights[x + 1].mul_add(row[x + 1], odd);
                    }
                    (even + odd).store_slice(&mut out[..8]);
                }
            }
        }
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
        let (Passes { rows, planes }, [xs, ys, zs]) = (&mut self.0[0], basis.0);
        simd.vectorize(
            #[inline(always)]
            || {
                for (bx, span) in xs.blocks.iter().enumerate() {
                    let mut done = [0; POINTS];
                    for by in 0..BLOCKS {
                        let column = wanted.column(bx, by);
                        let Some(ks) = reach(column, &zs.blocks) else { continue };
                        let js = ys.blocks[by].points();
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

    /// Adds Bᵀ of two fields to `c`. They are zero but on the `wanted` blocks, where `values` sets them.
    #[inline(always)]
    pub fn restrict<S: Simd, const TAPS: usize>(
        &mut self,
        simd: S,
        basis: TileBasis<TAPS>,
        wanted: Blocks,
        mut values: impl FnMut([usize; 3], &mut [Block; 2]),
        mut c: [&mut Window; 2],
    ) {
        let ([xs, ys, zs], mut blocks) = (basis.0, [Block::ZERO, Block::ZERO]);
        for (bx, span) in xs.blocks.iter().enumerate() {
            let mut used = [const { 0..0 }; POINTS];
            for by in 0..BLOCKS {
                let column = wanted.column(bx, by);
                let Some(ks) = reach(column, &zs.blocks) else { continue };
                let (js, mut done) = (ys.blocks[by].points(), ks.start);
                for (bz, span) in zs.blocks.iter().enumerate().filter(|&(bz, _)| column[bz]) {
                    values([bx, by, bz], &mut blocks);
                    for (passes, block) in self.0.iter_mut().zip(&blocks) {
                        passes.planes[done.min(span.first)..span.first].fill([[0.0; BLOCK]; BLOCK]);
                        let voxels: &[Plane] = block.rows().as_chunks().0;
                        for (k, (weights, near)) in span.points().zip(span.by_point.iter().zip(&span.voxels))
                        {
                            let old = if k < done { Old::Kept } else { Old::Replaced };
                            let (planes, weights) = (&voxels[near.clone()], &weights[near.start..]);
                            combine(simd, &mut passes.planes[k], old, planes, weights);
                        }
                    }
                    done = span.points().end;
                }
                for passes in &mut self.0 {
                    for k in ks.clone().filter(|&k| (1..js.start).contains(&used[k].end)) {
                        passes.rows[k][used[k].end..js.start].fill([0.0; BLOCK]);
                    }
                    passes.narrow_planes(simd, ks.clone(), &ys.blocks[by], &used);
                }
                for used in &mut used[ks] {
                    *used = if used.end == 0 { js.start } else { used.start }..js.end;
                }
            }
            for (passes, c) in self.0.iter().zip(&mut c) {
                passes.narrow_rows(simd, span, &used[..zs.len], c);
            }
        }
    }
}
