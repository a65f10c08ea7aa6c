//! The restriction of a mask's signs to a lattice, straight from its bits.

use fearless_simd::{Simd, f32x8, f32x16, prelude::*};

use super::continued::Continued;
use super::spline::{Basis, QUINTIC, Taps};
use crate::volume::{Tiling, Window};

/// Lattice points along x that are summed together.
const LANES: usize = 16;

/// The voxels that a tile's lattice points reach along one axis.
struct Reach {
    /// The first voxel, in the image's indices.
    start: isize,
    /// For each voxel: its first lattice point, counted from the tile's first, and their weights.
    taps: Vec<(isize, [f32; 8])>,
    /// For each lattice point, 1 over the sum of its weights.
    scale: Vec<f32>,
}

impl Reach {
    fn new(origin: isize, first: isize, len: usize, step: f64) -> Self {
        let voxel = |point: isize| (point as f64 * step.max(1.0)).floor() as isize;
        let voxels = voxel(first + 1 - QUINTIC as isize)..=voxel(first + len as isize);
        let mut reach = Self { start: origin + voxels.start(), taps: Vec::new(), scale: vec![0.0; len] };
        reach.taps.extend(
            voxels.map(|voxel| Taps::at::<QUINTIC>(voxel, step)).map(|(at, weights)| (at - first, weights)),
        );
        let mut sums = vec![0.0; len];
        (0..reach.taps.len())
            .flat_map(|voxel| reach.points(voxel))
            .for_each(|(at, weight)| sums[at] += weight);
        reach.scale = sums.into_iter().map(|sum: f32| if sum > 0.0 { 1.0 / sum } else { 0.0 }).collect();
        reach
    }

    /// The tile's lattice points that reach a voxel, with their weights.
    #[inline(always)]
    fn points(&self, voxel: usize) -> impl Iterator<Item = (usize, f32)> {
        let (first, weights) = &self.taps[voxel];
        let points = (*first..).map(|point| point as usize).zip(weights[..QUINTIC].iter().copied());
        points.filter(|&(point, _)| point < self.scale.len())
    }

    /// For each voxel, the share of each lattice point's weight that lies on it or after it.
    fn tails(&self) -> Vec<Vec<[f32; LANES]>> {
        let mut tails = vec![vec![[0.0; LANES]; self.taps.len() + 1]; self.scale.len().div_ceil(LANES)];
        for voxel in (0..self.taps.len()).rev() {
            tails.iter_mut().for_each(|tail| tail[voxel] = tail[voxel + 1]);
            for (point, weight) in self.points(voxel) {
                tails[point / LANES][voxel][point % LANES] += weight * self.scale[point];
            }
        }
        tails
    }
}

/// What [`Blur::restrict`] needs for every tile of a level.
pub struct Blur {
    reaches: Vec<Vec<Reach>>,
    /// [`Reach::tails`] along x.
    tails: Vec<Vec<Vec<[f32; LANES]>>>,
}

/// Room for the passes of [`Blur::restrict`].
#[derive(Default)]
pub struct Work {
    bits: Vec<u64>,
    /// For each row, all of its words together.
    any: Vec<u64>,
    plane: Vec<[f32; LANES]>,
    sums: Vec<[f32; LANES]>,
}

#[inline(always)]
fn add_scaled<S: Simd>(simd: S, sum: &mut [f32; LANES], values: &[f32; LANES], weight: f32) {
    f32x16::load_array_ref(simd, values).mul_add(weight, f32x16::load_array_ref(simd, sum)).store_array(sum);
}

impl Blur {
    pub fn new(tiling: &Tiling, basis: &Basis<QUINTIC>) -> Self {
        let along = |a: usize| -> Vec<Reach> {
            let spans = (0..tiling.counts[a]).map(|tile| basis.span(a, tile));
            spans.map(|span| Reach::new(tiling.origin[a], span.start, span.len, basis.steps[a])).collect()
        };
        let reaches: Vec<_> = (0..3).map(along).collect();
        Self { tails: reaches[0].iter().map(Reach::tails).collect(), reaches }
    }

    /// Sets each of a tile's lattice points to the weighted mean of −`height` over the mask and
    /// +`height` over the rest. `out` lies on those points already.
    #[inline(always)]
    pub fn restrict<S: Simd>(
        &self,
        simd: S,
        mask: &Continued,
        tile: [usize; 3],
        height: f32,
        work: &mut Work,
        out: &mut Window,
    ) {
        let [xs, ys, zs] = std::array::from_fn(|a| &self.reaches[a][tile[a]]);
        let [nx, ny, nz] = out.dims;
        let (chunks, height_in_rows) = (self.tails[tile[0]].len(), ys.taps.len());
        let words = xs.taps.len().div_ceil(64);
        work.bits.resize(words * height_in_rows, 0);
        work.sums.clear();
        work.sums.resize(chunks * ny * nz, [0.0; LANES]);
        for z in 0..zs.taps.len() {
            work.any.clear();
            work.any.resize(height_in_rows, 0);
            for (word, bits) in work.bits.chunks_mut(height_in_rows).enumerate() {
                mask.windows([xs.start + 64 * word as isize, ys.start, zs.start + z as isize], bits);
                // What lies past the last voxel has no weight, and would only add runs.
                let used = u64::MAX >> (64 * (word + 1)).saturating_sub(xs.taps.len());
                for (any, bits) in work.any.iter_mut().zip(bits) {
                    *bits &= used;
                    *any |= *bits;
                }
            }
            if work.any.iter().fold(0, |any, word| any | word) == 0 {
                continue;
            }
            for (chunk, tails) in self.tails[tile[0]].iter().enumerate() {
                // Spare points on either side take the weights that fall outside the tile's.
                work.plane.resize(ny + 3 * QUINTIC, [0.0; LANES]);
                let zero = f32x16::splat(simd, 0.0);
                let (mut open, mut closed) = ([zero; QUINTIC], 0);
                for (y, (first, weights)) in ys.taps.iter().enumerate() {
                    // The points before this row's first are complete.
                    while closed < (first + QUINTIC as isize) as usize {
                        open[0].store_array(&mut work.plane[closed]);
                        (open, closed) = ([open[1], open[2], open[3], open[4], open[5], zero], closed + 1);
                    }
                    // A row's sum changes only where a run of foreground starts or ends.
                    let (mut row, mut carry, mut sign) = (zero, 0, 1.0);
                    if work.any[y] == 0 {
                        continue;
                    }
                    for word in 0..words {
                        let bits = work.bits[word * height_in_rows + y];
                        let mut changes = bits ^ (bits << 1 | carry);
                        carry = bits >> 63;
                        while changes != 0 {
                            let voxel = (64 * word + changes.trailing_zeros() as usize).min(xs.taps.len());
                            changes &= changes - 1;
                            row = f32x16::load_array_ref(simd, &tails[voxel]).mul_add(sign, row);
                            sign = -sign;
                        }
                    }
                    for tap in 0..QUINTIC {
                        open[tap] = row.mul_add(weights[tap], open[tap]);
                    }
                }
                for (sum, out) in open.into_iter().zip(&mut work.plane[closed..]) {
                    sum.store_array(out);
                }
                for (k, weight) in zs.points(z) {
                    let sums = &mut work.sums[(chunk * nz + k) * ny..][..ny];
                    sums.iter_mut()
                        .zip(&work.plane[QUINTIC..])
                        .for_each(|(sum, row)| add_scaled(simd, sum, row, weight));
                }
            }
        }
        for (at, rows) in work.sums.chunks_exact(ny).enumerate() {
            let (x, z) = (at / nz * LANES, at % nz);
            for (y, sums) in rows.iter().enumerate() {
                let (offset, scale) = (out.offset([x, y, z]), 2.0 * ys.scale[y] * zs.scale[z]);
                for (out, sums) in
                    out.values[offset..][..(nx - x).next_multiple_of(8)].chunks_mut(8).zip(sums.chunks(8))
                {
                    (f32x8::from_slice(simd, sums).mul_add(-scale, 1.0) * height).store_slice(out);
                }
            }
        }
    }
}
