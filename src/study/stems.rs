//! Names for a cohort's outputs that tell its subjects apart, in this run and from earlier ones.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::path::{Component, Path, PathBuf};

use super::Subject;
use super::pattern::STRUCTURE;
use super::stored::{self, Owner};
use crate::{Error, ErrorKind, Result, read};

/// The subject's name, its file's stem, or the name of the folder of its files.
pub fn plain(subject: &Subject) -> String {
    subject.name.clone().unwrap_or_else(|| read::stem(&named_by(&subject.input)))
}

/// The input, or for a pattern of structures the folder that holds them.
fn named_by(input: &Path) -> PathBuf {
    let fixed = input.ancestors().find(|path| !path.to_string_lossy().contains(STRUCTURE) || path.exists());
    match fixed {
        Some(path) if path == input || path.file_name().is_some() => path.into(),
        _ => "structures".into(),
    }
}

/// Each input's stem. Inputs that share one get the folders that differ in front, as in `s0004_femur_left`.
fn distinct(inputs: &[PathBuf]) -> Vec<String> {
    let mut stems: Vec<String> = inputs.iter().map(|input| read::stem(input)).collect();
    let mut groups: HashMap<String, Vec<usize>> = HashMap::new();
    stems.iter().enumerate().for_each(|(i, stem)| groups.entry(stem.to_lowercase()).or_default().push(i));
    for group in groups.values().filter(|group| group.len() > 1) {
        let folders = |&i: &usize| -> Vec<String> {
            let named = inputs[i].parent().into_iter().flat_map(|parent| parent.components());
            named
                .filter(|part| matches!(part, Component::Normal(_)))
                .map(|part| part.as_os_str().to_string_lossy().into_owned())
                .collect()
        };
        let folders: Vec<_> = group.iter().map(folders).collect();
        let shared: Vec<_> =
            folders[0].iter().filter(|name| folders.iter().all(|own| own.contains(name))).collect();
        for (&i, own) in group.iter().zip(&folders) {
            let parts: Vec<_> =
                own.iter().filter(|name| !shared.contains(name)).chain([&stems[i]]).cloned().collect();
            stems[i] = parts.join("_");
        }
    }
    stems
}

/// The owner of each summary in `folder`, by its stem. Named subjects can meet only those of their own names,
/// so that a job for one of them need not read the whole study's.
fn owners(folder: &Path, subjects: &[Subject]) -> BTreeMap<String, Owner> {
    let names: Option<HashSet<_>> =
        subjects.iter().map(|subject| Some(subject.name.as_ref()?.to_lowercase())).collect();
    let matters = |stem: &&str| {
        let stem = stem.to_lowercase();
        let unnumbered = stem.rsplit_once('-').map_or(&*stem, |(name, _)| name);
        names.as_ref().is_none_or(|names| names.contains(&stem) || names.contains(unnumbered))
    };
    let entries = Path::new(".").join(folder).read_dir().into_iter().flatten().flatten();
    let owner = |entry: std::fs::DirEntry| {
        Some((
            entry.file_name().to_str()?.strip_suffix(".json").filter(matters)?.to_owned(),
            Owner::of(&entry.path())?,
        ))
    };
    entries.filter_map(owner).collect()
}

/// The stem of each subject's outputs in `folder`. One that has results there keeps their name, and none takes
/// another's. What still collides is numbered. Letter case tells nothing apart, since many file systems ignore it.
pub fn assign(subjects: &[Subject], folder: &Path) -> Vec<Result<String>> {
    let owners = owners(folder, subjects);
    let held: HashMap<_, _> = owners.iter().map(|(stem, owner)| (stem.to_lowercase(), owner)).collect();
    let mut by_place = HashMap::<_, Vec<_>>::new();
    owners.iter().for_each(|(stem, owner)| by_place.entry(&owner.place).or_default().push(stem));
    let wanted = distinct(&Vec::from_iter(subjects.iter().map(|subject| named_by(&subject.input))));

    let mut taken = HashSet::new();
    let assign = |(subject, wanted): (&Subject, String)| {
        let (wanted, place) = (subject.name.clone().unwrap_or(wanted), stored::place(&subject.input));
        let mut own = by_place.get(&place).cloned().unwrap_or_default();
        own.sort_by_key(|&stem| *stem != wanted);
        let moved = owners.iter().filter(|(_, owner)| owner.moved_to(subject)).map(|(stem, _)| stem);
        if let Some(stem) = own.into_iter().chain(moved).find(|stem| taken.insert(stem.to_lowercase())) {
            return Ok(stem.clone());
        }
        let wanted = match (held.get(&wanted.to_lowercase()), &subject.name) {
            (Some(owner), Some(_)) if owners.contains_key(&wanted) => {
                let cause = format!("this holds the results of another input, {}", owner.input);
                let error =
                    Error::new(ErrorKind::Settings, cause, "Choose another [[out_dir]], or remove it");
                return Err(error.in_file(&folder.join(wanted + ".json")));
            }
            (Some(owner), None) => distinct(&[named_by(&owner.place), named_by(&place)]).remove(1),
            _ => wanted,
        };
        let mut candidates = std::iter::once(wanted.clone()).chain((2..).map(|n| format!("{wanted}-{n}")));
        let free =
            |stem: &String| !held.contains_key(&stem.to_lowercase()) && taken.insert(stem.to_lowercase());
        Ok(candidates.find(free).unwrap_or_default())
    };
    subjects.iter().zip(wanted).map(assign).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_inputs_that_collide_get_longer_names() {
        let inputs =
            ["d/s1/seg/femur.nii.gz", "d/s2/seg/Femur.nii", "d/s1/seg/hip.nii", "rib.nii", "rib.nrrd"];
        let subjects = inputs.map(|input| Subject { name: None, input: input.into(), files: Vec::new() });
        let stems = assign(&subjects, tempfile::tempdir().unwrap().path());
        assert_eq!(
            Vec::from_iter(stems.into_iter().flatten()),
            ["s1_femur", "s2_Femur", "hip", "rib", "rib-2"]
        );
    }
}
