//! The field that an image's values give, for its own mask or for one made from that.

use std::sync::Arc;

use super::blend::blend;
use crate::sdt::smooth::{self, Band};
use crate::sdt::{Solver, Transformed};
use crate::volume::{Block, Grid, Mask};
use crate::{Length, Result};

/// The grey values along the surface of a thresholded mask.
pub(crate) struct Grey {
    /// As thresholded.
    pub(super) mask: Mask,
    /// Negative on the mask, and about the distance in voxels near its surface. NaN where the image has no value.
    pub(super) field: Arc<Band>,
    /// The voxels whose values say nothing of the surface.
    pub(super) mute: Mask,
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
    pub fn transform(&self, mask: &Mask, grid: &Grid, smoothing: Length) -> Result<(Arc<Band>, Transformed)> {
        if self.mute.is_empty() && *mask == self.mask {
            let solver = Solver::Smooth { converged: true, voxels_clamped: 0 };
            let transformed = Transformed { grey_share: 1.0, ..Transformed::new(solver, Vec::new()) };
            return Ok((self.field.clone(), transformed));
        }
        let (mut field, transformed) = smooth::transform(mask, grid, smoothing)?;
        let grey_share = blend(&self.field, [&self.mask, mask], &self.mute, &mut field);
        Ok((field.into(), Transformed { grey_share, ..transformed }))
    }
}
