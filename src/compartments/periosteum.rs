//! The periosteal surface: the bone, with all that a ball cannot reach from outside.

use std::array::from_fn;

use super::enclosure::Enclosure;
use super::frame::Frame;
use crate::Result;
use crate::morphology::operators::{Parts, dilated};
use crate::progress::Progress;
use crate::volume::{Length, Mask, Region};

/// The ball's radius over the bone's. In a human radius it comes to 10 voxels of 82 µm.
const BALL: f64 = 0.12;
/// The least radius of the ball, in the voxel's longest side.
const LEAST_BALL: f64 = 2.0;
/// A space between the cuts is inside if the bone rings this share of it. Marrow is ringed but for the corners
/// of an oblique cut, and the space beside a bone hardly at all.
const RINGED: f64 = 0.3;
/// The ball has got in if the space deep in the bone that it reaches is this share of the bone's volume.
const LEAK: f64 = 0.01;
/// The ball is then doubled, up to this many times: to twice the bone's radius, which spans an open end.
const DOUBLINGS: i32 = 4;
/// A larger ball is not tried if its margin would make the frame this many times larger and over so many voxels.
const MOST_GROWTH: usize = 8;
const MOST_VOXELS: usize = 1 << 27;

/// What became of gaps in the cortex that the first ball passes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Gaps {
    None,
    /// By a ball of this radius, in mm.
    Bridged(f64),
    Open,
}

fn margin(frame: &Frame, ball: f64) -> [usize; 3] {
    frame.grid.spacing().map(|mm| (ball / mm) as usize + 1)
}

/// All that a ball of this radius in mm cannot reach from outside.
fn unreached(bone: &Mask, frame: &Frame, ringed: &Mask, ball: f64) -> Mask {
    let (radius, spacing, margin) = (Length::Mm(ball), frame.grid.spacing(), margin(frame, ball));
    let centres = dilated(&bone.continued(margin), radius, spacing).complement();
    let spaces = Parts::new(&centres);
    let (sizes, ringed) = (spaces.sizes(), spaces.shared(&ringed.continued(margin)));
    let open = spaces.shared(&frame.open_faces(centres.dims()));
    let outside = spaces.only(|i| open[i] > 0 || (ringed[i] as f64) < RINGED * sizes[i] as f64);
    dilated(&outside, radius, spacing).moved(margin.map(|voxels| voxels as isize), bone.dims()).complement()
}

/// `solid` without what a disc reaches within the outermost slice at each cut. Past a cut the image repeats that
/// slice, so where the bone narrows towards it, the ball meets a crease that the bone does not have.
fn trimmed(mut solid: Mask, bone: &Mask, frame: &Frame, ball: f64) -> Mask {
    let (radius, spacing, dims) = (Length::Mm(ball), frame.grid.spacing(), bone.dims());
    let faces = (0..3).flat_map(|axis| [(axis, 0), (axis, 1)]);
    for (axis, side) in faces.filter(|&(axis, side)| frame.cuts[axis][side]) {
        let (mut corner, mut size, mut margin) = ([0; 3], dims, margin(frame, ball));
        (corner[axis], size[axis], margin[axis]) = ((side * (dims[axis] - 1)) as isize, 1, 0);
        let near = |mask: &Mask| dilated(mask, radius, spacing);
        let [bone, within] = [bone, &solid].map(|mask| mask.moved(corner, size).continued(margin));
        let reached = near(&near(&within.complement()).without(&near(&bone)));
        solid = solid.without(&reached.moved(from_fn(|a| margin[a] as isize - corner[a]), dims));
    }
    solid
}

/// All within the periosteum. `radius` is the bone's, in mm.
pub fn find(bone: &Mask, frame: &Frame, radius: f64, progress: &dyn Progress) -> Result<(Mask, Gaps)> {
    progress.begin("compartments: periosteum")?;
    let Enclosure { ringed, deep } = Enclosure::new(bone, frame, radius);
    let first = (BALL * radius).max(LEAST_BALL * frame.grid.spacing().into_iter().fold(0.0, f64::max));
    let close = trimmed(unreached(bone, frame, &ringed, first), bone, frame, first);
    let leaks = |solid: &Mask| deep.without(solid).count() as f64 > LEAK * solid.count() as f64;
    if !leaks(&close) {
        return Ok((close, Gaps::None));
    }
    let allowed = MOST_VOXELS.max(MOST_GROWTH * Region::whole(bone.dims()).voxels());
    let fits = |&ball: &f64| {
        (0..3).map(|a| bone.dims()[a] + 2 * margin(frame, ball)[a]).product::<usize>() <= allowed
    };
    let mut bridge = None;
    for ball in (1..=DOUBLINGS).map(|doublings| first * 2_f64.powi(doublings)).take_while(fits) {
        progress.begin("compartments: gaps in the cortex")?;
        let solid = unreached(bone, frame, &ringed, ball);
        // A ball that only just fails to pass a gap bulges far into it, so the next one is taken.
        if !leaks(&solid) && bridge.replace((solid, ball)).is_some() {
            break;
        }
    }
    let Some((solid, ball)) = bridge else { return Ok((close, Gaps::Open)) };
    // The larger ball also spans true hollows in the surface, which the first one follows.
    let spanned = solid.without(&close);
    let pockets = Parts::new(&spanned);
    let inner = pockets.shared(&deep);
    Ok((close.with(&pockets.only(|i| inner[i] > 0)), Gaps::Bridged(ball)))
}
