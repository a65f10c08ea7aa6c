//! What the checks between structures are given.

use super::names::Name;
use crate::text::printable;
use crate::volume::{Grid, Mask};

/// One of a subject's structures: a label of a label map, or a file.
#[derive(Clone, Copy)]
pub(crate) struct Member<'a> {
    pub label: Option<i64>,
    pub name: Option<&'a str>,
    /// Whether its file says how its axes lie in the patient.
    pub oriented: bool,
    /// As read, before cleaning. None if the structure is known, but empty.
    pub mask: Option<(&'a Mask, &'a Grid)>,
}

impl Member<'_> {
    /// What its name says, or else its label.
    pub(super) fn meaning(&self) -> Name {
        self.name.map_or_else(|| Name::of_label(self.label), Name::parse)
    }

    /// As messages call it.
    pub(super) fn title(&self) -> String {
        let label = || self.label.map(|label| format!("label {label}"));
        self.name.map(printable).or_else(label).unwrap_or_else(|| "another structure".into())
    }
}
