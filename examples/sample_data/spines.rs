//! Four lumbar spines, each with a scan, a true file for each bone, and a prediction of those.

use std::error::Error;

use ndarray::Array3;
use nifti::NiftiHeader;

use crate::save;

const DIMS: [usize; 3] = [104, 72, 150];
const VOXEL_MM: f32 = 1.5;
const LEVELS: usize = 5;
/// From one vertebra to the next, in mm.
const PITCH: f32 = 32.0;

/// A body, an arch round the canal, and a spinous process. The point is in mm from the body's centre, in RAS.
fn vertebra([x, y, z]: [f32; 3]) -> bool {
    // Tilted, since end plates that lie in a slice look cut.
    let (y, z) = (0.98 * y + 0.2 * z, 0.98 * z - 0.2 * y);
    let body = (x / 22.0).hypot(y / 16.0).powi(6) + (z / 12.0).powi(6) < 1.0;
    let arch = (x.hypot(y + 24.0) - 12.0).hypot(z * 0.7) < 4.5;
    let process = (x / 4.5).hypot((y + 46.0) / 14.0).hypot((z + 3.0) / 7.0) < 1.0;
    body || arch || process
}

/// The true bones of a subject of this relative size, by name.
fn bones(size: f32) -> Vec<(String, Array3<u8>)> {
    let paint = |inside: &dyn Fn([f32; 3]) -> bool| {
        let mm = |i: usize, centre: f32| (i as f32 - centre) * VOXEL_MM / size;
        Array3::from_shape_fn(DIMS, |(i, j, k)| u8::from(inside([mm(i, 51.6), mm(j, 48.3), mm(k, 28.2)])))
    };
    let level = |n: usize| {
        let height = (LEVELS - n) as f32 * PITCH + 15.0;
        (format!("vertebrae_L{n}"), paint(&|[x, y, z]| vertebra([x, y, z - height])))
    };
    let hip = |(side, sign): (&str, f32)| {
        (
            format!("hip_{side}"),
            paint(&|[x, y, z]| ((sign * x - 52.0) / 16.0).hypot((y + 15.0) / 36.0).hypot(z / 34.0) < 1.0),
        )
    };
    (1..=LEVELS).map(level).chain([("left", -1.0), ("right", 1.0)].map(hip)).collect()
}

/// Plants one fault in each subject but the first.
fn predict(subject: usize, bones: &mut [(String, Array3<u8>)]) {
    match (subject, bones) {
        (2, [.., (left, _), (right, _)]) => std::mem::swap(left, right),
        (3, [_, _, (_, third), ..]) => third.fill(0),
        (4, [_, (_, second), (_, third), ..]) => {
            for (voxel, value) in third.indexed_iter_mut().filter(|((i, ..), _)| *i > 55) {
                second[voxel] |= std::mem::take(value);
            }
        }
        _ => {}
    }
}

pub fn write() -> Result<(), Box<dyn Error>> {
    let [srow_x, srow_y, srow_z] =
        [0, 1, 2].map(|row| std::array::from_fn(|column| f32::from(row == column) * VOXEL_MM));
    let header = NiftiHeader {
        pixdim: [VOXEL_MM; 8],
        qform_code: 0,
        sform_code: 1,
        srow_x,
        srow_y,
        srow_z,
        ..NiftiHeader::default()
    };
    for (subject, size) in (1..).zip([1.0, 0.94, 1.04, 0.97]) {
        let (mut bones, mut rng) = (bones(size), fastrand::Rng::with_seed(subject as u64));
        let grey = |voxel| rng.u8(50..80) + 120 * u8::from(bones.iter().any(|(_, mask)| mask[voxel] > 0));
        save(&format!("spines/s{subject}/ct.nii.gz"), &header, &Array3::from_shape_fn(DIMS, grey))?;
        for folder in ["manual", "pred"] {
            for (name, mask) in &bones {
                save(&format!("spines/s{subject}/{folder}/{name}.nii.gz"), &header, mask)?;
            }
            predict(subject, &mut bones);
        }
    }
    Ok(())
}
