//! What a transform has to tell, beside its field.

use serde::Serialize;

use crate::volume::Mask;
use crate::wording::Message;

/// How the transform's solver ended.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
pub(crate) enum Solver {
    Smooth {
        converged: bool,
        /// Voxels that the last step had to put on their side one by one.
        voxels_clamped: u64,
    },
    Sweep {
        /// How far from the surface it solved; none for the whole image. The result depends on it.
        band_mm: Option<f64>,
        iterations: usize,
        /// The paper's error E after each iteration.
        errors_mm: Vec<f64>,
    },
    Exact {},
}

pub(crate) struct Transformed {
    /// Where the field is negative, if a tolerance made that differ from the mask.
    pub relaxed: Option<Mask>,
    pub changed_side: u64,
    /// None of those voxels is further from the surface, in mm.
    pub bound: f64,
    /// The share of the surface that grey values place.
    pub grey_share: f64,
    pub solver: Solver,
    pub warnings: Vec<Message>,
}

impl Transformed {
    /// Of a field that follows a mask alone, and has every voxel on its side.
    pub fn new(solver: Solver, warnings: Vec<Message>) -> Self {
        Self { relaxed: None, changed_side: 0, bound: 0.0, grey_share: 0.0, solver, warnings }
    }

    /// The voxels inside the surface that was made of `mask`.
    pub fn enclosed<'a>(&'a self, mask: &'a Mask) -> &'a Mask {
        self.relaxed.as_ref().unwrap_or(mask)
    }
}
