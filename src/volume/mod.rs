//! Voxel grids and what lives on them: masks of bits and fields of floats.
//!
//! Indices are always those of the input image, in the order x, y, z, with x fastest in memory.

mod algebra;
mod counts;
mod dense;
mod field;
mod grid;
mod length;
mod mask;
mod pair;
mod region;
mod tiling;
mod window;

pub(crate) use algebra::between;
pub(crate) use counts::{Counts, bare_counts, slice_counts};
pub(crate) use dense::DenseField;
pub(crate) use field::Field;
pub use grid::{Grid, Space};
pub use length::Length;
pub(crate) use mask::{Mask, Slice};
pub(crate) use pair::{faces_between, resampled, shared};
pub(crate) use region::Region;
pub(crate) use tiling::{TILE, TileMap, Tiling};
pub(crate) use window::{BLOCK, Block, Window};
