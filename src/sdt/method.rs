//! The choice of transform.

use std::fmt;
use std::str::FromStr;

use crate::{Error, ErrorKind, Result};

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
        known.ok_or_else(|| {
            Error::new(
                ErrorKind::Settings,
                format!("{text:?} is not a method"),
                "Choose smooth, sweep or exact",
            )
        })
    }
}
