//! Turns a 3D segmentation into a smooth, closed, measured surface.
#![allow(dead_code)]

mod error;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;
mod measure;
mod mesh;
mod morphology;
mod read;
mod sdt;
mod volume;
mod write;

pub use error::{Error, ErrorKind, Result};
