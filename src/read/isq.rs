//! Scanco ISQ: a reconstructed scan, in the scanner's own units.
//!
//! The header names the patient. Only numbers are taken from it.

use std::path::Path;

use super::calibration::{Calibration, read_if_short};
use super::faults::{corrupt, unfit};
use super::geometry::Geometry;
use super::image::Image;
use super::legend::Legend;
use super::names::named;
use super::payload::{Encoding, Location, Payload, Start};
use super::sample::{Coding, Sample};
use super::stream::{self, Fields};
use crate::Result;
use crate::volume::Grid;

/// The header fills one block, and its last field counts the blocks between it and the voxels.
const BLOCK: u64 = 512;
/// The step between slices is stored in whole micrometres.
const INCREMENT_ROUNDING: f64 = 1.1;

/// Contours, radiographs and raw data have the same signature.
pub(super) fn recognises(start: &[u8]) -> bool {
    start.starts_with(b"CTDATA-HEADER")
}

pub(super) fn open(path: &Path) -> Result<Image<'static>> {
    let mut source = stream::open(path)?;
    if named(path, ".gobj") {
        return Err(contours());
    }
    let header = stream::read_exactly(&mut source, BLOCK)?;
    let int = |at: usize| Fields { bytes: &header, big_endian: false }.int(at, 4);
    let (dims, microns) =
        ([44, 48, 52].map(|at| int(at).max(0) as usize), [56, 60, 64].map(|at| int(at) as f64));
    let other =
        |what: &str| unfit(format!("this is Scanco's {what}, not a 3D scan"), "Give the ISQ or the AIM file");
    match int(16) {
        6 => return Err(contours()),
        9 => return Err(other("radiograph (RAD)")),
        _ if named(path, ".rsq") => return Err(other("raw data (RSQ)")),
        3 => Grid::check_dims(dims)?,
        code => return Err(other(&format!("file of data type {code}"))),
    }
    let blocks = u64::try_from(int(508)).map_err(|_| corrupt("it puts its voxels before its header"))?;
    let steps: [f64; 3] = std::array::from_fn(|a| microns[a] / dims[a] as f64);
    // The first voxel is the origin, from which the position of each AIM that is cut from the scan counts.
    let mut geometry =
        Geometry::upright(dims, steps.iter().all(|&step| step > 0.0).then(|| steps.map(|step| step / 1e3)));
    let increment = int(72) as f64;
    if increment != 0.0 && (increment - steps[2]).abs() > INCREMENT_ROUNDING {
        let step = steps[2] as f32;
        geometry =
            geometry.doubted(format!("the header puts its slices both {step} and {increment} um apart"));
    }
    let calibration = Calibration::of_blocks(&read_if_short(&mut source, blocks * BLOCK)?, int(88) as f64);
    let voxels = Payload::new(Location::Attached(source), Encoding::Raw, Start::InFile(0)).voxels();
    let (coding, files) = (Coding::new(Sample::I16, false), vec![path.to_owned()]);
    Ok(Image {
        format: "Scanco ISQ",
        geometry,
        coding,
        legend: Legend { calibration, ..Legend::default() },
        files,
        warnings: Vec::new(),
        voxels,
    })
}

fn contours() -> crate::Error {
    unfit(
        "this is a Scanco GOBJ, which holds contours, not voxels",
        "Convert it with `gobj_to_aim` in IPL, and give the AIM file",
    )
}
