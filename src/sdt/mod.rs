//! Signed distance transforms: negative inside, never zero, in millimetres.

pub(crate) mod edt;
pub(crate) mod exact;
pub(crate) mod grey;
mod method;
pub(crate) mod redistance;
pub(crate) mod smooth;
pub(crate) mod sweep;
mod transformed;

use std::sync::{Arc, OnceLock};

pub use method::Method;
pub(crate) use transformed::{Solver, Transformed};

use crate::progress::Progress;
use crate::volume::{DenseField, Field, Grid, Mask, Region};
use crate::wording::Message;
use crate::{Length, Result};

/// Meshing reads the paper's transforms up to this far from the surface, in the largest spacing.
const MESHING_BAND: f64 = 4.0;
/// Voxels kept around a band, for the stencils of those in it.
const STENCIL_MARGIN: usize = 4;
/// Axes that are further from a right angle than this cosine make the paper's transforms wrong by
/// more than 1%.
const MAX_SHEAR: f64 = 0.02;

/// The method, and what steers it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Options {
    pub method: Method,
    /// The most that the sweep takes.
    pub iterations: usize,
    /// The sweep stops at a mean change below this, in mm.
    pub convergence: Option<f64>,
    /// The length scale of the smooth field.
    pub smoothing: Length,
}

/// Where distances are wanted.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Extent {
    /// Nowhere: only the surface is.
    Surface,
    /// Up to this many mm from the surface.
    Band(f64),
    Image,
}

/// A field whose zero set is the surface.
pub(crate) enum Embedding {
    /// One of the paper's transforms.
    Distances(DenseField),
    /// The smooth field, which is a distance only to first order.
    Smooth(Arc<smooth::Band>),
}

/// How far from the surface a method needs distances, in mm; none for the whole image.
pub(crate) fn band(grid: &Grid, method: Method, extent: Extent) -> Option<f64> {
    let least = if method == Method::Smooth {
        0.0
    } else {
        MESHING_BAND * grid.spacing().into_iter().fold(0.0, f64::max)
    };
    match extent {
        Extent::Surface => Some(least),
        Extent::Band(mm) => Some(mm.max(least)),
        Extent::Image => None,
    }
}

/// The box in which a value is held for every voxel, if there is one.
pub(crate) fn dense_region(mask: &Mask, grid: &Grid, method: Method, extent: Extent) -> Option<Region> {
    if method == Method::Smooth && extent == Extent::Surface {
        return None;
    }
    let Some(band) = band(grid, method, extent) else { return Some(Region::whole(mask.dims())) };
    let steps =
        |axis| ((band * grid.inverse_axes().row(axis).norm()).ceil() as usize).saturating_add(STENCIL_MARGIN);
    Some(mask.bounds()?.grown([0, 1, 2].map(steps), mask.dims()))
}

fn shear_warning(grid: &Grid, method: Method) -> Option<String> {
    let axis = |a: usize| grid.axes().column(a % 3).normalize();
    let shear = (0..3).map(|a| axis(a).dot(&axis(a + 1)).abs()).fold(0.0, f64::max);
    (shear > MAX_SHEAR).then(|| {
        let degrees = shear.asin().to_degrees();
        format!("The voxel axes are {degrees:.1}° from square, and method {method} measures distances as if they were square.")
    })
}

/// Embeds a mask that is not empty, with every voxel on its side.
pub(crate) fn transform(
    mask: &Mask,
    grid: &Grid,
    options: Options,
    extent: Extent,
    progress: &dyn Progress,
) -> Result<(Embedding, Transformed)> {
    let Options { method, iterations, convergence, .. } = options;
    if method == Method::Smooth {
        let (field, transformed) = smooth::transform(mask, grid, options.smoothing)?;
        return Ok((Embedding::Smooth(field.into()), transformed));
    }
    let region = dense_region(mask, grid, method, extent).expect("an empty mask has no transform");
    let (spacing, band) = (grid.spacing(), band(grid, method, extent));
    let mut warnings = Vec::from_iter(shear_warning(grid, method));
    let (field, solver) = if method == Method::Exact {
        let within = |band| exact::transform_within(mask, spacing, region, band);
        (band.map_or_else(|| exact::transform(mask, spacing, region), within), Solver::Exact {})
    } else {
        let stopped = OnceLock::new();
        let report = |done| {
            let told = progress.begin(&format!("transform: {done} of {iterations} iterations"));
            told.map_err(|error| stopped.set(error)).is_ok()
        };
        let (field, errors_mm) = sweep::transform(
            mask,
            spacing,
            region,
            &sweep::Options { iterations, convergence, band },
            &report,
        );
        stopped.into_inner().map_or(Ok(()), Err)?;
        if let Some((wanted, error)) =
            convergence.zip(errors_mm.last()).filter(|(wanted, error)| *error >= wanted)
        {
            warnings.push(format!(
                "The sweeps stopped after {iterations} iterations with an error of {error:.2e} mm, short of the {wanted:e} mm asked for."
            ));
        }
        (field, Solver::Sweep { band_mm: band, iterations: errors_mm.len(), errors_mm })
    };
    let warnings = warnings.into_iter().map(Message::from).collect();
    Ok((Embedding::Distances(field), Transformed::new(solver, warnings)))
}

impl Embedding {
    pub fn values(&self) -> &dyn Field {
        match self {
            Self::Distances(field) => field,
            Self::Smooth(band) => &**band,
        }
    }
}
