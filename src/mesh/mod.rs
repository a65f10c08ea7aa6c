//! The triangle mesh, and how a field becomes one.

mod surface;

pub use surface::Mesh;
pub(crate) use surface::Scalar;
