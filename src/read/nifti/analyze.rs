//! Where an Analyze 7.5 header puts the voxels, by the fields that NIfTI gave other uses.

use std::path::Path;

use crate::Result;
use crate::read::faults::unfit;
use crate::read::geometry::{Geometry, unit_in_mm};
use crate::read::stream::{self, Fields};
use crate::read::{names, text};

const VOX_UNITS: std::ops::Range<usize> = 56..60;
const ORIENT: usize = 252;
/// SPM keeps here the voxel, counted from 1, that lies at the world's origin.
const ORIGINATOR: usize = 253;

const LEFT: [f64; 3] = [1.0, 0.0, 0.0];
const POSTERIOR: [f64; 3] = [0.0, 1.0, 0.0];
const ANTERIOR: [f64; 3] = [0.0, -1.0, 0.0];
const SUPERIOR: [f64; 3] = [0.0, 0.0, 1.0];
const INFERIOR: [f64; 3] = [0.0, 0.0, -1.0];

pub fn geometry(
    path: &Path,
    fields: Fields,
    dims: [usize; 3],
    spacing: Option<[f64; 3]>,
    warnings: &mut Vec<String>,
) -> Result<Geometry> {
    if has_spm_matrix(path)? {
        return Err(unfit(
            "SPM's .mat file beside it places the voxels, and segmesh does not read that",
            "Convert the image to NIfTI with SPM or nibabel, or move the .mat file away",
        ));
    }
    warnings.push("Analyze 7.5 records no reliable orientation, so left and right may be swapped.".into());
    let centre = [0, 1, 2].map(|a| fields.int(ORIGINATOR + 2 * a, 2));
    // Other programs keep text there, which reads as a voxel far outside the image.
    let near = |a: usize| (1 - dims[a] as i64..2 * dims[a] as i64).contains(&centre[a]);
    let centred = centre != [0; 3] && (0..3).all(near);
    let directions = match fields.bytes[ORIENT] {
        1 | b'1' => [LEFT, SUPERIOR, ANTERIOR],
        2 | b'2' => [ANTERIOR, SUPERIOR, LEFT],
        3 | b'3' => [LEFT, POSTERIOR, SUPERIOR],
        4 | b'4' => [LEFT, INFERIOR, ANTERIOR],
        5 | b'5' => {
            return Err(unfit(
                "its `orient` is 5 (sagittal flipped), and programs differ on which axis that flips",
                "Export it as NIfTI from the program that wrote it",
            ));
        }
        _ if centred => [LEFT, ANTERIOR, SUPERIOR],
        // Most writers leave the field at 0 whatever the image, and ITK then takes the axes of LPS.
        _ => [LEFT, POSTERIOR, SUPERIOR],
    };
    let geometry = Geometry { directions, ..Geometry::upright(dims, spacing) };
    let unit = text::decode(&fields.bytes[VOX_UNITS]);
    let unit = unit.split('\0').next().unwrap_or_default().trim().trim_end_matches('.');
    let geometry = match unit_in_mm(unit) {
        Some(mm) => geometry.scaled(mm),
        None if unit.is_empty() => geometry,
        None => geometry.doubted("the header's `vox_units` is not a length that segmesh knows"),
    };
    Ok(if centred { geometry.shifted(centre.map(|index| (1 - index) as f64)) } else { geometry })
}

/// Whether a MATLAB file has the image's name. FSL's files with that extension are text, and place nothing.
fn has_spm_matrix(header: &Path) -> Result<bool> {
    let Some(path) = names::sibling(header, "mat") else { return Ok(false) };
    let start = stream::read_up_to(&mut stream::open(&path)?, 24)?;
    // Version 4 has no signature, only five numbers and then the name of a matrix.
    let first_name = start.get(20..).unwrap_or_default();
    Ok(start.starts_with(b"MATLAB") || first_name.starts_with(b"M\0") || first_name == b"mat\0")
}
