//! The cortical and trabecular compartments of a bone.

mod indices;

pub use indices::Cortical;
