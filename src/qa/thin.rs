//! `under_resolved`: parts too thin for their curvature to be trusted.

use super::finding::{Finding, Size, middle, percent, rounded};
use super::{Evidence, Severity};
use crate::mesh::Quality;
use crate::morphology;

/// A thin part with fewer voxels is the tip of a ridge or a spur, which sound bones have.
/// On vertebrae and a mandible these have 21 to 48.
const MIN_VOXELS: u64 = 50;
/// Thin parts with this share of the object make a warning. Those of curated bones have up to 9%.
const MUCH: f64 = 0.25;
/// A smaller radius of curvature, in voxels, is more than the grid can show.
const MIN_RADIUS: f64 = 2.0;
/// The object as a whole is too fine if this share of its vertices bend so sharply.
const MAX_SHARP: f64 = 0.5;
/// That share is taken from about this many vertices.
const SAMPLES: usize = 1000;

const CODE: &str = "under_resolved";

/// Sheets and rods under three voxels thick.
fn thin_parts(evidence: &Evidence) -> Option<Finding> {
    let (mask, grid) = (evidence.enclosed, evidence.grid);
    let (thin, total) = (morphology::thin(mask), mask.count());
    // An object that is mostly thin is so however small it is.
    let least = MIN_VOXELS.min(total.div_ceil(2));
    if thin.count() < least {
        return None;
    }
    let mut parts = morphology::components(&thin);
    parts.retain(|part| part.voxels >= least);
    let at = parts.first()?.voxel.map(|i| i as f64);
    let voxels: u64 = parts.iter().map(|part| part.voxels).sum();
    let volume = voxels as f64 * grid.voxel_volume();
    let size = format!("{} mm³, {} of the object,", rounded(volume), percent(voxels as f64 / total as f64));
    let severity = Severity::of(voxels as f64 / total as f64, [MUCH, f64::INFINITY]);
    let message = match parts.len() {
        1 => format!("A part of {size} is under 3 voxels thick: its curvature cannot be trusted."),
        n => format!(
            "{n} parts of {size} are under 3 voxels thick: their curvature cannot be trusted. The largest is here."
        ),
    };
    Some(Finding {
        count: parts.len(),
        ..Finding::new(CODE, severity, message, Size::Volume(volume), at, grid)
    })
}

/// An object that is thick enough, yet bends sharply nearly everywhere.
fn sharp_all_over(evidence: &Evidence) -> Option<Finding> {
    let Evidence { mesh, grid, enclosed, .. } = *evidence;
    let limit = (MIN_RADIUS * grid.voxel_size()).recip() as f32;
    let count = mesh.vertices.len();
    let sampled = (0..count).step_by(count.div_ceil(SAMPLES).max(1)).filter(|&vertex| !mesh.cap[vertex]);
    let sharp = sampled.clone().filter(|&v| mesh.principal_curvatures(v).iter().any(|k| k.abs() > limit));
    let share = sharp.clone().count() as f64 / sampled.count().max(1) as f64;
    if share < MAX_SHARP {
        return None;
    }
    let at = grid.to_index(middle(sharp.map(|vertex| mesh.vertices[vertex].map(f64::from)))?);
    let message = format!(
        "About {} of the surface bends with a radius under {MIN_RADIUS} voxels: its curvature cannot be trusted.",
        percent(share)
    );
    Some(Finding::new(
        CODE,
        Severity::Warning,
        message,
        Size::Volume(enclosed.count() as f64 * grid.voxel_volume()),
        at,
        grid,
    ))
}

pub fn findings(evidence: &Evidence) -> Vec<Finding> {
    // The other methods' curvature is mostly their own noise.
    let sharp = || (evidence.quality == Quality::Smooth).then(|| sharp_all_over(evidence)).flatten();
    Vec::from_iter(thin_parts(evidence).or_else(sharp))
}
