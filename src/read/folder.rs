//! Tells what a folder holds: slices in pictures of one format, or DICOM files.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use super::faults::{corrupt, unfit};
use super::image::Image;
use super::names::named;
use super::slices::skyscan::{self, Log};
use super::{dicom, foreign, slices, stream, tiff};
use crate::Result;

const PICTURES: [(&str, &str); 4] = [(".tif", "TIFF"), (".tiff", "TIFF"), (".bmp", "BMP"), (".png", "PNG")];
const DICOM: &str = "DICOM";

pub(super) fn open(folder: &Path) -> Result<Image<'static>> {
    let entries = folder.read_dir().and_then(Iterator::collect::<std::io::Result<Vec<_>>>);
    let entries = entries.map_err(|error| stream::cannot_open(folder, &error))?;
    let mut paths: Vec<PathBuf> = entries.iter().map(|entry| entry.path()).collect();
    paths.sort();
    // macOS leaves a hidden `._name.tif` beside each file that it copies to another file system.
    let hidden = |path: &Path| path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."));
    let visible = paths.iter().filter(|path| !hidden(path) && !path.is_dir()).cloned();
    let (mut pictures, others): (Vec<_>, Vec<_>) = visible.partition(|path| picture_format(path).is_some());
    let logs: Vec<Log> =
        others.iter().filter(|path| named(path, ".log")).filter_map(|path| Log::read(path)).collect();
    skyscan::keep_slices(&mut pictures, &logs);

    let mut stacks: BTreeMap<&str, Vec<PathBuf>> = BTreeMap::new();
    for (format, path) in pictures.iter().filter_map(|path| Some((picture_format(path)?, path))) {
        stacks.entry(format).or_default().push(path.clone());
    }
    // DICOM files often have no extension, so only their content tells.
    let (files, rest): (Vec<_>, Vec<_>) = others.into_iter().partition(|path| is_dicom(path));
    stacks.extend((!files.is_empty()).then_some((DICOM, files)));
    // A lone picture beside other data is a preview of it, unless it is a TIFF with a stack inside.
    let is_stack = |format: &str, files: &[PathBuf]| match format {
        "TIFF" if files.len() == 1 => tiff::open(&files[0]).is_ok(),
        _ => format == DICOM || files.len() > 1,
    };
    if stacks.len() > 1 && stacks.iter().any(|(format, files)| is_stack(format, files)) {
        stacks.retain(|format, files| is_stack(format, files));
    }
    let formats = Vec::from_iter(stacks.keys().copied()).join(" and ");
    let several = stacks.len() > 1;
    // The map's order puts TIFF last.
    match stacks.pop_last() {
        None => Err(foreign::folder(&paths)),
        Some((format, _)) if several && format != "TIFF" => Err(unfit(
            format!("the folder holds files of several formats: {formats}"),
            "Keep only the slices of one stack in it",
        )),
        Some((DICOM, files)) => check_none_lost(&files, &rest).and_then(|()| dicom::open_folder(&files)),
        Some((format, files)) => {
            let mut image = slices::open(format, files, &logs)?;
            image.warnings.extend(
                several.then(|| format!("The folder holds {formats} files. Only the TIFF files are read.")),
            );
            Ok(image)
        }
    }
}

/// Refuses one of the `others` that is named like the DICOM `files`. If that were the first or the last
/// slice, its loss would leave no gap.
fn check_none_lost(files: &[PathBuf], others: &[PathBuf]) -> Result<()> {
    let pattern =
        |path: &PathBuf| path.file_name().unwrap_or_default().to_string_lossy().replace(char::is_numeric, "");
    let patterns = BTreeSet::from_iter(files.iter().map(pattern));
    match others.iter().find(|path| named(path, ".dcm") || patterns.contains(&pattern(path))) {
        Some(damaged) => Err(corrupt("it is named as DICOM, but does not start so").in_file(damaged)),
        None => Ok(()),
    }
}

fn picture_format(path: &Path) -> Option<&'static str> {
    PICTURES.iter().find(|(ending, _)| named(path, ending)).map(|&(_, format)| format)
}

fn is_dicom(path: &Path) -> bool {
    let start =
        stream::open(path).and_then(|mut source| stream::read_up_to(&mut source, dicom::TELLING as u64));
    start.is_ok_and(|start| dicom::recognises(&start))
}
