//! What a file says of its values: the labels' names, the layers that hold them, or a calibration.

use std::collections::BTreeMap;

use super::Label;
use super::calibration::Calibration;
use crate::{Error, ErrorKind, Result};

/// How many labels a message lists.
const MOST_LISTED: usize = 40;
/// The longest name kept, in characters.
const LONGEST_NAME: usize = 200;

/// Segments that overlap are stored in layers, where a value alone does not tell the label.
#[derive(Clone, Debug, Default)]
pub(super) struct Legend {
    pub names: BTreeMap<i64, String>,
    /// The label of a value in a layer, where that is not the value itself.
    pub numbers: BTreeMap<(usize, i64), i64>,
    /// Whether each layer is one segment's probability map, so that a threshold keeps them apart.
    pub soft_layers: bool,
    /// If the values are those of a calibrated scan.
    pub calibration: Option<Calibration>,
}

impl Legend {
    /// Names a label. Control characters go, since names are printed to terminals.
    pub fn name(&mut self, label: i64, name: &str) {
        let plain = |c: char| if c.is_control() { ' ' } else { c };
        let name: String = name.chars().take(LONGEST_NAME).map(plain).collect();
        if !name.trim().is_empty() {
            self.names.insert(label, name.trim().into());
        }
    }

    pub fn label(&self, layer: usize, value: i64) -> i64 {
        self.numbers.get(&(layer, value)).copied().unwrap_or(value)
    }

    /// The number of a label. A name may differ in letter case, if that leaves no doubt.
    pub fn resolve(&self, label: &Label) -> Result<i64> {
        let name = match label {
            Label::Number(number) => return Ok(*number),
            Label::Name(name) => name.trim(),
        };
        let matching = |fold: fn(&str) -> String| -> Vec<i64> {
            self.names.iter().filter(|(_, known)| fold(known) == fold(name)).map(|(&n, _)| n).collect()
        };
        let exact = matching(str::to_owned);
        let found = if exact.is_empty() { matching(str::to_lowercase) } else { exact };
        let (kind, cause, mend) = match found[..] {
            [number] => return Ok(number),
            [] if self.names.is_empty() => (
                ErrorKind::Empty,
                format!("there is no label named {name:?}: the file stores no names"),
                "Give the label's number, which [[info]] shows",
            ),
            [] => {
                let like = |known: &str| known.to_lowercase().contains(&name.to_lowercase());
                let mut known: Vec<i64> = self.names.keys().copied().collect();
                known.sort_by_key(|number| !like(&self.names[number]));
                let cause = format!("there is no label named {name:?}; the file names {}", self.list(&known));
                (ErrorKind::Empty, cause, "Choose one of those; [[info]] shows them all")
            }
            _ => (
                ErrorKind::Settings,
                format!("several labels are named {name:?}: {}", self.list(&found)),
                "Choose among them by number",
            ),
        };
        Err(Error::new(kind, cause, mend))
    }

    /// `labels`, with each name that a list has split at its commas put together again. Parts that are
    /// all labels of their own stay apart.
    pub fn rejoin(&self, mut labels: &[Label], warnings: &mut Vec<String>) -> Vec<Label> {
        let is_part = |part: &str, label: &Label| match label {
            Label::Number(number) => part.trim().parse() == Ok(*number),
            Label::Name(name) => part.trim().to_lowercase() == name.trim().to_lowercase(),
        };
        let known = |label: &Label| self.resolve(label).is_ok();
        let mut joined = Vec::new();
        while let Some(first) = labels.first() {
            let starts =
                self.names.values().map(|name| (name.split(',').count(), name)).filter(|(parts, name)| {
                    (2..=labels.len()).contains(parts)
                        && name.split(',').zip(labels).all(|(a, b)| is_part(a, b))
                });
            let starts: Vec<(usize, &String)> = starts.collect();
            let longest = starts.iter().max_by_key(|(parts, _)| parts);
            // Names that differ only in case or spaces cannot be told apart once they are split.
            let sole = longest
                .filter(|(most, name)| starts.iter().all(|(parts, other)| parts < most || other == name));
            let (used, label) = match sole {
                Some(&(parts, name)) if !labels[..parts].iter().all(known) => {
                    (parts, Label::Name(name.clone()))
                }
                Some((_, name)) => {
                    warnings.push(format!(
                        "The list names several labels, and those are used. For the one label {name:?}, give its number, or write its comma as `\\,` on the command line."
                    ));
                    (1, first.clone())
                }
                None => (1, first.clone()),
            };
            joined.push(label);
            labels = &labels[used..];
        }
        joined
    }

    /// Such as `1 (femur), 2, 7 (tibia)`.
    pub fn list(&self, labels: &[i64]) -> String {
        let describe = |label: &i64| match self.names.get(label) {
            Some(name) => format!("{label} ({name})"),
            None => label.to_string(),
        };
        crate::text::listed(labels.iter().map(describe), MOST_LISTED)
    }
}
