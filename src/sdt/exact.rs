//! The paper's baseline: two signed Maurer maps, averaged.
//!
//! φ₀ = (SDT(I) − SDT(Iᶜ)) / 2, each SDT being zero on those voxels of its set that have one of the
//! other set among their 26 neighbours. So |φ₀| is the mean of the distance to the other set, and of the
//! distance to the other set grown by those 26 neighbours. The second is the least value of the first
//! among a voxel's neighbours, so one distance transform gives both maps.

use fearless_simd::{Level, Simd};
use fearless_simd_macros::simd;
use rayon::prelude::*;

use super::edt::signed_squares;
use crate::simd::dispatch;
use crate::volume::{DenseField, Mask, Region};

/// A thread averages this many slices in place, given copies of the two beside them.
const SLAB_SLICES: usize = 32;

/// φ₀ over `region`, in the unit of `spacing`: negative inside and never zero. `region` holds the
/// foreground and at least one voxel around it, as far as the image goes. Where there is no surface at
/// all, the magnitude is the region's diagonal.
pub fn transform(mask: &Mask, spacing: [f64; 3], region: Region) -> DenseField {
    transform_within(mask, spacing, region, f64::INFINITY)
}

/// As [`transform`] wherever |φ₀| ≤ `band`, and much cheaper. Elsewhere the sign is right, and the
/// magnitude lies between `band` and |φ₀|.
pub fn transform_within(mask: &Mask, spacing: [f64; 3], region: Region, band: f64) -> DenseField {
    let diagonal =
        |dims: [usize; 3]| (0..3).map(|a| (dims[a] as f64 * spacing[a]).powi(2)).sum::<f64>().sqrt();
    // The two distances differ by at most a voxel's diagonal.
    let limit = diagonal(region.dims()).min(band + diagonal([1; 3]));
    let mut field = signed_squares(mask, spacing, region, limit);
    if field.values.is_empty() {
        return field;
    }
    let [nx, ny, nz] = region.dims();
    let plane = |z: usize| field.values[z.min(nz - 1) * nx * ny..][..nx * ny].to_vec();
    let starts = (0..nz).into_par_iter().step_by(SLAB_SLICES);
    let beside: Vec<_> = starts.map(|z| (plane(z.saturating_sub(1)), plane(z + SLAB_SLICES))).collect();
    let level = Level::new();
    field.values.par_chunks_mut(SLAB_SLICES * nx * ny).zip(beside).for_each(
        |(mut rest, (mut below, above))| {
            let mut own = vec![0.0; nx * ny];
            while let Some((plane, later)) = rest.split_at_mut_checked(nx * ny) {
                own.copy_from_slice(plane);
                let planes = [&below[..], &own, later.get(..nx * ny).unwrap_or(&above)];
                dispatch!(level, simd => average(simd, planes, nx, plane));
                std::mem::swap(&mut below, &mut own);
                rest = later;
            }
        },
    );
    field
}

/// φ₀ of the middle one of three `planes` of signed squared distances.
#[simd]
fn average<S: Simd>(_: S, planes: [&[f32]; 3], width: usize, result: &mut [f32]) {
    // No value is NaN, and these compile to one instruction each, unlike `f32::min`.
    let min = |a: f32, b: f32| if a < b { a } else { b };
    let max = |a: f32, b: f32| if a > b { a } else { b };
    let height = result.len() / width;
    // The least value around each x in y and z, taken with the sign of each set.
    let (mut lows, mut highs) = (vec![0.0; width + 2], vec![0.0; width + 2]);
    for (y, result) in result.chunks_exact_mut(width).enumerate() {
        let rows = |z: usize| {
            [y.saturating_sub(1), y, (y + 1).min(height - 1)].map(|y| &planes[z][y * width..][..width])
        };
        let ([a, b, c], [d, own, f], [g, h, i]) = (rows(0), rows(1), rows(2));
        for (x, (low, high)) in (0..width).zip(lows[1..].iter_mut().zip(&mut highs[1..])) {
            let others = [a[x], b[x], c[x], d[x], f[x], g[x], h[x], i[x]];
            (*low, *high) = (others.into_iter().fold(own[x], min), others.into_iter().fold(own[x], max));
        }
        for ends in [&mut lows, &mut highs] {
            (ends[0], ends[width + 1]) = (ends[1], ends[width]);
        }
        let (lows, highs, result) = (&lows[..width + 2], &highs[..width + 2], &mut result[..width]);
        for x in 0..width {
            let low = min(min(lows[x], lows[x + 1]), lows[x + 2]);
            let high = max(max(highs[x], highs[x + 1]), highs[x + 2]);
            let to_grown = max(if own[x] < 0.0 { -high } else { low }, 0.0);
            result[x] = (0.5 * (own[x].abs().sqrt() + to_grown.sqrt())).copysign(own[x]);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::array::from_fn;

    use super::*;
    use crate::testing::masks::{around, blobs, length, noise, voxels};

    const SPACING: [f64; 3] = [0.7, 0.9, 2.0];

    /// The signed Maurer map of the foreground or of the background, from its definition.
    fn maurer(mask: &Mask, set: bool) -> impl Iterator<Item = f64> {
        let whole = Region::whole(mask.dims());
        let on_contour =
            |&at: &_| mask.get(at) == set && around(at, mask.dims()).any(|to| mask.get(to) != set);
        let contour: Vec<_> = voxels(whole).filter(on_contour).collect();
        voxels(whole).map(move |at| {
            let way = |to: &[usize; 3]| length(from_fn(|a| (to[a] as f64 - at[a] as f64) * SPACING[a]));
            contour.iter().map(way).fold(f64::INFINITY, f64::min)
                * if mask.get(at) == set { -1.0 } else { 1.0 }
        })
    }

    #[test]
    fn is_the_mean_of_two_signed_maurer_maps() {
        let masks = [
            noise([19, 6, 7], 0.5, 1),
            noise([9, 9, 9], 0.98, 2),
            blobs([21, 18, 14], 4, 8.0, 3),
            blobs([5, 6, 70], 4, 9.0, 4),
            blobs([70, 20, 1], 3, 9.0, 5),
        ];
        for mask in masks {
            let field = transform(&mask, SPACING, Region::whole(mask.dims()));
            for (&found, (own, other)) in
                field.values.iter().zip(maurer(&mask, true).zip(maurer(&mask, false)))
            {
                assert!((f64::from(found) - (own - other) / 2.0).abs() < 1e-4, "{:?}", mask.dims());
            }
        }
    }

    #[test]
    fn a_region_or_a_band_changes_no_value_within_it() {
        let mask = Mask::from_fn([130, 50, 40], |[x, y, z]| {
            length([x as f64 - 90.0, y as f64 - 25.0, z as f64]) < 16.0
        });
        let whole = transform(&mask, SPACING, Region::whole(mask.dims()));
        let region = mask.bounds().unwrap().grown([3; 3], mask.dims());
        let (cropped, banded) =
            (transform(&mask, SPACING, region), transform_within(&mask, SPACING, region, 2.5));
        for at in voxels(region) {
            let (expected, banded) = (whole.get(at), banded.get(at));
            assert_eq!(cropped.get(at), expected);
            if expected.abs() <= 2.5 {
                assert_eq!(banded, expected);
            } else {
                assert!(banded * expected.signum() > 2.5 && banded.abs() <= expected.abs());
            }
        }
    }

    #[test]
    fn an_image_with_no_surface_gets_its_diagonal() {
        for (inside, expected) in [(true, -7.0), (false, 7.0)] {
            let mask = Mask::from_fn([2, 3, 6], |_| inside);
            assert_eq!(transform(&mask, [1.0; 3], Region::whole(mask.dims())).values, [expected; 36]);
        }
    }
}
