//! The endosteal surface, after Buie et al. 2007 and Burghardt et al. 2010: the marrow without the cortex's pores,
//! closed over the trabeculae.

use super::level::levelled;
use super::texture::Texture;
use crate::Result;
use crate::morphology::operators::{Parts, dilated, eroded};
use crate::morphology::{Halves, clean_by};
use crate::progress::Progress;
use crate::volume::{Grid, Length, Mask, shared};

/// A space is a pore, not marrow, if it cannot hold a ball whose radius is this share of the way across the marrow.
/// With twice as much, the dense trabeculae under the joint of a human radius are taken for cortex.
const PORE: f64 = 0.07;
/// That radius is at most this share of the cortex's thickness, and at least a voxel.
const PORE_OF_CORTEX: f64 = 0.15;
/// Marrow that is cut off from the rest is kept if it has this share of the largest piece, as behind a growth plate,
/// or if it is wider than the cortex.
const SEPARATE_MARROW: f64 = 0.1;
/// The radius of the ball that closes the marrow, over the way across a trabecula. In a human radius it comes to
/// 12 voxels of 82 µm, near to Burghardt's 15.
const CLOSING: f64 = 2.5;
/// Its bounds, over the greatest depth below the periosteum.
const CLOSING_RANGE: [f64; 2] = [0.15, 0.5];
/// Bone is compact where it holds a ball with this radius, over the way across a trabecula.
const COMPACT: f64 = 0.8;
/// The ball that then smooths the marrow must be clearly larger than a pore's, to take off what runs into a canal.
const SMOOTHING: f64 = 2.5;
/// Bone this near the endosteum may be the roughness of the wall.
pub const ROUGHNESS: Length = Length::Voxels(2.0);
/// A piece of a compartment with less than this share of the largest belongs to the other.
const CHIP: f64 = 0.01;

/// The parts that have at least `share` of the largest one's voxels.
pub fn large_parts(mask: &Mask, share: f64) -> Mask {
    let parts = Parts::new(mask);
    let sizes = parts.sizes();
    let least = share * sizes.iter().copied().max().unwrap_or(0) as f64;
    parts.only(|i| sizes[i] as f64 >= least)
}

/// The parts of `rest` that lie at the periosteum, and are no chips.
fn shell(rest: &Mask, solid: &Mask) -> Mask {
    let parts = Parts::new(rest);
    let outer = parts.shared(&solid.without(&eroded(solid, Length::Voxels(1.0), [1.0; 3])));
    large_parts(&parts.only(|i| outer[i] > 0), CHIP)
}

/// A contour shaves slivers off a rough wall, and each would count as a part, which lowers the connectivity.
fn without_slivers(trabecular: &Mask, bone: &Mask) -> Mask {
    let (pieces, steps) = (shared(bone, trabecular), [1.0; 3]);
    let parts = Parts::new(&pieces);
    let deep = parts.shared(&eroded(trabecular, ROUGHNESS, steps));
    let attached = parts.shared(&dilated(&bone.without(trabecular), Length::Voxels(3_f64.sqrt()), steps));
    trabecular.without(&parts.only(|i| deep[i] == 0 && attached[i] > 0))
}

/// The space between the trabeculae. `pore` is the radius of a ball that no pore holds, in mm.
fn marrow(space: &Mask, texture: &Texture, pore: f64, spacing: [f64; 3]) -> Mask {
    let centres = eroded(space, Length::Mm(pore), spacing);
    let parts = Parts::new(&centres);
    let sizes = parts.sizes();
    let least = SEPARATE_MARROW * sizes.iter().copied().max().unwrap_or(0) as f64;
    let wide =
        parts.shared(&eroded(space, Length::Mm((texture.cortex / 2.0).max(SMOOTHING * pore)), spacing));
    dilated(&parts.only(|i| sizes[i] as f64 >= least || wide[i] > 0), Length::Mm(pore), spacing)
}

/// The cortical compartment. `solid` is all within the periosteum, and `radius` is the bone's, in mm.
pub fn cortex(bone: &Mask, solid: &Mask, grid: &Grid, radius: f64, progress: &dyn Progress) -> Result<Mask> {
    progress.begin("compartments: marrow")?;
    let (texture, spacing) = (Texture::new(bone, solid, grid, radius), grid.spacing());
    let finest = spacing.into_iter().fold(f64::INFINITY, f64::min);
    let space = texture.space.min(2.0 * (texture.depth - texture.cortex));
    let pore = (PORE * space).min(PORE_OF_CORTEX * texture.cortex).max(finest);
    let [least, most] = CLOSING_RANGE.map(|share| share * texture.depth);
    let closing = (CLOSING * texture.trabecula).clamp(least, most).max(SMOOTHING * pore);
    let marrow = marrow(&solid.without(bone), &texture, pore, spacing);

    progress.begin("compartments: endosteum")?;
    let closed = shared(&clean_by(Halves::Close, &marrow, Length::Mm(closing), spacing)?, solid);
    // Where a canal joins pores to the marrow, the ball also closes over the cortex between them.
    let compact = clean_by(
        Halves::Open,
        bone,
        Length::Mm((COMPACT * texture.trabecula).clamp(pore, closing)),
        spacing,
    )?;
    let smooth = clean_by(Halves::Open, &closed.without(&compact), Length::Mm(SMOOTHING * pore), spacing)?;
    // An island of compact bone in the marrow is no wall, and must not set the level of the one nearby.
    let within = solid.without(&shell(&solid.without(&smooth), solid));
    let trabecular = large_parts(&levelled(within, [bone, &compact], solid, grid, &texture, closing), CHIP);
    Ok(shell(&solid.without(&without_slivers(&trabecular, bone)), solid))
}
