//! Recovery of every voxel, and what the user should know of any solution.

use super::Band;
use super::solve::{Scales, Solution, solve};
use crate::sdt::{Solver, Transformed};
use crate::volume::{Grid, Mask};
use crate::wording::Message;
use crate::{Error, ErrorKind, Length, Result};

/// The range of the length scale, in voxels. Less smooths nothing, and the cost of more grows as its cube.
const SCALES: [f64; 2] = [1.0, 64.0];
/// The default smoothing.
pub(super) const DEFAULT: Length = Length::Voxels(4.0);
/// The default is at least this many of the voxel's longest side, or thick slices would show as terraces.
/// On balls, tori, ellipsoids and a bumpy ball in slices 6 and 10 times their pixels, the mean error of H is
/// 17% with no such floor, 10% with 1.5, 9% with this and 11% with 2, which starts to erase the bumps.
const FEWEST_SLICES: f64 = 1.75;
/// Clamping more than this share of the sites shows in the curvature's statistics.
const MANY_CLAMPED: f64 = 0.001;

/// Embeds a mask that is not empty.
pub(crate) fn transform(mask: &Mask, grid: &Grid, smoothing: Length) -> Result<(Band, Transformed)> {
    let (scales, warnings) = scales(grid, smoothing)?;
    let (solution, mut ending) = (solve(mask, scales), Ending::default());
    ending.add(&solution);
    Ok((solution.field, ending.told(warnings)))
}

/// In voxels. An image of one slice has no terraces, however thick that is.
fn default_scale(grid: &Grid) -> f64 {
    let sides = (0..3).filter(|&a| grid.dims()[a] > 1).map(|a| grid.spacing()[a] / grid.voxel_size());
    (FEWEST_SLICES * sides.fold(0.0, f64::max)).clamp(DEFAULT.voxels(grid), SCALES[1])
}

/// With a warning if `smoothing` had to be raised.
pub(super) fn scales(grid: &Grid, smoothing: Length) -> Result<(Scales, Vec<Message>)> {
    let spacing = grid.spacing();
    let voxel = grid.voxel_size();
    let scale = if smoothing == DEFAULT { default_scale(grid) } else { smoothing.voxels(grid) };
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

/// How the solver ended, over all parts of a field.
#[derive(Default)]
pub(super) struct Ending {
    unsettled: bool,
    clamped: u64,
    sites: usize,
}

impl Ending {
    pub fn add(&mut self, solution: &Solution) {
        self.unsettled |= !solution.converged;
        self.clamped += solution.clamped;
        self.sites += solution.field.tiles.iter().map(|tile| tile.sites.len()).sum::<usize>();
    }

    pub fn told(self, mut warnings: Vec<Message>) -> Transformed {
        let Self { unsettled, clamped, sites } = self;
        let converged = !unsettled && clamped as f64 <= MANY_CLAMPED * sites as f64;
        if !converged {
            warnings.push(Message::new(
            format!("The smooth solver stopped short, and {clamped} voxels were clamped to their side:"),
            "the mask is too noisy for a smooth surface. The mesh still encloses it exactly, but its curvature is \
             not reliable. Try [[radius]] or [[tolerance]].",
        ));
        }
        let solver = Solver::Smooth { converged, voxels_clamped: clamped };
        Transformed::new(solver, warnings)
    }
}
