//! Tells an input's format: by its content first, then by its name.

use std::io::BufRead;
use std::path::Path;

use super::faults::unfit;
use super::gzip::GZIP_MAGIC;
use super::image::Image;
use super::names::{named, sibling, stem};
use super::stream::{self, failed};
use super::{aim, dicom, metaimage, nifti, nrrd, text, tiff};
use crate::{Error, Result};

pub(super) fn open(path: &Path) -> Result<Image<'static>> {
    if path.is_dir() {
        return tiff::open(path);
    }
    let mut source = stream::open(path)?;
    let start = source.fill_buf().map_err(failed)?;
    // The voxels of a pair have no signature, and may start like any format.
    if let Some(header) =
        (named(path, ".img") || named(path, ".img.gz")).then(|| sibling(path, "hdr")).flatten()
    {
        return nifti::open(&header, Some(path)).map_err(|error| error.in_file(&header));
    }
    let text = text::preview(&start[..start.len().min(4096)]);
    // A DICOM preamble may hold anything, even a TIFF header.
    if dicom::recognises(start) {
        dicom::open(path)
    } else if nifti::recognises(start) || (start.starts_with(&GZIP_MAGIC) && !named(path, ".img.gz")) {
        nifti::open(path, None)
    } else if nrrd::recognises(&text) {
        nrrd::open(path)
    } else if tiff::recognises(start) {
        tiff::open(path)
    } else if aim::recognises(start) {
        aim::open(path)
    } else if metaimage::recognises(&text)
        || (named(path, ".mhd") || named(path, ".mha")) && text.contains("ObjectType")
    {
        metaimage::open(path)
    } else {
        Err(unknown(path, start, &text))
    }
}

fn unknown(path: &Path, start: &[u8], text: &str) -> Error {
    if start.is_empty() {
        unfit("the file is empty", "Copy or export the segmentation again")
    } else if text.starts_with("version https://git-lfs") {
        unfit("this is a Git LFS pointer, not the image itself", "Fetch the image with `git lfs pull`")
    } else if named(path, ".img") || named(path, ".img.gz") {
        unfit(
            format!("these are bare voxels, and their header {}.hdr is missing", stem(path)),
            "Put it beside them",
        )
    } else if named(path, ".raw") || named(path, ".zraw") || named(path, ".raw.gz") {
        unfit("these are bare voxels, in no format that tells their size", "Give their .nhdr or .mhd header")
    } else if start.starts_with(b"CTDATA-HEADER") {
        unfit(
            "this is a Scanco ISQ scan, a format that segmesh does not read",
            "Segment it, and give the AIM file",
        )
    } else if start.starts_with(b"PK\x03\x04") {
        unfit("this is a zip archive, not an image format", "Unpack it, and give the segmentation inside")
    } else {
        unfit(
            "its format is not one that segmesh reads, or its header is corrupt",
            "Give NIfTI, Analyze, NRRD, MetaImage, Scanco AIM, TIFF or DICOM SEG",
        )
    }
}
