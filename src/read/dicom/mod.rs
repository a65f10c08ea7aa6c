//! DICOM: a segmentation in one file, or a series of images.

mod frames;
mod jpeg;
mod parse;
mod segmentation;
mod series;
mod stack;
mod syntax;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use super::faults::{truncated, unfit};
use super::image::Image;
use crate::volume::Grid;
use crate::{Error, Result};
use parse::File;
pub(super) use parse::{TELLING, recognises};
use series::Member;

/// The SOP class of a DICOMDIR.
const DIRECTORY: &str = "1.2.840.10008.1.3.10";

enum Content {
    Segmentation,
    Image,
    /// Why it cannot be meshed.
    Other(Error),
}

fn content(file: &File) -> Content {
    let other = |cause: &str, mend: &'static str| Content::Other(unfit(cause, mend));
    match file.attributes.text(parse::MODALITY).as_str() {
        _ if !file.attributes.text(parse::SEGMENTATION_TYPE).is_empty() => Content::Segmentation,
        _ if file.pixels.is_some() || file.attributes.unsigned(parse::ROWS).is_some() => Content::Image,
        "RTSTRUCT" => other(
            "this DICOM file holds contours (RTSTRUCT), not voxels",
            "Convert it to a label map on its scan's grid, as with SlicerRT or `plastimatch convert`",
        ),
        _ if file.class == DIRECTORY => {
            other("this is a DICOMDIR, which only lists other files", "Give the folder that holds one series")
        }
        _ => other(
            "this DICOM file holds no pixels: it is cut short, or is something like a report or a surface",
            "Give a segmentation in voxels (SEG), or the folder that holds a series",
        ),
    }
}

pub(super) fn open(path: &Path) -> Result<Image<'static>> {
    let file = parse::open(path)?;
    match content(&file) {
        Content::Segmentation => segmentation::open(path, file),
        Content::Image => series::open(vec![Member::new(path, &file)?], Vec::new()),
        Content::Other(error) => Err(error),
    }
}

/// One segmentation, or the images of one series. Files without pixels are passed over.
pub(super) fn open_folder(paths: &[PathBuf]) -> Result<Image<'static>> {
    Grid::check_dims([1, 1, paths.len()])?;
    let (mut segmentations, mut members, mut others) = (Vec::new(), Vec::new(), Vec::new());
    let (mut series, mut classes) = (BTreeSet::new(), BTreeSet::from([String::new()]));
    for path in paths {
        let file = parse::open(path).map_err(|error| error.in_file(path))?;
        match content(&file) {
            Content::Segmentation => segmentations.push(path),
            Content::Image => {
                series
                    .insert([parse::SERIES, parse::FRAME_OF_REFERENCE].map(|tag| file.attributes.text(tag)));
                members.push(Member::new(path, &file).map_err(|error| error.in_file(path)));
            }
            Content::Other(error) => {
                others.push((file.class, path, error));
                continue;
            }
        }
        classes.insert(file.class);
    }
    if let Some((_, path, _)) = others.iter().find(|(class, ..)| classes.len() > 1 && classes.contains(class))
    {
        return Err(truncated().in_file(path));
    }
    // Scripts that write a slice at a time often give each a series of its own.
    let each_its_own = series.len() == members.len() && members.len() > 2;
    match (&segmentations[..], members.len()) {
        ([], 0) => Err(others.pop().map_or_else(truncated, |(_, path, error)| error.in_file(path))),
        ([path], 0) => open(path).map_err(|error| error.in_file(path)),
        ([], _) if series.len() > 1 && !each_its_own => Err(unfit(
            format!("the folder holds DICOM images of {} series", series.len()),
            "Put each series in a folder of its own",
        )),
        ([], _) => {
            let warning = "Each DICOM file has a series of its own. They fit one grid, and are read as one.";
            let warnings = Vec::from_iter(each_its_own.then(|| warning.into()));
            series::open(members.into_iter().collect::<Result<_>>()?, warnings)
        }
        (_, images) => Err(unfit(
            format!(
                "the folder holds more than one DICOM series: {} SEG and {images} image files",
                segmentations.len()
            ),
            "Give a SEG file by its name, or put the images in a folder of their own",
        )),
    }
}
