//! From the inputs as the user wrote them to a list of subjects.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use super::Options;
use super::pattern::{self, Names, STRUCTURE, SUBJECT};
use crate::{Error, ErrorKind, Result};

/// How many names a warning lists.
const MOST_LISTED: usize = 10;

/// One of a subject's files.
#[derive(Clone, Debug)]
pub struct File {
    /// What `{structure}` stood for.
    pub structure: Option<String>,
    pub path: PathBuf,
}

/// What is checked together, and has one summary.
#[derive(Debug)]
pub struct Subject {
    /// What `{subject}` stood for.
    pub name: Option<String>,
    /// Its file, or the pattern of its files.
    pub input: PathBuf,
    /// At least one.
    pub files: Vec<File>,
}

impl Subject {
    /// A path of the options, for this subject and perhaps for one of its structures.
    pub fn own(&self, path: &Path, structure: Option<&str>) -> PathBuf {
        pattern::fill(path, [self.name.as_deref(), structure])
    }

    /// The files that a path of the options names for this subject. One without `{structure}` need not exist.
    pub fn files_of(&self, path: &Path) -> Result<Vec<File>> {
        if !pattern::has(path, STRUCTURE) {
            return Ok(vec![File { structure: None, path: self.own(path, None) }]);
        }
        let found = pattern::find(path, [self.name.clone(), None])?;
        Ok(found.into_iter().map(|([_, structure], path)| File { structure, path }).collect())
    }

    /// Its own files, and those of its region, reference and scan.
    pub fn all_files(&self, options: &Options) -> Vec<PathBuf> {
        let others = options.companions().flat_map(|path| self.files_of(path).unwrap_or_default());
        self.files.iter().cloned().chain(others).map(|file| file.path).collect()
    }

    pub fn structures(&self) -> Vec<&str> {
        self.files.iter().filter_map(|file| file.structure.as_deref()).collect()
    }

    pub fn has_structures(&self) -> bool {
        self.files[0].structure.is_some()
    }

    /// What tells it from other subjects in a heading: its name, or in a cohort its folder.
    pub fn heading(&self, options: &Options) -> Option<String> {
        let folder =
            self.input.parent().filter(|folder| options.is_cohort() && !folder.as_os_str().is_empty());
        self.name.clone().or(folder.map(|folder| folder.to_string_lossy().into_owned()))
    }

    /// Of its page.
    pub fn title(&self, options: &Options) -> String {
        let file = self.input.file_name().filter(|_| !options.is_cohort() && !self.has_structures());
        self.name
            .clone()
            .unwrap_or_else(|| file.unwrap_or(self.input.as_os_str()).to_string_lossy().into_owned())
    }
}

fn listed(names: &[&String]) -> String {
    crate::text::listed(names.iter().map(|&name| name.clone()), MOST_LISTED)
}

fn of_pattern(input: &Path, options: &Options) -> Result<Vec<Subject>> {
    let mut found = match options.only {
        [name] => pattern::find(input, [Some(name.clone()), None])?,
        _ => pattern::find(input, Names::default())?,
    };
    found.retain(|([name, _], _)| {
        options.only.is_empty() || options.only.iter().any(|only| Some(only) == name.as_ref())
    });
    // In `{subject}/{structure}.nii`, the scan beside the masks is no structure.
    let whole = || options.companions().filter(|path| !pattern::has(path, STRUCTURE));
    let beside = |([name, _], own): &(Names, PathBuf)| {
        let paths = whole().map(|path| pattern::fill(path, [name.as_deref(), None]));
        Vec::from_iter(paths.filter(|path| pattern::has(input, STRUCTURE) || path != own))
    };
    let per_subject = pattern::has(input, STRUCTURE) || whole().any(|path| pattern::has(path, SUBJECT));
    let companions = BTreeSet::from_iter(found.iter().filter(|_| per_subject).flat_map(beside));
    found.retain(|(_, path)| !companions.contains(path));

    let subject = |files: &[(Names, PathBuf)]| {
        let name = files[0].0[0].clone();
        let file = |([_, structure], path): &(Names, PathBuf)| File {
            structure: structure.clone(),
            path: path.clone(),
        };
        Subject {
            input: pattern::fill(input, [name.as_deref(), None]),
            name,
            files: files.iter().map(file).collect(),
        }
    };
    let subjects = Vec::from_iter(found.chunk_by(|a, b| a.0[0] == b.0[0]).map(subject));
    let absent =
        options.only.iter().filter(|&name| subjects.iter().all(|one| one.name.as_ref() != Some(name)));
    let cause = match &Vec::from_iter(absent)[..] {
        [] if subjects.is_empty() => "no file fits this pattern".into(),
        [] => return Ok(subjects),
        absent => format!("no file fits this pattern for the subject {}", listed(absent)),
    };
    Err(Error::new(ErrorKind::Io, cause, "Check the folders and the ending, from where you run")
        .in_file(input))
}

/// In the order of the inputs, or for a pattern in natural order.
pub fn subjects(options: &Options) -> Result<Vec<Subject>> {
    let plain = |path: &PathBuf| Subject {
        name: None,
        input: path.clone(),
        files: vec![File { structure: None, path: path.clone() }],
    };
    options
        .pattern()
        .map_or_else(|| Ok(options.inputs.iter().map(plain).collect()), |input| of_pattern(input, options))
}

/// A warning if the reference has subjects that the input lacks, since no row will show them.
pub fn left_out(options: &Options, subjects: &[Subject]) -> Option<String> {
    let path = options.reference.filter(|path| pattern::has(path, SUBJECT) && options.only.is_empty())?;
    let own = BTreeSet::from_iter(subjects.iter().flat_map(|subject| &subject.files).map(|file| &file.path));
    let found = pattern::find(path, Names::default()).ok()?;
    let names =
        found.iter().filter(|(_, path)| !own.contains(path)).filter_map(|([name, _], _)| name.as_ref());
    let known = BTreeSet::from_iter(subjects.iter().filter_map(|subject| subject.name.as_ref()));
    let mut names = Vec::from_iter(names.filter(|name| !known.contains(name)));
    names.dedup();
    (!names.is_empty()).then(|| {
        format!("The reference has subjects that the input lacks, and they have no row: {}.", listed(&names))
    })
}
