//! The names of input files.

use std::path::{Path, PathBuf};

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
