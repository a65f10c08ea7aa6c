//! Makes `assets/femur.nii`: a synthetic proximal femur. It is drawn from a few rounded cones, and
//! comes from no scan. Each slice is shifted and grown a little at random, as contours drawn slice by
//! slice are.
//!
//!     cargo run --release --example synthetic_femur -- assets/femur.nii

use nalgebra::Vector3;
use ndarray::Array3;
use nifti::{NiftiHeader, writer::WriterOptions};

const DIMS: [usize; 3] = [110, 68, 128];
/// In mm.
const SPACING: [f32; 3] = [1.0, 1.0, 1.25];
/// The RAS position of the first voxel.
const ORIGIN: [f32; 3] = [-36.0, -34.0, -108.0];
/// The most that a slice's contour is shifted or grown, in mm.
const JITTER: f32 = 0.22;

/// Rounded cones, each from one centre and radius to another, with the width of its fillet.
const PARTS: [([f32; 4], [f32; 4], f32); 6] = [
    ([0.0, 2.0, -88.0, 13.0], [0.0, 0.0, -18.0, 16.0], 1.0), // shaft
    ([2.0, 0.0, -12.0, 17.0], [33.0, 4.0, 15.0, 12.5], 9.0), // neck
    ([44.0, 6.0, 23.0, 22.5], [44.0, 6.0, 23.1, 22.5], 4.0), // head
    ([-9.0, -1.0, -8.0, 17.0], [-8.0, -7.0, 17.0, 8.5], 6.0), // greater trochanter
    ([8.0, -8.0, -32.0, 7.0], [16.0, -16.0, -30.0, 5.0], 7.0), // lesser trochanter
    ([-7.0, -14.0, 8.0, 4.0], [10.0, -14.0, -25.0, 3.0], 5.0), // intertrochanteric crest
];
/// The centre and radius of the ball that carves the fovea.
const FOVEA: ([f32; 3], f32) = ([67.0, 6.0, 31.0], 5.0);

/// The minimum, with its corner rounded over `width`.
fn blend(a: f32, b: f32, width: f32) -> f32 {
    a.min(b) - (width - (a - b).abs()).max(0.0).powi(2) / (4.0 * width)
}

/// Roughly the signed distance to the bone.
fn bone(point: Vector3<f32>) -> f32 {
    let solid = PARTS.iter().fold(f32::MAX, |bone, &(from, to, fillet)| {
        let (from, to) = (nalgebra::Vector4::from(from), nalgebra::Vector4::from(to));
        let axis = (to - from).xyz();
        let nearest = from.lerp(&to, ((point - from.xyz()).dot(&axis) / axis.norm_squared()).clamp(0.0, 1.0));
        blend(bone, (point - nearest.xyz()).norm() - nearest.w, fillet)
    });
    -blend(-solid, (point - Vector3::from(FOVEA.0)).norm() - FOVEA.1, 3.0)
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let path = std::env::args().nth(1).ok_or("give the file to write, such as assets/femur.nii")?;
    let mut rng = fastrand::Rng::with_seed(2110);
    let slips: Vec<[f32; 3]> =
        (0..DIMS[2]).map(|_| [(); 3].map(|()| JITTER * (2.0 * rng.f32() - 1.0))).collect();
    let voxels = Array3::from_shape_fn(DIMS, |(i, j, k)| {
        let [dx, dy, growth] = slips[k];
        let point = Vector3::from_fn(|a, _| ORIGIN[a] + SPACING[a] * [i, j, k][a] as f32);
        u8::from(bone(point + Vector3::new(dx, dy, 0.0)) < growth)
    });
    let row = |a: usize| {
        std::array::from_fn(|column| {
            [0.0, SPACING[a], ORIGIN[a]][if column == 3 { 2 } else { usize::from(column == a) }]
        })
    };
    let mut header = NiftiHeader {
        pixdim: [1.0, SPACING[0], SPACING[1], SPACING[2], 1.0, 1.0, 1.0, 1.0],
        xyzt_units: nifti::Unit::Mm as u8,
        qform_code: 0,
        sform_code: 1,
        srow_x: row(0),
        srow_y: row(1),
        srow_z: row(2),
        ..NiftiHeader::default()
    };
    header.set_description_str("Synthetic femur phantom, not from a scan")?;
    Ok(WriterOptions::new(path).reference_header(&header).write_nifti(&voxels)?)
}
