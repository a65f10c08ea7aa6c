//! How the bone meets the edge of its region.

use std::fmt;
use std::str::FromStr;

use crate::{Error, ErrorKind, Result};

/// What the edge of the region does to the bone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum RoiEdge {
    /// The bone goes on past it, or does not reach it. All of the mesh is real surface.
    Open,
    /// The bone was masked by it, so the mesh has cuts there.
    Cut,
    /// It follows the bone's outer surface.
    Outline,
}

impl fmt::Display for RoiEdge {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(match self {
            Self::Open => "open",
            Self::Cut => "cut",
            Self::Outline => "outline",
        })
    }
}

impl FromStr for RoiEdge {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let known = [Self::Open, Self::Cut, Self::Outline].into_iter().find(|edge| edge.to_string() == name);
        known.ok_or_else(|| {
            Error::new(
                ErrorKind::Settings,
                format!("a region has no edge called {name:?}"),
                "Use open, cut or outline",
            )
        })
    }
}
