//! A run that cannot finish says why, and leaves the folder as it was.

use std::fs;

use crate::{Folder, stderr};

#[test]
fn each_refusal_names_its_cause_and_changes_nothing() {
    let folder = Folder::new();
    folder.image("in.nii", 5.0);
    fs::write(folder.path("cut.nii"), &folder.read("in.nii")[..2000]).unwrap();
    fs::write(folder.path("in.json"), "{\"Modality\": \"CT\"}").unwrap();
    fs::write(folder.path("m.ply"), "earlier work").unwrap();
    fs::create_dir(folder.path("taken.json")).unwrap();
    let contents =
        || Vec::from_iter(folder.names("").into_iter().map(|name| (fs::read(folder.path(&name)).ok(), name)));
    let before = contents();
    let cases = [
        ("absent.nii --out m.ply", 1, "absent.nii"),
        ("cut.nii --out m.ply", 1, "truncated"),
        ("in.nii --out m.ply --label 7", 1, "1, 5"),
        ("in.nii --out m.ply --radius 9", 1, "--radius"),
        ("in.nii --out m.ply --radius 9 --each-label", 1, "every label"),
        ("in.nii --out m.ply --sdt in.nii", 1, "overwrite an input"),
        ("in.nii --out m.ply --out ./m.ply", 1, "two outputs"),
        ("in.nii --out m.ply --cleaned nowhere/c.nii", 1, "nowhere"),
        ("in.nii --out taken.ply", 1, "folder"),
        ("in.nii", 1, "sidecar"),
        ("in.nii --out m.ply --memory 0.00001", 1, "GB of memory, and 0.000010 GB is available"),
        ("in.nii --out m.ply --radius 200 --memory 0.01", 1, "smaller --radius, or allow more with --memory"),
        (
            "in.nii --out m.ply --label [[radius]]",
            1,
            "named \"[[radius]]\": the file stores no names. Give the label's number, which --info",
        ),
        ("in.nii --out m.ply --smoothing 500", 1, "limit"),
        ("in.nii --tolerance some", 2, "give auto"),
        ("in.nii --curvature-scale -1", 2, "give auto"),
        ("in.nii --method sweep --tolerance auto", 2, "tolerance"),
        ("in.nii --method sweep --color-by residual", 2, "smooth method"),
        ("in.nii --out m.xyz", 2, ".ply"),
        ("in.nii --sdt phi.raw", 2, ".nii"),
        ("in.nii --radius -1", 2, "not a length"),
        ("in.nii --spacing 1,2", 2, "three sizes"),
        ("in.nii --method exact --tolerance 1", 2, "tolerance"),
        ("in.nii --color-by thickness", 2, "--morphometry"),
        ("in.nii cut.nii --out m.ply", 2, "--out-dir"),
        ("cut.nii --out-dir new/deeper", 1, "truncated"),
    ];
    for (line, status, words) in cases {
        let said = stderr(&folder.run(line).code(status));
        assert!(said.contains(words), "{line}: {said}");
        assert!(contents() == before, "{line} changed the folder");
    }
}

#[cfg(unix)]
#[test]
fn an_interrupt_leaves_no_file() {
    use std::os::unix::process::ExitStatusExt;
    use std::process::{Command, Stdio};

    let folder = Folder::new();
    // Thousands of labels, so that the signal comes while their files are being staged.
    let many = ndarray::Array3::from_shape_fn((60, 60, 60), |(i, j, k)| {
        (1 + i / 4 + 15 * (j / 4) + 225 * (k / 4)) as u16
    });
    nifti::writer::WriterOptions::new(folder.path("in.nii")).write_nifti(&many).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_segmesh"));
    let mut child = command
        .current_dir(folder.path(""))
        .args(["in.nii", "--each-label"])
        .stdout(Stdio::null())
        .spawn()
        .unwrap();
    while folder.names("").len() < 5 {
        assert!(child.try_wait().unwrap().is_none(), "the run ended before it staged a file");
    }
    rustix::process::kill_process(rustix::process::Pid::from_child(&child), rustix::process::Signal::INT)
        .unwrap();
    assert_eq!(child.wait().unwrap().signal(), Some(2));
    assert_eq!(Vec::from_iter(folder.names("")), ["in.nii"]);
}
