//! B from a tile's lattice points to its blocks, and Bᵀ from its sites back.
//!
//! In B the pass along x serves all blocks that share their x, and the pass along y those that also share their y.

use std::ops::Range;

use fearless_simd::{Simd, f32x8, prelude::*};

use super::blocks::Blocks;
use super::spline::{BLOCKS, BlockSpan, QUINTIC, TileBasis};
use crate::volume::{BLOCK, Block, Window};

pub type Row = [f32; BLOCK];
type Plane = [Row; BLOCK];

/// Rows that go through the pass along x together.
const TOGETHER: usize = 4;
const POINTS: usize = Window::SIDE + TOGETHER;

/// Room for [`Work::prolong`] and [`Work::restrict`].
#[repr(align(64))]
pub struct Work {
    /// For one block's width along x: by lattice point along z, then along y.
    rows: [[Row; POINTS]; POINTS],
    /// The same by lattice point along z, then by voxel along y.
    planes: [Plane; POINTS],
    /// For one layer of blocks: by field, by voxel along z, and then by lattice point along y and x. All zero
    /// between uses.
    layer: Vec<f32>,
}

impl Default for Work {
    fn default() -> Self {
        let (rows, planes) = ([[[0.0; BLOCK]; POINTS]; POINTS], [[[0.0; BLOCK]; BLOCK]; POINTS]);
        Self { rows, planes, layer: Vec::new() }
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

/// Adds `values` to the start of six `rows` of this `width`, times their `weights`.
#[inline(always)]
pub fn spread<S: Simd>(values: f32x8<S>, weights: &Row, rows: &mut [f32], width: usize) {
    let rows = &mut rows[..(QUINTIC - 1) * width + BLOCK];
    for (j, &weight) in weights[..QUINTIC].iter().enumerate() {
        let row = &mut rows[j * width..][..BLOCK];
        values.mul_add(weight, f32x8::from_slice(values.simd, row)).store_slice(row);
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

    /// Adds to `c` Bᵀ of two fields that are zero but at `count` voxels in one `layer` of blocks. `voxel` gives
    /// the position of each, and its values.
    #[inline(always)]
    pub fn restrict<S: Simd>(
        &mut self,
        simd: S,
        basis: TileBasis<QUINTIC>,
        (layer, count): (usize, usize),
        voxel: impl Fn(usize) -> ([u8; 3], [f32; 2]),
        c: [&mut Window; 2],
    ) {
        const ROW: usize = Window::ROW;
        /// Neighbours add to the same lattice points, and so would wait for each other. This many parts of the
        /// list take turns.
        const PARTS: usize = 4;
        let ([_, ys, zs], each) = (basis.0, count.div_ceil(PARTS));
        let area = ROW * ys.len + BLOCK;
        self.layer.resize(self.layer.len().max(2 * BLOCK * area), 0.0);
        let (first, second) = self.layer.split_at_mut(BLOCK * area);
        let mut used = [0_u32; 2];
        for i in 0..each * PARTS {
            let i = i % PARTS * each + i / PARTS;
            if i >= count {
                continue;
            }
            let (position, [a, b]) = voxel(i);
            let [x, y, _] = basis.taps(position);
            let at = usize::from(position[2]) % BLOCK * area + y.first * ROW + x.first;
            spread(load(simd, &x.weights) * a, &y.weights, &mut first[at..], ROW);
            spread(load(simd, &x.weights) * b, &y.weights, &mut second[at..], ROW);
            used = [used[0] | 1 << x.first, used[1] | 1 << y.first];
        }
        let [is, js] = used.map(|used| used.trailing_zeros() as usize..used.ilog2() as usize + QUINTIC);
        let span = &zs.blocks[layer];
        for (planes, c) in [first, second].into_iter().zip(c) {
            for j in js.clone() {
                for i in (is.start / BLOCK * BLOCK..is.end).step_by(BLOCK) {
                    let mut column = [f32x8::splat(simd, 0.0); BLOCK];
                    for (z, value) in column.iter_mut().enumerate() {
                        let row = &mut planes[z * area + j * ROW + i..][..BLOCK];
                        *value = f32x8::from_slice(simd, row);
                        row.fill(0.0);
                    }
                    let offset = c.offset([i, j, span.first]);
                    let outs = c.values[offset..].chunks_mut(Window::PLANE);
                    for (out, weights) in outs.zip(&span.by_point[..span.len]) {
                        let (mut even, mut odd) =
                            (f32x8::from_slice(simd, &out[..BLOCK]), column[1] * weights[1]);
                        even = column[0].mul_add(weights[0], even);
                        for z in [2, 4, 6] {
                            even = column[z].mul_add(weights[z], even);
                            odd = column[z + 1].mul_add(weights[z + 1], odd);
                        }
                        (even + odd).store_slice(&mut out[..BLOCK]);
                    }
                }
            }
        }
    }
}
