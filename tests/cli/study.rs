//! Subjects by pattern, each with its own reference and scan, and the gate.

use std::fs;

use ndarray::Array3;

use crate::{Folder, stderr, stdout};

const PAIRS: &str = "pred/{subject}.nii --reference gt/{subject}.nii --out-dir out --table t.csv";
const FILES: &str = "{subject}/{structure}.nii --out-dir out --table t.csv";

/// Three balls in a row, of these values, in a `background`.
fn balls(values: [f32; 3], background: f32) -> Array3<f32> {
    Array3::from_shape_fn((42, 16, 16), |(i, j, k)| {
        let inside = ((i % 14) as f32 - 6.7).hypot(j as f32 - 7.4).hypot(k as f32 - 7.8) < 5.0;
        if inside { values[i / 14] } else { background }
    })
}

impl Folder {
    fn balls(&self, name: &str, values: [u8; 3]) {
        self.save(name, &balls(values.map(f32::from), 0.0), 1.0);
    }

    /// The rows of `t.csv`, with these columns.
    fn cells(&self, columns: &str) -> Vec<String> {
        let line =
            |row: &crate::Row| Vec::from_iter(columns.split(' ').map(|column| &*row[column])).join("|");
        self.rows("t.csv").iter().map(line).collect()
    }
}

#[test]
fn each_subject_meets_its_own_reference() {
    let folder = Folder::new();
    for (subject, values) in [("s10", [1, 0, 0]), ("s2", [0, 1, 0]), ("s3", [0, 0, 1])] {
        ["pred", "gt"].iter().for_each(|side| folder.balls(&format!("{side}/{subject}.nii"), values));
    }
    folder.balls("pred/s3.nii", [0; 3]);
    folder.balls("pred/s4.nii", [1; 3]);
    folder.balls("gt/s5.nii", [1; 3]);
    let said = stderr(&folder.run(PAIRS).code(1));
    assert_eq!(
        folder.cells("subject status dice severity"),
        ["s2|ok|1.0|", "s3|empty|0.0|error", "s4|error||", "s10|ok|1.0|"]
    );
    assert!(said.contains("gt/s4.nii") && said.contains("no row: s5."), "{said}");
    folder.run(&format!("{PAIRS} --subject s2 --subject s3")).success();
    folder.run(&format!("{PAIRS} --subject s2 --subject s3 --strict")).code(3);
    assert!(stderr(&folder.run(&format!("{PAIRS} --subject s7")).code(1)).contains("s7"));
}

#[test]
fn two_globs_are_refused_and_one_reference_for_all_is_not() {
    let folder = Folder::new();
    ["p/a.nii", "p/b.nii", "g/a.nii", "g/b.nii"].iter().for_each(|name| folder.balls(name, [1, 0, 0]));
    for option in ["--reference", "--morphometry --roi", "--image"] {
        let run = folder.run(&format!("p/a.nii p/b.nii {option} g/a.nii g/b.nii --out-dir out")).code(2);
        assert!(stderr(&run).contains("{subject}") && !folder.path("out").exists());
    }
    folder.run("--reference g/a.nii p/a.nii p/b.nii --out-dir out --table t.csv").success();
    assert_eq!(folder.cells("dice"), ["1.0"; 2]);
}

#[test]
fn a_label_on_one_side_only_has_dice_zero() {
    let folder = Folder::new();
    folder.balls("pred.nii", [1, 0, 4]);
    folder.balls("gt.nii", [1, 2, 0]);
    let line = "pred.nii --each-label --reference gt.nii --table t.csv";
    for labels in ["", "--label 1,2,4"] {
        folder.run(&format!("{line} {labels}")).success();
        assert_eq!(
            folder.cells("label status dice finding_codes assd_mm"),
            ["1|ok|1.0||0.0", "2|empty|0.0|missing|", "4|ok|0.0|low_dice|"]
        );
    }
    let rows = folder.rows("t.csv");
    let volume: f64 = rows[1]["reference_volume_mm3"].parse().unwrap();
    assert!((volume / (4.0 / 3.0 * std::f64::consts::PI * 125.0) - 1.0).abs() < 0.03);
    assert!(stderr(&folder.run(&format!("{line} --label 1,9")).code(1)).contains("no voxel has label 9"));
    for (gate, status) in
        [("--strict", 3), ("--fail-on missing", 3), ("--fail-on cavity,overlap", 0), ("--fail-on x", 2)]
    {
        folder.run(&format!("{line} {gate}")).code(status);
    }

    folder.balls("pred.nii", [0; 3]);
    // Without a gate, a caller may count on a mesh.
    folder.run(line).code(1);
    assert_eq!(folder.cells("dice"), ["0.0"; 2]);
    assert!(stderr(&folder.run(&format!("{line} --fail-on error")).code(3)).contains("label 2: missing"));
}

#[test]
fn a_label_that_cleaning_erases_has_dice_zero_and_min_dice_is_a_bar() {
    let folder = Folder::new();
    folder.image("pred.nii", 6.0);
    folder.image("gt.nii", 7.0);
    let line = "pred.nii --each-label --radius 1 --reference gt.nii --table t.csv --fail-on low_dice";
    // (6/7)³ of the volume gives a Dice of 0.77.
    folder.run(&format!("{line} --min-dice 0.7")).success();
    folder.run(&format!("{line} --min-dice 0.8")).code(3);
    assert_eq!(folder.cells("label status dice")[1], "5|error|0.0");
    folder.run(&format!("{line} --min-dice 80")).code(2);
}

#[test]
fn a_reference_takes_only_the_options_that_fit_it() {
    let folder = Folder::new();
    let mask = balls([1.0, 0.0, 0.0], 0.0);
    folder.save("ct.nii", &balls([300.0, -1000.0, -1000.0], -1000.0), 1.0);
    folder.save("soft.nii", &balls([0.9, 0.2, 0.1], 0.0), 1.0);
    folder.save("mask.nii", &mask, 1.0);
    folder.save("right.nii", &mask, 2.0);
    folder.save("wrong.nii", &mask, 1.0);
    let dice = |line: &str| {
        folder.run(&format!("{line} --out m.ply")).success();
        folder.json("m.json")["objects"][0]["comparison"]["dice"].as_f64().unwrap()
    };
    let same = [
        "ct.nii --threshold -350 --reference mask.nii",
        "ct.nii --threshold -350 --reference ct.nii",
        "soft.nii --threshold 0.5 --reference soft.nii",
        "ct.nii --threshold -350 --reference soft.nii --reference-threshold 0.5",
        "mask.nii --spacing 2 --reference right.nii",
        "mask.nii --spacing 2 --reference wrong.nii",
    ];
    same.iter().for_each(|line| assert_eq!(dice(line), 1.0, "{line}"));
    assert!(dice("mask.nii --spacing 1 --reference right.nii") < 0.2);
    let run = folder.run("ct.nii --threshold -350 --reference soft.nii").code(1);
    assert!(stderr(&run).contains("--reference-threshold"));
}

fn structures() -> Folder {
    let folder = Folder::new();
    for subject in ["s1", "s2"] {
        for (name, values) in [("a", [1, 0, 0]), ("b10", [0, 1, 0]), ("b9", [0; 3])] {
            folder.balls(&format!("{subject}/{name}.nii"), values);
        }
    }
    folder
}

#[test]
fn a_subjects_files_are_rows_and_a_broken_one_fails_alone() {
    let folder = structures();
    folder.save("s1/ct.nii", &balls([300.0, 500.0, 0.0], -1000.0), 1.0);
    folder.save("s2/ct.nii", &balls([400.0, 600.0, 0.0], -1000.0), 1.0);
    let line = format!("{FILES} --image {{subject}}/ct.nii --no-mesh --report r.html --resume");
    folder.run(&line).success();
    let expected = [
        "s1|a|ok|300.0",
        "s1|b9|empty|",
        "s1|b10|ok|500.0",
        "s2|a|ok|400.0",
        "s2|b9|empty|",
        "s2|b10|ok|600.0",
    ];
    assert_eq!(folder.cells("subject structure status image_mean"), expected);
    assert_eq!(Vec::from_iter(folder.names("out")), ["s1.html", "s1.json", "s2.html", "s2.json"]);

    folder.balls("s2/c.nii", [0, 1, 1]);
    assert!(stdout(&folder.run(&line).success()).contains("(1 of them earlier)"));
    assert!(folder.cells("finding_codes")[6].contains("overlap"));
    fs::write(folder.path("s1/a.nii"), "no image").unwrap();
    folder.run(&line).code(1);
    assert_eq!(folder.cells("input status")[..3], ["s1/a.nii|error", "s1/b9.nii|empty", "s1/b10.nii|ok"]);
    let table = folder.read("t.csv");
    folder.run("--merge out/s1.json out/s2.json --table t.csv").code(1);
    assert_eq!(folder.read("t.csv"), table);
}

#[test]
fn files_are_paired_by_their_names() {
    let folder = structures();
    for (name, values) in [("a", [1, 0, 0]), ("b9", [0, 0, 1]), ("c", [0, 1, 0])] {
        folder.balls(&format!("gt/s1/{name}.nii"), values);
    }
    folder.run(&format!("{FILES} --reference gt/{{subject}}/{{structure}}.nii")).code(1);
    assert_eq!(
        folder.cells("subject structure status dice"),
        ["s1|a|ok|1.0", "s1|b9|empty|0.0", "s1|b10|ok|0.0", "s1|c|empty|0.0", "s2||error|"]
    );
    assert!(folder.names("out").contains("s1_b10.ply"));
    let run = folder.run("s1/{structure}.nii --reference gt/s1/a.nii").code(1);
    assert!(stderr(&run).contains("nothing can be paired"));
}

#[test]
fn patterns_that_no_files_could_fit_are_wrong_usage() {
    let folder = structures();
    let lines = [
        "s1/a.nii --reference {subject}/a.nii",
        "{subject}/a.nii {subject}/b10.nii",
        "{subject}/a.nii --out-dir {subject}",
        "{subject}/{structure}.nii --each-label",
        "{subject}/a.nii --reference {subject}/{structure}.nii",
    ];
    lines.iter().for_each(|line| _ = folder.run(line).code(2));
    assert!(stderr(&folder.run("{subject}/z.nii").code(1)).contains("no file fits"));
    folder.balls("{subject}.nii", [1, 0, 0]);
    folder.run("{subject}.nii --out m.ply").success();
}
