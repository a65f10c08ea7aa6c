//! One label map, saved in every format by `tests/data/generate.py`, must read as the same voxels
//! in the same places.

mod amira;
mod damage;
mod dicom;
mod fields;
mod foreign;
mod grey;
mod headers;
mod selection;
mod slices;
mod tiff;

use std::fs;
use std::path::{Path, PathBuf};

use super::*;
use crate::Result;
use crate::volume::{Grid, Mask, Space};
use crate::wording::Caller;

const DIMS: [usize; 3] = [11, 9, 6];
const SPACING: [f64; 3] = [0.5, 0.75, 2.0];
type Affine = [[f64; 4]; 3];
/// All in LPS.
const OBLIQUE: Affine = [[0.3, -0.6, 0.0, 10.0], [0.4, 0.45, 0.0, -20.0], [0.0, 0.0, 2.0, 30.0]];
const UPRIGHT: Affine = [[0.5, 0.0, 0.0, 0.0], [0.0, 0.75, 0.0, 0.0], [0.0, 0.0, 2.0, 0.0]];
const SHIFTED: Affine = [[0.5, 0.0, 0.0, 2.0], [0.0, 0.75, 0.0, 6.0], [0.0, 0.0, 2.0, 6.0]];

fn label_at([x, y, z]: [usize; 3]) -> u8 {
    if x > 0 && y > 1 && [1, 2, 4].contains(&z) { ((x / 2 + y * y + z) % 3) as u8 } else { 0 }
}

/// The labels in the order of a file.
fn voxels() -> Vec<u8> {
    let [nx, ny, nz] = DIMS;
    (0..nx * ny * nz).map(|i| label_at([i % nx, i / nx % ny, i / nx / ny])).collect()
}

fn mask_of(labels: &[u8]) -> Mask {
    Mask::from_fn(DIMS, |voxel| labels.contains(&label_at(voxel)))
}

fn sample(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data").join(name)
}

fn each_label() -> Request {
    Request { each_label: true, ..Request::default() }
}

fn read_bytes(bytes: &[u8], request: &Request) -> Result<Input> {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, bytes).unwrap();
    read(file.path(), request)
}

/// A copy of a folder of samples.
fn copy_of(name: &str) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    for entry in sample(name).read_dir().unwrap().map(Result::unwrap).filter(|entry| entry.path().is_file()) {
        fs::copy(entry.path(), folder.path().join(entry.file_name())).unwrap();
    }
    folder
}

#[track_caller]
fn edit(path: PathBuf, old: &str, new: &str) {
    fs::write(&path, replaced(&fs::read(&path).unwrap(), old.as_bytes(), new.as_bytes())).unwrap();
}

fn with_spacing() -> Request {
    Request { spacing: Some(SPACING), ..each_label() }
}

fn warnings(input: &Input) -> String {
    input.warnings.iter().map(|warning| warning.to(Caller::Command)).collect()
}

/// `bytes` with the first `old` replaced.
#[track_caller]
fn replaced(bytes: &[u8], old: &[u8], new: &[u8]) -> Vec<u8> {
    let at = bytes.windows(old.len()).position(|window| window == old).expect("nothing to replace");
    [&bytes[..at], new, &bytes[at + old.len()..]].concat()
}

#[track_caller]
fn assert_refused(result: Result<Input>, words: &str) {
    let message =
        result.err().unwrap_or_else(|| panic!("no error about {words:?}")).to(Caller::Command).to_string();
    assert!(message.contains(words), "no {words:?} in: {message}");
}

#[track_caller]
fn assert_placed(input: &Input, affine: Affine) {
    let found = input.grid.in_space(Space::Lps).affine();
    let near = found.as_flattened().iter().zip(affine.as_flattened()).all(|(a, b)| (a - b).abs() < 1e-5);
    assert!(near, "{:?} has the affine {found:?}", input.files);
}

#[track_caller]
fn assert_both_labels(input: &Input, affine: Affine) {
    let found: Vec<_> = input.objects.iter().map(|object| (object.label, &object.mask)).collect();
    assert_eq!(found, [(Some(1), &mask_of(&[1])), (Some(2), &mask_of(&[2]))], "{:?}", input.files);
    assert_placed(input, affine);
}

#[test]
fn every_format_gives_the_same_labels_in_the_same_places() {
    let oblique = [
        "named.nii",
        "two.nii.gz",
        "pair.hdr",
        "pair.img",
        "gzip.nrrd",
        "detached.nhdr",
        "zlib.mha",
        "meta.mhd",
        "binary.dcm",
        "label_map.dcm",
        "frames.dcm",
        "runs.am",
        "zip.am",
    ];
    let upright = ["analyze.hdr", "palette.tif", "one_directory.tif", "scan.isq"];
    let shifted = ["short.aim", "float.aim", "value_runs.aim"];
    for (names, affine) in [(&oblique[..], OBLIQUE), (&upright, UPRIGHT), (&shifted, SHIFTED)] {
        for path in names.iter().map(|name| sample(name)) {
            let input = read(&path, &each_label()).unwrap();
            assert_both_labels(&input, affine);
            assert!(input.files.contains(&path));
            assert_eq!(input.oriented, affine == OBLIQUE && input.format != "Amira", "{path:?}");
        }
    }
}

#[test]
fn binary_aims_give_the_mask() {
    for name in ["binary_runs.aim", "cubes.aim"] {
        let input = read(&sample(name), &Request::default()).unwrap();
        assert_eq!((input.objects[0].label, &input.objects[0].mask), (Some(127), &mask_of(&[1, 2])));
        assert_placed(&input, SHIFTED);
    }
}

#[test]
fn an_aim_run_of_255_keeps_its_value() {
    let mut file = fs::read(sample("binary_runs.aim")).unwrap();
    let old = i32::from_le_bytes(file[12..16].try_into().unwrap()) as usize;
    file.truncate(file.len() - old);
    file.extend([0, 0, 0, 0, 0, 127, 255, 46, 255, 40]);
    file[12..16].copy_from_slice(&10i32.to_le_bytes());
    let mask = Mask::from_fn(DIMS, |[x, y, z]| (z * 9 + y) * 11 + x >= 300);
    assert_eq!(read_bytes(&file, &Request::default()).unwrap().objects[0].mask, mask);
}

#[test]
fn a_tiff_without_a_voxel_size_needs_one() {
    for name in ["tiled.tif", "slices"] {
        assert_refused(read(&sample(name), &each_label()), "--spacing");
        assert!(!info(sample(name), None).unwrap().spacing_known);
        let request = Request { spacing: Some(SPACING), ..each_label() };
        assert_both_labels(&read(&sample(name), &request).unwrap(), UPRIGHT);
    }
}

#[test]
fn a_folder_with_a_lost_or_a_stray_slice_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let add = |name: &str| fs::copy(sample("slices/s8.tif"), folder.path().join(name)).unwrap();
    let attempt = || read(folder.path(), &Request { spacing: Some(SPACING), ..Request::default() });
    assert_refused(attempt(), "no TIFF slices");
    for name in ["a1.tif", "a2.TIF", "a4.tiff", "._a1.tif", "notes.txt"] {
        add(name);
    }
    assert_refused(attempt(), "missing or repeated between \"a2.TIF\" and \"a4.tiff\"");
    add("a3.tif");
    assert_eq!(attempt().unwrap().grid.dims(), [11, 9, 4]);
    add("preview.tif");
    assert_refused(attempt(), "preview.tif");
}

#[test]
fn fractional_segments_need_a_threshold_and_stay_apart() {
    let path = sample("fractional.dcm");
    assert_refused(read(&path, &each_label()), "--threshold");
    let request = Request { selection: Selection::Threshold(0.75), ..each_label() };
    assert_both_labels(&read(&path, &request).unwrap(), OBLIQUE);
    assert_eq!(info(&path, None).unwrap().contents, Contents::Values { min: 0.2, max: 0.8 });
}

#[test]
fn stems_lose_only_the_extensions_of_formats() {
    let names =
        ["d/a.seg.nrrd", "a.NII.GZ", "a.img.gz", "a.AIM;1", "a.ome.tif", "a.dcm", "a.am", "a.ISQ;2", "a"];
    assert_eq!(names.map(|name| stem(Path::new(name))), ["a"; 9]);
    assert_eq!(stem(Path::new("fémur.v2.nii")), "fémur.v2");
    assert_eq!(stem(Path::new("1.2.840.77")), "1.2.840.77");
    assert_eq!(stem(&sample("slices/")), "slices");
    assert_eq!(stem(&sample("slices/..")), "data");
}
