//! The restriction of a mask's signs to a lattice, straight from its bits.
//!
//! From one lattice point to the next along x, the sums change only near the ends of the mask's runs. So those
//! ends alone are spread over the lattice, and its rows are added up last.

use std::ops::Range;

use fearless_simd::{Simd, f32x8, prelude::*};

use super::continued::Continued;
use super::spline::{Basis, QUINTIC, Taps, TileBasis};
use super::transfer::Row;
use crate::simd::bits::set_bits;
use crate::simd::eights::EIGHT;
use crate::volume::{BLOCK, Tiling, Window};

/// Tiles that are blurred together, along each axis. Alone, each would read three times its own voxels.
pub const GROUP: [usize; 3] = [4, 2, 2];
/// The voxels that reach a box of lattice points also reach this many points on each side of it.
const SPARE: usize = QUINTIC - 1;
/// The voxels that one word adds to a row. Its first bit repeats the last of the word before.
const WORD: usize = 63;

/// The voxels that the lattice reaches along one axis.
struct Axis {
    /// The first, in the image's indices.
    start: isize,
    /// For each: its first lattice point, and its share of the weight of that point and the next five.
    taps: Vec<(isize, Row)>,
}

impl Axis {
    fn new(origin: isize, points: isize, step: f64) -> Self {
        let voxel = |point: isize| (point as f64 * step.max(1.0)).floor() as isize;
        let voxels = voxel(-(SPARE as isize))..=voxel(points);
        let mut taps = Vec::from_iter(voxels.clone().map(|voxel| Taps::at::<QUINTIC>(voxel, step)));
        let (lowest, highest) = (taps[0].0, taps[taps.len() - 1].0);
        let mut sums = vec![f32::MIN_POSITIVE; highest.abs_diff(lowest) + EIGHT];
        for (first, weights) in &taps {
            sums[first.abs_diff(lowest)..].iter_mut().zip(weights).for_each(|(sum, weight)| *sum += weight);
        }
        for (first, weights) in &mut taps {
            weights.iter_mut().zip(&sums[first.abs_diff(lowest)..]).for_each(|(weight, sum)| *weight /= sum);
        }
        Self { start: origin + voxels.start(), taps }
    }

    /// In place of each voxel's shares: what a run that starts there and never ends adds to each point, over
    /// what it adds to the point before.
    fn of_runs(mut self) -> Self {
        let lowest = self.taps[0].0;
        let mut passed = vec![0.0; self.taps[self.taps.len() - 1].0.abs_diff(lowest) + EIGHT];
        for (first, weights) in &mut self.taps {
            let mut before = 1.0;
            for (passed, weight) in passed[first.abs_diff(lowest)..].iter_mut().zip(weights) {
                (*weight, before, *passed) = (before - *passed, *passed, *passed + *weight);
            }
        }
        self
    }

    /// The first of the voxels that reach some points, and their taps.
    fn reaching(&self, points: &Range<isize>) -> (isize, &[(isize, Row)]) {
        let [from, to] = [points.start - SPARE as isize, points.end]
            .map(|point| self.taps.partition_point(|taps| taps.0 < point));
        (self.start + from as isize, &self.taps[from..to])
    }
}

/// One width of blur, over a whole tiling.
pub struct Blur([Axis; 3]);

/// The blur on a box of lattice points.
pub struct Blurred {
    start: [isize; 3],
    /// The steps in `values` along each axis. A row starts with eight spare values.
    strides: [usize; 3],
    values: Vec<f32>,
}

impl Blur {
    pub fn new(tiling: &Tiling, basis: &Basis<QUINTIC>) -> Self {
        let [x, y, z] = std::array::from_fn(|a| {
            Axis::new(tiling.origin[a], basis.span(a, tiling.counts[a] - 1).points().end, basis.steps[a])
        });
        Self([x.of_runs(), y, z])
    }

    /// At each of some lattice points, the weighted mean of −`height` over the mask and +`height` over the rest.
    #[inline(always)]
    pub fn on<S: Simd>(&self, simd: S, mask: &Continued, points: [Range<isize>; 3], height: f32) -> Blurred {
        let [(x0, xs), (y0, ys), (z0, zs)] = std::array::from_fn(|a| self.0[a].reaching(&points[a]));
        let [left, top, bottom] = points.each_ref().map(|points| points.start);
        let row = (points[0].len() + 2 * EIGHT).next_multiple_of(EIGHT);
        let area = row * points[1].len();
        let (mut values, mut plane) = (vec![0.0; area * points[2].len()], vec![0.0; area + 2 * SPARE * row]);
        let mut words = vec![0; ys.len()];
        for (z, (first, weights)) in (z0..).zip(zs) {
            let mut is_empty = true;
            for (part, xs) in xs.chunks(WORD).enumerate() {
                mask.windows([x0 + (WORD * part) as isize - 1, y0, z], &mut words);
                // A run that comes from further off starts with the first voxel.
                let (kept, used) = (!u64::from(part == 0), u64::MAX >> (64 - xs.len()));
                for (&word, (first, shares)) in words.iter().zip(ys) {
                    let ends = (word >> 1 ^ word & kept) & used;
                    is_empty &= ends == 0;
                    for x in set_bits(ends) {
                        let at = (first - top + SPARE as isize) * row as isize + xs[x].0 - left;
                        let sign = [-1.0, 1.0][(word >> (x + 1) & 1) as usize];
                        let along = f32x8::load_array_ref(simd, &xs[x].1) * sign;
                        spread(along, shares, &mut plane[EIGHT.wrapping_add_signed(at)..], row);
                    }
                }
            }
            if is_empty {
                continue;
            }
            for (k, weight) in (first - bottom..).zip(&weights[..QUINTIC]).filter(|(k, _)| *k >= 0) {
                let Some(sums) = values.get_mut(k as usize * area..(k as usize + 1) * area) else { break };
                sums.iter_mut().zip(&plane[SPARE * row..]).for_each(|(sum, value)| *sum += weight * value);
            }
            plane.fill(0.0);
        }
        for row in values.chunks_exact_mut(row) {
            add_up(simd, row, height);
        }
        Blurred { start: [left, top, bottom], strides: [1, row, area], values }
    }
}

/// Adds `values` to the start of six `rows` of this `width`, times their `weights`.
#[inline(always)]
fn spread<S: Simd>(values: f32x8<S>, weights: &Row, rows: &mut [f32], width: usize) {
    let rows = &mut rows[..(QUINTIC - 1) * width + BLOCK];
    for (j, &weight) in weights[..QUINTIC].iter().enumerate() {
        let row = &mut rows[j * width..][..BLOCK];
        values.mul_add(weight, f32x8::from_slice(values.simd, row)).store_slice(row);
    }
}

/// Turns the changes in the mask's share along a row into the blur.
#[inline(always)]
fn add_up<S: Simd>(simd: S, row: &mut [f32], height: f32) {
    let mut before = f32x8::splat(simd, height);
    for eight in row.as_chunks_mut::<EIGHT>().0 {
        let mut sums = f32x8::splat(simd, 0.0);
        for (from, &change) in eight.iter().enumerate() {
            sums = f32x8::from_fn(simd, |lane| f32::from(lane >= from)).mul_add(change, sums);
        }
        sums.mul_add(-2.0 * height, before).store_array(eight);
        before = f32x8::splat(simd, eight[EIGHT - 1]);
    }
}

impl Blurred {
    /// Copies the coefficients of one of its tiles to `window`.
    #[inline(always)]
    pub fn load(&self, basis: TileBasis<QUINTIC>, window: &mut Window) {
        let (start, dims) = basis.extent();
        window.place(start, dims);
        let first: usize = (0..3).map(|a| start[a].abs_diff(self.start[a]) * self.strides[a]).sum();
        for (z, plane) in window.planes_mut().enumerate() {
            for x in (0..dims[0]).step_by(EIGHT) {
                let rows = self.values[EIGHT + first + z * self.strides[2] + x..].chunks(self.strides[1]);
                for (out, row) in plane.chunks_exact_mut(Window::ROW).zip(rows) {
                    out[x..][..EIGHT].copy_from_slice(&row[..EIGHT]);
                }
            }
        }
    }
}
