//! `--close`, `--open` and `--solid`.

use ndarray::Array3;

use crate::{Folder, stderr};

#[test]
fn a_pierced_shell_is_closed_filled_or_erased() {
    let folder = Folder::new();
    let shell = Array3::from_shape_fn((24, 24, 24), |(i, j, k)| {
        let [x, y, z] = [i, j, k].map(|index| index as f32 - 11.7);
        f32::from((7.0..9.0).contains(&x.hypot(y).hypot(z)) && !(x.hypot(y) < 1.0 && z > 0.0))
    });
    folder.save("shell.nii", &shell, 0.5);
    let object = |options: &str| {
        folder.run(&format!("shell.nii --method exact {options}")).success();
        folder.json("shell.json")["objects"][0].clone()
    };
    let closed = object("--close 3.5");
    assert_eq!([&closed["euler_mesh"], &closed["voxels_removed"]], [4, 0]);
    assert_eq!(closed["cleaning"]["close"]["after"]["cavities"], 1);
    assert!(
        closed["findings"].as_array().unwrap().iter().any(|one| one["code"] == "cleaning_changed_topology")
    );

    let solid = object("--solid 1.5mm");
    assert_eq!(solid["cleaning"]["solid"]["voxels_added"], solid["voxels_added"]);
    let ball = 4.0 / 3.0 * std::f64::consts::PI * 4.5_f64.powi(3);
    assert!((solid["volume_mm3"].as_f64().unwrap() / ball - 1.0).abs() < 0.03 && solid["euler_mesh"] == 2);

    assert!(stderr(&folder.run("shell.nii --open 3").code(1)).contains("--open"));
}
