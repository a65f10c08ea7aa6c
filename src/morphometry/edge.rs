//! How the bone meets the edge of its region.

use std::fmt;
use std::str::FromStr;

use rayon::prelude::*;

use super::words::{STEPS, moved, stored};
use crate::volume::Mask;
use crate::{Error, ErrorKind, Result};

/// Bone was masked by the ROI if it crosses the ROI's edge at under this share of the places where it
/// meets it. Cleaning a masked bone adds a few crossings.
const MASKED: f64 = 0.05;
/// It surely was not if it crosses at this share. Unmasked bone crosses at most of them.
const UNMASKED: f64 = 0.5;
/// A cortex reaches inwards by at least this share of the bone's mean chord, which is about two thirds of
/// a plate's thickness. What a trabecular contour catches of it is thinner.
const CORTEX: f64 = 1.0 / 3.0;

/// What the edge of the region does to the bone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum RoiEdge {
    /// The bone goes on past it, or does not reach it. All of the mesh is real surface.
    Open,
    /// The bone was masked by it, so the mesh has cuts there.
    Cut,
    /// It follows the bone's outer surface.
    Outline,
}

impl fmt::Display for RoiEdge {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(match self {
            Self::Open => "open",
            Self::Cut => "cut",
            Self::Outline => "outline",
        })
    }
}

impl FromStr for RoiEdge {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let known = [Self::Open, Self::Cut, Self::Outline].into_iter().find(|edge| edge.to_string() == name);
        known.ok_or_else(|| {
            Error::new(
                ErrorKind::Settings,
                format!("a region has no edge called {name:?}"),
                "Use open, cut or outline",
            )
        })
    }
}

/// The voxels of the region that `chosen` picks. It is told where to find them: given a step, `at` gives the
/// 64 voxels that lie so far from those in question.
fn count(roi: &Mask, chosen: impl Fn(&dyn Fn(&Mask, [isize; 3]) -> u64) -> u64 + Sync) -> f64 {
    let of_word = |first: [usize; 3]| {
        let inside = roi.slices()[first[2]].word(first[0] / 64, first[1]);
        u64::from((inside & chosen(&|mask, step| mask.window(moved(first, step)))).count_ones())
    };
    (0..roi.dims()[2]).into_par_iter().map(|z| stored(roi, z).map(of_word).sum::<u64>()).sum::<u64>() as f64
}

/// The kind of edge, from the voxel faces between the ROI and the rest of the image, and whether it is in doubt.
pub(super) fn guess(bone: &Mask, roi: &Mask) -> (RoiEdge, bool) {
    const HERE: [isize; 3] = [0; 3];
    let over_steps = |of: &dyn Fn([isize; 3]) -> f64| STEPS.map(of).iter().sum::<f64>();
    let met = over_steps(&|out| count(roi, |at| !at(roi, out) & at(bone, HERE)));
    let crossed = over_steps(&|out| count(roi, |at| !at(roi, out) & at(bone, HERE) & at(bone, out)));
    if crossed >= MASKED * met {
        return (RoiEdge::Open, crossed < UNMASKED * met);
    }
    let (faces, filled) =
        (over_steps(&|out| count(roi, |at| !at(roi, out))), count(roi, |at| at(bone, HERE)));
    let beneath = over_steps(&|out| {
        let chord = filled / count(roi, |at| at(bone, HERE) & !at(bone, out)).max(1.0);
        let inwards = out.map(|step| -step * ((CORTEX * chord).ceil() as isize - 1));
        count(roi, |at| !at(roi, out) & at(roi, inwards) & !at(bone, inwards))
    });
    // A cut shows about as much marrow as the region holds. An outline shows far less, and so does the
    // layer beneath it, which tells a cortex from a rim of one.
    let (open, marrow) = ((faces - met).max(beneath) / faces, 1.0 - filled / roi.count() as f64);
    (if open <= marrow / 2.0 { RoiEdge::Outline } else { RoiEdge::Cut }, true)
}
