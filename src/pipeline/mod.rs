//! The one flow: a [`Case`] becomes an [`Embedded`] surface, and the analyses make an [`Outcome`] of that.

mod analyse;
pub(crate) mod bone;
mod bound;
mod case;
mod curvature;
mod density;
mod embed;
pub(crate) mod joint;
pub(crate) mod memory;
pub(crate) mod pairing;
mod plan;
mod products;
pub(crate) mod quantities;
mod reduce;
pub(crate) mod settings;
mod slabs;
pub(crate) mod summary;
mod tolerance;

pub(crate) use analyse::Outcome;
pub(crate) use case::{Case, between};
pub(crate) use embed::Embedded;
pub(crate) use plan::Plan;
pub(crate) use products::Products;
#[cfg(feature = "cli")]
pub(crate) use slabs::MOST as IN_SLABS;
