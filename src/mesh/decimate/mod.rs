//! Fewer triangles for the same closed surface.

use serde::Serialize;

use super::Mesh;

/// Decimation stops at whichever of these comes first.
#[derive(Clone, Copy, Debug)]
pub struct Goal {
    /// The largest distance between the two surfaces, in mm.
    pub error: Option<f64>,
    pub triangles: Option<usize>,
}

/// What decimation did, for the summary.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Decimation {}

/// The smaller mesh, what was done, and a warning if the goal was out of reach.
pub fn decimate(_mesh: &Mesh, _goal: Goal) -> (Mesh, Decimation, Option<String>) {
    todo!()
}
