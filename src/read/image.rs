//! What every format makes of a header.

use std::path::PathBuf;

use super::faults::unfit;
use super::geometry::Geometry;
use super::legend::Legend;
use super::sample::Coding;
use super::sink::Sink;
use crate::{Error, ErrorKind, Result};

pub(super) const ZERO_IS_WHITE: &str =
    "The file shows 0 as white. The stored values are used, so the foreground is what shows dark.";
/// The most bytes in a frame or picture that must be decoded whole.
const LARGEST_PIECE: usize = 256 << 20;

/// Sends every voxel that may be foreground to a sink.
pub(super) type Voxels<'a> = Box<dyn FnOnce(&mut Sink) -> Result<()> + 'a>;

/// An input whose header is read, and whose voxels are not yet.
pub(super) struct Image<'a> {
    pub format: &'static str,
    pub geometry: Geometry,
    pub coding: Coding,
    pub legend: Legend,
    pub files: Vec<PathBuf>,
    pub warnings: Vec<String>,
    pub voxels: Voxels<'a>,
}

pub(super) fn flat_image() -> Error {
    unfit("the image has fewer than three dimensions", "Give the whole 3D segmentation, not one slice")
}

pub(super) fn single_slice(format: &str) -> Error {
    unfit(
        format!("this {format} is a single slice, not a 3D image"),
        "Give the folder that holds all the slices",
    )
}

/// `bytes`, if a slice of so many may be decoded whole.
pub(super) fn check_piece(bytes: usize) -> Result<usize> {
    if bytes > LARGEST_PIECE {
        let cause = "a slice is too large to decode whole: the limit is 256 MiB";
        return Err(Error::new(ErrorKind::TooLarge, cause, "Crop the image, or save it as NIfTI"));
    }
    Ok(bytes)
}

pub(super) fn several_volumes(count: impl std::fmt::Display) -> Error {
    unfit(
        format!(
            "the image is 4D: it holds {count} volumes, such as a time series or a channel for each class"
        ),
        "Save the volume that you want as a 3D image",
    )
}

pub(super) fn colour_image() -> Error {
    unfit("the image is in colour (RGB), which holds no labels", "Export the segmentation as a label map")
}
