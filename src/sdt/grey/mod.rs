//! The field of a thresholded image, in which the grey values place the surface.
//!
//! The values are [`gather`]ed on the band along the mask's surface. Its [`crossings`] tell whether they say
//! more than the mask does. A [`link`] then makes them rise evenly through the surface, so that the mesher's
//! cubic finds the threshold between two voxels. Wherever they say nothing, or cleaning has changed the mask,
//! they [`blend`] into the mask's smooth field.

mod blend;
mod crossings;
mod gather;
mod link;
#[cfg(test)]
mod tests;

pub(crate) use gather::{Gathering, MOST_GIBIBYTES};

use super::smooth::{self, Band};
use super::{Solver, Transformed};
use crate::volume::{Block, Grid, Mask};
use crate::{Length, Result};

/// The grey values along the surface of a thresholded mask.
pub(crate) struct Grey {
    /// As thresholded.
    mask: Mask,
    /// Negative on the mask, and about the distance in voxels near its surface. NaN where the image has no value.
    field: Band,
    /// The voxels whose values say nothing of the surface.
    mute: Mask,
}

impl std::fmt::Debug for Grey {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Grey").finish_non_exhaustive()
    }
}

impl Grey {
    pub fn bytes(&self) -> u64 {
        self.field.tiles.iter().map(|tile| (tile.blocks.len() * size_of::<Block>()) as u64).sum()
    }

    /// Embeds `mask`, which is the thresholded one or was made from it.
    pub fn transform(&self, mask: &Mask, grid: &Grid, smoothing: Length) -> Result<(Band, Transformed)> {
        if self.mute.is_empty() && *mask == self.mask {
            let solver = Solver::Smooth { converged: true, voxels_clamped: 0 };
            let transformed = Transformed { grey_share: 1.0, ..Transformed::new(solver, Vec::new()) };
            return Ok((self.field.clone(), transformed));
        }
        let (mut field, transformed) = smooth::transform(mask, grid, smoothing)?;
        let grey_share = blend::blend(self, mask, &mut field);
        Ok((field, Transformed { grey_share, ..transformed }))
    }
}
