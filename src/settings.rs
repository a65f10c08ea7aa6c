//! What the user chooses.

use std::fmt;
use std::str::FromStr;

use crate::{Error, ErrorKind, Length, Result};

/// The signed distance transform that places the surface.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// The smoothest field that recovers every voxel. The only one whose curvature is fit to publish.
    #[default]
    Smooth,
    /// The signed fast sweeping method of Besler et al.
    Sweep,
    /// The average of two exact Maurer transforms, which that paper takes as its baseline.
    Exact,
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Smooth => "smooth",
            Self::Sweep => "sweep",
            Self::Exact => "exact",
        })
    }
}

impl FromStr for Method {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let known =
            [Self::Smooth, Self::Sweep, Self::Exact].into_iter().find(|method| method.to_string() == text);
        known.ok_or_else(|| invalid(format!("{text:?} is not a method"), "Choose smooth, sweep or exact"))
    }
}

/// How a segmentation becomes a surface. Start from the default and change fields.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// The mask is closed, then opened, with the ball |d| ≤ `radius`. Default 0: no voxel changes.
    pub radius: Length,
    /// After that, drop all but the largest 26-connected part.
    pub keep_largest: bool,
    /// After that, fill the background that has no way out to the image's edge.
    pub fill_cavities: bool,
    /// The transform.
    pub method: Method,
    /// The most iterations of [`Method::Sweep`]. Default 10.
    pub iterations: usize,
    /// [`Method::Sweep`] stops once a sweep changes φ by less than this on average, in mm.
    pub convergence: Option<f64>,
    /// The length scale of [`Method::Smooth`]. Default 4 voxels.
    pub smoothing: Length,
    /// How far the surface of [`Method::Smooth`] may pass beyond a voxel centre. Default 0.
    pub tolerance: Length,
    /// The most memory to use, in bytes. Work that would need more is refused before it starts.
    /// Default: what the machine has free.
    pub memory: Option<u64>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            radius: Length::Voxels(0.0),
            keep_largest: false,
            fill_cavities: false,
            method: Method::default(),
            iterations: 10,
            convergence: None,
            smoothing: Length::Voxels(4.0),
            tolerance: Length::Voxels(0.0),
            memory: None,
        }
    }
}

fn invalid(cause: impl Into<String>, mend: impl Into<String>) -> Error {
    Error::new(ErrorKind::Settings, cause, mend)
}

impl Settings {
    /// Refuses values that no input could make right.
    pub(crate) fn check(&self) -> Result<()> {
        for (name, length) in
            [("radius", self.radius), ("smoothing", self.smoothing), ("tolerance", self.tolerance)]
        {
            if !(length.value().is_finite() && length.value() >= 0.0) {
                return Err(invalid(format!("the {name} is {length}"), "Give a length of zero or more"));
            }
        }
        if let Some(convergence) = self.convergence.filter(|value| !(value.is_finite() && *value >= 0.0)) {
            return Err(invalid(
                format!("the convergence is {convergence}"),
                "Give zero or more millimetres",
            ));
        }
        if self.tolerance.value() > 0.0 && self.method != Method::Smooth {
            let cause =
                format!("method {} always recovers every voxel, so it takes no tolerance", self.method);
            return Err(invalid(cause, "Use the smooth method, or leave the tolerance out"));
        }
        Ok(())
    }
}
