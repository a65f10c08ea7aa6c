//! Segmentation files to masks.
//!
//! Each format turns a header into an [`Image`]: its geometry, and a way to stream its voxels. One
//! [`Sink`] turns any such stream into masks, so the voxels are never in memory together.

mod aim;
mod array;
mod detect;
mod dicom;
mod geometry;
mod gzip;
mod image;
mod info;
mod legend;
mod metaimage;
mod nifti;
mod nrrd;
mod payload;
mod runs;
mod sample;
mod segmentation;
mod select;
mod sink;
mod slicer;
mod stream;
#[cfg(test)]
mod tests;
mod text;
mod tiff;

use std::path::{Path, PathBuf};

pub use array::Voxel;
pub(crate) use array::from_array;
pub(crate) use detect::stem;
pub use info::{Contents, Info, LabelInfo, info};
pub(crate) use segmentation::Source;
pub use segmentation::{ReadOptions, Segmentation};

use crate::volume::{Grid, Mask};
use crate::wording::Message;
use crate::{Error, ErrorKind, Result};
use image::Image;
use sink::Sink;

/// A label, by its number or by the name that the file gives it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Label {
    /// The voxel value.
    Number(i64),
    /// A name stored in the file.
    Name(String),
}

/// Which voxels are foreground.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Selection {
    /// Every voxel that is not zero.
    #[default]
    NonZero,
    /// The union of these labels.
    Labels(Vec<Label>),
    /// Voxels of this value or more.
    Threshold(f64),
}

/// What to take from an input.
#[derive(Clone, Debug, Default)]
pub(crate) struct Request {
    pub selection: Selection,
    /// One object for each label, in ascending order, in place of their union.
    pub each_label: bool,
    /// The voxel size in mm, in place of the file's. The axes' directions and the origin are kept.
    pub spacing: Option<[f64; 3]>,
}

/// One mask from a file. It is never empty.
pub(crate) struct Object {
    /// The label's number; none for a union or a threshold.
    pub label: Option<i64>,
    /// The label's name, if the file has one.
    pub name: Option<String>,
    pub mask: Mask,
}

/// What was read from one input.
pub(crate) struct Input {
    /// Such as `NIfTI-1`.
    pub format: &'static str,
    /// In the input's own space.
    pub grid: Grid,
    pub objects: Vec<Object>,
    /// Every file that was read, so that no output overwrites one.
    pub files: Vec<PathBuf>,
    /// What the user should know, as whole sentences.
    pub warnings: Vec<Message>,
}

/// Reads the masks that `request` asks for from a file, or from a folder of slices.
pub(crate) fn read(path: &Path, request: &Request) -> Result<Input> {
    let masks = |image| select::masks(image, request);
    detect::open(path).and_then(masks).map_err(|error| error.in_file(path))
}

/// An input that is sound, but is not a segmentation that can be meshed as it stands.
fn unfit(cause: impl Into<String>, mend: impl Into<Message>) -> Error {
    Error::new(ErrorKind::Input, cause, mend)
}

/// An input that breaks the rules of its format.
fn corrupt(detail: impl std::fmt::Display) -> Error {
    unfit(format!("the file is corrupt: {detail}"), "Copy or export the segmentation again")
}

/// An input that ends before its header says it does.
fn truncated() -> Error {
    unfit("the file is truncated: it ends before its last voxel", "Copy or export the segmentation again")
}
