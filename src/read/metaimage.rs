//! MetaImage: `.mha` with its voxels, or `.mhd` beside them.

use std::path::Path;

use super::detached;
use super::faults::unfit;
use super::geometry::{Geometry, IDENTITY, counts_pixels, unit_in_mm};
use super::image::{Image, colour_image, flat_image, several_volumes};
use super::legend::Legend;
use super::payload::{Encoding, Location, Payload, Start};
use super::sample::{Coding, Sample};
use super::text::{Lines, Table, bad_field, clashing_fields, missing_field};
use crate::Result;

/// The format's own limit.
const MOST_AXES: usize = 10;
/// The relative error of a number printed with six digits, as older MetaIO does.
const PRINTED: f64 = 1e-5;

/// The format has no signature, but every header has this field.
pub(super) fn recognises(text: &str) -> bool {
    let mut names = text.split(['\n', '\r']).filter_map(|line| line.split_once(['=', ':']));
    names.any(|(name, _)| name.trim().eq_ignore_ascii_case("NDims"))
}

pub(super) fn open(path: &Path) -> Result<Image<'static>> {
    let mut lines = Lines::open(path)?;
    let mut fields = Table::default();
    let data_file = loop {
        let line = lines.next()?.ok_or_else(|| missing_field("ElementDataFile"))?;
        // MetaIO takes a colon for an equals sign. A field that has lost both must not go unseen.
        match line.split_once(['=', ':']).or_else(|| line.split_once(char::is_whitespace)) {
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
    let (sizes, mut warnings) = (sizes(&fields)?, Vec::new());
    let geometry = geometry(&fields, &sizes, &mut warnings)?;
    for name in ["HeaderSizePerSlice", "HeaderSizesPerDataFile"] {
        if fields.get(name)?.is_some_and(|sizes| sizes.split_whitespace().any(|size| size != "0")) {
            let cause = format!("segmesh does not read voxels that `{name}` interrupts");
            return Err(unfit(cause, "Export the segmentation again, as one block of voxels"));
        }
    }
    let differs = |name, neutral| fields.number::<f64>(name).map(|value| value.is_some_and(|x| x != neutral));
    if differs("ElementToIntensityFunctionSlope", 1.0)? || differs("ElementToIntensityFunctionOffset", 0.0)? {
        warnings.push(
            "The header's intensity function is not applied: the stored values are used, as in ITK.".into(),
        );
    }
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
        (false, _) => Location::Detached(detached::files(path, &data_file, &sizes, &mut lines)?),
    };
    let payload = Payload::new(location, encoding, start);
    Ok(Image {
        format: "MetaImage",
        geometry,
        coding: Coding::new(sample(&fields)?, big_endian == Some(true) && encoding != Encoding::Text),
        legend: Legend::default(),
        files: [&[path.to_owned()], payload.files()].concat(),
        warnings,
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

/// Of every axis. Those past the third have one sample.
fn sizes(fields: &Table) -> Result<Vec<usize>> {
    let rank = match fields.number("NDims")?.ok_or_else(|| missing_field("NDims"))? {
        1 | 2 => return Err(flat_image()),
        rank @ 3..=MOST_AXES => rank,
        rank => return Err(bad_field("NDims", &rank.to_string())),
    };
    let sizes: Vec<usize> = fields.numbers("DimSize", rank)?.ok_or_else(|| missing_field("DimSize"))?;
    let volumes = sizes[3..].iter().fold(1, |product: usize, &n| product.saturating_mul(n));
    if volumes == 1 { Ok(sizes) } else { Err(several_volumes(volumes)) }
}

/// The numbers of a field that has several names. Readers differ on which name wins, so all must agree.
fn synonyms(fields: &Table, names: &[&str], count: usize) -> Result<Option<Vec<f64>>> {
    let mut found: Option<(&str, Vec<f64>)> = None;
    for &name in names {
        let Some(values) = fields.numbers::<f64>(name, count)? else { continue };
        let (first, known) = found.get_or_insert_with(|| (name, values.clone()));
        if known.iter().zip(&values).any(|(a, b)| (a - b).abs() > PRINTED * a.abs().max(1.0)) {
            return Err(clashing_fields(first, name));
        }
    }
    Ok(found.map(|(_, values)| values))
}

fn geometry(fields: &Table, sizes: &[usize], warnings: &mut Vec<String>) -> Result<Geometry> {
    let rank = sizes.len();
    let triple = |values: &[f64]| [values[0], values[1], values[2]];
    // An element's size is its thickness, which stands in for a spacing that is not given.
    let spacing = match fields.numbers::<f64>("ElementSpacing", rank)? {
        None => fields.numbers("ElementSize", rank)?,
        given => given,
    };
    let spacing = spacing.map(|values| triple(&values));
    let mut geometry =
        Geometry::upright([sizes[0], sizes[1], sizes[2]], spacing.map(|steps| steps.map(f64::abs)));
    let matrix =
        synonyms(fields, &["TransformMatrix", "Rotation", "Orientation", "ElementDirection"], rank * rank)?;
    if let Some(matrix) = &matrix {
        geometry.oriented = true;
        geometry.directions = std::array::from_fn(|axis| triple(&matrix[axis * rank..]));
    }
    if geometry.directions == IDENTITY {
        check_letters(fields, matrix.is_some(), warnings)?;
    } else if fields
        .numbers::<f64>("CenterOfRotation", rank)?
        .is_some_and(|centre| triple(&centre) != [0.0; 3])
    {
        return Err(unfit(
            "the header turns the image about a `CenterOfRotation`, which some programs apply and others do not",
            "Remove that line to place the image as ITK does",
        ));
    }
    for (direction, _) in
        geometry.directions.iter_mut().zip(spacing.unwrap_or_default()).filter(|(_, step)| *step < 0.0)
    {
        *direction = direction.map(|x| -x);
    }
    if let Some(origin) =
        synonyms(fields, &["Offset", "Origin", "Position", "ImagePosition", "ElementOrigin"], rank)?
    {
        geometry.origin = triple(&origin);
    }
    match fields.word("DistanceUnits")?.as_deref() {
        None | Some("?") => Ok(geometry),
        Some(unit) if counts_pixels(unit) => Ok(geometry.in_pixels()),
        Some(unit) => Ok(geometry.scaled(unit_in_mm(unit).ok_or_else(|| bad_field("DistanceUnits", unit))?)),
    }
}

/// For an image whose axes are taken as those of LPS. ITK's letters say where each axis comes from, and
/// the format's manual has them say where it goes, so they cannot stand in for a matrix.
fn check_letters(fields: &Table, has_matrix: bool, warnings: &mut Vec<String>) -> Result<()> {
    let letters = fields.word("AnatomicalOrientation")?.unwrap_or_default();
    if letters.is_empty() || ["rai", "lps", "???"].iter().any(|upright| letters.starts_with(upright)) {
        return Ok(());
    }
    if !has_matrix {
        return Err(unfit(
            "only `AnatomicalOrientation` turns the image, and programs differ on what its letters mean",
            "Add a `TransformMatrix`, or remove that line to place the image as ITK does",
        ));
    }
    warnings.push(
        "The header's AnatomicalOrientation disagrees with its matrix. The matrix is used, as in ITK.".into(),
    );
    Ok(())
}
