//! Measurements of a mesh.

mod components;
mod histogram;
mod range;
mod solid;
mod totals;

pub(crate) use components::Components;
pub use histogram::Histogram;
pub(crate) use range::{round_step, usual_range};
pub(crate) use solid::Solid;
pub(crate) use totals::{Moments, Totals, totals};
