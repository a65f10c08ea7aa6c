//! TIFF stacks: the pages of one file, or a folder with a file for each slice.

mod description;
mod folder;
mod pages;

use std::io::Read;
use std::path::Path;

use super::faults::{corrupt, unfit};
use super::geometry::Geometry;
use super::image::{Image, Voxels};
use super::legend::Legend;
use super::sample::Coding;
use super::{payload, stream};
use crate::Result;
use pages::Pages;
pub(super) use pages::recognises;

pub(super) fn open(path: &Path) -> Result<Image<'static>> {
    let mut warnings = Vec::new();
    let files = if path.is_dir() { folder::slices(path, &mut warnings)? } else { vec![path.to_owned()] };
    let first = files[0].clone();
    let mut pages = Pages::open(&first).map_err(|error| error.in_file(&first))?;
    let shape = pages.shape().map_err(|error| error.in_file(&first))?;
    let pixel = pages.pixel_size();
    let description = description::parse(pages.description(), pixel)?;
    if pages.white_is_zero() {
        warnings.push(
            "The TIFF shows 0 as white. The stored values are used, so the foreground is what shows dark."
                .into(),
        );
    }
    let mut coding = Coding::native(shape.sample);
    let stated = description.slices.unwrap_or(pages.count());
    let (depth, voxels): (usize, Voxels) = if files.len() > 1 {
        let files = files.clone();
        (
            files.len(),
            Box::new(move |sink| {
                files.iter().enumerate().try_for_each(|(z, file)| {
                    let slice = open_slice(file).and_then(|mut pages| pages.put(shape, z, sink));
                    slice.map_err(|error| error.in_file(file))
                })
            }),
        )
    } else if stated == pages.count() {
        (stated, Box::new(move |sink| pages.put(shape, 0, sink)))
    } else if let (1, 8.., Some(start)) = (pages.count(), shape.bits, pages.raw_start()?) {
        // Past 4 GiB, ImageJ describes only the first page and lets the others follow it.
        coding.big_endian = pages.big_endian();
        (
            stated,
            Box::new(move |sink| {
                let mut source = stream::open(&first)?;
                stream::skip(&mut source, start)?;
                let length = sink.voxels() * shape.sample.size() as u64;
                payload::pour(&mut source.take(length), sink, 0..sink.voxels(), 1)
            }),
        )
    } else {
        return Err(corrupt(format!(
            "it has {} pages, but its description gives {stated} slices",
            pages.count()
        )));
    };
    if depth == 1 {
        return Err(unfit(
            "this TIFF is a single slice, not a 3D image",
            "Give the folder that holds all the slices",
        ));
    }
    if let Some([slope, intercept]) = description.scaling {
        coding = Coding { slope, intercept, ..coding };
    }
    let geometry = Geometry::upright([shape.size[0], shape.size[1], depth], description.spacing);
    Ok(Image { format: "TIFF", geometry, coding, legend: Legend::default(), files, warnings, voxels })
}

fn open_slice(path: &Path) -> Result<Pages> {
    let pages = Pages::open(path)?;
    if pages.count() > 1 {
        return Err(unfit(
            "this file is a stack of its own, not one slice of its folder",
            "Give the files by name",
        ));
    }
    Ok(pages)
}
