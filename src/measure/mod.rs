//! Measurements of a mesh.

mod components;
mod histogram;
mod range;
mod totals;

pub(crate) use components::Components;
pub(crate) use histogram::Histogram;
pub(crate) use range::{round_step, usual_range};
pub(crate) use totals::{Moments, Totals, totals};
