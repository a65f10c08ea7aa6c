//! Compartments from the user's own masks.

use super::{Compartments, Doubt, Frame};
use crate::morphology::operators::{Parts, dilated};
use crate::text::percent;
use crate::volume::{Grid, Length, Mask, shared};
use crate::{Error, ErrorKind, Result};

/// Contours that were drawn or resampled one by one may share this much of the smaller.
const MOST_OVERLAP: f64 = 0.05;

/// The two masks, with any space that was left between them.
fn filled(cortex: &Mask, trabecular: &Mask, frame: &Frame) -> Mask {
    let both = cortex.with(trabecular);
    let rest = both.complement();
    let spaces = Parts::new(&rest);
    let outside = spaces.shared(&frame.open_faces(both.dims()));
    let beside = spaces.shared(&dilated(trabecular, Length::Voxels(1.0), [1.0; 3]));
    both.with(&spaces.only(|i| outside[i] == 0 && beside[i] > 0))
}

impl Compartments {
    /// Refuses masks that cannot be the two compartments.
    pub fn check_given(cortex: &Mask, trabecular: &Mask) -> Result<()> {
        let overlap =
            shared(cortex, trabecular).count() as f64 / cortex.count().min(trabecular.count()) as f64;
        if overlap <= MOST_OVERLAP {
            return Ok(());
        }
        Err(Error::new(
            ErrorKind::Settings,
            format!("the cortical and trabecular regions overlap in {} of the smaller", percent(overlap)),
            "Give the cortex alone as [[cortical_roi]], and only what lies inside it as [[roi]]",
        ))
    }

    /// All are masks of the image, and none is empty.
    pub fn given(mask: &Mask, cortex: &Mask, trabecular: &Mask, grid: &Grid) -> Result<Self> {
        let frame = Frame::around(&cortex.with(&shared(mask, trabecular)), grid)?;
        let overlap = shared(cortex, trabecular).count();
        let [bone, cortex, trabecular] = [mask, cortex, trabecular].map(|mask| frame.take(mask));
        let doubts = Vec::from_iter((overlap > 0).then_some(Doubt::Overlap(overlap)));
        Ok(Self { solid: filled(&cortex, &trabecular, &frame), frame, bone, cortex, trabecular, doubts })
    }
}
