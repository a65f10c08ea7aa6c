//! The fitted surface as a mesh, within a tolerance of every voxel.
//!
//! The voxels that the fit has on the other side change side, unless that would change the topology. The
//! new mask is transformed and meshed like any other. Each of those voxels is then checked against that mesh.
//! Any that lie too far from it change back, and all is redone.

use rayon::prelude::*;

use super::bound::distances;
use super::curvature::Estimate;
use crate::fit::{Fit, Frame, Moved};
use crate::mesh::march;
use crate::morphology::keeping_topology;
use crate::progress::Progress;
use crate::sdt::grey::Grey;
use crate::sdt::{self, Embedding, Extent, Transformed};
use crate::volume::{Grid, Mask};
use crate::{Mesh, Method, Result, Settings};

/// The share of the tolerance that the mesh may use. The rest covers its chords.
const CHECKED_SHARE: f64 = 0.97;
/// The share that the fit may use, which the new mesh follows only to within the voxels' rounding.
const FITTED_SHARE: f64 = 0.85;
/// If this many attempts all leave a voxel too far out, none changes side.
pub(super) const ATTEMPTS: usize = 16;
/// The warning for that.
pub(super) const GIVEN_UP: &str =
    "No smoother surface stayed within the tolerance, so every voxel is recovered exactly.";
/// Grey values that put this many voxels a vertex on the other side of the fit would bring their noise back.
const NOISY_GREY: f64 = 0.02;

/// A mask's field and mesh.
pub(super) type Meshed = (Embedding, Transformed, Mesh);

/// `grey` has the values along `mask`, or along the mask that it was made from.
pub(super) fn meshed(
    mask: &Mask,
    grey: Option<&Grey>,
    grid: &Grid,
    settings: &Settings,
    extent: Extent,
    progress: &dyn Progress,
) -> Result<Meshed> {
    let transform = || match grey.filter(|_| settings.method == Method::Smooth) {
        Some(grey) => grey
            .transform(mask, grid, settings.smoothing)
            .map(|(field, told)| (Embedding::Smooth(field), told)),
        None => sdt::transform(mask, grid, settings.transform(), extent, progress),
    };
    let (embedding, transformed) = progress.stage("transform", transform)?;
    let mesh = progress.stage("mesh", || march(mask, embedding.values(), grid, settings.quality()))?;
    Ok((embedding, transformed, mesh))
}

/// The `exact` mesh of `mask`, moved towards its `fit`, and the voxels that it passes on the way.
pub(super) fn proposed<'a>(
    fit: &'a Fit,
    exact: &'a Mesh,
    mask: &Mask,
    grid: &Grid,
    tolerance: f64,
) -> (Moved<'a>, Vec<[usize; 3]>) {
    let moved = Moved::new(fit, exact, FITTED_SHARE * tolerance);
    let mut flips = moved.flips(mask, grid);
    flips.retain(|flip| f64::from(flip.depth) <= FITTED_SHARE * tolerance);
    // Peeling from the outside in leaves the fewest voxels that the topology holds back.
    flips.par_sort_by(|a, b| b.depth.total_cmp(&a.depth));
    (moved, flips.iter().map(|flip| flip.voxel).collect())
}

/// The grey values, unless so many `flips` show them to be noisy.
pub(super) fn unless_noisy<'a>(
    grey: Option<&'a Grey>,
    flips: &[[usize; 3]],
    exact: &Mesh,
) -> Option<&'a Grey> {
    grey.filter(|_| (flips.len() as f64) < NOISY_GREY * exact.vertices.len() as f64)
}

/// The bound that the `mesh` around `mask` keeps, if all of `flips` lie near enough to it. Otherwise the furthest are
/// dropped.
pub(super) fn checked(
    flips: &mut Vec<[usize; 3]>,
    mask: &Mask,
    mesh: &Mesh,
    grid: &Grid,
    tolerance: f64,
) -> Option<f64> {
    let distances = distances(flips, mask, mesh, grid, FITTED_SHARE * tolerance);
    let furthest = distances.iter().copied().fold(0.0, f64::max);
    if furthest.is_finite() && furthest <= CHECKED_SHARE * tolerance {
        return Some(furthest / CHECKED_SHARE);
    }
    let mut near = distances.iter().map(|&distance| distance < FITTED_SHARE * tolerance);
    flips.retain(|_| near.next() == Some(true));
    None
}

/// The mesh of the fitted surface, and the fit's values on it. It starts from a mask and what [`meshed`] made of it.
pub(super) fn relaxed(
    (mask, (field, Transformed { grey_share, .. }, exact)): (&Mask, Meshed),
    grey: Option<&Grey>,
    grid: &Grid,
    frame: Frame,
    settings: &Settings,
    progress: &dyn Progress,
) -> Result<(Meshed, Estimate)> {
    let meshed = |mask: &Mask, grey| meshed(mask, grey, grid, settings, Extent::Surface, progress);
    drop(field);
    let (frame, tolerance) = (frame.with_grey(grey_share), settings.tolerance_mm(grid));
    let (fit, first) = progress.stage("fit", || Ok(Estimate::with_fit(&exact, frame)))?;
    let (moved, mut flips) = progress.stage("fit", || Ok(proposed(&fit, &exact, mask, grid, tolerance)))?;
    for _ in 0..ATTEMPTS {
        flips = progress.stage("fit", || Ok(keeping_topology(mask, flips)))?;
        let relabelled = mask.flipped(&flips);
        let (embedding, transformed, mesh) = meshed(&relabelled, unless_noisy(grey, &flips, &exact))?;
        if let Some(bound) =
            progress.stage("fit", || Ok(checked(&mut flips, &relabelled, &mesh, grid, tolerance)))?
        {
            let reading = progress.stage("fit", || Ok(moved.read(&mesh, &first.reading.residual)))?;
            let transformed = Transformed {
                relaxed: Some(relabelled),
                changed_side: flips.len() as u64,
                bound,
                ..transformed
            };
            return Ok(((embedding, transformed, mesh), Estimate { reading, ..first }));
        }
    }
    let (embedding, mut transformed, mesh) = meshed(mask, grey)?;
    transformed.warnings.push(GIVEN_UP.into());
    Ok(((embedding, transformed, mesh), first))
}
