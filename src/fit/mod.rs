//! The fitted surface: the best estimate of the object behind a noisy mask, and its curvature.
//!
//! A mesh becomes a [`pyramid`] of graphs. On those it is filtered at a [`ladder`] of scales. The
//! [`evidence`] is how much H changes from rung to rung, the [`gates`] turn that into a share for each rung
//! at each place, and [`blend`] makes one [`surface`] of the shares. Its cost follows the area.

mod blend;
mod evidence;
mod filter;
mod frame;
mod gates;
mod graph;
#[rustfmt::skip]
mod grey_weights;
mod jet;
mod ladder;
mod patch;
mod pieces;
mod pyramid;
mod relabel;
mod roughness;
mod row;
#[cfg(feature = "internals")]
mod samples;
mod surface;
#[cfg(test)]
mod tests;
mod upsampling;
#[rustfmt::skip]
mod weights;

pub(crate) use frame::Frame;
pub(crate) use relabel::Moved;
pub(crate) use roughness::{Gauge, Roughness};
#[cfg(feature = "internals")]
pub(crate) use samples::samples;
pub(crate) use surface::{Bending, Fit, Reading};
pub(crate) use upsampling::Upsampling;
