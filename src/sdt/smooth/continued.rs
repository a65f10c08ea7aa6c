//! The mask as the blur sees it: continued past the image's edge along the slope of its surface.
//!
//! Repeating the edge voxels would bend a slanted object towards square. So each face of the image
//! that cuts the object gets a [`Sheet`], which is read in their place.

use super::face::Step;
use super::sheet::{Exit, Sheet};
use crate::volume::Mask;

pub struct Continued<'a> {
    mask: &'a Mask,
    /// By axis. Each continues those before it, and so fills the image's edges and corners.
    sheets: Vec<Sheet>,
}

impl<'a> Continued<'a> {
    /// For a blur of σ = `steps` voxels along each axis.
    pub fn new(mask: &'a Mask, steps: [f64; 3]) -> Self {
        let bounds = mask.bounds().expect("an empty mask has no surface");
        let mut continued = Self { mask, sheets: Vec::new() };
        for [down, up] in (0..3).map(Step::both) {
            let sheet = |outwards| {
                let exit = Exit::new(mask.dims(), bounds, outwards, steps)?;
                Some(exit.sheet(&|start, out| continued.windows(start, out)))
            };
            let (low, high) = rayon::join(|| sheet(down), || sheet(up));
            continued.sheets.extend(low.into_iter().chain(high));
        }
        continued
    }

    /// As [`Mask::windows`].
    pub fn windows(&self, start: [isize; 3], out: &mut [u64]) {
        self.mask.windows(start, out);
        self.sheets.iter().for_each(|sheet| sheet.overwrite(start, out));
    }
}
