//! Recovery of every voxel, and what the user should know of any solution.

use super::Band;
use super::solve::{Scales, Solution, solve};
use crate::sdt::{Solver, Transformed};
use crate::volume::{Grid, Mask};
use crate::wording::Message;
use crate::{Error, ErrorKind, Length, Result};

/// The range of the length scale, in voxels. Less smooths nothing, and the cost of more grows as its cube.
const SCALES: [f64; 2] = [1.0, 64.0];
/// Clamping more than this share of the sites shows in the curvature's statistics.
const MANY_CLAMPED: f64 = 0.001;

/// Embeds a mask that is not empty.
pub(crate) fn transform(mask: &Mask, grid: &Grid, smoothing: Length) -> Result<(Band, Transformed)> {
    let (scales, warnings) = scales(grid, smoothing)?;
    Ok(finish(solve(mask, scales, 0, |_| ()), warnings))
}

/// With a warning if `smoothing` had to be raised.
pub(super) fn scales(grid: &Grid, smoothing: Length) -> Result<(Scales, Vec<Message>)> {
    let spacing = grid.spacing();
    let (voxel, scale) = (grid.voxel_size(), smoothing.voxels(grid));
    if scale > SCALES[1] {
        let cause =
            format!("a smoothing of {smoothing} is {scale:.0} voxels, and the limit is {}", SCALES[1]);
        return Err(Error::new(
            ErrorKind::Settings,
            cause,
            "Use a smaller [[smoothing]], or downsample the mask",
        ));
    }
    let raised = (scale < SCALES[0])
        .then(|| format!("A smoothing of {smoothing} is less than a voxel, so one voxel was used.").into());
    Ok((Scales { spacing: spacing.map(|h| h / voxel), scale: scale.max(SCALES[0]) }, Vec::from_iter(raised)))
}

pub(super) fn finish(solution: Solution, mut warnings: Vec<Message>) -> (Band, Transformed) {
    let Solution { field, converged, clamped } = solution;
    let sites: usize = field.tiles.iter().map(|tile| tile.sites.len()).sum();
    let converged = converged && clamped as f64 <= MANY_CLAMPED * sites as f64;
    if !converged {
        warnings.push(Message::new(
            format!("The smooth solver stopped short, and {clamped} voxels were clamped to their side:"),
            "the mask is too noisy for a smooth surface. The mesh still encloses it exactly, but its curvature is \
             not reliable. Try [[radius]] or [[tolerance]].",
        ));
    }
    let solver = Solver::Smooth { converged, voxels_clamped: clamped };
    (field, Transformed { relaxed: None, changed_side: 0, solver, warnings })
}
