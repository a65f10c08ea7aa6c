//! DICOM segmentations: binary, fractional and label map.

mod frames;
mod parse;
mod stack;

use std::path::Path;

use super::faults::{corrupt, unfit};
use super::image::{Image, Voxels};
use super::legend::Legend;
use super::sample::{Coding, Sample};
use crate::Result;
use frames::Frames;
use parse::Item;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Binary,
    Fractional,
    LabelMap,
}

pub(super) fn recognises(start: &[u8]) -> bool {
    start.get(..parse::PREFIX).is_some_and(|prefix| prefix.ends_with(b"DICM"))
}

pub(super) fn open(path: &Path) -> Result<Image<'static>> {
    let file = parse::open(path)?;
    let attributes = &file.attributes;
    let required =
        |tag, name: &str| attributes.unsigned(tag).ok_or_else(|| corrupt(format!("it gives no {name}")));
    let kind = match attributes.text(parse::SEGMENTATION_TYPE).as_str() {
        "BINARY" => Kind::Binary,
        "FRACTIONAL" => Kind::Fractional,
        "LABELMAP" => Kind::LabelMap,
        _ if attributes.text(parse::MODALITY) == "RTSTRUCT" => {
            return Err(unfit(
                "this DICOM file holds contours (RTSTRUCT), not voxels",
                "Convert it to a label map",
            ));
        }
        _ => {
            return Err(unfit(
                "this DICOM file is not a segmentation in voxels (SEG)",
                "Segment the scan, and give that file",
            ));
        }
    };
    let bits = required(parse::BITS_ALLOCATED, "size of a pixel")?;
    let mut coding = match (kind, bits) {
        (Kind::Binary, 1) | (_, 8) => Coding::new(Sample::U8, false),
        (Kind::LabelMap, 16) => Coding::new(Sample::U16, false),
        _ => return Err(corrupt(format!("a segmentation of its type cannot have {bits} bits a pixel"))),
    };
    if kind == Kind::Fractional {
        coding.slope = 1.0 / required(parse::MAXIMUM_FRACTION, "greatest fractional value")?.max(1) as f64;
    }
    let size = [required(parse::COLUMNS, "number of columns")?, required(parse::ROWS, "number of rows")?];
    let mut warnings = Vec::new();
    let stack::Stack { geometry, slices, padded } = stack::arrange(attributes, size, &mut warnings)?;
    if attributes.decimals(parse::FRAMES).is_some_and(|[count]| count != slices.len() as f64) {
        return Err(corrupt("it describes more or fewer frames than it says it has"));
    }
    let (legend, layers) = segments(attributes, kind, &mut warnings)?;

    let voxels: Voxels = Box::new(move |sink| {
        let [nx, ny, nz] = sink.dims();
        let ends = [usize::from(padded), nz - 1 - usize::from(padded)];
        let mut frames = Frames::new(file, slices.len(), nx * ny, bits)?;
        let mut reaches_end = false;
        for (z, layer) in slices.into_iter().zip(layers) {
            let mut frame = frames.next()?;
            if kind == Kind::Binary && bits > 1 {
                frame.iter_mut().for_each(|pixel| *pixel = u8::from(*pixel != 0));
            }
            reaches_end |= ends.contains(&z) && frame.iter().any(|&pixel| pixel != frame[0]);
            sink.put(layer, z as u64 * (nx * ny) as u64, &frame)?;
        }
        if reaches_end {
            let reading = if padded {
                "An empty slice is added at each end, so a cut by the scan's edge there counts as surface."
            } else {
                "It lists no source image beyond its frames, so the surface there counts as a cut, not as anatomy."
            };
            sink.warn(format!("A segment reaches the first or last frame, and the file does not say where the scan ends. {reading}"));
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
        let background = attributes.unsigned(parse::PADDING_VALUE).unwrap_or(0) as i64;
        legend.numbers.insert((0, background), 0);
        legend.names.remove(&background);
        if let Some(name) = legend.names.remove(&0).filter(|name| !name.eq_ignore_ascii_case("background")) {
            warnings.push(format!("Segment 0 ({name}) is taken as background."));
        }
        return Ok((legend, vec![0; frames.len()]));
    }
    let segment = |frame| {
        stack::group(attributes, frame, parse::SEGMENT_IDENTIFICATION)?.unsigned(parse::REFERENCED_SEGMENT)
    };
    let layers: Option<Vec<usize>> =
        frames.iter().map(|frame| segment(frame).filter(|&number| number > 0)).collect();
    let layers = layers.ok_or_else(|| corrupt("a frame does not say which segment it shows"))?;
    legend.numbers.extend(layers.iter().map(|&layer| ((layer, 1), layer as i64)));
    Ok((legend, layers))
}
