//! Puts the surface on the voxel faces, wherever those make a flat face of the object.
//!
//! No smooth field has the edges of a box. One that reaches round them bulges between them, as far as
//! the voxels let it. So across a flat face ψ becomes a step, which keeps every voxel on its side.

use super::band::{Band, STENCIL};
use super::face::{Face, Step};
use super::facets::flat_runs;
use crate::volume::Mask;

/// |ψ| at a voxel with surface on opposite sides, in heights of the step. The mesher puts the
/// crossing of 1, −¾, 1, 1 halfway between the middle two.
const THIN: f32 = 0.75;
/// The most that |ψ| may be in the third layer, in heights of the step: what a distance would be. Much
/// more, as across thick slices, would turn the mesher's differences round.
const THIRD: f32 = 5.0;

/// The most faces that a voxel has on the surface along any one axis.
fn faces_across(mask: &Mask, voxel: [isize; 3]) -> usize {
    let inside = mask.nearest(voxel);
    let differs = |step: &Step| mask.nearest(step.shift(voxel, 1)) != inside;
    (0..3).map(|axis| Step::both(axis).into_iter().filter(differs).count()).fold(0, usize::max)
}

/// Makes ψ a step from −`height` to `height` across a face.
fn hold(band: &mut Band, mask: &Mask, face: Face, height: f32) {
    for (first, sign) in [(0, -1), (1, 1)] {
        for depth in 0..=STENCIL as isize {
            let voxel = face.outwards.shift(face.voxel, first + sign * depth);
            let Some(psi) = band.get_mut(voxel) else { break };
            *psi = sign as f32
                * match (depth, faces_across(mask, voxel)) {
                    (0, 2) => THIN * height,
                    (0, _) | (1, 0) => height,
                    (_, 0) => psi.abs().min(THIRD * height),
                    // A deeper site places some other part of the surface.
                    _ => break,
                };
        }
    }
}

/// `spacing` is in the units of ψ.
pub fn flatten(band: &mut Band, mask: &Mask, spacing: [f64; 3]) {
    // One height serves all axes, since the voxels of an edge lie on two faces. This one is a distance
    // along the finest, and so moves least the curved side that meets a flat end.
    let height = spacing.into_iter().fold(f64::MAX, f64::min) as f32 / 2.0;
    for face in flat_runs(band, mask, spacing).into_iter().flat_map(|run| run.faces()) {
        // A face at the image's edge goes on past it, as far as the mesher looks from a cap.
        let [us, vs] = face.tangents().map(|axis| {
            let past =
                |step: Step| if mask.in_image(step.shift(face.voxel, 1)) { 0 } else { 1 + STENCIL as isize };
            let [back, forth] = Step::both(axis);
            (-past(back)..=past(forth)).map(move |count| (forth, count))
        });
        for ((u, i), (v, j)) in us.flat_map(|u| vs.clone().map(move |v| (u, v))) {
            hold(band, mask, face.moved(u, i).moved(v, j), height);
        }
    }
}
