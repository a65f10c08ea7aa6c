//! Damaged files must give an error or a sound result: never a panic, and never the patient's name.

use super::headers::{layered_nrrd, nrrd_encodings};
use super::*;

/// Numbers at the edges of what a field holds.
const WORDS: [&[u8]; 14] = [
    &[0; 8],
    &[255; 8],
    &[255, 127],
    &[255, 255, 255, 127],
    &[0, 0, 0, 128],
    &[0, 0, 192, 127],
    &[1, 0],
    b"-1",
    b"0",
    b"99999999999999999999",
    b"4294967296",
    b"nan",
    b"1e308",
    b"\n",
];

/// A copy of every sample: the folders that hold them, and each file with the input that it is part of.
fn copies() -> (Vec<tempfile::TempDir>, Vec<(PathBuf, PathBuf)>) {
    let folders = Vec::from(["", "slices", "bmp", "png", "series"].map(copy_of));
    let made = (nrrd_encodings().into_iter().chain([true, false].map(layered_nrrd))).chain([
        fields::old_aim(0x16_0001, &voxels()),
        tiff::reversed_ome("mm"),
        amira::plain_lattice(),
    ]);
    for (index, bytes) in made.enumerate() {
        fs::write(folders[0].path().join(index.to_string()), bytes).unwrap();
    }
    fs::write(folders[2].path().join("bone_rec0002.bmp"), slices::run_length_bmp(2, 4)).unwrap();
    let mut files = Vec::new();
    for (index, folder) in folders.iter().enumerate() {
        for file in folder.path().read_dir().unwrap().map(|entry| entry.unwrap().path()) {
            if ![".py", ".raw", ".gitattributes"].iter().any(|ending| names::named(&file, ending)) {
                files.push((if index == 0 { file.clone() } else { folder.path().to_owned() }, file));
            }
        }
    }
    (folders, files)
}

fn mutate(bytes: &mut Vec<u8>, random: &mut fastrand::Rng) {
    // Headers come first, so early bytes are hit more often.
    let reach = if random.bool() { bytes.len().min(400) } else { bytes.len() };
    let at = random.usize(..reach);
    let word = WORDS[random.usize(..WORDS.len())];
    match random.u8(..6) {
        0 => bytes[at] = random.u8(..),
        1 => bytes[at] ^= 1 << random.u8(..8),
        2 | 3 => bytes[at..].iter_mut().zip(word).for_each(|(to, from)| *to = *from),
        4 => drop(bytes.splice(at..at, word.iter().copied())),
        _ => drop(bytes.drain(at..bytes.len().min(at + random.usize(1..9)))),
    }
}

/// Set `SEGMESH_MUTATIONS` to try more on each file.
#[test]
fn mutated_files_are_read_or_refused() {
    let rounds = std::env::var("SEGMESH_MUTATIONS").map_or(150, |rounds| rounds.parse().unwrap());
    let (_folders, files) = copies();
    for (path, file) in files {
        let original = fs::read(&file).unwrap();
        for seed in 0..rounds {
            let (mut random, mut bytes) = (fastrand::Rng::with_seed(seed), original.clone());
            (0..random.u8(1..4)).for_each(|_| mutate(&mut bytes, &mut random));
            fs::write(&file, bytes).unwrap();
            let request = Request {
                spacing: (seed % 3 > 0).then_some(SPACING),
                each_label: seed % 2 == 0,
                ..Request::default()
            };
            let outcome = std::panic::catch_unwind(|| match read(&path, &request) {
                Ok(input) => {
                    assert!(
                        input
                            .objects
                            .iter()
                            .all(|object| !object.mask.is_empty() && object.mask.dims() == input.grid.dims())
                    );
                    format!("{:?}", info(&path, request.spacing).unwrap())
                }
                Err(error) => {
                    assert!(error.path().is_some());
                    error.to_string()
                }
            });
            assert!(
                outcome.as_ref().is_ok_and(|text| !text.contains("JANE")),
                "{file:?}, seed {seed}: {outcome:?}"
            );
        }
        fs::write(&file, original).unwrap();
    }
}

#[test]
fn a_file_cut_short_is_refused_or_has_lost_nothing() {
    let (_folders, files) = copies();
    let summary = |path: &Path| info(path, Some(SPACING)).map(|info| (info.grid, info.contents));
    for (path, file) in files {
        let (original, whole) = (fs::read(&file).unwrap(), summary(&path).unwrap());
        // Voxels that are counted back from the end of the file leave no way to tell.
        if String::from_utf8_lossy(&original).contains("byte skip: -1") {
            continue;
        }
        for length in (0..original.len()).rev().step_by(13) {
            fs::write(&file, &original[..length]).unwrap();
            assert!(summary(&path).map_or(true, |cut| cut == whole), "{file:?} cut to {length} bytes");
        }
        fs::write(&file, original).unwrap();
    }
}
