//! What a study is asked to do.

use std::path::{Path, PathBuf};

use super::Paths;
use super::pattern::{self, STRUCTURE, SUBJECT, is_pattern};
use crate::read::Request;
use crate::write::{SaveOptions, combined};
use crate::{Error, ErrorKind, Result, Selection, Settings, Space};

/// Each path that names an input may have `{subject}` and `{structure}` in it.
pub struct Options<'a> {
    pub inputs: &'a [PathBuf],
    /// The subjects to take; all if there is none.
    pub only: &'a [String],
    /// What to take from each input.
    pub request: Request,
    pub roi: Option<&'a Path>,
    pub cortical_roi: Option<&'a Path>,
    pub reference: Option<&'a Path>,
    /// What to take from it, if the user said.
    pub reference_selection: Option<Selection>,
    pub image: Option<&'a Path>,
    pub settings: Settings,
    /// Of the outputs; none for each input's own.
    pub space: Option<Space>,
    /// As the user gave them, before any input's or label's name is put in.
    pub paths: Paths,
    pub save: SaveOptions,
    /// Whether a label's files have its name as well as its number.
    pub named: bool,
    pub out_dir: Option<&'a Path>,
    pub resume: bool,
    /// The inputs are summaries of earlier runs.
    pub merge: bool,
    /// Whether the user chose which findings fail the run.
    pub gated: bool,
    /// For an input, text that differs whenever an option that shapes its outputs does.
    pub fingerprint: Box<dyn Fn(&Path) -> String + Sync + 'a>,
}

impl Options<'_> {
    /// The input, if it is a pattern.
    pub fn pattern(&self) -> Option<&Path> {
        self.inputs.iter().map(PathBuf::as_path).find(|input| is_pattern(input))
    }

    fn input_has(&self, field: &str) -> bool {
        self.pattern().is_some_and(|input| pattern::has(input, field))
    }

    pub fn companions(&self) -> impl Iterator<Item = &Path> {
        [self.roi, self.cortical_roi, self.reference, self.image].into_iter().flatten()
    }

    /// Whether each subject's outputs are named after it, and `--report` is the page of them all.
    pub fn is_cohort(&self) -> bool {
        let several = self.inputs.len() > 1 || (self.input_has(SUBJECT) && self.only.len() != 1);
        several || self.out_dir.is_some() || self.merge
    }

    /// Whether a subject is several structures.
    pub fn has_parts(&self) -> bool {
        self.request.each_label || self.input_has(STRUCTURE)
    }

    /// Whether an empty input beside its reference is a row with Dice 0. One mask by itself is an error instead.
    pub fn scores_empty(&self) -> bool {
        let listed = self.is_cohort() || self.has_parts() || self.paths.rows.is_some();
        self.reference.is_some() && (listed || self.accepts_empty())
    }

    /// Whether an input with nothing to mesh can end in success. Without a pattern or a gate, callers count on a mesh.
    pub fn accepts_empty(&self) -> bool {
        self.pattern().is_some() || self.gated
    }

    /// Refuses patterns that no files could make right.
    pub fn check(&self) -> Result<()> {
        let has = |path: Option<&Path>, field| path.is_some_and(|path| pattern::has(path, field));
        let (subjects, structures) = (self.input_has(SUBJECT), self.input_has(STRUCTURE));
        let Paths { meshes, rows, combined, .. } = &self.paths;
        combined.as_deref().map(combined::format).transpose()?;
        let outputs = self.paths.optional().chain(rows).chain(combined).chain(meshes);
        let faults = [
            (
                self.pattern().is_some() && self.inputs.len() > 1,
                "a pattern must be the only input",
                "Use {structure} for a subject's several files",
            ),
            (
                self.pattern().is_some() && self.merge,
                "summaries take no pattern",
                "List them, as in out/*.json",
            ),
            (
                !subjects
                    && (!self.only.is_empty() || self.companions().any(|path| pattern::has(path, SUBJECT))),
                "an option asks for a subject, but the input has no {subject}",
                "Give the input as a pattern, as in 'pred/{subject}.nii.gz'",
            ),
            (
                has(self.reference, STRUCTURE) && !self.has_parts()
                    || (has(self.roi, STRUCTURE) || has(self.cortical_roi, STRUCTURE)) && !structures,
                "an option has {structure}, but the input has none",
                "Give the input as a pattern, as in '{subject}/{structure}.nii.gz'",
            ),
            (has(self.image, STRUCTURE), "a subject has one scan", "Leave {structure} out of [[image]]"),
            (
                structures && self.request.each_label,
                "with {structure}, each file is one structure",
                "Leave [[each_label]] out",
            ),
            (
                self.settings.joint && !self.has_parts(),
                "a joint mesh needs several objects",
                "Add [[each_label]], or give a pattern with {structure}",
            ),
            (
                combined.is_some() && !self.has_parts(),
                "a combined file needs several objects",
                "Add [[each_label]], or give a pattern with {structure}",
            ),
            (
                outputs.map(PathBuf::as_path).chain(self.out_dir).any(is_pattern),
                "only inputs may have {subject} or {structure}",
                "Give [[out_dir]], where each subject's outputs get its name",
            ),
        ];
        let fault = faults.into_iter().find(|(holds, ..)| *holds);
        fault.map_or(Ok(()), |(_, cause, mend)| Err(Error::new(ErrorKind::Settings, cause, mend)))
    }
}
