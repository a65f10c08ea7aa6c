//! The exact Euclidean distance from each voxel to the nearest voxel of the other set.
//!
//! One pass along each axis serves both sets at once: a value's sign tells its set, and to a voxel of
//! the other set it counts as zero.

use fearless_simd::{Level, dispatch, f32x16, prelude::*};
use fearless_simd_macros::simd;
use rayon::prelude::*;

use crate::morphology::envelope::Envelope;
use crate::morphology::runs::{Run, push_runs};
use crate::volume::{DenseField, Mask, Region, Slice};

/// Neighbours along x that go through a pass together.
const LANES: usize = 16;

/// Past this mean number of steps a voxel, searching outwards in all lanes at once costs more than
/// building the envelope of each lane.
const MAX_MEAN_STEPS: usize = 96;

/// The squared distance between voxel centres, in the unit of `spacing`, negated inside. Distances
/// stop at `limit`, which is finite, and the work shrinks with it. Only voxels of `region` count.
pub fn signed_squares(mask: &Mask, spacing: [f64; 3], region: Region, limit: f64) -> DenseField {
    let [nx, ny, nz] = region.dims();
    let (cap, level) = ((limit * limit) as f32, Level::new());
    let mut values = vec![0.0; region.voxels()];
    if values.is_empty() {
        return DenseField { region, values };
    }
    let (along_y, along_z) = (Pass::new(spacing[1], ny, cap), Pass::new(spacing[2], nz, cap));
    values.par_chunks_mut(nx * ny).zip(&mask.slices()[region.range(2)]).for_each(|(plane, slice)| {
        dispatch!(level, simd => along_x(simd, slice, region, spacing[0] as f32, cap, plane));
        let mut rows: Vec<_> = plane.chunks_exact_mut(nx).collect();
        dispatch!(level, simd => across_rows(simd, &along_y, &mut rows));
    });
    let mut by_y: Vec<Vec<&mut [f32]>> = (0..ny).map(|_| Vec::with_capacity(nz)).collect();
    values.chunks_exact_mut(nx).enumerate().for_each(|(index, row)| by_y[index % ny].push(row));
    by_y.into_par_iter()
        .for_each(|mut rows| dispatch!(level, simd => across_rows(simd, &along_z, &mut rows)));
    DenseField { region, values }
}

/// The first pass, straight from the runs of each row.
#[simd]
fn along_x<S: Simd>(_: S, slice: &Slice, region: Region, step: f32, cap: f32, plane: &mut [f32]) {
    let width = region.dims()[0];
    let local = |x: u32| (x as usize).clamp(region.start[0], region.end[0]) - region.start[0];
    let mut runs: Vec<Run> = Vec::new();
    for (y, row) in region.range(1).zip(plane.chunks_exact_mut(width)) {
        runs.clear();
        push_runs(slice, y, &mut runs);
        let (mut start, mut sign) = (0, 1.0);
        for end in runs.iter().flat_map(|run| [local(run.start), local(run.end)]).chain([width]) {
            // The steps from the stretch's first voxel to the other set, on each side.
            let left = if start > 0 { 1.0 } else { f32::INFINITY };
            let right = if end < width { (end - start) as f32 } else { f32::INFINITY };
            for (i, value) in row[start..end].iter_mut().enumerate() {
                let i = i as i32 as f32;
                *value = sign * ((left + i).min(right - i) * step).powi(2).min(cap);
            }
            (start, sign) = (end, -sign);
        }
    }
}

/// The constants of a pass along y or z.
struct Pass {
    step: f64,
    cap: f32,
    /// The squared length of each number of steps.
    squares: Vec<f32>,
}

impl Pass {
    fn new(step: f64, len: usize, cap: f32) -> Self {
        Self { step, cap, squares: (0..len).map(|k| (k as f64 * step).powi(2) as f32).collect() }
    }
}

/// Lowers each value to the least, over its column, of a value plus the squared way to it.
#[simd]
fn across_rows<S: Simd>(simd: S, pass: &Pass, rows: &mut [&mut [f32]]) {
    let width = rows[0].len();
    let (mut strip, mut result) = (vec![[0.0; LANES]; rows.len()], vec![[0.0; LANES]; rows.len()]);
    let mut envelope = Envelope::default();
    for x in (0..width).step_by(LANES) {
        for (lanes, row) in strip.iter_mut().zip(rows.iter()) {
            *lanes = match row[x..].first_chunk() {
                Some(whole) => *whole,
                None => std::array::from_fn(|lane| row[(x + lane).min(width - 1)]),
            };
        }
        if !search(simd, pass, &strip, &mut result) {
            result.copy_from_slice(&strip);
            (0..LANES.min(width - x))
                .for_each(|lane| by_envelope(pass, &strip, lane, &mut envelope, &mut result));
        }
        for (lanes, row) in result.iter().zip(rows.iter_mut()) {
            match row[x..].first_chunk_mut() {
                Some(whole) => *whole = *lanes,
                None => row[x..].copy_from_slice(&lanes[..width - x]),
            }
        }
    }
}

/// Looks outwards from each row until no further row can be nearer. False if that takes too long.
#[inline(always)]
fn search<S: Simd>(simd: S, pass: &Pass, strip: &[[f32; LANES]], result: &mut [[f32; LANES]]) -> bool {
    /// Steps between two tests for the end.
    const STRIDE: usize = 4;
    let load = |row: usize| f32x16::load_array_ref(simd, &strip[row]);
    // Background at the cap lowers no other background, and the rows next to the rest are as near to
    // the foreground as any beyond them.
    let matters = |&row: &usize| load(row).simd_lt(pass.cap).any_true();
    let Some(first) = (0..strip.len()).find(matters) else {
        result.copy_from_slice(strip);
        return true;
    };
    let last = (first..strip.len()).rfind(matters).unwrap_or(first);
    let (first, last) = (first.saturating_sub(1), (last + 1).min(strip.len() - 1));
    let mut budget = MAX_MEAN_STEPS * strip.len();
    for (row, result) in result.iter_mut().enumerate() {
        let sign = f32x16::splat(simd, 1.0).copysign(load(row));
        let mut best = load(row).abs();
        let mut steps = first.saturating_sub(row).max(row.saturating_sub(last)).max(1);
        let furthest = row.abs_diff(first).max(row.abs_diff(last));
        while steps <= furthest && best.simd_gt(pass.squares[steps]).any_true() {
            for k in steps..(steps + STRIDE).min(furthest + 1) {
                // A row past the end repeats the last, which was met by a shorter way.
                let (before, after) = (load(row.saturating_sub(k)), load((row + k).min(strip.len() - 1)));
                best = best.min((before * sign).min(after * sign).max(0.0) + pass.squares[k]);
            }
            steps += STRIDE;
            let Some(left) = budget.checked_sub(STRIDE) else { return false };
            budget = left;
        }
        (best * sign).store_array(result);
    }
    true
}

/// One lane in linear time. Each stretch of one set is solved alone, between the voxels of the other
/// set at its ends.
fn by_envelope(
    pass: &Pass,
    strip: &[[f32; LANES]],
    lane: usize,
    envelope: &mut Envelope,
    result: &mut [[f32; LANES]],
) {
    let mut start = 0;
    for stretch in strip.chunk_by(|a, b| (a[lane] < 0.0) == (b[lane] < 0.0)) {
        let (end, sign) = (start + stretch.len(), stretch[0][lane].signum());
        let heights =
            (start.saturating_sub(1)..(end + 1).min(strip.len())).map(|i| (i, strip[i][lane] * sign));
        let sites = heights.filter(|&(_, height)| height < pass.cap).map(|(i, h)| (i, f64::from(h.max(0.0))));
        envelope.evaluate(pass.step, sites, start..end, |i, squared| {
            result[i][lane] = sign * (squared as f32).min(pass.cap);
        });
        start = end;
    }
}

#[cfg(test)]
mod tests {
    use std::array::from_fn;

    use super::*;
    use crate::morphology::samples::{blobs, length, noise, voxels};

    #[test]
    fn equals_the_least_distance_to_any_voxel_of_the_other_set() {
        let spacing = [0.7, 0.9, 2.0];
        // The long images hold distances that are too far to search for.
        let ends = |dims: [usize; 3]| Mask::from_fn(dims, |[x, y, z]| (x + y + z) % 1197 < 2);
        let masks = [
            noise([70, 5, 6], 0.5, 1),
            noise([18, 11, 12], 0.004, 2),
            noise([18, 11, 12], 0.996, 3),
            blobs([17, 19, 9], 4, 7.0, 4),
            blobs([1, 30, 30], 3, 9.0, 5),
            ends([2, 1200, 1]),
            ends([1, 2, 1200]),
            Mask::from_fn([2, 1, 1200], |[x, _, z]| (x + 3..1190).contains(&z)),
        ];
        for (mask, limit) in masks.iter().flat_map(|mask| [3.0, 900.0, 1e4].map(|limit| (mask, limit))) {
            let region = Region::whole(mask.dims());
            let field = signed_squares(mask, spacing, region, limit);
            for at in voxels(region) {
                let way = |to: [usize; 3]| length(from_fn(|a| (to[a] as f64 - at[a] as f64) * spacing[a]));
                let nearest =
                    voxels(region).filter(|&to| mask.get(to) != mask.get(at)).map(way).fold(limit, f64::min);
                let expected = if mask.get(at) { -nearest * nearest } else { nearest * nearest };
                assert!((f64::from(field.get(at)) / expected - 1.0).abs() < 1e-6, "{at:?} of {region:?}");
            }
        }
    }
}
