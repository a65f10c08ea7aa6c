//! What one input gives.

use nalgebra::Vector3;
use nifti::{IntoNdArray, NiftiObject, ReaderOptions};
use ply_rs_bw::ply::{DefaultElement, Ply, Property};

use crate::{AFFINE, Folder, stderr, stdout};

fn read_ply(folder: &Folder, name: &str) -> Ply<DefaultElement> {
    ply_rs_bw::parser::Parser::new().read_ply(&mut &folder.read(name)[..]).unwrap()
}

fn column(ply: &Ply<DefaultElement>, name: &str) -> Vec<f64> {
    let float = |vertex: &DefaultElement| match vertex[name] {
        Property::Float(value) => f64::from(value),
        _ => panic!("{name} is no float"),
    };
    ply.payload["vertex"].iter().map(float).collect()
}

#[test]
fn the_summary_and_histograms_describe_the_written_mesh() {
    let folder = Folder::new();
    let run = folder.run("FEMUR --radius 1 --out femur.ply").success();
    assert!(stdout(&run).contains("2 by V − E + F, 2.00 by Gauss-Bonnet"));
    assert_eq!(
        Vec::from_iter(folder.names("")),
        ["femur.curvature.csv", "femur.curvature.svg", "femur.json", "femur.ply"]
    );

    let ply = read_ply(&folder, "femur.ply");
    assert!(ply.header.comments.contains(&"SPACE=RAS".to_owned()));
    let [x, y, z, gaussian] = ["x", "y", "z", "gaussian_curvature"].map(|name| column(&ply, name));
    let (mut area, mut volume, mut total_curvature) = (0.0, 0.0, 0.0);
    for face in &ply.payload["face"] {
        let Property::ListInt(corners) = &face["vertex_indices"] else { panic!("no list of int") };
        let corners = [0, 1, 2].map(|i| corners[i] as usize);
        let [a, b, c] = corners.map(|i| Vector3::new(x[i], y[i], z[i]));
        let own = (b - a).cross(&(c - a)).norm() / 2.0;
        area += own;
        volume += a.dot(&b.cross(&c)) / 6.0;
        total_curvature += corners.iter().map(|&i| gaussian[i] * own / 3.0).sum::<f64>();
    }
    let summary = folder.json("femur.json");
    assert_eq!((&summary["schema"], &summary["objects"][0]["euler_mesh"]), (&1.into(), &2.into()));
    let binned = |name: &str| -> f64 {
        let bins = folder.rows("femur.curvature.csv").into_iter().filter(|row| row["curvature"] == name);
        bins.map(|row| row["area_mm2"].parse::<f64>().unwrap()).sum()
    };
    let gauss_bonnet = total_curvature / std::f64::consts::TAU;
    let found = [
        ("area_mm2", area),
        ("area_mm2", binned("mean")),
        ("area_mm2", binned("gaussian")),
        ("volume_mm3", volume),
        ("euler_gauss_bonnet", gauss_bonnet),
    ];
    for (key, value) in found {
        assert!((summary["objects"][0][key].as_f64().unwrap() / value - 1.0).abs() < 1e-6, "{key}: {value}");
    }
}

#[test]
fn text_ply_holds_the_same_values_and_lps_turns_them() {
    let folder = Folder::new();
    folder.image("in.nii", 7.0);
    for line in ["--out binary.ply", "--out text.ply --ascii", "--out lps.ply --space lps"] {
        folder.run(&format!("in.nii --all-scalars {line}")).success();
    }
    let [binary, text, lps] = ["binary.ply", "text.ply", "lps.ply"].map(|name| read_ply(&folder, name));
    assert_eq!(binary.payload, text.payload);
    assert_eq!(column(&binary, "quality"), column(&binary, "mean_curvature"));
    for (name, sign) in [("x", -1.0), ("ny", -1.0), ("z", 1.0), ("shape_index", 1.0)] {
        assert!(
            column(&binary, name)
                .iter()
                .zip(column(&lps, name))
                .all(|(ras, lps)| (sign * ras - lps).abs() < 1e-5),
            "{name}"
        );
    }
}

#[test]
fn volumes_lie_on_the_inputs_grid() {
    let folder = Folder::new();
    let voxels = folder.image("in.nii", 6.0);
    for method in ["smooth", "sweep", "exact"] {
        folder
            .run(&format!(
                "in.nii --label 1 --method {method} --space lps --sdt phi.nii.gz --band 2 --cleaned c.nii"
            ))
            .success();
        let [phi, cleaned] = ["phi.nii.gz", "c.nii"].map(|name| {
            let image = ReaderOptions::new().read_file(folder.path(name)).unwrap();
            assert_eq!([image.header().srow_x, image.header().srow_y, image.header().srow_z], AFFINE);
            image.into_volume().into_ndarray::<f32>().unwrap()
        });
        for (voxel, &label) in voxels.indexed_iter() {
            let voxel = <[usize; 3]>::from(voxel);
            assert!(phi[voxel] != 0.0 && phi[voxel].abs() <= 2.0 && (phi[voxel] < 0.0) == (label == 1));
            assert_eq!(cleaned[voxel], f32::from(label == 1));
        }
        assert_eq!([phi[[0, 0, 0]], phi[[14, 12, 11]]], [2.0, -2.0]);
    }
    // The qform alone must give the same geometry.
    let mut bytes = folder.read("c.nii");
    bytes[254] = 0;
    std::fs::write(folder.path("q.nii"), bytes).unwrap();
    folder.run("q.nii").success();
    let affine = &folder.json("q.json")["input"]["affine"];
    assert!(
        (0..12)
            .all(|i| (affine[i / 4][i % 4].as_f64().unwrap() - f64::from(AFFINE[i / 4][i % 4])).abs() < 1e-3),
        "{affine}"
    );
}

#[test]
fn outputs_do_not_depend_on_the_thread_count() {
    let folder = Folder::new();
    for options in ["--sdt phi.nii --band 3", "--method sweep --iterations 1"] {
        let outputs = [1, 3].map(|threads| {
            folder.run(&format!("FEMUR --threads {threads} {options}")).success();
            folder.names("").iter().map(|name| folder.read(name)).collect::<Vec<_>>()
        });
        assert!(outputs[0] == outputs[1]);
    }
}

#[test]
fn cleaning_says_what_it_changed_and_an_erased_label_stops_no_other() {
    let folder = Folder::new();
    folder.image("in.nii", 6.0);
    let said = stderr(&folder.run("in.nii --radius 1").success());
    assert!(said.contains("merged") && said.contains("parts from 2 to 1"), "{said}");
    folder.run("in.nii --keep-largest").success();
    assert_eq!(folder.json("in.json")["objects"][0]["voxels_removed"], 1);

    let said = stderr(&folder.run("in.nii --each-label --radius 1 --out m.ply --table m.csv").success());
    assert!(said.contains("label 5: no mesh"), "{said}");
    assert!(folder.path("m_1.ply").exists() && !folder.path("m_5.ply").exists());
    assert_eq!(folder.json("m.json")["skipped"][0]["label"], 5);
    assert_eq!(Vec::from_iter(folder.rows("m.csv").iter().map(|row| &row["status"])), ["ok", "error"]);
}

#[test]
fn a_file_name_stays_text_in_the_plot() {
    let folder = Folder::new();
    folder.image("a&b'.nii", 5.0);
    folder.run("a&b'.nii --out m.ply").success();
    assert!(
        String::from_utf8(folder.read("m.curvature.svg"))
            .unwrap()
            .contains("<title>a&amp;b&#39;.nii</title>")
    );
}

#[test]
fn the_fit_adds_to_the_outputs_only_where_asked() {
    let folder = Folder::new();
    folder.run("FEMUR --out plain.ply --table plain.csv").success();
    folder.run("FEMUR --out all.ply --all-scalars --curvature-scale 4mm --color-by residual").success();
    let fitted = folder.run("FEMUR --out fitted.ply --tolerance auto").success();
    let [plain, all] = ["plain.ply", "all.ply"].map(|name| read_ply(&folder, name));
    let last = |ply: &Ply<DefaultElement>| ply.header.elements["vertex"].properties.keys().last().cloned();
    assert_eq!([last(&plain).unwrap(), last(&all).unwrap()], ["cap", "residual"]);
    assert_eq!(column(&plain, "x"), column(&all, "x"));
    assert!(column(&all, "mean_curvature_error").iter().all(|&error| error > 0.0));

    let [plain, all, auto] = ["plain.json", "all.json", "fitted.json"].map(|name| folder.json(name));
    assert_eq!([&all["settings"]["curvature_scale"], &auto["settings"]["tolerance"]], ["4mm", "auto"]);
    let [plain, all, auto] = [&plain, &all, &auto].map(|summary| &summary["objects"][0]);
    assert_eq!((&all["curvature_scale_mm"], &all["noise_mm"]), (&4.0.into(), &plain["noise_mm"]));
    assert_eq!(folder.rows("plain.csv")[0]["noise_mm"], plain["noise_mm"].to_string());
    assert!(
        auto["area_mm2"].as_f64() < plain["area_mm2"].as_f64() && auto["tolerance_mm"].as_f64() > Some(0.1)
    );
    assert!(stdout(&fitted).contains("changed side, by at most"));
}

#[test]
fn a_surface_that_does_not_fit_is_measured_in_slabs_if_no_mesh_is_wanted() {
    let folder = Folder::new();
    let rod = |(i, j, k): (usize, usize, usize)| {
        f32::from((i as f32 - 14.3).hypot(j as f32 - 13.8) < 10.0 && k > 3)
    };
    folder.save("rod.nii", &ndarray::Array3::from_shape_fn((29, 28, 400), rod), 0.5);
    folder.run("rod.nii --out whole.ply").success();
    for wanted in ["", "--no-mesh --png a.png", "--no-mesh --report a.html", "--no-mesh --morphometry"] {
        assert!(
            stderr(&folder.run(format!("rod.nii --memory 0.003 {wanted}").trim()).code(1))
                .contains("of memory")
        );
    }
    folder.run("rod.nii --histograms").code(2);
    folder.run("rod.nii --memory 0.003 --no-mesh --histograms").success();
    let [whole, slabs] = ["whole.json", "rod.json"].map(|name| folder.json(name)["objects"][0].clone());
    assert!(whole.get("slabs").is_none() && slabs["slabs"].as_u64().unwrap() > 2);
    for key in ["vertices", "triangles", "euler_mesh", "components"] {
        assert_eq!(slabs[key], whole[key]);
    }
    let mean = slabs["mean_curvature_per_mm"]["mean"].as_f64().unwrap();
    assert!((mean / whole["mean_curvature_per_mm"]["mean"].as_f64().unwrap() - 1.0).abs() < 0.005);
    assert!(folder.path("rod.curvature.csv").exists() && !folder.path("rod.ply").exists());

    // Other slabs give other last digits, so a study does not mix them.
    for (memory, earlier) in [(0.003, false), (0.003, true), (4.0, false), (5.0, true)] {
        let done =
            folder.run(&format!("rod.nii --memory {memory} --no-mesh --out-dir out --resume")).success();
        let in_slabs = folder.json("out/rod.json")["objects"][0].get("slabs").is_some();
        assert_eq!(
            (stdout(&done).contains("earlier"), in_slabs),
            (earlier, memory < 1.0),
            "{}",
            stdout(&done)
        );
    }
}
