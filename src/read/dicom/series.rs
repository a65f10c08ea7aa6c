//! DICOM images that make one volume: a file for each slice, or files of many frames.

use std::path::{Path, PathBuf};

use super::frames::Frames;
use super::parse::{self, File, Item};
use super::stack::{self, Plane, Stack};
use super::syntax;
use crate::Result;
use crate::read::faults::{corrupt, truncated, unfit};
use crate::read::geometry::OFF_GRID;
use crate::read::image::{Image, Voxels, ZERO_IS_WHITE, colour_image, single_slice};
use crate::read::legend::Legend;
use crate::read::sample::{Coding, Sample};
use crate::read::sink::Sink;
use crate::volume::Grid;

/// What the images of a series must have in common.
#[derive(Clone, Copy, PartialEq)]
struct Layout {
    size: [usize; 2],
    sample: Sample,
    bits: usize,
}

/// What is kept of one file until its pixels are read.
pub struct Member {
    path: PathBuf,
    layout: Layout,
    /// How many bits of a sample hold its value, and the highest of them. The rest may hold anything.
    stored: [usize; 2],
    inverted: bool,
    planes: Vec<Plane>,
    /// The slope and intercept of each frame.
    scalings: Vec<[f64; 2]>,
    stated_step: Option<f64>,
}

impl Member {
    pub fn new(path: &Path, file: &File) -> Result<Self> {
        let attributes = &file.attributes;
        let layout = layout(file)?;
        syntax::packing(&file.syntax)?;
        let bits = attributes.unsigned(parse::BITS_STORED).unwrap_or(layout.bits);
        let highest = attributes.unsigned(parse::HIGH_BIT).unwrap_or(bits.saturating_sub(1));
        if bits == 0 || bits > highest + 1 || highest >= layout.bits {
            return Err(corrupt(format!(
                "it stores {bits} bits up to bit {highest} in a pixel of {}",
                layout.bits
            )));
        }
        let alone = [Item::default()];
        let frames = Some(attributes.items(parse::PER_FRAME_GROUPS))
            .filter(|frames| !frames.is_empty())
            .unwrap_or(&alone);
        if attributes.decimals(parse::FRAMES).is_some_and(|[count]| count != frames.len() as f64) {
            return Err(unfit(
                "it does not give each of its frames a position",
                "Convert it to NIfTI, as with dcm2niix",
            ));
        }
        Grid::check_dims([layout.size[0], layout.size[1], frames.len()])?;
        let scaling = |frame| {
            let group = stack::group(attributes, frame, parse::VALUE_TRANSFORMATION);
            let number = |tag, default| match group.text(tag).is_empty() {
                true => Some(default),
                false => group.decimals(tag).map(|[number]| number),
            };
            let slope = number(parse::RESCALE_SLOPE, 1.0).filter(|&slope| slope != 0.0);
            let pair = slope.zip(number(parse::RESCALE_INTERCEPT, 0.0));
            pair.map(Into::into)
                .ok_or_else(|| corrupt("its rescale slope or intercept is not a usable number"))
        };
        Ok(Self {
            path: path.to_owned(),
            layout,
            stored: [bits, highest],
            inverted: attributes.text(parse::PHOTOMETRIC) == "MONOCHROME1",
            planes: frames.iter().map(|frame| Plane::of(attributes, frame)).collect::<Result<_>>()?,
            scalings: frames.iter().map(scaling).collect::<Result<_>>()?,
            stated_step: stack::measure(attributes, &frames[0], parse::SPACING_BETWEEN_SLICES),
        })
    }

    /// Sends the frames to their `slices`. With `rescale`, each sample becomes its value in double precision.
    fn put(&self, slices: &[usize], rescale: bool, sink: &mut Sink) -> Result<()> {
        let Layout { size, sample, bits } = self.layout;
        let mut frames = Frames::new(parse::open(&self.path)?, slices.len(), size, bits)?;
        let width = sample.size();
        for (&z, &[slope, intercept]) in slices.iter().zip(&self.scalings) {
            let mut frame = frames.next()?;
            self.keep_stored_bits(&mut frame);
            let coding = Coding { slope, intercept, ..Coding::new(sample, false) };
            for (y, row) in frame.chunks_exact(size[0] * width).enumerate() {
                let start = (z * size[1] + y) as u64 * size[0] as u64;
                if rescale {
                    let values = row.chunks_exact(width).map(|bytes| coding.value(coding.raw(bytes)));
                    sink.put(0, start, &Vec::from_iter(values.flat_map(f64::to_le_bytes)))?;
                } else {
                    sink.put(0, start, row)?;
                }
            }
        }
        Ok(())
    }

    fn keep_stored_bits(&self, frame: &mut [u8]) {
        let ([bits, highest], sample) = (self.stored, self.layout.sample);
        if bits == self.layout.bits || matches!(sample, Sample::F32 | Sample::F64) {
            return;
        }
        let (coding, signed) =
            (Coding::new(sample, false), matches!(sample, Sample::I8 | Sample::I16 | Sample::I32));
        for bytes in frame.chunks_exact_mut(sample.size()) {
            let top = u64::from_le_bytes(coding.raw(bytes)) << (63 - highest);
            let value =
                if signed { (top.cast_signed() >> (64 - bits)).cast_unsigned() } else { top >> (64 - bits) };
            bytes.copy_from_slice(&value.to_le_bytes()[..sample.size()]);
        }
    }
}

fn layout(file: &File) -> Result<Layout> {
    let attributes = &file.attributes;
    let (tag, _) = file.pixels.ok_or_else(truncated)?;
    if attributes.unsigned(parse::SAMPLES_PER_PIXEL).is_some_and(|count| count != 1) {
        return Err(colour_image());
    }
    let unread = |what: &str| {
        unfit(format!("segmesh does not read DICOM {what}"), "Convert it to NIfTI, as with dcm2niix")
    };
    if attributes.text(parse::IMAGE_TYPE).contains("MOSAIC") {
        return Err(unread("whose slices are tiled in a mosaic"));
    }
    if !attributes.items(parse::MODALITY_LUT).is_empty() {
        return Err(unread("whose values come from a look-up table"));
    }
    let (size, bits) = attributes.frame_layout()?;
    let sample = match (tag, bits, attributes.unsigned(parse::PIXEL_REPRESENTATION) == Some(1)) {
        (parse::PIXEL_DATA, 1 | 8, false) => Sample::U8,
        (parse::PIXEL_DATA, 8, true) => Sample::I8,
        (parse::PIXEL_DATA, 16, false) => Sample::U16,
        (parse::PIXEL_DATA, 16, true) => Sample::I16,
        (parse::PIXEL_DATA, 32, false) => Sample::U32,
        (parse::PIXEL_DATA, 32, true) => Sample::I32,
        (parse::FLOAT_DATA, 32, _) => Sample::F32,
        (parse::DOUBLE_DATA, 64, _) => Sample::F64,
        _ => return Err(unread(&format!("with {bits} bits a pixel"))),
    };
    Ok(Layout { size, sample, bits })
}

/// `members` is not empty, and in any order.
pub fn open(members: Vec<Member>, mut warnings: Vec<String>) -> Result<Image<'static>> {
    let first = &members[0];
    if let Some(other) = members.iter().find(|member| member.layout != first.layout) {
        let cause = "this image differs from the others of its series in size or data type";
        return Err(unfit(cause, "Keep only the slices of one volume together").in_file(&other.path));
    }
    let planes: Vec<Plane> = members.iter().flat_map(|member| member.planes.iter().copied()).collect();
    if planes.len() == 1 {
        return Err(single_slice("DICOM image"));
    }
    // Slices may overlap or leave room between them, so only their positions give the step.
    let Stack { geometry, slices } = stack::arrange(&planes, first.layout.size, None, None, &mut warnings)?;
    let step = geometry.spacing.map_or(f64::NAN, |[.., step]| step);
    check_whole(&slices, step)?;
    if let Some(stated) = first.stated_step.filter(|stated| (stated / step - 1.0).abs() > OFF_GRID) {
        warnings.push(stack::other_distance(stated, step));
    }
    warnings.extend(first.inverted.then(|| ZERO_IS_WHITE.into()));
    let [slope, intercept] = first.scalings[0];
    let rescale =
        members.iter().flat_map(|member| &member.scalings).any(|&other| other != [slope, intercept]);
    let coding = match rescale {
        true => Coding::new(Sample::F64, false),
        false => Coding { slope, intercept, ..Coding::new(first.layout.sample, false) },
    };
    let files = members.iter().map(|member| member.path.clone()).collect();
    let voxels: Voxels = Box::new(move |sink| {
        let mut rest = &slices[..];
        members.iter().try_for_each(|member| {
            let own;
            (own, rest) = rest.split_at(member.planes.len());
            member.put(own, rescale, sink).map_err(|error| error.in_file(&member.path))
        })
    });
    Ok(Image { format: "DICOM series", geometry, coding, legend: Legend::default(), files, warnings, voxels })
}

/// Refuses `slices`, which lie `step` mm apart, unless each comes once.
fn check_whole(slices: &[usize], step: f64) -> Result<()> {
    let mut sorted = slices.to_vec();
    sorted.sort_unstable();
    if sorted.windows(2).any(|pair| pair[0] == pair[1]) {
        return Err(unfit(
            "several images of the series lie at one position: it is 4D, with times or echoes, or has duplicate files",
            "Keep one image for each slice",
        ));
    }
    match sorted.windows(2).find(|pair| pair[1] > pair[0] + 1) {
        None => Ok(()),
        Some(pair) => Err(unfit(
            format!(
                "the series has a gap: after slice {}, {} mm pass where slices lie {} mm apart, so some are missing",
                pair[0] + 1,
                ((pair[1] - pair[0]) as f64 * step) as f32,
                step as f32
            ),
            "Restore the missing files, or resample the series in 3D Slicer",
        )),
    }
}
