//! Tells an input's format: by its content first, then by its name.

use std::io::BufRead;
use std::path::{Path, PathBuf};

use super::gzip::GZIP_MAGIC;
use super::stream::{self, failed};
use super::{Image, aim, dicom, metaimage, nifti, nrrd, text, tiff, unfit};
use crate::{Error, Result};

/// The endings of the formats, longer before shorter.
const ENDINGS: [&str; 14] = [
    ".seg.nrrd",
    ".seg.nhdr",
    ".ome.tiff",
    ".ome.tif",
    ".nii",
    ".hdr",
    ".img",
    ".nrrd",
    ".nhdr",
    ".mha",
    ".mhd",
    ".aim",
    ".tiff",
    ".tif",
];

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

fn without_ending<'a>(name: &'a str, ending: &str) -> Option<&'a str> {
    let (rest, last) = name.split_at_checked(name.len().checked_sub(ending.len())?)?;
    last.eq_ignore_ascii_case(ending).then_some(rest)
}

/// Whether a file's name has this ending, in any letter case.
pub(super) fn named(path: &Path, ending: &str) -> bool {
    without_ending(&path.to_string_lossy(), ending).is_some()
}

/// The other file of a pair, gzipped or not. One packed as `path` is comes first.
pub(super) fn sibling(path: &Path, extension: &str) -> Option<PathBuf> {
    let gzipped = named(path, ".gz");
    let base = if gzipped { path.with_extension("") } else { path.to_owned() };
    let packings = if gzipped { [".gz", ".GZ", ""] } else { ["", ".gz", ".GZ"] };
    let cases = [extension.to_owned(), extension.to_uppercase()];
    let endings =
        packings.iter().flat_map(|packing| cases.iter().map(move |case| format!("{case}{packing}")));
    endings.map(|ending| base.with_extension(ending)).find(|candidate| candidate.is_file())
}

/// An input's name without the extensions of its format: `a` for `a.seg.nrrd` or `A.NII.GZ`, and a
/// folder's whole name. It is never empty.
pub(crate) fn stem(path: &Path) -> String {
    // `.` and `..` have a name only once resolved.
    let resolved = path.file_name().is_none().then(|| path.canonicalize().ok()).flatten();
    let name = resolved.as_deref().unwrap_or(path).file_name().unwrap_or_default().to_string_lossy();
    let mut stem = &*name;
    if !path.is_dir() {
        // Scanco's scanners run OpenVMS, which ends a name with its version, as in `A.AIM;1`.
        let versioned = stem.rsplit_once(';').filter(|(_, version)| version.parse::<u16>().is_ok());
        stem = versioned.map_or(stem, |(name, _)| name);
        stem = without_ending(stem, ".gz").unwrap_or(stem);
        stem =
            ENDINGS.iter().chain(&[".dcm"]).find_map(|ending| without_ending(stem, ending)).unwrap_or(stem);
    }
    if stem.is_empty() { "mesh".into() } else { stem.into() }
}
