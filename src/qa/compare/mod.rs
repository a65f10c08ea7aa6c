//! How a surface differs from a reference, in world space.

mod distances;
mod overlap;
#[cfg(test)]
mod tests;
mod verdicts;

use serde::Serialize;

use self::distances::{Distances, percentile};
use super::finding::percent;
use crate::measure::Solid;
use crate::morphology;
use crate::volume::{Grid, Mask};

/// How a surface differs from a reference. Distances run from the vertices of each surface to the
/// triangles of the other, weighted by area. Cuts by an image's edge are no part of either.
/// Where only one side has the structure, Dice is 0 and the distances are NaN.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Comparison {
    /// 2 |A ∩ B| / (|A| + |B|), of the solids that the two surfaces enclose.
    pub dice: f64,
    /// The same by counting voxels; none if the grids differ.
    pub dice_voxels: Option<f64>,
    /// `dice` within the space that both images cover; none if neither object reaches it.
    pub dice_common_view: Option<f64>,
    /// The share of the two volumes together that lies outside the other's image.
    pub outside_common_view: f64,
    /// Enclosed by the reference's surface.
    pub reference_volume_mm3: f64,
    /// The volume less the reference's.
    pub volume_difference_mm3: f64,
    /// That difference as a percentage of the reference's volume.
    pub volume_difference_percent: f64,
    /// The mean distance over both surfaces together.
    pub assd_mm: f64,
    /// The larger of the two surfaces' 95th percentiles of distance.
    pub hd95_mm: f64,
    /// The 95th percentile over both surfaces together.
    pub hd95_pooled_mm: f64,
    /// The largest distance.
    pub hausdorff_mm: f64,
    /// The vertex, of either surface, that has the largest distance.
    pub hausdorff_location_mm: [f64; 3],
    /// The mean signed distance from this surface: positive if it lies outside the reference.
    pub mean_signed_distance_mm: f64,
    /// The share of both surfaces' area that lies within the tolerance of the other.
    pub surface_dice: f64,
    /// The tolerance of `surface_dice`.
    pub surface_dice_tolerance_mm: f64,
}

impl Comparison {
    /// A sentence on the two fields of view, if they cut the comparison short.
    pub(crate) fn warning(&self) -> Option<String> {
        (self.outside_common_view > 0.0).then(|| match self.dice_common_view {
            Some(dice) => format!(
                "{} of the compared volume lies outside the other image, and counts as a mismatch. Without it Dice is {dice:.4}.",
                percent(self.outside_common_view)
            ),
            None => "Neither the object nor the reference lies in the other's image. Check the origins in both headers.".into(),
        })
    }
}

fn dice_voxels(a: &Mask, grid: &Grid, reference: Solid) -> Option<f64> {
    reference.grid.is_same(grid).then(|| {
        let (added, removed) = morphology::changes(a, reference.mask);
        1.0 - (added + removed) as f64 / (a.count() + reference.mask.count()) as f64
    })
}

/// Compares `own`, whose mask was `cleaned` before any tolerance, with the reference `other` in the same
/// space. `tolerance` is that of surface Dice, in mm. Also returns the signed distance from each vertex
/// to the reference in mm, positive outside it, and zero inside the rim of a cap.
pub(crate) fn compare(own: Solid, cleaned: &Mask, other: Solid, tolerance: f64) -> (Comparison, Vec<f32>) {
    let (volume, reference_volume_mm3) = (own.totals.volume, other.totals.volume);
    let overlap = overlap::overlap([own, other]);
    let (out, back) = rayon::join(|| Distances::new(own, other), || Distances::new(other, own));

    let pooled = |value: &dyn Fn(f64) -> f64| {
        (out.integral(value) + back.integral(value)) / (out.integral(&|_| 1.0) + back.integral(&|_| 1.0))
    };
    let [there, here] = [out.furthest(own.mesh), back.furthest(other.mesh)];
    let (hausdorff_mm, hausdorff_location_mm) = if here.0 > there.0 { here } else { there };
    let comparison = Comparison {
        dice: overlap.whole.dice().unwrap_or(0.0),
        dice_voxels: dice_voxels(cleaned, own.grid, other),
        dice_common_view: overlap.in_view.dice(),
        outside_common_view: overlap.outside(),
        reference_volume_mm3,
        volume_difference_mm3: volume - reference_volume_mm3,
        volume_difference_percent: 100.0 * (volume / reference_volume_mm3 - 1.0),
        assd_mm: pooled(&f64::abs),
        hd95_mm: percentile(&[&out], 0.95).max(percentile(&[&back], 0.95)),
        hd95_pooled_mm: percentile(&[&out, &back], 0.95),
        hausdorff_mm,
        hausdorff_location_mm,
        mean_signed_distance_mm: out.integral(&|distance| distance) / out.integral(&|_| 1.0),
        surface_dice: pooled(&|distance| f64::from(distance.abs() <= tolerance)),
        surface_dice_tolerance_mm: tolerance,
    };
    (comparison, out.signed)
}
