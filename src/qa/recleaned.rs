//! `cleaning_changed_topology`: where a ball joined, cut, opened or closed something.

use super::finding::{Finding, Size, rounded, summarise};
use super::{Evidence, Severity};
use crate::morphology::{self, Edit};
use crate::volume::{Grid, Mask};

/// A change of this share of the object makes a warning, as a fragment does. None is an error: it was asked for.
const MUCH: f64 = 0.005;

pub fn findings(evidence: &Evidence) -> Vec<Finding> {
    let Evidence { original, cleaned, grid, .. } = *evidence;
    let steps = cleaned.topology_changes(original, grid.spacing());
    steps.iter().flat_map(|(change, [before, after])| of_step(change, before, after, grid)).collect()
}

fn of_step(change: &str, before: &Mask, after: &Mask, grid: &Grid) -> Vec<Finding> {
    let mut edits = morphology::edits(before, after);
    if edits.iter().any(|edit| edit.euler != 0) {
        edits.retain(|edit| edit.euler != 0);
    } else {
        // The changes cancel in χ, as when a ring is removed whole.
        edits.truncate(1);
    }
    let total = before.count() as f64;
    let volume = |edit: &Edit| edit.voxels as f64 * grid.voxel_volume();
    let finding = |edit: &Edit| {
        let verb = if before.get(edit.voxel) { "removed" } else { "added" };
        let message = format!("{change} Here it {verb} voxels, and changed {} mm³.", rounded(volume(edit)));
        let severity = Severity::of(edit.voxels as f64 / total, [MUCH, f64::INFINITY]);
        let at = edit.voxel.map(|i| i as f64);
        Finding::new("cleaning_changed_topology", severity, message, Size::Volume(volume(edit)), at, grid)
    };
    let rest = |count, size| {
        format!(
            "Cleaning changed the topology in {count} more places, {size} mm³ in all; the largest is here."
        )
    };
    summarise(&edits, finding, volume, rest)
}
