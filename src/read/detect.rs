//! Tells an input's format: by its content first, then by its name.

use std::io::BufRead;
use std::path::Path;

use super::gzip::GZIP_MAGIC;
use super::image::{Image, single_slice};
use super::names::{named, sibling};
use super::stream::{self, failed};
use super::{aim, amira, dicom, folder, foreign, isq, metaimage, nifti, nrrd, slices, text, tiff};
use crate::Result;

pub(super) fn open(path: &Path) -> Result<Image<'static>> {
    if path.is_dir() {
        return folder::open(path);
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
    } else if nifti::recognises(start) {
        nifti::open(path, None)
    } else if start.starts_with(&GZIP_MAGIC) && !named(path, ".img.gz") {
        nifti::open(path, None).map_err(|error| foreign::known(path, start).unwrap_or(error))
    } else if nrrd::recognises(&text) {
        nrrd::open(path)
    } else if tiff::recognises(start) {
        tiff::open(path)
    } else if aim::recognises(start) {
        aim::open(path)
    } else if isq::recognises(start) {
        isq::open(path)
    } else if amira::recognises(&text) {
        amira::open(path)
    } else if let Some(format) = slices::format(start) {
        Err(single_slice(format))
    } else if metaimage::recognises(&text)
        || (named(path, ".mhd") || named(path, ".mha")) && text.contains("ObjectType")
    {
        metaimage::open(path)
    } else {
        Err(foreign::file(path, start, &text))
    }
}
