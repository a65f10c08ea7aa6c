//! Cleaning a mask, and counting its parts.

mod ball;
mod brick;
mod clean;
mod dilate;
pub(crate) mod envelope;
mod euler;
mod labels;
mod parts;
pub(crate) mod runs;
#[cfg(test)]
pub(crate) mod samples;
mod topology;

pub use clean::{changes, clean};
pub use parts::{Part, cavities, components, fill_cavities, keep_largest};
pub use topology::{Topology, topology};
