//! What a reader is asked for, and what it gives back.

use std::path::PathBuf;

use crate::Error;
use crate::volume::{Grid, Mask};
use crate::wording::Message;

/// A label, by its number or by the name that the file gives it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Label {
    /// The voxel value.
    Number(i64),
    /// A name stored in the file.
    Name(String),
}

/// Which voxels are foreground.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Selection {
    /// Every voxel that is not zero.
    #[default]
    NonZero,
    /// The union of these labels.
    Labels(Vec<Label>),
    /// Voxels of this value or more.
    Threshold(f64),
}

/// What to take from an input.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Request {
    pub selection: Selection,
    /// One object for each label, in ascending order, in place of their union.
    pub each_label: bool,
    /// The voxel size in mm, in place of the file's. The axes' directions and the origin are kept.
    pub spacing: Option<[f64; 3]>,
}

/// One mask from a file. It is never empty.
pub(crate) struct Object {
    /// The label's number; none for a union or a threshold.
    pub label: Option<i64>,
    /// The label's name, if the file has one.
    pub name: Option<String>,
    pub mask: Mask,
}

/// What was read from one input.
pub(crate) struct Input {
    /// Such as `NIfTI-1`.
    pub format: &'static str,
    /// In the input's own space.
    pub grid: Grid,
    /// Whether the file says how its axes lie in the patient.
    pub oriented: bool,
    pub objects: Vec<Object>,
    /// Every file that was read, so that no output overwrites one.
    pub files: Vec<PathBuf>,
    /// What the user should know, as whole sentences.
    pub warnings: Vec<Message>,
    /// Unless all that was asked for is there.
    pub lack: Option<Lack>,
}

/// What an input lacks. Beside a reference that is a result, and otherwise an error.
#[derive(Clone, Debug)]
pub(crate) struct Lack {
    /// Those of the request that no voxel has.
    pub labels: Vec<Label>,
    pub error: Error,
}
