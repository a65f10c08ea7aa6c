//! What a reader is asked for, and what it gives back.

use std::path::PathBuf;

use super::calibration::Calibration;
use crate::Error;
use crate::sdt::grey::Grey;
use crate::volume::{Grid, Length, Mask};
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
    /// Voxels of this mineral density or more, in mg HA/cm³. The file must be calibrated.
    Density(f64),
    /// Voxels that reach the threshold which Otsu's method finds in the whole image.
    Otsu,
}

impl Selection {
    /// From a number, `otsu`, or a density such as `320mgHA`. Not a stable interface.
    #[doc(hidden)]
    pub fn parse_threshold(text: &str) -> std::result::Result<Self, String> {
        let lower = text.trim().to_lowercase().replace("mg ha", "mgha");
        let number = |text: &str| text.trim_end().parse().ok().filter(|value: &f64| value.is_finite());
        let parsed = match lower.split_once("mgha") {
            Some((density, "" | "/cm3" | "/cm³" | "/ccm")) => number(density).map(Self::Density),
            _ if lower == "otsu" => Some(Self::Otsu),
            _ => number(&lower).map(Self::Threshold),
        };
        parsed.ok_or_else(|| "give a finite number, otsu, or a density such as 320mgHA".into())
    }

    pub(crate) fn is_threshold(&self) -> bool {
        matches!(self, Self::Threshold(_) | Self::Density(_) | Self::Otsu)
    }
}

/// What to take from an input.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Request {
    pub selection: Selection,
    /// One object for each label, in ascending order, in place of their union.
    pub each_label: bool,
    /// The voxel size in mm, in place of the file's. The axes' directions and the origin are kept.
    pub spacing: Option<[f64; 3]>,
    /// The σ of a Gaussian, before a threshold.
    pub blur: Option<Length>,
    /// Whether to leave out the grey values, and keep only each voxel's side of a threshold.
    pub binary: bool,
}

impl Request {
    /// Unless it is nil.
    pub fn blur(&self) -> Option<Length> {
        self.blur.filter(|sigma| sigma.value() != 0.0)
    }
}

/// One mask from a file. It is never empty.
pub(crate) struct Object {
    /// The label's number; none for a union or a threshold.
    pub label: Option<i64>,
    /// The label's name, if the file has one.
    pub name: Option<String>,
    pub mask: Mask,
    /// The values along its surface, if it was thresholded from a grey image.
    pub grey: Option<Grey>,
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
    /// The threshold that was used, in the file's own unit.
    pub threshold: Option<f64>,
    pub calibration: Option<Calibration>,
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
