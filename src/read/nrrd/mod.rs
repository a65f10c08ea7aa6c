//! NRRD, with its header attached or not, and 3D Slicer's segmentations in it.

mod placement;
mod slicer;

use std::path::Path;

use super::detached;
use super::faults::{corrupt, unfit};
use super::image::{Image, colour_image, flat_image, several_volumes};
use super::legend::Legend;
use super::payload::{Encoding, Layers, Location, Payload, Start};
use super::sample::{Coding, Sample};
use super::text::{Lines, Table, bad_field, missing_field};
use crate::Result;

/// The format's own limit.
const MOST_AXES: usize = 16;
/// Slicer adds a layer only where segments overlap; older versions had one for each segment.
const MOST_LAYERS: usize = 4096;

pub(super) fn recognises(text: &str) -> bool {
    text.starts_with("NRRD00")
}

pub(super) fn open(path: &Path) -> Result<Image<'static>> {
    let mut lines = Lines::open(path)?;
    let (fields, pairs) = read_header(&mut lines)?;
    let rank: usize = fields.number("dimension")?.ok_or_else(|| missing_field("dimension"))?;
    if rank > MOST_AXES {
        return Err(bad_field("dimension", &rank.to_string()));
    }
    let sizes: Vec<usize> = fields.numbers("sizes", rank)?.ok_or_else(|| missing_field("sizes"))?;
    let directions = fields
        .get("space directions")?
        .map(|value| placement::vectors("space directions", value, rank, rank))
        .transpose()?;
    let segmented = pairs.get("Segment0_ID")?.or(pairs.get("Segment0_Name")?).is_some();
    let (axes, layers) = find_axes(&fields, &sizes, directions.as_deref(), segmented)?;
    let mut warnings = Vec::new();
    let geometry = placement::geometry(&fields, &sizes, axes, directions.as_deref(), &mut warnings)?;
    let legend = if segmented { slicer::segments(&pairs, layers, &mut warnings)? } else { Legend::default() };

    let encoding = match fields.word("encoding")?.ok_or_else(|| missing_field("encoding"))?.as_str() {
        "raw" => Encoding::Raw,
        "gzip" | "gz" => Encoding::Gzip,
        "bzip2" | "bz2" => Encoding::Bzip2,
        "ascii" | "text" | "txt" => Encoding::Text,
        "hex" => Encoding::Hex,
        other => return Err(bad_field("encoding", other)),
    };
    let sample = sample(&fields.word("type")?.ok_or_else(|| missing_field("type"))?)?;
    let big_endian = match fields.word("endian")?.as_deref() {
        _ if sample.size() == 1 || encoding == Encoding::Text => false,
        Some("little") => false,
        Some("big") => true,
        Some(other) => return Err(bad_field("endian", other)),
        None => return Err(missing_field("endian")),
    };
    let start = match fields.number::<i64>("byte skip")?.unwrap_or(0) {
        -1 => Start::FromEnd,
        count @ ..0 => return Err(bad_field("byte skip", &count.to_string())),
        count if matches!(encoding, Encoding::Gzip | Encoding::Bzip2) => Start::Inflated(count as u64),
        count => Start::InFile(count as u64),
    };
    let location = match fields.get("data file")? {
        Some(field) => Location::Detached(detached::files(path, field, &sizes, &mut lines)?),
        None => Location::Attached(lines.into_source()),
    };
    let skipped_lines = fields.number("line skip")?.unwrap_or(0);
    let payload = Payload { location, encoding, skipped_lines, start, layers };
    Ok(Image {
        format: if segmented { "Slicer segmentation (NRRD)" } else { "NRRD" },
        geometry,
        coding: Coding::new(sample, big_endian),
        legend,
        files: [&[path.to_owned()], payload.files()].concat(),
        warnings,
        voxels: payload.voxels(),
    })
}

/// The format's own fields (`name: value`) and the writer's pairs (`key:=value`).
fn read_header(lines: &mut Lines) -> Result<(Table, Table)> {
    let (mut fields, mut pairs) = (Table::default(), Table::default());
    while lines.next()?.is_some_and(|line| line.is_empty()) {}
    for number in 2.. {
        let Some(line) = lines.next()?.filter(|line| !line.is_empty()) else { break };
        if line.starts_with('#') {
            continue;
        }
        let stray = || corrupt(format!("line {number} of its header is not a field"));
        let (name, value) = line.split_once(':').ok_or_else(stray)?;
        match value.strip_prefix('=') {
            Some(value) => pairs.insert(name, value),
            None => fields.insert(name, value),
        }
        if fields.get("data file")?.is_some_and(|value| value.split_whitespace().next() == Some("LIST")) {
            break;
        }
    }
    Ok((fields, pairs))
}

fn sample(name: &str) -> Result<Sample> {
    Ok(match name.strip_suffix("_t").unwrap_or(name) {
        "signed char" | "int8" => Sample::I8,
        "uchar" | "unsigned char" | "uint8" => Sample::U8,
        "short" | "short int" | "signed short" | "signed short int" | "int16" => Sample::I16,
        "ushort" | "unsigned short" | "unsigned short int" | "uint16" => Sample::U16,
        "int" | "signed int" | "int32" => Sample::I32,
        "uint" | "unsigned int" | "uint32" => Sample::U32,
        "longlong"
        | "long long"
        | "long long int"
        | "signed long long"
        | "signed long long int"
        | "int64" => Sample::I64,
        "ulonglong" | "unsigned long long" | "unsigned long long int" | "uint64" => Sample::U64,
        "float" => Sample::F32,
        "double" => Sample::F64,
        _ => return Err(bad_field("type", name)),
    })
}

/// The three axes in space, and the layers along any other.
fn find_axes(
    fields: &Table,
    sizes: &[usize],
    directions: Option<&[Option<[f64; 3]>]>,
    segmented: bool,
) -> Result<([usize; 3], Layers)> {
    let kinds = fields.word("kinds")?.unwrap_or_default();
    let kinds: Vec<&str> = kinds.split_whitespace().collect();
    if !kinds.is_empty() && kinds.len() != sizes.len() {
        return Err(bad_field("kinds", &kinds.join(" ")));
    }
    if kinds.iter().any(|kind| kind.ends_with("color")) {
        return Err(colour_image());
    }
    let in_space = |&axis: &usize| {
        directions.is_none_or(|directions| directions[axis].is_some())
            && kinds.get(axis).is_none_or(|kind| ["domain", "space", "???", "none"].contains(kind))
    };
    let axes: Vec<usize> = (0..sizes.len()).filter(in_space).take(3).collect();
    let axes: [usize; 3] = axes.try_into().map_err(|_| match sizes.len() {
        ..3 => flat_image(),
        _ => unfit(
            "by its `kinds` or `space directions`, fewer than three dimensions of the image are in space",
            "Give a 3D segmentation, or correct those lines",
        ),
    })?;
    let others: Vec<usize> =
        (0..sizes.len()).filter(|axis| !axes.contains(axis) && sizes[*axis] != 1).collect();
    let count = others.iter().fold(1, |product: usize, &axis| product.saturating_mul(sizes[axis]));
    let layered = segmented && count <= MOST_LAYERS;
    match others[..] {
        _ if count == 0 => Err(corrupt("one of its axes has no samples")),
        [] => Ok((axes, Layers::Stacked(1))),
        [axis] if layered && axis < axes[0] => Ok((axes, Layers::Interleaved(count))),
        [axis] if layered && axis > axes[2] => Ok((axes, Layers::Stacked(count))),
        _ => Err(several_volumes(count)),
    }
}
