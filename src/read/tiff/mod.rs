//! TIFF stacks: the pages of one file, or a file for each slice.

mod description;
mod directories;
mod fax;
mod imagej;
mod ome;
mod pages;
mod shaped;

use std::collections::BTreeMap;
use std::io::Read;
use std::path::{Path, PathBuf};

use super::faults::{corrupt, unfit};
use super::geometry::same_size;
use super::image::{Image, Voxels, ZERO_IS_WHITE, single_slice};
use super::legend::Legend;
use super::pour::{Decoded, pour};
use super::sample::Coding;
use super::stream;
use crate::Result;
use crate::volume::Grid;
use description::Description;
pub(super) use directories::recognises;
use pages::{Pages, Shape};

/// A file whose first page is looked at.
struct Opened {
    pages: Pages,
    shape: Shape,
    description: Description,
}

impl Opened {
    fn new(path: &Path) -> Result<Self> {
        Pages::open(path).and_then(Self::describe).map_err(|error| error.in_file(path))
    }

    fn describe(mut pages: Pages) -> Result<Self> {
        let shape = pages.shape().map_err(|error| shaped::explain(pages.description(), error))?;
        let (pixel, per_cm, size) = (pages.pixel_size(), pages.resolution_is_per_cm(), shape.size);
        let text = pages.description();
        let mut description = if imagej::recognises(text) {
            imagej::parse(text, pixel, per_cm, size[1])?
        } else if ome::recognises(text) {
            ome::parse(text)?
        } else {
            shaped::parse(text)?
        };
        if description.page.is_some_and(|stated| stated != size) {
            return Err(unfit(
                "its pages are not of the size that its description gives",
                "Save it again from Fiji",
            ));
        }
        (0..2).for_each(|a| description.shift[a] += shape.corner[a]);
        if pages.white_is_zero() {
            description.warnings.push(ZERO_IS_WHITE.into());
        }
        Ok(Self { pages, shape, description })
    }
}

pub(super) fn open(path: &Path) -> Result<Image<'static>> {
    let Opened { mut pages, shape, mut description } = Opened::new(path)?;
    let mut coding = Coding::native(shape.sample);
    let depth = description.slices.unwrap_or(pages.count());
    if depth.max(pages.count()) == 1 || spans_files(&description) && pages.count() == 1 {
        return Err(single_slice("TIFF"));
    }
    let voxels: Voxels = if depth == pages.count() {
        let slices = slice_of_each_page(&pages, &mut description)?;
        Box::new(move |sink| pages.put(shape, &slices, sink))
    } else if let (true, 1, 8.., Some(start)) =
        (description.contiguous, pages.count(), shape.bits, pages.raw_start()?)
    {
        coding.big_endian = pages.big_endian();
        let path = path.to_owned();
        Box::new(move |sink| {
            let mut source = stream::open(&path)?;
            stream::skip(&mut source, start)?;
            let length = sink.voxels() * shape.sample.size() as u64;
            pour(Decoded::plain(source.take(length)), sink, 0..sink.voxels(), 1)
        })
    } else {
        return Err(unfit(
            format!("it has {} pages, but its description gives {depth} slices", pages.count()),
            "Copy it again, or save one whole stack in one file",
        ));
    };
    image(description, shape, depth, coding, vec![path.to_owned()], voxels)
}

/// `files` are several, in the order of their names.
pub(super) fn open_slices(mut files: Vec<PathBuf>) -> Result<Image<'static>> {
    let Opened { shape, mut description, .. } = Opened::new(&files[0])?;
    if spans_files(&description) {
        files = in_stated_order(&files, &description)?;
    } else {
        join_descriptions(&files, &mut description)?;
    }
    let paths = files.clone();
    let voxels: Voxels = Box::new(move |sink| {
        paths.iter().enumerate().try_for_each(|(z, path)| {
            let slice = Pages::open(path).and_then(|mut pages| {
                check_is_slice(&pages)?;
                pages.put(shape, &[z], sink)
            });
            slice.map_err(|error| error.in_file(path))
        })
    });
    image(description, shape, files.len(), Coding::native(shape.sample), files, voxels)
}

fn image(
    description: Description,
    shape: Shape,
    depth: usize,
    mut coding: Coding,
    files: Vec<PathBuf>,
    voxels: Voxels<'static>,
) -> Result<Image<'static>> {
    let dims = [shape.size[0], shape.size[1], depth];
    Grid::check_dims(dims)?;
    if let Some([slope, intercept]) = description.scaling {
        coding = Coding { slope, intercept, ..coding };
    }
    let (geometry, warnings) = (description.geometry(dims)?, description.warnings);
    Ok(Image { format: "TIFF", geometry, coding, legend: Legend::default(), files, warnings, voxels })
}

fn spans_files(description: &Description) -> bool {
    description.stored.windows(2).any(|pair| pair[0].0 != pair[1].0)
}

/// By OME's list of planes, or else by the pages' numbers where each has its own, or else as they come.
fn slice_of_each_page(pages: &Pages, description: &mut Description) -> Result<Vec<usize>> {
    let mut order: Vec<usize> = description.stored.iter().map(|&(_, page)| page).collect();
    if order.is_empty() {
        order = pages.in_numbered_order();
        if !order.is_sorted() {
            description
                .warnings
                .push("The pages are stored out of order, and are sorted by their numbers.".into());
        }
    }
    let mut slices = vec![None; pages.count()];
    for (z, page) in order.into_iter().enumerate() {
        slices.get_mut(page).into_iter().for_each(|slice| *slice = Some(z));
    }
    slices
        .into_iter()
        .collect::<Option<_>>()
        .ok_or_else(|| corrupt("its description leaves a page without a slice"))
}

fn in_stated_order(files: &[PathBuf], description: &Description) -> Result<Vec<PathBuf>> {
    let mut left: BTreeMap<_, _> =
        files.iter().map(|path| (path.file_name().unwrap_or_default(), path)).collect();
    let take =
        |(name, _): &(Option<String>, usize)| left.remove(std::ffi::OsStr::new(name.as_ref()?)).cloned();
    let ordered: Option<Vec<PathBuf>> = description.stored.iter().map(take).collect();
    ordered.filter(|ordered| ordered.len() == files.len()).ok_or_else(|| {
        unfit(
            "the folder's files are not the slices that their OME description lists, one in each",
            "Restore the files and their names, or save the stack as one TIFF from Fiji",
        )
    })
}

/// Makes the first slice's description that of the stack, if the others agree with it.
fn join_descriptions(files: &[PathBuf], first: &mut Description) -> Result<()> {
    first.positions.clear();
    for (z, path) in files.iter().enumerate() {
        let Opened { pages, description: own, .. } = Opened::new(path)?;
        check_is_slice(&pages).map_err(|error| error.in_file(path))?;
        let placed = own.shift[..2] == first.shift[..2]
            && [0.0, z as f64].contains(&(own.shift[2] - first.shift[2]))
            && own.upward == first.upward;
        // A slice that was saved again by another program has lost its calibration, and changes nothing.
        let sized =
            own.sizes.iter().zip(first.sizes).all(|(a, b)| a.zip(b).is_none_or(|(a, b)| same_size(a, b)));
        if !placed || !sized || own.scaling != first.scaling {
            let cause = format!("slice {} differs from the first in its calibration or origin", z + 1);
            return Err(unfit(cause, "Keep only the slices of one stack together").in_file(path));
        }
        first.positions.push(*own.positions.first().unwrap_or(&[f64::NAN; 3]));
    }
    Ok(())
}

fn check_is_slice(pages: &Pages) -> Result<()> {
    if pages.count() > 1 {
        return Err(unfit(
            "this file is a stack of its own, not one slice of its folder",
            "Give the files by name",
        ));
    }
    Ok(())
}
