//! Makes the synthetic data of the walk-throughs, in a folder `samples`.
//!
//!     cargo run --release --example sample_data

mod spines;

use std::error::Error;
use std::f32::consts::TAU;

use nalgebra::Vector3;
use ndarray::{Array3, s};
use nifti::{IntoNdArray, NiftiHeader, NiftiObject, ReaderOptions, writer::WriterOptions};

/// Of a trabecular cube, in voxels of 0.02 mm.
const SIDE: usize = 112;

fn save(path: &str, header: &NiftiHeader, voxels: &Array3<u8>) -> Result<(), Box<dyn Error>> {
    let path = std::path::Path::new("samples").join(path);
    std::fs::create_dir_all(path.parent().ok_or("the path has no folder")?)?;
    Ok(WriterOptions::new(path).reference_header(header).write_nifti(voxels)?)
}

/// Where a sum of random waves, stretched along z, exceeds `level` standard deviations.
fn trabecular(seed: u64, level: f32) -> Array3<u8> {
    let mut rng = fastrand::Rng::with_seed(seed);
    let mut wave = || {
        let direction = Vector3::from_fn(|_, _| rng.f32() - 0.5).normalize();
        (direction.component_mul(&Vector3::new(1.0, 1.0, 0.6)) * TAU / 24.0, rng.f32() * TAU)
    };
    let waves = [(); 32].map(|()| wave());
    Array3::from_shape_fn([SIDE; 3], |(i, j, k)| {
        let point = Vector3::new(i, j, k).cast::<f32>();
        let sum: f32 = waves.iter().map(|(number, phase)| (number.dot(&point) + phase).cos()).sum();
        u8::from(sum > level * (waves.len() as f32 / 2.0).sqrt())
    })
}

fn study() -> Result<(), Box<dyn Error>> {
    let header = NiftiHeader { pixdim: [0.02; 8], qform_code: 0, sform_code: 0, ..NiftiHeader::default() };
    for (seed, (group, level)) in [("control", 0.45), ("disuse", 0.8)].repeat(3).into_iter().enumerate() {
        save(&format!("study/{group}{}.nii.gz", seed / 2 + 1), &header, &trabecular(seed as u64, level))?;
    }
    let from_axis = |i: usize, j: usize| (i as f32 - 55.5).hypot(j as f32 - 55.5);
    let cylinder = |(i, j, k)| u8::from(from_axis(i, j) < 50.0 && (6..SIDE - 6).contains(&k));
    save("roi.nii.gz", &header, &Array3::from_shape_fn([SIDE; 3], cylinder))
}

fn cohort() -> Result<(), Box<dyn Error>> {
    let femur = ReaderOptions::new().read_file(concat!(env!("CARGO_MANIFEST_DIR"), "/assets/femur.nii"))?;
    let header = femur.header().clone();
    let sound: Array3<u8> = femur.into_volume().into_ndarray()?.into_dimensionality()?;
    for subject in 1..=6 {
        let mut voxels = sound.clone();
        match subject {
            2 => voxels.slice_mut(s![90..94, 10..14, 20..24]).fill(1),
            3 => voxels.slice_mut(s![78..82, .., 103..107]).fill(0),
            4 => voxels.slice_mut(s![4.., .., 50]).assign(&sound.slice(s![..-4, .., 50])),
            _ => {}
        }
        save(&format!("cohort/s{subject}/femur.nii.gz"), &header, &voxels)?;
    }
    // A download that was cut short.
    Ok(std::fs::File::options().write(true).open("samples/cohort/s5/femur.nii.gz")?.set_len(2000)?)
}

fn main() -> Result<(), Box<dyn Error>> {
    study()?;
    spines::write()?;
    cohort()
}
