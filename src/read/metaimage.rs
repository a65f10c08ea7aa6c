//! MetaImage: `.mha` with its voxels, or `.mhd` beside them.

use std::path::Path;

use super::faults::unfit;
use super::geometry::{Geometry, unit_in_mm};
use super::image::{Image, colour_image, flat_image, several_volumes};
use super::legend::Legend;
use super::payload::{Encoding, Location, Payload, Start};
use super::sample::{Coding, Sample};
use super::text::{self, Lines, Table, bad_field, missing_field};
use crate::Result;

/// The format's own limit.
const MOST_AXES: usize = 10;

/// The format has no signature, but every header has this field.
pub(super) fn recognises(text: &str) -> bool {
    let mut names = text.split(['\n', '\r']).filter_map(|line| line.split_once('='));
    names.any(|(name, _)| name.trim().eq_ignore_ascii_case("NDims"))
}

pub(super) fn open(path: &Path) -> Result<Image<'static>> {
    let mut lines = Lines::open(path)?;
    let mut fields = Table::default();
    let data_file = loop {
        let line = lines.next()?.ok_or_else(|| missing_field("ElementDataFile"))?;
        match line.split_once('=') {
            // This field ends the header.
            Some((name, value)) if name.trim().eq_ignore_ascii_case("ElementDataFile") => {
                break value.trim().to_owned();
            }
            Some((name, value)) => fields.insert(name, value),
            None => {}
        }
    };
    if fields.word("ObjectType")?.is_some_and(|kind| kind != "image") {
        return Err(unfit("this MetaIO object is not an image", "Give a segmentation in voxels"));
    }
    let geometry = geometry(&fields)?;
    match fields.number::<u64>("ElementNumberOfChannels")?.unwrap_or(1) {
        1 => {}
        3 if sample(&fields)? == Sample::U8 => return Err(colour_image()),
        channels => return Err(several_volumes(channels)),
    }
    let encoding = match (flag(&fields, "BinaryData")?, flag(&fields, "CompressedData")?) {
        (Some(false), _) => Encoding::Text,
        (_, Some(true)) => Encoding::Zlib,
        _ => Encoding::Raw,
    };
    let big_endian = flag(&fields, "BinaryDataByteOrderMSB")?.or(flag(&fields, "ElementByteOrderMSB")?);
    let start = match fields.number::<i64>("HeaderSize")?.unwrap_or(0) {
        -1 => Start::FromEnd,
        count => Start::InFile(count.try_into().map_err(|_| bad_field("HeaderSize", &count.to_string()))?),
    };
    let location = match (data_file.eq_ignore_ascii_case("LOCAL"), start) {
        // HeaderSize counts from the start of the file, the header included.
        (true, Start::InFile(1..)) => Location::Detached(vec![path.to_owned()]),
        (true, _) => Location::Attached(lines.into_source()),
        (false, _) => Location::Detached(text::data_files(path, &data_file, &mut lines)?),
    };
    let payload = Payload::new(location, encoding, start);
    Ok(Image {
        format: "MetaImage",
        geometry,
        coding: Coding::new(sample(&fields)?, big_endian == Some(true) && encoding != Encoding::Text),
        legend: Legend::default(),
        files: [&[path.to_owned()], payload.files()].concat(),
        warnings: Vec::new(),
        voxels: payload.voxels(),
    })
}

fn flag(fields: &Table, name: &str) -> Result<Option<bool>> {
    let parse = |word: String| match word.as_str() {
        "true" | "t" | "1" => Ok(true),
        "false" | "f" | "0" => Ok(false),
        other => Err(bad_field(name, other)),
    };
    fields.word(name)?.map(parse).transpose()
}

fn sample(fields: &Table) -> Result<Sample> {
    let name = fields.word("ElementType")?.ok_or_else(|| missing_field("ElementType"))?;
    Ok(match name.strip_suffix("_array").unwrap_or(&name) {
        "met_char" => Sample::I8,
        "met_uchar" => Sample::U8,
        "met_short" => Sample::I16,
        "met_ushort" => Sample::U16,
        // A long has four bytes here, whatever the machine.
        "met_int" | "met_long" => Sample::I32,
        "met_uint" | "met_ulong" => Sample::U32,
        "met_long_long" => Sample::I64,
        "met_ulong_long" => Sample::U64,
        "met_float" => Sample::F32,
        "met_double" => Sample::F64,
        _ => return Err(bad_field("ElementType", &name.to_uppercase())),
    })
}

fn geometry(fields: &Table) -> Result<Geometry> {
    let rank = match fields.number("NDims")?.ok_or_else(|| missing_field("NDims"))? {
        1 | 2 => return Err(flat_image()),
        rank @ 3..=MOST_AXES => rank,
        rank => return Err(bad_field("NDims", &rank.to_string())),
    };
    let sizes: Vec<usize> = fields.numbers("DimSize", rank)?.ok_or_else(|| missing_field("DimSize"))?;
    let volumes = sizes[3..].iter().fold(1, |product: usize, &n| product.saturating_mul(n));
    if volumes != 1 {
        return Err(several_volumes(volumes));
    }
    // Each of these fields has several names.
    let first = |names: &[&str], count| {
        names.iter().find_map(|name| fields.numbers::<f64>(name, count).transpose()).transpose()
    };
    let triple = |values: &[f64]| [values[0], values[1], values[2]];
    let spacing = first(&["ElementSpacing", "ElementSize"], rank)?.map(|values| triple(&values));
    let mut geometry =
        Geometry::upright([sizes[0], sizes[1], sizes[2]], spacing.map(|steps| steps.map(f64::abs)));
    if let Some(matrix) = first(&["TransformMatrix", "Rotation", "Orientation"], rank * rank)? {
        geometry.directions = std::array::from_fn(|axis| triple(&matrix[axis * rank..]));
    }
    for (direction, _) in
        geometry.directions.iter_mut().zip(spacing.unwrap_or_default()).filter(|(_, step)| *step < 0.0)
    {
        *direction = direction.map(|x| -x);
    }
    if let Some(origin) = first(&["Offset", "Origin", "Position"], rank)? {
        geometry.origin = triple(&origin);
    }
    match fields.word("DistanceUnits")?.as_deref() {
        None | Some("?") => Ok(geometry),
        Some(unit) => Ok(geometry.scaled(unit_in_mm(unit).ok_or_else(|| bad_field("DistanceUnits", unit))?)),
    }
}
