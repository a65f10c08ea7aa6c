//! The command, as a user runs it. Its files are read back with other people's readers.

mod cohort;
mod compartments;
mod formats;
mod grey;
mod joint;
mod library;
mod outputs;
mod refusals;
mod solid;
mod study;

use std::collections::BTreeSet;
use std::fs;
use std::path::PathBuf;

use assert_cmd::assert::Assert;
use assert_cmd::cargo::cargo_bin_cmd;
use ndarray::Array3;
use nifti::{NiftiHeader, writer::WriterOptions};
use serde_json::Value;

const FEMUR: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/assets/femur.nii");
/// The first three rows of the affine of [`Folder::image`]: left-handed, with its axes swapped.
const AFFINE: [[f32; 4]; 3] = [[0.0, 0.8, 0.0, 10.0], [0.6, 0.0, 0.0, -20.0], [0.0, 0.0, 1.5, 5.0]];

type Row = std::collections::HashMap<String, String>;

/// A temporary folder to run in.
struct Folder(tempfile::TempDir);

impl Folder {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// Writes an image of two balls: label 1 of `radius` voxels, and label 5 of a single voxel.
    fn image(&self, name: &str, radius: f32) -> Array3<u8> {
        let voxels = Array3::from_shape_fn((30, 26, 22), |voxel @ (i, j, k)| {
            let inside = (i as f32 - 14.2).hypot(j as f32 - 12.4).hypot(k as f32 - 10.7) < radius;
            if voxel == (2, 2, 2) { 5 } else { u8::from(inside) }
        });
        let [srow_x, srow_y, srow_z] = AFFINE;
        let header =
            NiftiHeader { sform_code: 1, qform_code: 0, srow_x, srow_y, srow_z, ..NiftiHeader::default() };
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        WriterOptions::new(self.path(name)).reference_header(&header).write_nifti(&voxels).unwrap();
        voxels
    }

    /// Writes an upright image with cubic voxels of `size` mm.
    fn save(&self, name: &str, voxels: &Array3<f32>, size: f32) {
        let header =
            NiftiHeader { pixdim: [size; 8], qform_code: 0, sform_code: 0, ..NiftiHeader::default() };
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        WriterOptions::new(self.path(name)).reference_header(&header).write_nifti(voxels).unwrap();
    }

    /// Runs with the words of `line` as arguments, `FEMUR` standing for the synthetic femur.
    fn run(&self, line: &str) -> Assert {
        self.run_in("", line)
    }

    fn run_in(&self, folder: &str, line: &str) -> Assert {
        let words = line.split_whitespace().map(|word| if word == "FEMUR" { FEMUR } else { word });
        cargo_bin_cmd!("segmesh").current_dir(self.path(folder)).args(words).assert()
    }

    fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    fn json(&self, name: &str) -> Value {
        serde_json::from_slice(&self.read(name)).unwrap()
    }

    fn rows(&self, name: &str) -> Vec<Row> {
        csv::Reader::from_path(self.path(name)).unwrap().deserialize().map(Result::unwrap).collect()
    }

    fn names(&self, folder: &str) -> BTreeSet<String> {
        fs::read_dir(self.path(folder))
            .unwrap()
            .map(|entry| entry.unwrap().file_name().into_string().unwrap())
            .collect()
    }
}

fn stdout(run: &Assert) -> String {
    String::from_utf8_lossy(&run.get_output().stdout).into_owned()
}

fn stderr(run: &Assert) -> String {
    String::from_utf8_lossy(&run.get_output().stderr).into_owned()
}
