//! What the project's benchmarks and experiments reach into. Not a stable interface.
#![allow(missing_docs)]

pub use crate::morphology::{
    Part, Topology, cavities, changes, clean, components, fill_cavities, keep_largest, topology,
};
pub use crate::sdt::exact::transform as exact;
pub use crate::sdt::sweep::plain::transform as plain_sweep;
pub use crate::sdt::sweep::{Options as SweepOptions, transform as sweep};

pub type DenseField = crate::volume::DenseField;
pub type Length = crate::volume::Length;
pub type Mask = crate::volume::Mask;
pub type Region = crate::volume::Region;
