//! The smooth transform: the field nearest to a smooth guess that still recovers every voxel.
//!
//! [`guess`] blurs the mask without shrinking it. [`constrain`] then adds the least correction that
//! puts the voxels on their sides, first in a wide basis and then in narrower ones, which take only
//! what the wide one could not. Each step has one answer. All of it lives on a [`band`] along the
//! surface, so its cost follows the surface and not the image.

mod band;
mod blur;
mod constrain;
mod guess;
mod lattice;
mod relax;
mod solve;
mod spline;
#[cfg(test)]
mod tests;

pub(crate) use band::Band;
use relax::{Relaxed, relax};
use solve::{Scales, solve};

use super::{Embedding, Solver, Transformed};
use crate::volume::{Grid, Mask};
use crate::wording::Message;
use crate::{Error, ErrorKind, Length, Result};

/// The range of the length scale, in voxels. Less smooths nothing, and the cost of more grows as its cube.
const SCALES: [f64; 2] = [1.0, 64.0];
/// Clamping more than this share of the sites shows in the curvature's statistics.
const MANY_CLAMPED: f64 = 0.001;

/// Embeds a mask that is not empty.
pub(crate) fn transform(
    mask: &Mask,
    grid: &Grid,
    smoothing: Length,
    tolerance: Length,
) -> Result<(Embedding, Transformed)> {
    let spacing = grid.spacing();
    let voxel = spacing.iter().product::<f64>().cbrt();
    let (scale, mut warnings) = (smoothing.voxels(spacing), Vec::new());
    if scale > SCALES[1] {
        let cause =
            format!("a smoothing of {smoothing} is {scale:.0} voxels, and the limit is {}", SCALES[1]);
        return Err(Error::new(
            ErrorKind::Settings,
            cause,
            "Use a smaller [[smoothing]], or downsample the mask",
        ));
    }
    if scale < SCALES[0] {
        warnings
            .push(format!("A smoothing of {smoothing} is less than a voxel, so one voxel was used.").into());
    }
    let scales = Scales { spacing: spacing.map(|h| h / voxel), scale: scale.max(SCALES[0]) };
    let Relaxed { solution, mask: relaxed, changed_side, gave_up } = match tolerance.mm(spacing) {
        0.0 => {
            Relaxed { solution: solve(mask, scales, 0, |_| ()), mask: None, changed_side: 0, gave_up: false }
        }
        tolerance => relax(mask, grid, scales, tolerance)?,
    };
    if gave_up {
        warnings.push(
            "No smoother surface stayed within the tolerance, so every voxel is recovered exactly.".into(),
        );
    }
    let sites: usize = solution.field.tiles.iter().map(|tile| tile.sites.len()).sum();
    let converged = solution.converged && solution.clamped as f64 <= MANY_CLAMPED * sites as f64;
    if !converged {
        warnings.push(Message::new(
            format!("The smooth solver stopped short, and {} voxels were clamped to their side:", solution.clamped),
            "the mask is too noisy for a smooth surface. The mesh still encloses it exactly, but its curvature is \
             not reliable. Try [[radius]] or [[tolerance]].",
        ));
    }
    let solver = Solver::Smooth { converged, voxels_clamped: solution.clamped };
    Ok((Embedding::Smooth(solution.field), Transformed { relaxed, changed_side, solver, warnings }))
}
