//! Labels that touch: joint meshes, the warning without them, and one file for all.

use std::fs;

use ndarray::Array3;
use serde_json::{Value, json};

use crate::{Folder, stderr};

/// Three slabs of 4 × 8 × 8 voxels that fill an image, of these values.
fn slabs(values: [u8; 3]) -> Array3<f32> {
    Array3::from_shape_fn((12, 8, 8), |(i, _, _)| values[i / 4].into())
}

/// For each object, its neighbours' `key` with the area in whole mm².
fn contacts(summary: &Value, key: &str) -> Value {
    let contact = |one: &Value| json!([one[key], one["area_mm2"].as_f64().unwrap().round() as i64]);
    let of_object =
        |object: &Value| Value::from_iter(object["contacts"].as_array().unwrap().iter().map(contact));
    summary["objects"].as_array().unwrap().iter().map(of_object).collect()
}

fn glb_document(bytes: &[u8]) -> Value {
    let length = u32::from_le_bytes(bytes[12..16].try_into().unwrap()) as usize;
    serde_json::from_slice(&bytes[20..][..length]).unwrap()
}

#[test]
fn each_pair_has_its_contact_area() {
    let folder = Folder::new();
    folder.save("a.nii", &slabs([4, 9, 2]), 0.5);
    assert!(!stderr(&folder.run("a.nii --each-label --joint --report a.html").success()).contains("--joint"));
    assert_eq!(contacts(&folder.json("a.json"), "label"), json!([[[9, 16]], [[9, 16]], [[2, 16], [4, 16]]]));
}

#[test]
fn labels_that_touch_get_one_warning_that_fails_no_gate() {
    let folder = Folder::new();
    folder.save("a.nii", &slabs([1, 2, 3]), 1.0);
    let said = |options: &str| stderr(&folder.run(&format!("a.nii --each-label {options}")).success());
    assert_eq!(said("--fail-on error").matches("2 pairs of objects touch").count(), 1);
    assert!(said("--label 1,2").contains("--joint"));
    assert!(!said("--label 1,3").contains("--joint") && !said("--no-mesh").contains("--joint"));
}

#[test]
fn a_study_joins_each_subjects_files_and_resumes() {
    let folder = Folder::new();
    for subject in ["s1", "s2"] {
        for (name, values) in [("a&b", [1, 0, 0]), ("c", [0, 1, 1]), ("d", [0, 0, 1]), ("none", [0; 3])] {
            folder.save(&format!("{subject}/{name}.nii"), &slabs(values), 1.0);
        }
    }
    folder.save("s2/d.nii", &slabs([0, 0, 1]), 2.0);
    let line = "{subject}/{structure}.nii --joint --combined all.glb --out-dir out --table t.csv --resume";
    assert!(stderr(&folder.run(line).code(1)).contains("d is not on the grid of a&b"));
    let expected = json!([[["c", 64]], [["a&b", 64], ["d", 64]], [["c", 64]]]);
    assert_eq!(contacts(&folder.json("out/s1.json"), "name"), expected);
    let warnings = folder.json("out/s1.json")["objects"][1]["warnings"].to_string();
    assert!(warnings.contains("given up 256 of its voxels, which it shared with d"), "{warnings}");
    let nodes = glb_document(&folder.read("out/s1_all.glb"))["nodes"].clone();
    assert_eq!([0, 1, 2].map(|i| nodes[i]["name"].as_str().unwrap()), ["a&b", "c", "d"]);
    assert!(!folder.names("out").iter().any(|name| name.starts_with("s2_")));

    folder.save("s2/d.nii", &slabs([0, 0, 1]), 1.0);
    assert!(crate::stdout(&folder.run(line).success()).contains("1 of them earlier"));
    fs::remove_file(folder.path("out/s1_all.glb")).unwrap();
    assert!(crate::stdout(&folder.run(line).success()).contains("1 of them earlier"));
    assert_eq!(folder.read("out/s1_all.glb"), folder.read("out/s2_all.glb"));
}

#[test]
fn a_combined_file_needs_no_other_mesh_and_a_format_that_holds_several() {
    let folder = Folder::new();
    folder.save("a.nii", &slabs([7, 0, 3]), 1.0);
    assert!(stderr(&folder.run("a.nii --each-label --combined all.stl").code(2)).contains(".vtp or .glb"));
    folder.run("a.nii --each-label --combined gone/all.vtp").code(1);
    folder.run("a.nii --each-label --out b.vtp --combined b_7.vtp").code(1);
    folder.run("a.nii --each-label --no-mesh --combined all.vtp").success();
    assert_eq!(Vec::from_iter(folder.names("")), ["a.json", "a.nii", "all.vtp"]);
    assert!(
        String::from_utf8_lossy(&folder.read("all.vtp"))
            .contains(r#"Name="labels" NumberOfTuples="2" format="ascii">3 7<"#)
    );
}
