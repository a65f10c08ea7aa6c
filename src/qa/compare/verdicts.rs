//! The findings of a comparison: `low_dice` and `missing`.

use super::Comparison;
use crate::measure::Solid;
use crate::qa::finding::{Size, middle, rounded};
use crate::qa::{Finding, Severity};
use crate::volume::Grid;

/// Below this the two are different things that at most touch. It is the bar unless the user gives one.
const BARELY: f64 = 0.05;

/// A point near the middle of a surface, in the voxel indices of `grid`.
fn place(solid: Solid, grid: &Grid) -> [f64; 3] {
    let points = solid.mesh.vertices.iter().map(|vertex| vertex.map(f64::from));
    grid.to_index(middle(points).unwrap_or_default())
}

impl Comparison {
    /// Where only one side has the structure. Its distances are NaN, which JSON writes as null.
    fn one_sided(volume: f64, reference_volume_mm3: f64, tolerance: f64) -> Self {
        Self {
            dice: 0.0,
            dice_voxels: Some(0.0),
            dice_common_view: None,
            outside_common_view: f64::NAN,
            reference_volume_mm3,
            volume_difference_mm3: volume - reference_volume_mm3,
            volume_difference_percent: 100.0 * (volume / reference_volume_mm3 - 1.0),
            assd_mm: f64::NAN,
            hd95_mm: f64::NAN,
            hd95_pooled_mm: f64::NAN,
            hausdorff_mm: f64::NAN,
            hausdorff_location_mm: [f64::NAN; 3],
            mean_signed_distance_mm: f64::NAN,
            surface_dice: 0.0,
            surface_dice_tolerance_mm: tolerance,
        }
    }

    /// For a `reference` that an input on `grid` has no voxel of.
    pub(crate) fn missed(reference: Solid, grid: &Grid, tolerance: f64) -> (Self, Finding) {
        let volume = reference.totals.volume;
        let message =
            format!("The reference has {} mm³ of this structure, and the input has none.", rounded(volume));
        let finding = Finding::new(
            "missing",
            Severity::Error,
            message,
            Size::Volume(volume),
            place(reference, grid),
            grid,
        );
        (Self::one_sided(0.0, volume, tolerance), finding)
    }

    /// For an object that the reference has no voxel of.
    pub(crate) fn unmatched(own: Solid, tolerance: f64) -> (Self, Finding) {
        let volume = own.totals.volume;
        let message =
            format!("The reference has none of this structure's {} mm³, so Dice is 0.", rounded(volume));
        let finding = Finding::new(
            "low_dice",
            Severity::Error,
            message,
            Size::Share(1.0),
            place(own, own.grid),
            own.grid,
        );
        (Self::one_sided(volume, 0.0, tolerance), finding)
    }

    /// Its size is 1 − Dice, so that larger is worse, as for every finding.
    pub(crate) fn low_dice(&self, least: Option<f64>, grid: &Grid) -> Option<Finding> {
        let verdict = match least {
            Some(least) if self.dice < least => format!("under the {least} that was asked for"),
            None if self.dice < BARELY => "so the object and its reference are different things".into(),
            _ => return None,
        };
        let message = format!(
            "Dice is {:.4}, {verdict}. The surfaces are furthest apart here, by {} mm.",
            self.dice,
            rounded(self.hausdorff_mm)
        );
        let at = grid.to_index(self.hausdorff_location_mm);
        Some(Finding::new("low_dice", Severity::Error, message, Size::Share(1.0 - self.dice), at, grid))
    }
}
