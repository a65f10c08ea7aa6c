//! The command, from each input format to each mesh format.

use std::fs;
use std::path::Path;

use assert_cmd::cargo::cargo_bin_cmd;
use serde_json::Value;

/// Meshes a sample of `tests/data` to `m.ply` in `folder`, and returns the summary.
fn mesh(sample: &str, folder: &Path, options: &[&str]) -> String {
    let input = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data").join(sample);
    cargo_bin_cmd!("segmesh")
        .current_dir(folder)
        .arg(input)
        .args(["--out", "m.ply"])
        .args(options)
        .assert()
        .success();
    fs::read_to_string(folder.join("m.json")).unwrap()
}

#[test]
fn a_label_measures_the_same_from_every_format() {
    let folder = tempfile::tempdir().unwrap();
    let measures = |sample| {
        let text = mesh(sample, folder.path(), &["--label", "2", "--method", "exact"]);
        assert!(!text.contains("JANE"), "the summary of {sample} names the patient");
        let summary: Value = serde_json::from_str(&text).unwrap();
        ["voxels", "volume_mm3", "area_mm2"].map(|key| summary["objects"][0][key].as_f64().unwrap())
    };
    let expected = measures("named.nii");
    let files = ["pair.img", "gzip.nrrd", "zlib.mha", "value_runs.aim", "palette.tif", "binary.dcm"];
    for sample in files.into_iter().chain(["runs.am", "scan.isq", "series"]) {
        let found = measures(sample);
        assert!(
            (0..3).all(|i| (found[i] / expected[i] - 1.0).abs() < 1e-4),
            "{sample}: {found:?}, not {expected:?}"
        );
    }
}

#[test]
fn the_extension_picks_the_format_and_each_states_its_space() {
    let folder = tempfile::tempdir().unwrap();
    let formats = [
        ("m.vtp", "<VTKFile", ">76 80 83 0<"),
        ("m.STL", "segmesh", "SPACE=LPS"),
        ("m.obj", "\nvn ", "SPACE=LPS"),
        ("m.glb", "glTF", r#""SPACE":"LPS""#),
        ("m.gii", "<GIFTI", "<Value>LPS</Value>"),
    ];
    let outputs = formats.iter().flat_map(|&(name, ..)| ["--out", name]);
    mesh(
        "named.nii",
        folder.path(),
        &outputs.chain(["--label", "tibia", "--space", "lps"]).collect::<Vec<_>>(),
    );
    for (name, signature, tag) in formats {
        let bytes = fs::read(folder.path().join(name)).unwrap();
        let text = String::from_utf8_lossy(&bytes);
        assert!(text.contains(signature) && text.contains(tag), "{name}");
    }
}
