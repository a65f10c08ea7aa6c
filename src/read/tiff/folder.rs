//! The slices in a folder, in natural order.

use std::path::{Path, PathBuf};

use crate::Result;
use crate::read::faults::unfit;
use crate::read::{names, stream};

/// A file's name as its text and the numbers between: `s2.tif` sorts before `s10.tif`.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Name {
    pattern: String,
    numbers: Vec<u128>,
    path: PathBuf,
}

impl Name {
    fn new(path: PathBuf) -> Self {
        let stem = path.file_stem().unwrap_or_default().to_string_lossy().to_lowercase();
        let (mut pattern, mut numbers) = (String::new(), Vec::new());
        for part in stem.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()) {
            let part = String::from_utf8_lossy(part);
            match part.parse() {
                Ok(number) => {
                    numbers.push(number);
                    pattern.push('/');
                }
                Err(_) => pattern.push_str(&part),
            }
        }
        Self { pattern, numbers, path }
    }

    fn shown(&self) -> String {
        format!("{:?}", self.path.file_name().unwrap_or_default())
    }
}

/// The TIFF files of a folder. A stray file or a lost slice would deform the object, so both are refused.
pub(super) fn slices(folder: &Path, warnings: &mut Vec<String>) -> Result<Vec<PathBuf>> {
    let entries = folder.read_dir().and_then(Iterator::collect::<std::io::Result<Vec<_>>>);
    let entries = entries.map_err(|error| stream::cannot_open(folder, &error))?;
    // macOS leaves a hidden `._name.tif` beside each file that it copies to another file system.
    let visible = entries.iter().filter(|entry| !entry.file_name().as_encoded_bytes().starts_with(b"."));
    let paths = visible
        .map(|entry| entry.path())
        .filter(|path| names::named(path, ".tif") || names::named(path, ".tiff"));
    let mut names: Vec<Name> = paths.map(Name::new).collect();
    names.sort();
    let Some(first) = names.first() else {
        return Err(unfit(
            "the folder holds no TIFF slices",
            "Give a folder of .tif files, or name the files to mesh",
        ));
    };
    if let Some(other) = names.iter().find(|name| name.pattern != first.pattern) {
        let cause = format!("{} and {} are not numbered slices of one stack", first.shown(), other.shown());
        return Err(unfit(cause, "Move the other TIFF files out of the folder"));
    }
    let varies = |&index: &usize| names.iter().any(|name| name.numbers[index] != first.numbers[index]);
    match (0..first.numbers.len()).filter(varies).collect::<Vec<_>>()[..] {
        [] if names.len() == 1 => {}
        [index] => {
            let step = |pair: &[Name]| pair[1].numbers[index] - pair[0].numbers[index];
            let least = names.windows(2).map(step).min().unwrap_or(1).max(1);
            if let Some(pair) = names.windows(2).find(|pair| step(pair) != least) {
                let cause = format!("a slice is missing or repeated between {} and {}", pair[0].shown(), pair[1].shown());
                return Err(unfit(cause, "Restore it, or number the files without gaps"));
            }
        }
        _ => warnings.push("The files' names hold no single slice number. Check that their natural order is the slices' order.".into()),
    }
    Ok(names.into_iter().map(|name| name.path).collect())
}
