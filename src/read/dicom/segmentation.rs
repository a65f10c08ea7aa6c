//! DICOM segmentations: binary, fractional and label map.

use std::path::Path;

use super::frames::Frames;
use super::parse::{self, File, Item};
use super::stack::{self, Plane, Stack};
use crate::Result;
use crate::read::faults::{corrupt, unfit};
use crate::read::geometry::Geometry;
use crate::read::image::{Image, Voxels};
use crate::read::legend::Legend;
use crate::read::sample::{Coding, Sample};
use crate::volume::Grid;

/// An object whose end slices are both this many times wider than it is thick is a slab cut from a larger one.
/// A whole ball stays under 2, and the three slices of dcmqi's sample liver give 50.
const SLAB: f64 = 10.0;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Binary,
    Fractional,
    LabelMap,
}

pub fn open(path: &Path, file: File) -> Result<Image<'static>> {
    let attributes = &file.attributes;
    let kind = match attributes.text(parse::SEGMENTATION_TYPE).as_str() {
        "BINARY" => Kind::Binary,
        "FRACTIONAL" => Kind::Fractional,
        "LABELMAP" => Kind::LabelMap,
        _ => {
            return Err(unfit(
                "this DICOM segmentation is not binary, fractional or a label map",
                "Export it as one of those",
            ));
        }
    };
    let (size, bits) = attributes.frame_layout()?;
    let mut coding = match (kind, bits) {
        (Kind::Binary, 1) | (_, 8) => Coding::new(Sample::U8, false),
        (Kind::LabelMap, 16) => Coding::new(Sample::U16, false),
        _ => return Err(corrupt(format!("a segmentation of its type cannot have {bits} bits a pixel"))),
    };
    if kind == Kind::Fractional {
        coding.slope =
            1.0 / attributes.required(parse::MAXIMUM_FRACTION, "greatest fractional value")?.max(1) as f64;
    }
    let mut warnings = Vec::new();
    let frames = attributes.items(parse::PER_FRAME_GROUPS);
    let planes = frames.iter().map(|frame| Plane::of(attributes, frame)).collect::<Result<Vec<_>>>()?;
    let [stated, thickness] = [parse::SPACING_BETWEEN_SLICES, parse::SLICE_THICKNESS]
        .map(|tag| stack::measure(attributes, frames.first()?, tag));
    let Stack { mut geometry, slices } = stack::arrange(&planes, size, stated, thickness, &mut warnings)?;
    if attributes.decimals(parse::FRAMES).is_some_and(|[count]| count != slices.len() as f64) {
        return Err(corrupt("it describes more or fewer frames than it says it has"));
    }
    Grid::check_dims(geometry.dims)?;
    let (legend, layers) = segments(attributes, kind, &mut warnings)?;

    let series = attributes.items(parse::REFERENCED_SERIES).iter();
    let sources = series.map(|series| series.items(parse::REFERENCED_INSTANCES).len()).sum();
    let background = background(attributes, kind);
    let ends = end_pixels(Frames::new(file, slices.len(), size, bits)?, &slices, coding, background)?;
    let goes_on = scan_goes_on(&geometry, ends, sources);
    if goes_on {
        // Without empty slices at its ends, a whole bone would count as cut off by the image's edge.
        geometry.dims[2] += 2;
        geometry = geometry.shifted([0.0, 0.0, -1.0]);
    }
    if ends != [0; 2] {
        let reading = match goes_on {
            true => {
                "An empty slice is added at each end, so a cut by the scan's edge there counts as surface."
            }
            false => {
                "Its frames look like the whole scan, so the surface there counts as a cut, not as anatomy."
            }
        };
        warnings.push(format!("A segment reaches the first or last frame, and the file does not say where the scan ends. {reading}"));
    }

    let source = path.to_owned();
    let voxels: Voxels = Box::new(move |sink| {
        let mut frames = Frames::new(parse::open(&source)?, slices.len(), size, bits)?;
        for (z, layer) in slices.into_iter().zip(layers) {
            let mut frame = frames.next()?;
            if kind == Kind::Binary && bits > 1 {
                frame.iter_mut().for_each(|pixel| *pixel = u8::from(*pixel != 0));
            }
            sink.put(layer, (z + usize::from(goes_on)) as u64 * (size[0] * size[1]) as u64, &frame)?;
        }
        Ok(())
    });
    let format = match kind {
        Kind::Binary => "DICOM SEG (binary)",
        Kind::Fractional => "DICOM SEG (fractional)",
        Kind::LabelMap => "DICOM SEG (label map)",
    };
    Ok(Image { format, geometry, coding, legend, files: vec![path.to_owned()], warnings, voxels })
}

/// How many pixels of the first and of the last slice belong to a segment.
fn end_pixels(mut frames: Frames, slices: &[usize], coding: Coding, background: u16) -> Result<[usize; 2]> {
    let (ends, mut counts) = ([slices.iter().min(), slices.iter().max()], [0; 2]);
    for z in slices {
        let frame = frames.next()?;
        for (count, _) in counts.iter_mut().zip(ends).filter(|(_, end)| *end == Some(z)) {
            let values =
                frame.chunks_exact(coding.sample.size()).map(|pixel| u64::from_le_bytes(coding.raw(pixel)));
            *count += values.filter(|&value| value != 0 && value != u64::from(background)).count();
        }
    }
    Ok(counts)
}

/// Whether the scan is taken to reach past the frames. `ends` are as from [`end_pixels`], and the file
/// lists so many source images. As many as slices prove nothing: dcmqi cuts the list down with the frames.
fn scan_goes_on(geometry: &Geometry, ends: [usize; 2], sources: usize) -> bool {
    let depth = geometry.dims[2];
    // A writer that leaves out empty frames never starts or ends with an empty slice.
    let keeps_empty = ends.contains(&0);
    let is_slab = geometry.spacing.is_some_and(|[dx, dy, dz]| {
        ends.iter().all(|&pixels| (pixels as f64 * dx * dy).sqrt() > SLAB * depth as f64 * dz)
    });
    sources > depth || !(keeps_empty || (is_slab && sources == depth))
}

/// The value that stands for no segment, as 0 always does.
fn background(attributes: &Item, kind: Kind) -> u16 {
    attributes.unsigned(parse::PADDING_VALUE).filter(|_| kind == Kind::LabelMap).unwrap_or(0) as u16
}

/// The segments, and the layer of each frame. Unless this is a label map, a segment's number is its layer.
fn segments(attributes: &Item, kind: Kind, warnings: &mut Vec<String>) -> Result<(Legend, Vec<usize>)> {
    let mut legend = Legend { soft_layers: kind == Kind::Fractional, ..Legend::default() };
    for segment in attributes.items(parse::SEGMENTS) {
        let number =
            segment.unsigned(parse::SEGMENT_NUMBER).ok_or_else(|| corrupt("a segment has no number"))?;
        legend.name(number as i64, &segment.text(parse::SEGMENT_LABEL));
    }
    let frames = attributes.items(parse::PER_FRAME_GROUPS);
    if kind == Kind::LabelMap {
        let background = i64::from(background(attributes, kind));
        legend.numbers.insert((0, background), 0);
        legend.names.remove(&background);
        if let Some(name) = legend.names.remove(&0).filter(|name| !name.eq_ignore_ascii_case("background")) {
            warnings.push(format!("Segment 0 ({name}) is taken as background."));
        }
        return Ok((legend, vec![0; frames.len()]));
    }
    let segment = |frame| {
        stack::group(attributes, frame, parse::SEGMENT_IDENTIFICATION).unsigned(parse::REFERENCED_SEGMENT)
    };
    let layers: Option<Vec<usize>> =
        frames.iter().map(|frame| segment(frame).filter(|&number| number > 0)).collect();
    let layers = layers.ok_or_else(|| corrupt("a frame does not say which segment it shows"))?;
    legend.numbers.extend(layers.iter().map(|&layer| ((layer, 1), layer as i64)));
    Ok((legend, layers))
}
