//! Names for a cohort's outputs that tell its inputs apart.

use std::collections::{HashMap, HashSet};
use std::path::{Component, PathBuf};

use crate::read;

/// Each input's stem. Inputs that share one get the folders that differ in front, as in
/// `s0004_femur_left`. What still collides is numbered. Letter case tells nothing apart, since many
/// file systems ignore it.
pub fn distinct(inputs: &[PathBuf]) -> Vec<String> {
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
    let mut taken = HashSet::new();
    let unique = |stem: String| {
        let candidates = std::iter::once(stem.clone()).chain((2..).map(|n| format!("{stem}-{n}")));
        candidates.into_iter().find(|name| taken.insert(name.to_lowercase())).unwrap_or_default()
    };
    stems.into_iter().map(unique).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_inputs_that_collide_get_longer_names() {
        let inputs =
            ["d/s1/seg/femur.nii.gz", "d/s2/seg/Femur.nii", "d/s1/seg/hip.nii", "rib.nii", "rib.nrrd"];
        assert_eq!(distinct(&inputs.map(PathBuf::from)), ["s1_femur", "s2_Femur", "hip", "rib", "rib-2"]);
    }
}
