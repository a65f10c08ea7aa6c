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

/// A folder with a copy of every sample, and the samples' paths in it.
fn copies() -> (tempfile::TempDir, Vec<PathBuf>) {
    let folder = tempfile::tempdir().unwrap();
    let mut paths = Vec::new();
    let mut add = |name: &str, bytes: Vec<u8>| {
        fs::write(folder.path().join(name), bytes).unwrap();
        if !name.starts_with('.') && ![".py", ".raw"].iter().any(|ending| name.ends_with(ending)) {
            paths.push(folder.path().join(name));
        }
    };
    for path in
        sample("").read_dir().unwrap().map(|entry| entry.unwrap().path()).filter(|path| path.is_file())
    {
        add(path.file_name().unwrap().to_str().unwrap(), fs::read(&path).unwrap());
    }
    for (index, bytes) in nrrd_encodings().into_iter().chain([true, false].map(layered_nrrd)).enumerate() {
        add(&format!("{index}.nrrd"), bytes);
    }
    paths.sort();
    (folder, paths)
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
    let (_folder, paths) = copies();
    for path in paths {
        let original = fs::read(&path).unwrap();
        for seed in 0..rounds {
            let (mut random, mut bytes) = (fastrand::Rng::with_seed(seed), original.clone());
            (0..random.u8(1..4)).for_each(|_| mutate(&mut bytes, &mut random));
            fs::write(&path, bytes).unwrap();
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
                "{path:?}, seed {seed}: {outcome:?}"
            );
        }
        fs::write(&path, original).unwrap();
    }
}

#[test]
fn a_file_cut_short_is_refused_or_has_lost_nothing() {
    let (_folder, paths) = copies();
    let summary = |path: &Path| info(path, Some(SPACING)).map(|info| (info.grid, info.contents));
    for path in paths {
        let (original, whole) = (fs::read(&path).unwrap(), summary(&path).unwrap());
        // Voxels that are counted back from the end of the file leave no way to tell.
        if String::from_utf8_lossy(&original).contains("byte skip: -1") {
            continue;
        }
        for length in (0..original.len()).rev().step_by(13) {
            fs::write(&path, &original[..length]).unwrap();
            assert!(summary(&path).map_or(true, |cut| cut == whole), "{path:?} cut to {length} bytes");
        }
        fs::write(&path, original).unwrap();
    }
}
