//! How grave a finding is.

use serde::Serialize;

/// How grave a finding is, by its size and its certainty. The gravest is the greatest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Severity {
    /// Too small to change a measurement, or usual in a sound segmentation.
    Note,
    /// Large enough to matter, but it may be anatomy, or meant.
    Warning,
    /// Surely wrong, and large enough to matter.
    Error,
}

impl Severity {
    /// `note`, `warning` or `error`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Note => "note",
            Self::Warning => "warning",
            Self::Error => "error",
        }
    }

    /// The grade of `size`, given the least that makes a warning and the least that makes an error.
    pub(super) fn of(size: f64, [warning, error]: [f64; 2]) -> Self {
        match size {
            _ if size >= error => Self::Error,
            _ if size >= warning => Self::Warning,
            _ => Self::Note,
        }
    }
}
