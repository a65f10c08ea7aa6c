//! Many inputs in one call.

use std::fs;

use crate::{Folder, stdout};

const COHORT: &str = "s1/femur.nii =bad.nii s2/femur.nii --label 1 --out-dir out --table t.csv";

fn cohort() -> Folder {
    let folder = Folder::new();
    folder.image("s1/femur.nii", 5.0);
    folder.image("s2/femur.nii", 7.0);
    fs::write(folder.path("=bad.nii"), "no image").unwrap();
    folder
}

#[test]
fn a_bad_file_is_a_row_and_equal_names_do_not_collide() {
    let folder = cohort();
    folder.run(&format!("{COHORT} --out x.vtp --sdt sdt.nii")).code(1);
    let rows = folder.rows("t.csv");
    let cells = |name: &str| Vec::from_iter(rows.iter().map(|row| row[name].as_str()));
    assert_eq!(cells("input"), ["s1/femur.nii", "'=bad.nii", "s2/femur.nii"]);
    assert_eq!(cells("status"), ["ok", "error", "ok"]);
    assert!(rows.iter().flat_map(|row| row.values()).all(|cell| !cell.starts_with('=')));
    assert_eq!(
        cells("volume_mm3")[2],
        folder.json("out/s2_femur.json")["objects"][0]["volume_mm3"].to_string()
    );
    assert!(
        ["s1_femur.vtp", "s2_femur.vtp", "s2_femur_sdt.nii"]
            .iter()
            .all(|name| folder.names("out").contains(*name))
    );
}

#[test]
fn resuming_redoes_only_what_changed() {
    let folder = cohort();
    let skipped = |options: &str| {
        let said = stdout(&folder.run(&format!("{COHORT} --resume {options}")).code(1));
        (1..=2).find(|count| said.contains(&format!("({count} of them earlier)"))).unwrap_or(0)
    };
    folder.run(COHORT).code(1);
    let table = folder.read("t.csv");
    assert_eq!(skipped("--threads 1"), 2);
    assert_eq!(folder.read("t.csv"), table);

    folder.image("s1/femur.nii", 6.0);
    assert_eq!(skipped(""), 1);
    assert_ne!(folder.read("t.csv"), table);
    fs::remove_file(folder.path("out/s2_femur.ply")).unwrap();
    assert_eq!(skipped(""), 1);
    assert_eq!(skipped("--radius 1"), 0);
}

#[test]
fn merging_summaries_gives_the_cohorts_rows() {
    let folder = cohort();
    folder.run(COHORT).code(1);
    fs::write(folder.path("failed.json"), r#"{"input": {"path": "s3.nii"}, "error": "out of time"}"#)
        .unwrap();
    folder.run("--merge out/s1_femur.json failed.json out/s2_femur.json --table merged.csv").code(1);
    let (direct, merged) = (folder.rows("t.csv"), folder.rows("merged.csv"));
    assert_eq!([&merged[0], &merged[2]], [&direct[0], &direct[2]]);
    assert_eq!([&merged[1]["input"], &merged[1]["message"]], ["s3.nii", "out of time"]);
}

#[test]
fn a_shared_reference_gives_each_subject_its_own_comparison() {
    let folder = cohort();
    folder.image("truth.nii", 6.0);
    let options = "--each-label --reference truth.nii";
    let run = folder.run(&format!("s1/femur.nii s2/femur.nii {options} --out-dir out --timings")).success();
    assert!(crate::stderr(&run).lines().any(|line| line.starts_with("reference ")));
    for subject in ["s1", "s2"] {
        folder.run(&format!("{subject}/femur.nii {options} --out alone.ply")).success();
        assert_eq!(
            folder.json(&format!("out/{subject}_femur.json"))["objects"],
            folder.json("alone.json")["objects"]
        );
    }
}

#[test]
fn a_later_subject_takes_no_name_from_an_earlier_one() {
    let folder = cohort();
    folder.image("s3/femur.nii", 4.0);
    let owners =
        || {
            let summaries = folder.names("out").into_iter().filter(|name| name.ends_with(".json"));
            Vec::from_iter(summaries.map(|name| {
                format!("{name} {}", folder.json(&format!("out/{name}"))["objects"][0]["voxels"])
            }))
        };
    folder.run("s1/femur.nii --out-dir out").success();
    // The same words, from another folder.
    folder.run_in("s2", "femur.nii --out-dir ../out --resume").success();
    let before = owners();
    assert!(before[0].starts_with("femur.json") && before[1].starts_with("s2_femur.json"));
    folder.run("s3/femur.nii s2/femur.nii s1/femur.nii --out-dir out").success();
    assert_eq!(owners()[..2], before);
    assert_eq!(owners().len(), 3);
}

#[test]
fn a_subjects_name_is_not_shared_by_two_inputs_but_follows_one_that_moved() {
    let folder = Folder::new();
    folder.image("a/s1.nii", 5.0);
    folder.image("b/s1.nii", 7.0);
    folder.run("a/{subject}.nii --out-dir out").success();
    let summary = folder.read("out/s1.json");
    assert!(crate::stderr(&folder.run("b/{subject}.nii --out-dir out").code(1)).contains("a/s1.nii"));
    assert_eq!(folder.read("out/s1.json"), summary);
    fs::rename(folder.path("a"), folder.path("c")).unwrap();
    folder.run("c/{subject}.nii --out-dir out").success();
}

#[test]
fn a_merge_shows_failures_and_stale_summaries() {
    let folder = cohort();
    folder.run(COHORT).code(1);
    folder.run("s2/femur.nii --out alone.ply").success();
    folder.image("s2/femur.nii", 6.0);
    folder.run_in("out", "--merge s1_femur.json =bad.json s2_femur.json ../alone.json --table t.csv").code(1);
    let rows = folder.rows("out/t.csv");
    assert_eq!(Vec::from_iter(rows.iter().map(|row| &row["status"])), ["ok", "error", "error", "error"]);
    assert!(rows[2..].iter().all(|row| row["message"].contains("s2/femur.nii has changed")));
}
