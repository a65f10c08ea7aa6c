//! A stack with a picture for each slice: TIFF, BMP or PNG.

mod bmp;
mod order;
mod picture;
mod png;
pub(super) mod skyscan;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use super::faults::unfit;
use super::geometry::Geometry;
use super::image::{Image, Voxels, single_slice};
use super::legend::Legend;
use super::sample::Coding;
use super::tiff;
use crate::Result;
use crate::volume::Grid;
use picture::Picture;
use skyscan::Log;

/// The format of a file that starts so, if it is one that only ever holds a slice.
pub(super) fn format(start: &[u8]) -> Option<&'static str> {
    bmp::recognises(start).then_some("BMP").or(png::recognises(start).then_some("PNG"))
}

/// `files` are all named as files of `format` are.
pub(super) fn open(format: &'static str, files: Vec<PathBuf>, logs: &[Log]) -> Result<Image<'static>> {
    Grid::check_dims([1, 1, files.len()])?;
    let mut warnings = Vec::new();
    let (files, step) = order::sorted(files, &mut warnings)?;
    let first = files[0].clone();
    let mut image = match (format, files.len()) {
        ("TIFF", 1) => tiff::open(&first).map_err(|error| error.in_file(&first))?,
        ("TIFF", _) => tiff::open_slices(files)?,
        (_, 1) => return Err(single_slice(format).in_file(&first)),
        _ => open_pictures(format, files)?,
    };
    image.geometry = skyscan::calibrate(image.geometry, logs, &first, step);
    image.files.extend(logs.iter().map(|log| log.path.clone()));
    image.warnings.append(&mut warnings);
    Ok(image)
}

fn open_pictures(format: &'static str, files: Vec<PathBuf>) -> Result<Image<'static>> {
    let open: fn(&Path) -> Result<Picture> = if format == "BMP" { bmp::open } else { png::open };
    let Picture { size: [nx, ny], sample, .. } = open(&files[0]).map_err(|error| error.in_file(&files[0]))?;
    let paths = files.clone();
    let voxels: Voxels = Box::new(move |sink| {
        let (mut warnings, mut colours, mut has_greys) = (BTreeSet::new(), Vec::<[u8; 3]>::new(), false);
        for (z, path) in paths.iter().enumerate() {
            let differs = || {
                let cause = format!("slice {} differs from the others in size, data type or palette", z + 1);
                unfit(cause, "Keep only the slices of one stack together, and save them all in one way")
            };
            let mut put = |picture: Picture| {
                let own = picture.palette.as_ref().map_or(&[][..], |palette| &palette.colours);
                // A writer may leave out the colours after the last that a slice uses.
                let agrees = own.iter().zip(&colours).all(|(a, b)| a == b);
                if (picture.size, picture.sample) != ([nx, ny], sample) || !agrees {
                    return Err(differs());
                }
                colours.extend(own.iter().skip(colours.len()));
                warnings.extend(picture.palette.as_ref().and_then(|palette| palette.warning));
                (picture.rows)(&mut |y, row| {
                    picture.palette.iter().try_for_each(|palette| palette.apply(row))?;
                    has_greys = has_greys || (own.is_empty() && row.iter().any(|&byte| byte != 0));
                    sink.put(0, (z * ny + y) as u64 * nx as u64, row)
                })?;
                // Greys and indices of colours would give one label two numbers.
                if has_greys && !colours.is_empty() { Err(differs()) } else { Ok(()) }
            };
            open(path).and_then(&mut put).map_err(|error| error.in_file(path))?;
        }
        warnings.into_iter().for_each(|warning| sink.warn(warning.into()));
        Ok(())
    });
    let (geometry, coding) = (Geometry::upright([nx, ny, files.len()], None), Coding::new(sample, true));
    Ok(Image { format, geometry, coding, legend: Legend::default(), files, warnings: Vec::new(), voxels })
}
