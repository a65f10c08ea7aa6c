//! Voxel grids and what lives on them: masks of bits and fields of floats.
//!
//! Indices are always those of the input image, in the order x, y, z, with x fastest in memory.

mod dense;
mod grid;
mod length;
mod mask;
mod region;

pub(crate) use dense::DenseField;
pub use grid::{Grid, Space};
pub use length::Length;
pub(crate) use mask::{Mask, Slice};
pub(crate) use region::Region;
