//! Scans and probability maps.

use super::*;

const LOG: &str = "Mu_Scaling 4096\nDensity: unit mg HA/ccm\nDensity: slope 800\nDensity: intercept -200\n";

/// A ball of radius 8 voxels and 1400 mg HA/cm³ in water, with a soft edge.
fn density((i, j, k): (usize, usize, usize)) -> f32 {
    1400.0 / (1.0 + (4.0 * ((i as f32 - 11.3).hypot(j as f32 - 11.6).hypot(k as f32 - 11.4) - 8.0)).exp())
}

/// Writes the first `slices` of that as an AIM of version 1, with voxels of 0.5 mm.
fn save_aim(folder: &Folder, name: &str, slices: usize, log: &str) {
    let value = |n: usize| ((density((n % 24, n / 24 % 24, n / 576)) + 200.0) * 5.12).round() as i16;
    let data = Vec::from_iter((0..576 * slices).flat_map(|n| value(n).to_le_bytes()));
    let (size, [log_bytes, bytes, slices]) =
        (2f32.to_bits().rotate_left(16) as i32, [log.len(), data.len(), slices].map(|n| n as i32));
    let header =
        [16, 92, log_bytes, bytes, 0, 0, 0, 0, 0x02_0002, 24, 24, slices, 0, 0, 0, 0, 0, 0, 0, 0, 0, size];
    let file = [&header.map(i32::to_le_bytes).concat()[..], &[0; 20], log.as_bytes(), &data].concat();
    fs::write(folder.path(name), file).unwrap();
}

#[test]
fn a_calibrated_scan_gives_its_threshold_in_both_units_and_its_densities() {
    let folder = Folder::new();
    save_aim(&folder, "scan.aim", 24, LOG);
    let run = folder.run("scan.aim --threshold 700mgHA --morphometry --out a.ply --table a.csv").success();
    assert!(
        stdout(&run).contains("4608 in the file's own unit, which is 700.0 mg HA/cm³; grey values place")
    );
    let (summary, row) = (folder.json("a.json"), &folder.rows("a.csv")[0]);
    assert_eq!(
        (&summary["settings"]["threshold"], &summary["settings"]["threshold_rule"]),
        (&4608.0.into(), &"700mgHA".into())
    );
    let number = |column: &str| row[column].parse::<f32>().unwrap();
    assert!(
        (number("bmd_mg_ha_per_cm3") - Array3::from_shape_fn([24; 3], density).mean().unwrap()).abs() < 0.05
    );
    assert!((number("tmd_mg_ha_per_cm3") - 1400.0).abs() < 2.0);
    assert!((number("volume_mm3") / (4.0 / 3.0 * std::f32::consts::PI * 64.0) - 0.99).abs() < 0.005);
    assert_eq!(number("threshold_grey_share"), 1.0);
}

#[test]
fn a_scan_beside_a_mask_gives_density_only_where_it_covers_the_region() {
    let folder = Folder::new();
    save_aim(&folder, "plain.aim", 24, "");
    save_aim(&folder, "whole.aim", 24, LOG);
    save_aim(&folder, "part.aim", 21, LOG);
    let indices = |scan: &str| {
        let run =
            folder.run(&format!("plain.aim --threshold 4608 --morphometry --out a.ply {scan}")).success();
        (folder.json("a.json")["objects"][0]["morphometry"].clone(), stdout(&run).contains("BMD"))
    };
    let [none, whole, part] = ["", "--image whole.aim", "--image part.aim"].map(indices);
    assert_eq!(
        [&none, &whole, &part].map(|(found, _)| found["bmd_mg_ha_per_cm3"].is_f64()),
        [false, true, false]
    );
    assert_eq!([none.1, whole.1, part.1], [false, true, true]);
    assert_eq!(part.0["tmd_mg_ha_per_cm3"], whole.0["tmd_mg_ha_per_cm3"]);
    assert!(part.0["notes"]["bmd_mg_ha_per_cm3"][0].as_str().unwrap().contains("does not cover"));
    let run = folder.run("plain.aim --threshold 700mgHA --out b.ply").code(1);
    assert!(stderr(&run).contains("no calibration") && !folder.path("b.ply").exists());
}

#[test]
fn otsus_value_gives_the_same_mesh_again_and_a_grey_reference_is_read_alike() {
    let folder = Folder::new();
    folder.save("soft.nii", &Array3::from_shape_fn([24; 3], density), 1.0);
    folder.run("soft.nii --blur 0.8 --threshold otsu --reference soft.nii --out a.stl").success();
    let summary = folder.json("a.json");
    assert!(summary["objects"][0]["comparison"]["hausdorff_mm"].as_f64().unwrap() < 1e-3);
    folder
        .run(&format!("soft.nii --blur 0.8 --threshold {} --out b.stl", summary["settings"]["threshold"]))
        .success();
    assert_eq!(folder.read("a.stl")[80..], folder.read("b.stl")[80..]);
    folder.run("soft.nii --blur 1 --out c.ply").code(2);
}
