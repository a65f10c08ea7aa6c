//! The values at the vertices that colours can show.

use std::borrow::Cow;
use std::str::FromStr;

use rayon::prelude::*;

use super::Mesh;
use crate::{Error, ErrorKind, Result};

/// A value at the vertices that colours can show. It parses from the command's names, such as `shape-index`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Quantity {
    /// Mean curvature.
    #[default]
    Mean,
    /// Gaussian curvature.
    Gaussian,
    /// From −1 in a pit to +1 on a knob.
    ShapeIndex,
    /// How sharply the surface bends, whatever its shape.
    Curvedness,
    /// Local thickness, which comes with morphometry.
    Thickness,
    /// Signed distance to the reference.
    Distance,
    /// How far the mask's surface lies outside the fitted one.
    Residual,
    /// The standard error of H.
    MeanError,
}

/// The values that a quantity takes.
#[derive(Clone, Copy)]
pub(crate) enum Span {
    Signed,
    Positive,
    /// From −1 to 1.
    Unit,
}

/// All that is said of a quantity.
pub(crate) struct About {
    pub quantity: Quantity,
    /// As the user chooses it.
    pub choice: &'static str,
    /// Of the scalar, in output files.
    pub name: &'static str,
    /// With its unit, for an axis or a legend.
    pub title: &'static str,
    /// On a page's button.
    pub short: &'static str,
    /// Whether a page has that button without being asked.
    pub offered: bool,
    /// It may name options.
    pub help: &'static str,
    pub span: Span,
}

/// In the order of the variants.
pub(crate) const QUANTITIES: &[About] = &[
    About {
        quantity: Quantity::Mean,
        choice: "mean",
        name: "mean_curvature",
        title: "Mean curvature H (1/mm)",
        short: "H",
        offered: true,
        help: "Mean curvature",
        span: Span::Signed,
    },
    About {
        quantity: Quantity::Gaussian,
        choice: "gaussian",
        name: "gaussian_curvature",
        title: "Gaussian curvature K (1/mm²)",
        short: "K",
        offered: true,
        help: "Gaussian curvature",
        span: Span::Signed,
    },
    About {
        quantity: Quantity::ShapeIndex,
        choice: "shape-index",
        name: "shape_index",
        title: "Shape index",
        short: "Shape index",
        offered: false,
        help: "From −1 in a pit to +1 on a knob",
        span: Span::Unit,
    },
    About {
        quantity: Quantity::Curvedness,
        choice: "curvedness",
        name: "curvedness",
        title: "Curvedness (1/mm)",
        short: "Curvedness",
        offered: false,
        help: "How sharply the surface bends, whatever its shape",
        span: Span::Positive,
    },
    About {
        quantity: Quantity::Thickness,
        choice: "thickness",
        name: "thickness",
        title: "Thickness (mm)",
        short: "Thickness",
        offered: true,
        help: "Local thickness; needs [[morphometry]]",
        span: Span::Positive,
    },
    About {
        quantity: Quantity::Distance,
        choice: "distance",
        name: "distance",
        title: "Distance to the reference (mm)",
        short: "Distance",
        offered: true,
        help: "Signed distance to the reference; needs [[reference]]",
        span: Span::Signed,
    },
    About {
        quantity: Quantity::Residual,
        choice: "residual",
        name: "residual",
        title: "Height above the fitted surface (mm)",
        short: "Residual",
        offered: true,
        help: "How far the mask lies outside the fitted surface",
        span: Span::Signed,
    },
    About {
        quantity: Quantity::MeanError,
        choice: "mean-error",
        name: "mean_curvature_error",
        title: "Standard error of H (1/mm)",
        short: "Error of H",
        offered: false,
        help: "The standard error of mean curvature",
        span: Span::Positive,
    },
];

impl Quantity {
    /// Those that come with the fitted surface.
    pub(crate) const OF_FIT: [Self; 2] = [Self::MeanError, Self::Residual];

    pub(crate) fn about(self) -> &'static About {
        &QUANTITIES[self as usize]
    }

    pub(crate) fn name(self) -> &'static str {
        self.about().name
    }

    pub(crate) fn title(self) -> &'static str {
        self.about().title
    }

    /// The value at each vertex, if the mesh has this quantity.
    pub(crate) fn values(self, mesh: &Mesh) -> Option<Cow<'_, [f32]>> {
        let derived = |value: fn(&Mesh, usize) -> f32| {
            (0..mesh.vertices.len()).into_par_iter().map(|v| value(mesh, v)).collect::<Vec<_>>()
        };
        Some(match self {
            Self::Mean => mesh.mean[..].into(),
            Self::Gaussian => mesh.gaussian[..].into(),
            Self::ShapeIndex => derived(Mesh::shape_index).into(),
            Self::Curvedness => derived(Mesh::curvedness).into(),
            _ => mesh.scalar(self.name())?.into(),
        })
    }
}

impl FromStr for Quantity {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let known = QUANTITIES.iter().find(|about| about.choice == text || about.name == text);
        known.map(|about| about.quantity).ok_or_else(|| {
            let choices = Vec::from_iter(QUANTITIES.iter().map(|about| about.choice)).join(", ");
            Error::new(
                ErrorKind::Settings,
                format!("{text:?} is nothing to colour by"),
                format!("Choose one of {choices}"),
            )
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_quantity_finds_its_own_entry() {
        for about in QUANTITIES {
            assert_eq!(about.choice.parse::<Quantity>().unwrap().name(), about.name);
        }
    }
}
