//! The names of input files.

use std::path::{Path, PathBuf};

/// The endings of the formats, longer before shorter.
const ENDINGS: &[&str] = &[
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
    ".dcm",
    ".am",
    ".isq",
];

/// A name without and with only its version. Scanco's scanners run OpenVMS, which ends each name
/// with one, as in `A.AIM;1`.
pub(super) fn split_version(name: &str) -> (&str, &str) {
    let versioned = name.rsplit_once(';').filter(|(_, version)| version.parse::<u16>().is_ok());
    name.split_at(versioned.map_or(name, |(rest, _)| rest).len())
}

/// The file at `path`, which `header` refers to and which may have gained a version as that has.
pub(super) fn existing(path: &Path, header: &Path) -> Option<PathBuf> {
    let header = header.to_string_lossy();
    let with = |version: &str| {
        let mut name = path.as_os_str().to_owned();
        name.push(version);
        PathBuf::from(name)
    };
    [split_version(&header).1, "", ";1"].into_iter().map(with).find(|candidate| candidate.is_file())
}

fn without_ending<'a>(name: &'a str, ending: &str) -> Option<&'a str> {
    let (rest, last) = name.split_at_checked(name.len().checked_sub(ending.len())?)?;
    last.eq_ignore_ascii_case(ending).then_some(rest)
}

/// Whether a file's name has this ending, in any letter case and before any version.
pub(super) fn named(path: &Path, ending: &str) -> bool {
    without_ending(split_version(&path.to_string_lossy()).0, ending).is_some()
}

/// The other file of a pair, gzipped or not. One packed as `path` is comes first.
pub(super) fn sibling(path: &Path, extension: &str) -> Option<PathBuf> {
    let gzipped = named(path, ".gz");
    let base = if gzipped { path.with_extension("") } else { path.to_owned() };
    let packings = if gzipped { [".gz", ".GZ", ""] } else { ["", ".gz", ".GZ"] };
    let cases = [extension.to_owned(), extension.to_uppercase()];
    let endings =
        packings.iter().flat_map(|packing| cases.iter().map(move |case| format!("{case}{packing}")));
    endings.map(|ending| base.with_extension(ending)).find_map(|candidate| existing(&candidate, path))
}

/// An input's name without the extensions of its format: `a` for `a.seg.nrrd` or `A.NII.GZ`, and a
/// folder's whole name. It is never empty.
pub(crate) fn stem(path: &Path) -> String {
    // `.` and `..` have a name only once resolved.
    let resolved = path.file_name().is_none().then(|| path.canonicalize().ok()).flatten();
    let name = resolved.as_deref().unwrap_or(path).file_name().unwrap_or_default().to_string_lossy();
    let mut stem = &*name;
    if !path.is_dir() {
        stem = split_version(stem).0;
        stem = without_ending(stem, ".gz").unwrap_or(stem);
        stem = ENDINGS.iter().find_map(|ending| without_ending(stem, ending)).unwrap_or(stem);
    }
    if stem.is_empty() { "mesh".into() } else { stem.into() }
}
