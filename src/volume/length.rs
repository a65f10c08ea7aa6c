//! A length that knows whether it is in voxels or millimetres.

use std::fmt;
use std::str::FromStr;

use super::Grid;
use crate::{Error, ErrorKind, Result};

/// A length in voxels or in millimetres. It parses from `1.5` or `0.8mm`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Length {
    /// In voxels.
    Voxels(f64),
    /// In millimetres.
    Mm(f64),
}

impl Length {
    /// The number, in its own unit.
    pub(crate) fn value(self) -> f64 {
        let (Self::Voxels(value) | Self::Mm(value)) = self;
        value
    }

    /// In voxels, by [`Grid::voxel_size`].
    pub(crate) fn voxels(self, grid: &Grid) -> f64 {
        match self {
            Self::Voxels(value) => value,
            Self::Mm(value) => value / grid.voxel_size(),
        }
    }

    /// In millimetres, by [`Grid::voxel_size`].
    pub(crate) fn mm(self, grid: &Grid) -> f64 {
        match self {
            Self::Voxels(value) => value * grid.voxel_size(),
            Self::Mm(value) => value,
        }
    }
}

impl FromStr for Length {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let lower = text.trim().to_ascii_lowercase();
        let (number, unit): (&str, fn(f64) -> Self) = match lower.strip_suffix("mm") {
            Some(number) => (number, Self::Mm),
            None => (&lower, Self::Voxels),
        };
        match number.trim().parse::<f64>() {
            Ok(value) if value.is_finite() && value >= 0.0 => Ok(unit(value)),
            _ => Err(Error::new(
                ErrorKind::Settings,
                format!("{text:?} is not a length"),
                "Give zero or more voxels, such as 1.5, or millimetres, such as 0.8mm",
            )),
        }
    }
}

impl fmt::Display for Length {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Voxels(value) => write!(f, "{value}"),
            Self::Mm(value) => write!(f, "{value}mm"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parses_both_units_and_refuses_the_rest() {
        assert_eq!("1.5".parse::<Length>().unwrap(), Length::Voxels(1.5));
        assert_eq!(" 0.8 MM".parse::<Length>().unwrap(), Length::Mm(0.8));
        for text in ["", "mm", "-1", "nan", "inf", "1cm", "1,5"] {
            assert!(text.parse::<Length>().is_err(), "{text}");
        }
    }
}
