//! The release's flags, exit codes, files, keys and columns.

use std::fs;
use std::mem::discriminant;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;

use crate::{near, stored};

/// Wrote `ball.json`, `ring.json` and `table.csv`.
const COHORT: &str = "ball.nrrd ring.nrrd --radius 1 --morphometry --roi region.nrrd --reference ball.nrrd \
                      --expect-genus 0 --decimate 0.1 --out-dir out --table table.csv --report cohort.html";
/// Wrote `labels.json`.
const LABELS: &str = "ring.nrrd --each-label --method sweep --out labels.ply";
/// Wrote `merged.csv`.
const MERGE: &str = "--merge ball.json ring.json labels.json --table merged.csv --report merged.html";

/// A folder with copies of the stored files that have one extension.
struct Folder(tempfile::TempDir);

impl Folder {
    fn with(extension: &str) -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        let paths = stored("").read_dir().unwrap().map(|entry| entry.unwrap().path());
        for path in paths.filter(|path| path.extension().is_some_and(|own| own == extension)) {
            fs::copy(&path, folder.0.path().join(path.file_name().unwrap())).unwrap();
        }
        folder
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// Asserts the exit code and that `files` exist. Returns what was printed.
    #[track_caller]
    fn run(&self, line: &str, code: i32, files: &str) -> String {
        let mut command = Command::new(env!("CARGO_BIN_EXE_segmesh"));
        let output = command.current_dir(&self.0).args(line.split_whitespace()).output().unwrap();
        assert_eq!(output.status.code(), Some(code), "{line}: {}", String::from_utf8_lossy(&output.stderr));
        files.split_whitespace().for_each(|name| assert!(self.path(name).is_file(), "{line}: no {name}"));
        String::from_utf8(output.stdout).unwrap()
    }
}

fn json(path: &Path) -> Value {
    serde_json::from_slice(&fs::read(path).unwrap()).unwrap()
}

/// The header, then the rows.
fn table(path: &Path) -> Vec<Vec<String>> {
    let reader = csv::ReaderBuilder::new().has_headers(false).from_path(path).unwrap();
    reader.into_records().map(|row| row.unwrap().iter().map(String::from).collect()).collect()
}

/// Asserts that `new` has each key of `old`, with a value of the same type. Which indices have notes may change.
fn keeps_keys(old: &Value, new: &Value, at: &str) {
    assert!(old.is_null() || discriminant(old) == discriminant(new), "{at} was {old}, and is {new}");
    for (key, old) in old.as_object().into_iter().flatten().filter(|_| !at.ends_with("/notes")) {
        let at = format!("{at}/{key}");
        keeps_keys(old, new.get(key).unwrap_or_else(|| panic!("{at} is gone")), &at);
    }
    if let Some((old, new)) = old.as_array().zip(new.as_array()) {
        old.iter().zip(new).for_each(|(old, new)| keeps_keys(old, new, at));
    }
}

#[test]
fn summaries_keep_their_keys_and_their_meanings() {
    let folder = Folder::with("nrrd");
    let files = "cohort.html out/ball.ply out/ball.html out/ball.curvature.csv out/ball.curvature.svg";
    folder.run(COHORT, 0, files);
    folder.run(LABELS, 0, "labels_1.ply labels_2.ply labels_2.curvature.csv");
    for name in ["out/ball.json", "out/ring.json", "labels.json"] {
        let [old, new] = [stored(name.trim_start_matches("out/")), folder.path(name)].map(|path| json(&path));
        keeps_keys(&old, &new, name);
        for key in ["/schema", "/space", "/input/dims", "/input/affine", "/settings/method"] {
            assert_eq!(new.pointer(key), old.pointer(key), "{name}{key}");
        }
        for (i, old) in old["objects"].as_array().unwrap().iter().enumerate() {
            let new = &new["objects"][i];
            for key in
                ["label", "name", "voxels", "voxels_added", "voxels_removed", "components", "euler_mesh"]
            {
                assert_eq!(new[key], old[key], "{name}: {key}");
            }
            for key in [
                "/area_mm2",
                "/volume_mm3",
                "/morphometry/bv_tv",
                "/morphometry/tb_th_mm",
                "/comparison/dice",
            ] {
                if let Some(old) = old.pointer(key).and_then(Value::as_f64) {
                    near(new.pointer(key).and_then(Value::as_f64).unwrap(), old, 0.03 * old);
                }
            }
            for finding in old["findings"].as_array().unwrap() {
                assert!(new["findings"].as_array().unwrap().iter().any(|new| new["code"] == finding["code"]));
            }
        }
    }
    let [old, new] = [stored("table.csv"), folder.path("table.csv")].map(|path| table(&path));
    assert!(new[0].starts_with(&old[0]) && new.len() == old.len(), "{:?}", new[0]);
    let histogram = &table(&folder.path("out/ball.curvature.csv"))[0];
    assert_eq!(histogram[..5], ["curvature", "low", "high", "area_mm2", "vertices"]);
    assert!(folder.run(&format!("{COHORT} --resume"), 0, files).contains("2 of them earlier"));
}

#[test]
fn stored_summaries_merge_into_the_same_cells() {
    let folder = Folder::with("json");
    folder.run(MERGE, 0, "merged.html");
    let [old, new] = [stored("merged.csv"), folder.path("merged.csv")].map(|path| table(&path));
    assert_eq!(new.len(), old.len());
    new.iter().zip(&old).for_each(|(new, old)| assert_eq!(new[..old.len()], old[..]));
}

#[test]
fn every_flag_is_listed_and_still_works() {
    let folder = Folder::with("nrrd");
    let commands = [
        (
            "ring.nrrd --label ring,2 --spacing 1,1,1.2 --radius 0.5mm --keep-largest --fill-cavities --smoothing 3 \
             --tolerance 0.5 --max-triangles 900 --space ras --color-by gaussian --ascii --all-scalars -o a.ply \
             --out a.vtp -o a.stl -o a.obj -o a.glb -o a.gii --cleaned clean.nii.gz --sdt sdt.nii --band 3 \
             --threads 2 --memory 4 --timings",
            "a.ply a.vtp a.stl a.obj a.glb a.gii a.json a.curvature.csv a.curvature.svg clean.nii.gz sdt.nii",
        ),
        (
            "ball.nrrd --threshold 0.5 --method sweep --iterations 3 --convergence 0.01 --png b.png --report b.html -q",
            "ball.ply ball.json b.png b.html",
        ),
        (
            "ball.nrrd --method exact --morphometry --thickness-map th.nii --separation-map sp.nii.gz --quiet \
             --reference ring.nrrd --reference-label 1 --dice-tolerance 2mm --colour-by thickness",
            "th.nii sp.nii.gz",
        ),
        ("ring.nrrd --each-label --named", "ring_1_ring.ply ring_2_bead.ply ring.json"),
        ("ball.nrrd --strict --expect-genus 0", ""),
    ];
    commands.iter().for_each(|(line, files)| _ = folder.run(line, 0, files));
    let ply = fs::read_to_string(folder.path("a.ply")).unwrap();
    for name in
        "x y z nx ny nz mean_curvature gaussian_curvature quality red green blue cap shape_index".split(' ')
    {
        assert!(ply.lines().any(|line| line.starts_with("property") && line.ends_with(&format!(" {name}"))));
    }
    for (line, word) in
        [("ring.nrrd --info", "bead"), ("--version", "segmesh"), ("--completions bash", "--radius")]
    {
        assert!(folder.run(line, 0, "").contains(word), "{line}");
    }
    let help = folder.run("--help", 0, "") + &folder.run("-h", 0, "");
    for flag in fs::read_to_string(stored("flags.txt")).unwrap().lines() {
        assert!(help.split([' ', ',', '\n']).any(|word| word == flag), "{flag} is not listed");
    }
}

#[test]
fn exit_codes_keep_their_meanings() {
    let folder = Folder::with("nrrd");
    folder.run("absent.nii", 1, "");
    folder.run("ring.nrrd --label 9", 1, "");
    folder.run("absent.nii ball.nrrd --out-dir out --table t.csv", 1, "t.csv out/ball.ply");
    folder.run("ball.nrrd --radius wide", 2, "");
    folder.run("ball.nrrd --no-such-flag", 2, "");
    folder.run("ring.nrrd --strict --expect-genus 0", 3, "ring.ply");
}
