//! Divides a bone into its compartments, from its voxels alone.

use super::cells::bone_radius;
use super::endosteum::{self, ROUGHNESS, large_parts};
use super::periosteum::{self, Gaps};
use super::{Compartments, Doubt, Frame};
use crate::Result;
use crate::morphology::keep_largest;
use crate::morphology::operators::{Parts, eroded};
use crate::progress::Progress;
use crate::volume::{Grid, Mask, Region, shared};

/// A part of the mask with less than this share of the largest one's voxels is a speck.
const SPECK: f64 = 0.02;
/// A bone with less than this share of marrow is solid, and that marrow is a pore.
const LEAST_MARROW: f64 = 0.02;
/// There is no cortex if over this share of the periosteum has none under it.
const MOSTLY_BARE: f64 = 0.6;
/// Past these shares, the doubts of those names are raised.
const LEFT_OUT: f64 = 0.02;
const DENSE: f64 = 0.6;
/// A cavity counts if it has this share of the largest.
const CAVITY: f64 = 0.05;
/// The least radius of a bone, in the voxel's longest side, that leaves room for a cortex and for trabeculae.
const COARSE: f64 = 8.0;
/// The least number of slices: about twice a trabecula's thickness.
const SHORT: usize = 8;
/// The trabecular compartment has only the roughness of its wall if under this share of its bone lies deeper.
const LEAST_INNER: f64 = 0.2;

fn share(part: &Mask, whole: &Mask) -> f64 {
    part.count() as f64 / whole.count() as f64
}

impl Compartments {
    /// Those of the largest bone in `mask`, which is not empty.
    pub fn find(mask: &Mask, grid: &Grid, progress: &dyn Progress) -> Result<Self> {
        let largest = keep_largest(mask);
        let mut found = Self::around(&largest, mask, grid, progress)?;
        if found.cortex.is_empty() || found.trabecular.is_empty() {
            // The cortex may be in pieces, or apart from the trabeculae.
            let pieces = large_parts(mask, SPECK);
            if pieces != largest {
                let together = Self::around(&pieces, mask, grid, progress)?;
                found = if together.cortex.is_empty() || together.trabecular.is_empty() {
                    found
                } else {
                    together
                };
            }
        }
        let left_out = 1.0 - share(&shared(&found.bone, &found.solid), mask);
        found.doubts.extend((left_out > LEFT_OUT).then_some(Doubt::LeftOut(left_out)));
        found.doubt_marrow();
        Ok(found)
    }

    /// With the periosteum round `outline`, which is some of `mask`.
    fn around(outline: &Mask, mask: &Mask, grid: &Grid, progress: &dyn Progress) -> Result<Self> {
        let frame = Frame::around(outline, grid)?;
        let (outline, bone) = (frame.take(outline), frame.take(mask));
        let radius = bone_radius(&outline, &frame.grid);
        let (solid, gaps) = periosteum::find(&outline, &frame, radius, progress)?;
        let cortex = endosteum::cortex(&bone, &solid, &frame.grid, radius, progress)?;
        let voxels = radius / grid.spacing().into_iter().fold(0.0, f64::max);
        let mut doubts = Vec::from_iter((voxels < COARSE).then_some(Doubt::Coarse(voxels)));
        doubts.extend(frame.grid.dims().into_iter().min().filter(|&slices| slices < SHORT).map(Doubt::Short));
        doubts.extend(match gaps {
            Gaps::None => None,
            Gaps::Bridged(mm) => Some(Doubt::Bridged(mm)),
            Gaps::Open => Some(Doubt::Open),
        });
        let mut found = Self { trabecular: solid.without(&cortex), frame, bone, solid, cortex, doubts };
        if share(&found.trabecular, &found.solid) < LEAST_MARROW {
            found.become_solid();
        } else if found.is_sample() || found.bare().is_none_or(|bare| bare > MOSTLY_BARE) {
            found.become_trabecular();
        }
        Ok(found)
    }

    /// Whether it is cut from within a bone, with at most some large spaces at its edges.
    fn is_sample(&self) -> bool {
        self.frame.cuts == [[true; 2]; 3] && share(&shared(&self.bone, &self.cortex), &self.bone) < SPECK
    }

    fn become_solid(&mut self) {
        (self.cortex, self.trabecular) = (self.solid.clone(), Mask::empty(self.solid.dims()));
        self.doubts.push(Doubt::NoMarrow);
    }

    fn become_trabecular(&mut self) {
        let dims = self.solid.dims();
        if self.frame.cuts == [[true; 2]; 3] {
            self.solid = Mask::filled(dims, Region::whole(dims));
        }
        (self.cortex, self.trabecular) = (Mask::empty(dims), self.solid.clone());
        self.doubts = vec![Doubt::NoCortex];
    }

    fn doubt_marrow(&mut self) {
        let cavities = Parts::new(&large_parts(&self.trabecular, CAVITY)).sizes().len();
        self.doubts.extend((cavities > 1).then_some(Doubt::Cavities(cavities)));
        let trabeculae = shared(&self.bone, &self.trabecular);
        if trabeculae.is_empty() || self.cortex.is_empty() {
            return;
        }
        let fraction = share(&trabeculae, &self.trabecular);
        self.doubts.extend((fraction > DENSE).then_some(Doubt::Dense(fraction)));
        let inner = shared(&trabeculae, &eroded(&self.trabecular, ROUGHNESS, [1.0; 3]));
        self.doubts.extend((share(&inner, &trabeculae) < LEAST_INNER).then_some(Doubt::NoTrabeculae));
    }
}
