//! Segmentation files to masks.
//!
//! Each format turns a header into an [`image::Image`]: its geometry, and a way to stream its voxels. One
//! [`sink::Sink`] turns any such stream into masks, so the voxels are never in memory together. A
//! [`threshold`] takes several [`passes`], and keeps the grey values along the surface too.

mod aim;
mod amira;
mod array;
mod blur;
mod calibration;
mod crop;
mod density;
mod detached;
mod detect;
mod dicom;
mod faults;
mod folder;
mod foreign;
mod geometry;
mod gzip;
mod image;
mod info;
mod inherit;
mod isq;
mod legend;
mod metaimage;
mod names;
mod nifti;
mod nrrd;
mod otsu;
mod passes;
mod payload;
mod pour;
mod request;
mod runs;
mod sample;
mod scan;
mod segmentation;
mod select;
mod sink;
mod slices;
mod stream;
#[cfg(test)]
mod tests;
mod text;
mod threshold;
mod tiff;
mod xml;

pub use array::Voxel;
pub(crate) use array::from_array;
pub(crate) use density::Calibrated;
pub use info::{Contents, Info, LabelInfo, info};
pub(crate) use inherit::Header;
pub(crate) use names::stem;
pub(crate) use request::{Input, Object, Request};
pub use request::{Label, Selection};
pub use scan::Scan;
pub use segmentation::{ReadOptions, Segmentation};
pub(crate) use segmentation::{Reading, Source};
pub(crate) use select::read;
