//! Checks of a segmentation: findings with a place, and comparison with a reference.

use serde::Serialize;

use crate::cleaning::Cleaned;
use crate::volume::{Grid, Mask};
use crate::{Mesh, Result, Settings};

/// Something that a person should look at.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Finding {
    /// The kind, such as `fragment`.
    pub code: &'static str,
    /// A whole sentence.
    pub message: String,
    /// In the space of the mesh.
    pub location_mm: [f64; 3],
    /// The nearest voxel's indices.
    pub location_voxel: [usize; 3],
}

/// How a surface differs from a reference.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Comparison {}

/// What the checks look at.
pub(crate) struct Evidence<'a> {
    /// Before cleaning.
    pub original: &'a Mask,
    pub cleaned: &'a Cleaned<'a>,
    /// What the mesh encloses: the cleaned mask, unless there is a tolerance.
    pub enclosed: &'a Mask,
    pub mesh: &'a Mesh,
    pub grid: &'a Grid,
}

impl Comparison {
    /// Lines for the terminal, each a short name and a text.
    pub(crate) fn rows(&self) -> Vec<(&'static str, String)> {
        todo!()
    }
}

/// The findings, the gravest first.
pub(crate) fn findings(_evidence: &Evidence, _settings: &Settings) -> Vec<Finding> {
    Vec::new()
}

/// Compares with `reference`, which is in the same space. Also returns the signed distance from each
/// vertex to the reference in mm, positive outside it.
pub(crate) fn compare(
    _evidence: &Evidence,
    _reference: &crate::Segmentation,
    _settings: &Settings,
) -> Result<(Comparison, Vec<f32>)> {
    todo!()
}
