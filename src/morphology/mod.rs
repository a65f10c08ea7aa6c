//! Cleaning a mask, and counting its parts.

mod ball;
mod brick;
mod clean;
pub(crate) mod cleaning;
mod dilate;
mod edits;
pub(crate) mod envelope;
mod euler;
mod labels;
pub(crate) mod operators;
mod parts;
pub(crate) mod runs;
mod simple;
mod solid;
mod thin;
mod topology;

#[cfg(feature = "internals")]
pub use clean::clean;
pub use clean::{Halves, changes, clean_by};
pub use edits::{Edit, edits};
pub use parts::{Part, components, fill_cavities, keep_largest, largest_parts};
pub use simple::keeping_topology;
pub use thin::thin;
pub use topology::{Topology, topology};
