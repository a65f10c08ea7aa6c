//! Makes the synthetic data of the walk-throughs, in a folder `samples`.
//!
//!     cargo run --release --example sample_data

mod bones;
mod spines;

use std::error::Error;

use ndarray::{Array3, s};
use nifti::{IntoNdArray, NiftiHeader, NiftiObject, ReaderOptions, writer::WriterOptions};

fn save(path: &str, header: &NiftiHeader, voxels: &Array3<u8>) -> Result<(), Box<dyn Error>> {
    let path = std::path::Path::new("samples").join(path);
    std::fs::create_dir_all(path.parent().ok_or("the path has no folder")?)?;
    Ok(WriterOptions::new(path).reference_header(header).write_nifti(voxels)?)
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
    bones::write()?;
    spines::write()?;
    cohort()
}
