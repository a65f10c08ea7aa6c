//! The exact Euclidean distance from each voxel to the nearest voxel of the other set.
//!
//! There is one pass along each axis, and one array serves both sets: a value's sign tells its set, and
//! to a voxel of the other set it counts as zero.

use fearless_simd::{Level, f32x16, i32x16, prelude::*};
use fearless_simd_macros::simd;
use rayon::prelude::*;

use crate::morphology::envelope::Envelope;
use crate::morphology::runs::{Run, push_runs};
use crate::simd::dispatch;
use crate::simd::eights::store_leading;
use crate::volume::{DenseField, Mask, Region, Slice};

/// Neighbours along x that go through a pass together.
const LANES: usize = 16;

/// Rows that are compared with each site together.
const BLOCK: usize = 4;

/// Past this mean number of sites a voxel, trying them in all lanes at once costs more than building
/// the envelope of each lane.
const MAX_MEAN_SITES: usize = 512;

/// Squared distances, [`LANES`] wide and a column long.
type Strip = [[f32; LANES]];

/// The squared distance between voxel centres, in the unit of `spacing`, negated inside. Distances
/// stop at `limit`, which is finite, and the work shrinks with it. Only voxels of `region` count.
pub fn signed_squares(mask: &Mask, spacing: [f64; 3], region: Region, limit: f64) -> DenseField {
    squares(mask, spacing, region, limit, [1.0, -1.0])
}

/// The same, not negated, for the voxels that are `inside` or for the others. The rest have 0, and cost little.
pub fn squares_on_side(
    mask: &Mask,
    inside: bool,
    spacing: [f64; 3],
    region: Region,
    limit: f64,
) -> DenseField {
    squares(mask, spacing, region, limit, [f32::from(!inside), f32::from(inside)])
}

/// `signs` are those of the values outside and inside.
fn squares(mask: &Mask, spacing: [f64; 3], region: Region, limit: f64, signs: [f32; 2]) -> DenseField {
    let [nx, ny, nz] = region.dims();
    let (cap, level) = ((limit * limit) as f32, Level::new());
    let mut values = vec![0.0; region.voxels()];
    if values.is_empty() {
        return DenseField { region, values };
    }
    let (along_y, along_z) = (Pass::new(spacing[1], ny, cap), Pass::new(spacing[2], nz, cap));
    values.par_chunks_mut(nx * ny).zip(&mask.slices()[region.range(2)]).for_each(|(plane, slice)| {
        dispatch!(level, simd => along_x(simd, slice, region, spacing[0] as f32, (cap, signs), plane));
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
fn along_x<S: Simd>(
    _: S,
    slice: &Slice,
    region: Region,
    step: f32,
    (cap, signs): (f32, [f32; 2]),
    plane: &mut [f32],
) {
    let width = region.dims()[0];
    let local = |x: u32| (x as usize).clamp(region.start[0], region.end[0]) - region.start[0];
    let mut runs: Vec<Run> = Vec::new();
    for (y, row) in region.range(1).zip(plane.chunks_exact_mut(width)) {
        runs.clear();
        push_runs(slice, y, &mut runs);
        let (mut start, [mut sign, mut next]) = (0, signs);
        for end in runs.iter().flat_map(|run| [local(run.start), local(run.end)]).chain([width]) {
            // The steps from the stretch's first voxel to the other set, on each side.
            let left = if start > 0 { 1.0 } else { f32::INFINITY };
            let right = if end < width { (end - start) as f32 } else { f32::INFINITY };
            for (i, value) in row[start..end].iter_mut().enumerate() {
                let i = i as i32 as f32;
                *value = sign * ((left + i).min(right - i) * step).powi(2).min(cap);
            }
            (start, sign, next) = (end, next, sign);
        }
    }
}

/// The constants of a pass along y or z.
struct Pass {
    step: f64,
    cap: f32,
    /// The rows of a strip: those of the image, and more at the cap to fill the last block.
    rows: usize,
    /// Entry `rows + k` is the squared length of k steps, for k of either sign.
    squares: Vec<f32>,
}

impl Pass {
    fn new(step: f64, len: usize, cap: f32) -> Self {
        let rows = len.next_multiple_of(BLOCK);
        let squares = (0..2 * rows).map(|i| (i.abs_diff(rows) as f64 * step).powi(2) as f32).collect();
        Self { step, cap, rows, squares }
    }
}

/// Lowers each magnitude to the least, over its column, of a magnitude plus the squared way to it.
#[simd]
fn across_rows<S: Simd>(simd: S, pass: &Pass, rows: &mut [&mut [f32]]) {
    let width = rows[0].len();
    let [mut outside, mut inside, mut to_inside, mut to_outside] =
        [(); 4].map(|()| vec![[pass.cap; LANES]; pass.rows]);
    for x in (0..width).step_by(LANES) {
        let mut least = f32x16::splat(simd, pass.cap);
        for ((row, outside), inside) in rows.iter().zip(&mut outside).zip(&mut inside) {
            let signed = match row[x..].first_chunk() {
                Some(whole) => f32x16::load_array_ref(simd, whole),
                None => f32x16::from_fn(simd, |lane| row[(x + lane).min(width - 1)]),
            };
            least = least.min(signed);
            signed.max(0.0).store_array(outside);
            (-signed).max(0.0).store_array(inside);
        }
        if least.simd_eq(pass.cap).all_true() {
            continue;
        }
        lower(simd, pass, &outside, &mut to_inside);
        lower(simd, pass, &inside, &mut to_outside);
        for ((row, to_inside), to_outside) in rows.iter_mut().zip(&to_inside).zip(&to_outside) {
            // One of the two is zero.
            let signed = f32x16::load_array_ref(simd, to_inside) - f32x16::load_array_ref(simd, to_outside);
            store_leading(signed.to_array(), &mut row[x..]);
        }
    }
}

/// The pass for one set, whose voxels are those with a height above zero.
#[inline(always)]
fn lower<S: Simd>(simd: S, pass: &Pass, heights: &Strip, result: &mut Strip) {
    if !by_search(simd, pass, heights, result) {
        by_envelope(pass, heights, result);
    }
}

/// Tries each site that is near enough to matter. False if that takes too long.
#[inline(always)]
fn by_search<S: Simd>(simd: S, pass: &Pass, heights: &Strip, result: &mut Strip) -> bool {
    let load = |lanes: &[f32; LANES]| f32x16::load_array_ref(simd, lanes);
    let is_site = |lanes: &[f32; LANES]| load(lanes).simd_lt(pass.cap).any_true();
    let first = heights.iter().position(is_site).unwrap_or(0);
    let end = heights.iter().rposition(is_site).map_or(0, |last| last + 1);
    let (per_step, mut budget) = ((1.0 / pass.step) as f32, MAX_MEAN_SITES * heights.len() / BLOCK);
    let mut previous = f32x16::splat(simd, pass.cap);
    let blocks = heights.as_chunks::<BLOCK>().0.iter().zip(result.as_chunks_mut::<BLOCK>().0);
    for (start, (own, result)) in (0_usize..).step_by(BLOCK).zip(blocks) {
        let (mut best, mut highest) = ([previous; BLOCK], load(&own[0]));
        for i in 0..BLOCK {
            best[i] = load(&own[i]);
            highest = highest.max(best[i]);
        }
        if highest.simd_gt(0.0).any_true() {
            // A distance is at most the voxel's own, and at most a step more than that of the row before.
            let steps = (highest.sqrt() * per_step).min(previous.sqrt() * per_step + BLOCK as f32);
            let reach = (steps.reduce_max() as usize).min(pass.rows) + 1;
            let sites = start.saturating_sub(reach).max(first)..(start + BLOCK + reach).min(end);
            let Some(left) = budget.checked_sub(sites.len()) else { return false };
            budget = left;
            let ways = pass.squares[pass.rows + sites.start - start - (BLOCK - 1)..].array_windows::<BLOCK>();
            for (height, ways) in heights.get(sites).unwrap_or_default().iter().zip(ways) {
                for i in 0..BLOCK {
                    best[i] = min_by_bits(best[i], load(height) + ways[BLOCK - 1 - i]);
                }
            }
        }
        for i in 0..BLOCK {
            best[i].store_array(&mut result[i]);
        }
        previous = best[BLOCK - 1];
    }
    true
}

/// The minimum of floats that are not negative. As integers, it leaves the float adder to the sums.
#[inline(always)]
fn min_by_bits<S: Simd>(a: f32x16<S>, b: f32x16<S>) -> f32x16<S> {
    a.bitcast::<i32x16<S>>().min(b.bitcast::<i32x16<S>>()).bitcast()
}

/// Lane by lane, in linear time.
fn by_envelope(pass: &Pass, heights: &Strip, result: &mut Strip) {
    let mut envelope = Envelope::default();
    result.copy_from_slice(heights);
    for lane in 0..LANES {
        let column = heights.iter().map(|lanes| lanes[lane]).enumerate();
        let sites = column.filter(|&(_, height)| height < pass.cap).map(|(i, height)| (i, f64::from(height)));
        envelope.evaluate(pass.step, sites, 0..heights.len(), |i, squared| {
            result[i][lane] = result[i][lane].min(squared as f32);
        });
    }
}

#[cfg(test)]
mod tests {
    use std::array::from_fn;

    use super::*;
    use crate::testing::masks::{blobs, length, noise, voxels};

    #[test]
    fn search_and_envelope_agree() {
        let mut rng = fastrand::Rng::with_seed(1);
        for (rows, cap) in [(4, 50.0), (60, 50.0), (200, 1e6)] {
            let pass = Pass::new(0.7, rows, cap);
            let mut height = |_| [0.0, 300.0 * rng.f32(), cap, cap][rng.usize(..40).min(3)].min(cap);
            let heights: Vec<[f32; LANES]> = (0..rows).map(|_| from_fn(&mut height)).collect();
            let (mut searched, mut enveloped) = (heights.clone(), heights.clone());
            assert!(dispatch!(Level::new(), simd => by_search(simd, &pass, &heights, &mut searched)));
            by_envelope(&pass, &heights, &mut enveloped);
            assert!(searched != heights);
            let mut pairs = searched.as_flattened().iter().zip(enveloped.as_flattened());
            assert!(pairs.all(|(a, b)| (a - b).abs() <= 1e-6 * a));
        }
    }

    #[test]
    fn equals_the_least_distance_to_any_voxel_of_the_other_set() {
        let spacing = [0.7, 0.9, 2.0];
        // The long images hold distances that are too far to search for.
        let ends = |dims: [usize; 3]| Mask::from_fn(dims, |[x, y, z]| (x + y + z) % 2397 < 2);
        let masks = [
            noise([70, 5, 6], 0.5, 1),
            noise([18, 11, 12], 0.004, 2),
            noise([18, 11, 12], 0.996, 3),
            blobs([17, 19, 9], 4, 7.0, 4),
            blobs([1, 30, 30], 3, 9.0, 5),
            ends([2, 2400, 1]),
            ends([1, 2, 2400]),
            Mask::from_fn([2, 1, 2400], |[x, _, z]| (x + 3..2390).contains(&z)),
        ];
        for (mask, limit) in masks.iter().flat_map(|mask| [3.0, 900.0, 1e4].map(|limit| (mask, limit))) {
            let region = Region::whole(mask.dims());
            let field = signed_squares(mask, spacing, region, limit);
            let sides = [false, true].map(|inside| squares_on_side(mask, inside, spacing, region, limit));
            for at in voxels(region) {
                let (own, square) = (usize::from(mask.get(at)), field.get(at).abs());
                assert!((sides[own].get(at) / square - 1.0).abs() < 1e-6 && sides[1 - own].get(at) == 0.0);
                let way = |to: [usize; 3]| length(from_fn(|a| (to[a] as f64 - at[a] as f64) * spacing[a]));
                let nearest =
                    voxels(region).filter(|&to| mask.get(to) != mask.get(at)).map(way).fold(limit, f64::min);
                let expected = if mask.get(at) { -nearest * nearest } else { nearest * nearest };
                assert!((f64::from(field.get(at)) / expected - 1.0).abs() < 1e-6, "{at:?} of {region:?}");
            }
        }
    }
}
