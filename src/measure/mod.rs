//! Measurements of a mesh, and of the scan within a mask.

mod components;
mod grey;
mod histogram;
mod median;
mod range;
mod running;
mod solid;
mod totals;

pub(crate) use components::{Components, components};
pub use grey::GreyValues;
pub(crate) use grey::grey_values;
pub use histogram::Histogram;
pub(crate) use median::median;
pub(crate) use range::{round_step, usual_range};
pub(crate) use running::Running;
pub(crate) use solid::Solid;
pub(crate) use totals::{Moments, Totals, totals};
