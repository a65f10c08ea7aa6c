//! Amira and Avizo: a uniform lattice, with the names of its materials.
//!
//! The parameters may copy a DICOM header, patient and all. Only geometry and materials are taken.

mod header;

use std::array::from_fn;
use std::io::BufRead;
use std::path::Path;

use super::faults::{corrupt, truncated, unfit};
use super::geometry::{Geometry, counts_pixels, unit_in_mm};
use super::image::{Image, colour_image, flat_image, several_volumes};
use super::legend::Legend;
use super::payload::{Encoding, Location, Payload, Start};
use super::sample::{Coding, Sample};
use super::stream::{self, failed};
use super::text::Lines;
use crate::Result;
use crate::volume::Grid;
use header::{Block, Header, Section};

pub(super) fn recognises(text: &str) -> bool {
    text.strip_prefix('#')
        .is_some_and(|rest| ["Amira", "Avizo"].iter().any(|name| rest.trim_start().starts_with(name)))
}

pub(super) fn open(path: &Path) -> Result<Image<'static>> {
    let mut lines = Lines::open(path)?;
    let header = Header::read(&mut lines)?;
    let section = voxel_section(&header)?;
    let dims = dims(&header.root)?;
    let none = Block::default();
    let parameters = header.root.block("Parameters").unwrap_or(&none);
    let geometry = geometry(parameters, dims)?;
    let mut warnings = Vec::new();
    let materials = parameters.block("Materials").or(header.root.block("Materials"));
    let legend = legend(materials.unwrap_or(&none), &mut warnings);

    let sample = sample(&section.kind)?;
    let text = header.first_line.contains("ASCII");
    if !text && !header.first_line.contains("BINARY") {
        return Err(corrupt("its first line says neither ASCII nor BINARY"));
    }
    let mut source = lines.into_source();
    let (encoding, length) = match &section.coding {
        Some((coding, length)) if coding == "HxByteRLE" => (Encoding::ByteRuns, *length),
        Some((coding, length)) if coding == "HxZip" => (Encoding::Zlib, *length),
        Some(_) => {
            return Err(unfit(
                "its coding is neither HxByteRLE nor HxZip",
                "Save it as Avizo binary or Avizo ZIP",
            ));
        }
        None if header.sections.len() == 1 => {
            (if text { Encoding::Text } else { Encoding::Raw }, source.limit())
        }
        None if text => (Encoding::Text, length_to_next_section(path, source.limit())?),
        None => (Encoding::Raw, dims.iter().map(|&n| n as u64).product::<u64>() * sample.size() as u64),
    };
    if length > source.limit() {
        return Err(truncated());
    }
    source.set_limit(length);
    let coding = Coding::new(sample, !text && !header.first_line.contains("LITTLE-ENDIAN"));
    let voxels = Payload::new(Location::Attached(source), encoding, Start::InFile(0)).voxels();
    Ok(Image { format: "Amira", geometry, coding, legend, files: vec![path.to_owned()], warnings, voxels })
}

/// Labels may be followed by other fields, such as the weights that smooth Amira's own surfaces.
fn voxel_section(header: &Header) -> Result<&Section> {
    let fields: Vec<&Section> =
        header.sections.iter().filter(|section| section.location == "Lattice").collect();
    match fields.iter().find(|section| section.index == header.next) {
        _ if fields.is_empty() => Err(unfit(
            "this Amira file holds no lattice of voxels, but something like a surface, a graph or landmarks",
            "Save the label field",
        )),
        Some(section) if fields.len() == 1 || section.name == "Labels" => Ok(section),
        _ => Err(unfit(
            "its lattice has several fields, or does not come first",
            "Save the label field in a file of its own",
        )),
    }
}

fn dims(root: &Block) -> Result<[usize; 3]> {
    if root.numbers::<2>("Lattice").is_ok_and(|sizes| sizes.is_some()) {
        return Err(flat_image());
    }
    let sizes = root.numbers::<3>("Lattice")?.filter(|sizes| sizes.iter().all(|size| size.fract() == 0.0));
    let dims =
        sizes.ok_or_else(|| corrupt("it does not define the size of its lattice"))?.map(|size| size as usize);
    Grid::check_dims(dims).map(|()| dims)
}

fn sample(kind: &str) -> Result<Sample> {
    let (name, components) = kind.trim_end_matches(']').split_once('[').unwrap_or((kind, "1"));
    Ok(match (name, components.parse::<usize>()) {
        ("byte", Ok(3 | 4)) => return Err(colour_image()),
        (_, Ok(count @ 2..)) => return Err(several_volumes(count)),
        ("byte", Ok(1)) => Sample::U8,
        ("sbyte", Ok(1)) => Sample::I8,
        ("short", Ok(1)) => Sample::I16,
        ("ushort", Ok(1)) => Sample::U16,
        ("int", Ok(1)) => Sample::I32,
        ("uint", Ok(1)) => Sample::U32,
        ("float", Ok(1)) => Sample::F32,
        ("double", Ok(1)) => Sample::F64,
        _ => return Err(unfit("its data type is not one that segmesh reads", "Convert it to 8 or 16 bits")),
    })
}

/// The bytes before the next `@`, from where the file has `left` bytes to go.
fn length_to_next_section(path: &Path, left: u64) -> Result<u64> {
    let mut source = stream::open(path)?;
    let before = source.limit().saturating_sub(left);
    stream::skip(&mut source, before)?;
    Ok((source.skip_until(b'@').map_err(failed)? as u64).saturating_sub(1))
}

fn geometry(parameters: &Block, dims: [usize; 3]) -> Result<Geometry> {
    if parameters.word("CoordType").is_some_and(|kind| !kind.eq_ignore_ascii_case("uniform")) {
        return Err(unfit(
            "its `CoordType` is not uniform: the voxels are stacked unevenly, rectilinear or curvilinear",
            "Resample it to uniform coordinates",
        ));
    }
    let mut geometry = Geometry::upright(dims, None);
    // The box runs from the centre of the first voxel to that of the last.
    if let Some(ends) = parameters.numbers::<6>("BoundingBox")? {
        let steps: [f64; 3] = from_fn(|a| (ends[2 * a + 1] - ends[2 * a]) / (dims[a] - 1) as f64);
        geometry.origin = from_fn(|a| ends[2 * a]);
        geometry.spacing = steps.iter().all(|step| step.is_normal()).then(|| steps.map(f64::abs));
        (0..3).filter(|&a| steps[a] < 0.0).for_each(|a| geometry.directions[a][a] = -1.0);
    }
    // Points are rows that the matrix multiplies from the right, so its last row is the translation.
    if let Some(matrix) = parameters.numbers::<16>("TransformationMatrix")? {
        if [3, 7, 11, 15].map(|at| matrix[at]) != [0.0, 0.0, 0.0, 1.0] {
            return Err(unfit(
                "its `TransformationMatrix` is not affine",
                "Apply the transform by resampling, or reset it",
            ));
        }
        let turn = |vector: [f64; 3]| -> [f64; 3] {
            from_fn(|c| (0..3).map(|r| vector[r] * matrix[4 * r + c]).sum())
        };
        geometry.directions = geometry.directions.map(turn);
        geometry.origin = from_fn(|a| turn(geometry.origin)[a] + matrix[12 + a]);
    }
    let unit = parameters.block("Units").and_then(|units| units.word("Coordinates")).unwrap_or_default();
    // Such as `micrometer [µm]`.
    let unit = unit.split('[').next().unwrap_or_default().trim();
    Ok(match unit_in_mm(unit) {
        Some(mm) => geometry.scaled(mm),
        None if unit.is_empty() => geometry,
        None if counts_pixels(unit) => geometry.in_pixels(),
        None => geometry.doubted("the unit of its `Coordinates` is not a length that segmesh knows"),
    })
}

/// A voxel's value is its material's place in the list, from 0. An `Id` is only a name for that place.
fn legend(materials: &Block, warnings: &mut Vec<String>) -> Legend {
    let mut legend = Legend::default();
    for (material, label) in materials.blocks.iter().zip(0..) {
        legend.name(label, material.word("Name").unwrap_or(&material.name));
    }
    let counts_from = |first: i64| {
        let ids = materials.blocks.iter().map(|material| material.word("Id"));
        ids.zip(first..).all(|(id, expected)| id.is_none_or(|id| id.parse() == Ok(expected)))
    };
    if !counts_from(0) && !counts_from(1) {
        warnings.push(
            "The materials' Ids are not in order. Labels are named by the materials' order, as in Amira: check the names.".into(),
        );
    }
    if let Some(name) =
        legend.names.remove(&0).filter(|name| !["exterior", "background"].contains(&&*name.to_lowercase()))
    {
        warnings.push(format!("The first material ({name}) has the value 0, and is taken as background."));
    }
    legend
}
