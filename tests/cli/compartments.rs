//! Compartments and sections, from the command and from the library.

use std::f64::consts::PI;

use ndarray::{Array3, s};
use nifti::{IntoNdArray, NiftiHeader, NiftiObject, ReaderOptions, writer::WriterOptions};
use segmesh::{ErrorKind, ReadOptions, Segmentation, Settings};

use super::{Folder, stderr};

/// In mm.
const VOXEL: f32 = 0.5;

/// Of a tube's voxels, by their distance from its axis.
fn rings(inside: impl Fn(f32, [usize; 3]) -> bool) -> Array3<f32> {
    let from_axis = |i: usize, j: usize| (i as f32 - 20.3).hypot(j as f32 - 19.6);
    Array3::from_shape_fn((42, 40, 12), |(i, j, k)| f32::from(inside(from_axis(i, j), [i, j, k])))
}

/// Writes a tube with a wall of 5 voxels round some rods, and its true compartments.
fn write_tube(folder: &Folder, subject: &str, outer: f32) {
    let rod = |[i, j, k]: [usize; 3]| [i, j, k].iter().filter(|&&index| index % 9 > 5).count() >= 2;
    let inner = outer - 5.0;
    let volumes = [
        ("bone", rings(|r, at| r < outer && (r >= inner || rod(at)))),
        ("cortical", rings(|r, _| (inner..outer).contains(&r))),
        ("trabecular", rings(|r, _| r < inner)),
    ];
    volumes.iter().for_each(|(name, voxels)| folder.save(&format!("{subject}/{name}.nii"), voxels, VOXEL));
}

fn volume(folder: &Folder, name: &str) -> Array3<f32> {
    let file = ReaderOptions::new().read_file(folder.path(name)).unwrap();
    file.into_volume().into_ndarray().unwrap().into_dimensionality().unwrap()
}

/// Writes the part of a volume from voxel (`first`, 1, 0) on, `shift` voxels along x from where it belongs.
fn save_box(folder: &Folder, from: &str, to: &str, first: usize, shift: f32) {
    let (srow_x, srow_y) = ([VOXEL, 0.0, 0.0, (first as f32 + shift) * VOXEL], [0.0, VOXEL, 0.0, VOXEL]);
    let srow_z = [0.0, 0.0, VOXEL, 0.0];
    let header =
        NiftiHeader { sform_code: 1, qform_code: 0, srow_x, srow_y, srow_z, ..NiftiHeader::default() };
    let voxels = volume(folder, from);
    let part = voxels.slice(s![first.., 1.., ..]);
    WriterOptions::new(folder.path(to)).reference_header(&header).write_nifti(&part).unwrap();
}

#[test]
fn the_command_and_the_library_give_the_same_maps_and_sections() {
    let folder = Folder::new();
    write_tube(&folder, "a", 17.0);
    let outputs =
        "--compartment-map c.nii --cortical-thickness-map t.nii.gz --sections s.csv --report a.html";
    folder.run(&format!("a/bone.nii --morphometry --compartments -o a.ply {outputs}")).success();
    let (labels, thickness, rows) =
        (volume(&folder, "c.nii"), volume(&folder, "t.nii.gz"), folder.rows("s.csv"));
    let truth = volume(&folder, "a/cortical.nii") + volume(&folder, "a/trabecular.nii") * 2.0;
    assert!((&labels - &truth).iter().filter(|&&difference| difference != 0.0).count() < labels.len() / 100);
    assert!(labels.iter().zip(&thickness).all(|(&label, &mm)| (label == 1.0) == (mm > 0.0)));
    let cortical = &folder.json("a.json")["objects"][0]["cortical"];
    assert!((cortical["ct_th_mm"].as_f64().unwrap() - 2.5).abs() < 0.1);
    let total: f64 = rows[rows.len() / 2]["total_area_mm2"].parse().unwrap();
    assert!((total / (PI * 8.5 * 8.5) - 1.0).abs() < 0.01);
    assert!(String::from_utf8(folder.read("a.html")).unwrap().contains("Sections across the long axis"));

    let bone = Segmentation::read(folder.path("a/bone.nii"), &ReadOptions::default()).unwrap();
    let mut settings = Settings::default();
    (settings.morphometry, settings.compartments, settings.maps, settings.sections) =
        (true, true, true, true);
    let surface = segmesh::surface(&bone, &settings).unwrap();
    assert_eq!(surface.compartment_map().unwrap().mapv(f32::from), labels);
    assert_eq!(surface.cortical_thickness_map().unwrap(), thickness);
    assert_eq!(&serde_json::to_value(&surface.summary().cortical).unwrap(), cortical);
    assert_eq!(surface.sections().unwrap().rows[rows.len() / 2].total_area_mm2, total);
    assert!(surface.mesh().scalar("thickness").unwrap().iter().all(|&mm| mm > 0.0));

    settings.roi = Some(bone.clone());
    assert_eq!(segmesh::surface(&bone, &settings).unwrap_err().kind(), ErrorKind::Settings);
}

#[test]
fn each_subject_has_its_own_masks() {
    let folder = Folder::new();
    write_tube(&folder, "a", 17.0);
    write_tube(&folder, "b", 14.0);
    let masks = "--roi {subject}/trabecular.nii --cortical-roi {subject}/cortical.nii";
    folder.run(&format!("{{subject}}/bone.nii --morphometry {masks} --out-dir out --table t.csv")).success();
    let rows = folder.rows("t.csv");
    assert_eq!(rows.len(), 2);
    for (row, radius) in rows.iter().zip([8.5, 7.0]) {
        assert!((row["tt_ar_mm2"].parse::<f64>().unwrap() / (PI * radius * radius) - 1.0).abs() < 0.01);
    }
}

#[test]
fn masks_in_their_own_boxes_are_placed_by_position() {
    let folder = Folder::new();
    write_tube(&folder, "a", 17.0);
    save_box(&folder, "a/cortical.nii", "cortical.nii", 2, 0.0);
    save_box(&folder, "a/trabecular.nii", "trabecular.nii", 7, 0.0);
    let run = |trabecular: &str, cortical: &str| {
        folder.run(&format!("a/bone.nii --morphometry --roi {trabecular} --cortical-roi {cortical} -o a.ply"))
    };
    let [whole, boxed] = ["a/", ""].map(|place| {
        run(&format!("{place}trabecular.nii"), &format!("{place}cortical.nii")).success();
        folder.json("a.json")["objects"][0].clone()
    });
    assert_eq!([&whole["cortical"], &whole["morphometry"]], [&boxed["cortical"], &boxed["morphometry"]]);

    for (shift, cause) in [(0.5, "another grid"), (20.0, "reaches past"), (3.0, "overlap")] {
        save_box(&folder, "a/cortical.nii", "moved.nii", 2, shift);
        let message = stderr(&run("trabecular.nii", "moved.nii").failure());
        assert!(message.contains(cause) && message.contains("moved.nii"), "{message}");
    }
}

#[test]
fn a_solid_bone_has_no_trabecular_indices_and_says_so() {
    let folder = Folder::new();
    folder.save("rod.nii", &rings(|r, _| r < 12.0), VOXEL);
    let outputs = "--thickness-map t.nii --table t.csv --report rod.html";
    let run = folder.run(&format!("rod.nii --morphometry --compartments {outputs}")).success();
    assert!(stderr(&run).contains("No marrow cavity"));
    assert!(folder.json("rod.json")["objects"][0]["morphometry"].is_null());
    assert!(volume(&folder, "t.nii").iter().all(|&mm| mm == 0.0));
}
