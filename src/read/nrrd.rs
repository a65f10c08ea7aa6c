//! NRRD, with its header attached or not, and 3D Slicer's segmentations in it.

use std::path::Path;

use super::faults::{corrupt, unfit};
use super::geometry::{Geometry, unit_in_mm};
use super::image::{Image, colour_image, flat_image, several_volumes};
use super::legend::Legend;
use super::payload::{Encoding, Layers, Location, Payload, Start};
use super::sample::{Coding, Sample};
use super::slicer;
use super::text::{self, Lines, Table, bad_field, missing_field};
use crate::Result;
use crate::volume::Space;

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
        .map(|value| vectors("space directions", value, rank, rank))
        .transpose()?;
    let segmented = pairs.get("Segment0_ID")?.or(pairs.get("Segment0_Name")?).is_some();
    let (axes, layers) = find_axes(&fields, &sizes, directions.as_deref(), segmented)?;
    let mut warnings = Vec::new();
    let geometry = geometry(&fields, &sizes, axes, directions.as_deref(), &mut warnings)?;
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
        Some(field) => Location::Detached(text::data_files(path, field, &mut lines)?),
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

/// Exactly `count` entries, each `(x,y,z)` or `none`, for an image of `rank` axes.
fn vectors(name: &str, value: &str, count: usize, rank: usize) -> Result<Vec<Option<[f64; 3]>>> {
    let mut found = Vec::new();
    let mut rest = value;
    while !rest.is_empty() {
        if let Some(after) = rest.strip_prefix("none") {
            found.push(None);
            rest = after.trim_start();
            continue;
        }
        let split = rest.strip_prefix('(').and_then(|rest| rest.split_once(')'));
        let (inside, after) = split.ok_or_else(|| bad_field(name, value))?;
        let parts: Option<Vec<f64>> = inside.split(',').map(|part| part.trim().parse().ok()).collect();
        found.push(Some(match parts.as_deref() {
            Some(&[x, y, z]) => [x, y, z],
            // The fourth is time.
            Some(&[x, y, z, _]) if rank > 3 => [x, y, z],
            Some(&[_, _]) => return Err(flat_image()),
            _ => return Err(bad_field(name, value)),
        }));
        rest = after.trim_start();
    }
    if found.len() == count { Ok(found) } else { Err(bad_field(name, value)) }
}

/// The three axes in space, and the layers along any other.
fn find_axes(
    fields: &Table,
    sizes: &[usize],
    directions: Option<&[Option<[f64; 3]>]>,
    segmented: bool,
) -> Result<([usize; 3], Layers)> {
    let kinds = fields.word("kinds")?.unwrap_or_default();
    let kinds: Vec<&str> = kinds.split(' ').collect();
    if kinds.iter().any(|kind| kind.ends_with("color")) {
        return Err(colour_image());
    }
    let in_space = |&axis: &usize| match directions {
        Some(directions) => directions[axis].is_some(),
        None => kinds.get(axis).is_none_or(|kind| ["domain", "space", "???", "none", ""].contains(kind)),
    };
    let axes: Vec<usize> = (0..sizes.len()).filter(in_space).take(3).collect();
    let axes: [usize; 3] = axes.try_into().map_err(|_| flat_image())?;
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

fn geometry(
    fields: &Table,
    sizes: &[usize],
    axes: [usize; 3],
    directions: Option<&[Option<[f64; 3]>]>,
    warnings: &mut Vec<String>,
) -> Result<Geometry> {
    let mut geometry = Geometry::upright(axes.map(|axis| sizes[axis]), None);
    if let Some(directions) = directions {
        let units = units(fields, "space units", [0, 1, 2])?;
        let in_mm =
            |vector: Option<[f64; 3]>| std::array::from_fn(|a| vector.unwrap_or_default()[a] * units[a]);
        geometry.directions = axes.map(|axis| in_mm(directions[axis]));
        geometry.spacing = Some([1.0; 3]);
        if let Some(origin) = fields.get("space origin")? {
            geometry.origin = in_mm(
                vectors("space origin", origin, 1, sizes.len())?[0].filter(|v| !v.iter().all(|x| x.is_nan())),
            );
        }
    } else {
        place_along_axes(fields, sizes.len(), axes, &mut geometry)?;
    }
    let space = fields.word("space")?.unwrap_or_default().replace(' ', "-");
    match space.strip_suffix("-time").unwrap_or(&space) {
        "left-posterior-superior" | "lps" | "lpst" | "scanner-xyz" => {}
        "right-anterior-superior" | "ras" | "rast" => geometry.space = Space::Ras,
        "left-anterior-superior" | "las" | "last" => {
            geometry.space = Space::Ras;
            geometry.directions.iter_mut().chain([&mut geometry.origin]).for_each(|vector| vector[0] *= -1.0);
        }
        "3d-right-handed" | "" => {}
        "3d-left-handed" => warnings.push(
            "The header's space is left-handed and names no anatomy. It is taken as LPS, so the mesh may be mirrored."
                .into(),
        ),
        other => return Err(bad_field("space", other)),
    }
    Ok(geometry)
}

/// The older way to place an image: a spacing, or the two ends, for each axis.
fn place_along_axes(fields: &Table, rank: usize, axes: [usize; 3], geometry: &mut Geometry) -> Result<()> {
    let units = units(fields, "units", axes)?;
    let lengths = |name| -> Result<[f64; 3]> {
        let values = fields.numbers::<f64>(name, rank)?;
        Ok(std::array::from_fn(|a| values.as_ref().map_or(f64::NAN, |values| values[axes[a]] * units[a])))
    };
    let (mut steps, mins, maxs) = (lengths("spacings")?, lengths("axis mins")?, lengths("axis maxs")?);
    let centres = fields.word("centers")?.or(fields.word("centerings")?).unwrap_or_default();
    for a in 0..3 {
        // An axis's ends are the outer faces of its voxels, unless its samples are nodes.
        let inset = if centres.split(' ').nth(axes[a]) == Some("node") { 0.0 } else { 0.5 };
        if steps[a].is_nan() {
            steps[a] = (maxs[a] - mins[a]) / (geometry.dims[a] as f64 - 1.0 + 2.0 * inset);
        }
        geometry.directions[a][a] = if steps[a] < 0.0 { -1.0 } else { 1.0 };
        geometry.origin[a] = Some(mins[a] + inset * steps[a]).filter(|x| !x.is_nan()).unwrap_or(0.0);
    }
    if let Some(origin) = fields.get("space origin")? {
        geometry.origin = vectors("space origin", origin, 1, rank)?[0].unwrap_or_default();
    }
    geometry.spacing = steps.iter().all(|step| step.is_normal()).then(|| steps.map(f64::abs));
    Ok(())
}

/// The lengths in mm of the chosen entries of a list of quoted units.
fn units(fields: &Table, name: &str, chosen: [usize; 3]) -> Result<[f64; 3]> {
    let Some(value) = fields.get(name)? else { return Ok([1.0; 3]) };
    let names: Vec<&str> = if value.contains('"') {
        value.split('"').skip(1).step_by(2).collect()
    } else {
        value.split_whitespace().collect()
    };
    let [x, y, z] = chosen.map(|index| match names.get(index) {
        Some(&("" | "???")) => Ok(1.0),
        Some(unit) => unit_in_mm(unit).ok_or_else(|| {
            unfit(
                format!("the header's `{name}` are not lengths that segmesh knows"),
                "Write m, cm, mm, um or nm there",
            )
        }),
        None => Err(bad_field(name, value)),
    });
    Ok([x?, y?, z?])
}
