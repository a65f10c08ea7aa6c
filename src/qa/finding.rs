//! One finding, and how many of a kind become a few.

use std::array::from_fn;
use std::cmp::Reverse;

use nalgebra::Vector3;
use serde::Serialize;

use super::Severity;
pub(super) use crate::text::percent;
use crate::text::significant;
use crate::volume::Grid;

/// The most findings of one code. Past that, the last one stands for all the rest.
pub(super) const MAX_LISTED: usize = 5;

/// Every code, the gravest kind first.
pub(crate) const CODES: &[&str] = &[
    "missing",
    "wrong_side",
    "wrong_order",
    "mixed_labels",
    "low_dice",
    "overlap",
    "slice_artifact",
    "unexpected_genus",
    "fragment",
    "cavity",
    "cleaning_changed_topology",
    "touches_border",
    "flat_cut",
    "under_resolved",
];

/// Something that a person should look at.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Finding {
    /// The kind, such as `fragment`.
    pub code: &'static str,
    /// How sure it is to be wrong, and how much that matters.
    pub severity: Severity,
    /// A whole sentence.
    pub message: String,
    /// How large it is, in [`Finding::size_unit`].
    pub size: f64,
    /// `mm`, `mm2`, `mm3`, `handles` or `share`.
    pub size_unit: &'static str,
    /// How many places it stands for. Past 1, the location is that of one of them.
    pub count: usize,
    /// In the space of the mesh.
    pub location_mm: [f64; 3],
    /// The nearest voxel's indices.
    pub location_voxel: [usize; 3],
}

#[derive(Clone, Copy)]
pub(super) enum Size {
    Length(f64),
    Area(f64),
    Volume(f64),
    Handles(usize),
    /// From 0 to 1.
    Share(f64),
}

impl Finding {
    /// A finding at one place, given in voxel indices.
    pub(super) fn new(
        code: &'static str,
        severity: Severity,
        message: String,
        size: Size,
        at: [f64; 3],
        grid: &Grid,
    ) -> Self {
        let (size, size_unit) = match size {
            Size::Length(size) => (size, "mm"),
            Size::Area(size) => (size, "mm2"),
            Size::Volume(size) => (size, "mm3"),
            Size::Handles(count) => (count as f64, "handles"),
            Size::Share(share) => (share, "share"),
        };
        let (location_mm, location_voxel) = (grid.to_world(at), nearest_voxel(at, grid));
        Self { code, severity, message, size, size_unit, count: 1, location_mm, location_voxel }
    }
}

/// Puts the gravest first: by severity, then in the order of [`CODES`]. Equals keep their order.
pub(crate) fn sort(findings: &mut [Finding]) {
    findings.sort_by_key(|finding| {
        (Reverse(finding.severity), CODES.iter().position(|&code| code == finding.code))
    });
}

pub(super) fn nearest_voxel(index: [f64; 3], grid: &Grid) -> [usize; 3] {
    from_fn(|a| (index[a].round() as usize).min(grid.dims()[a] - 1))
}

/// A size as messages give it.
pub(super) fn rounded(size: f64) -> String {
    significant(size, 3)
}

/// Such as `1 handle` or `2 handles`.
pub(super) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// The point nearest to the mean of `points`, which may itself lie in a hole.
pub(super) fn middle(points: impl Iterator<Item = [f64; 3]> + Clone) -> Option<[f64; 3]> {
    let points = points.map(Vector3::from);
    let (sum, count) = points.clone().fold((Vector3::zeros(), 0.0), |(sum, n), point| (sum + point, n + 1.0));
    let mean = sum / count;
    let distances = points.map(|point| ((point - mean).norm_squared(), point));
    distances.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, point)| point.into())
}

/// A finding for each of the first few `items`, which must be the gravest. `rest` words the last one from the number
/// and the total size of those that it stands for.
pub(super) fn summarise<T>(
    items: &[T],
    finding: impl Fn(&T) -> Finding,
    size: impl Fn(&T) -> f64,
    rest: impl Fn(usize, String) -> String,
) -> Vec<Finding> {
    let mut findings: Vec<_> = items.iter().take(MAX_LISTED).map(finding).collect();
    if items.len() > MAX_LISTED {
        let (last, others) = (&mut findings[MAX_LISTED - 1], &items[MAX_LISTED - 1..]);
        (last.count, last.size) = (others.len(), others.iter().map(size).sum());
        last.message = rest(last.count, rounded(last.size));
    }
    findings
}
