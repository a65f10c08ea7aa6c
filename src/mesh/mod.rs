//! The triangle mesh, and how a field becomes one.

mod batch;
mod cases;
mod cells;
pub(crate) mod complex;
mod cube;
mod decide;
pub(crate) mod decimate;
mod gauss_map;
pub(crate) mod joint;
mod march;
mod normals;
mod patches;
mod quantity;
pub(crate) mod remesh;
mod sketch;
mod sums;
mod surface;
#[cfg(test)]
mod tests;
mod vertex;
mod winding;

pub(crate) use batch::for_each_batch;
pub(crate) use gauss_map::set_gaussian;
pub(crate) use march::march;
pub(crate) use patches::{Patch, Patches};
pub use quantity::Quantity;
pub(crate) use quantity::{QUANTITIES, Span};
pub(crate) use sketch::sketch;
pub(crate) use sums::{Sink, scatter, vertex_areas};
pub use surface::Mesh;
pub(crate) use surface::Scalar;
pub(crate) use vertex::clearance;

/// How far a field can be trusted between its samples.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quality {
    /// The paper's transforms: linear crossings, and curvature at a point.
    Rough,
    /// Cubic crossings, and curvature over each vertex's triangles.
    Smooth,
}
