//! Even triangles on the same surface.

use serde::Serialize;

/// What remeshing did, for the summary.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Remeshing {}
