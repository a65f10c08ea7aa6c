//! Carries the cortex's thickness across the places where the marrow does not reach the wall.
//!
//! The ball that closes the marrow sags into the foot of each trabecula, and cuts through a thin cortex under a
//! groove. On a tube with rods the first makes Ct.Th 6% too large and BV/TV 6% too small. So the endosteum is put
//! there at the depth that it has nearby.

use nalgebra::Vector2;

use super::cells::Cells;
use super::texture::Texture;
use crate::morphology::operators::{dilated, eroded};
use crate::sdt::edt::squares_on_side;
use crate::volume::{Grid, Length, Mask, Region, shared};

/// The weight of a piece of wall falls by 1/e over this share of the closing ball's radius.
const REACH: f64 = 1.0 / 6.0;
/// But over two voxels at least, which bounds the number of cells.
const LEAST_REACH: f64 = 2.0;
/// Depths are solved to this many times the cortex's usual thickness, and a few voxels.
const DEEPEST: [f64; 2] = [3.0, 4.0];
/// Bone goes back to the cortex only if it is this many voxels above the level, since a wall is rough. It must be as
/// far above the cortex's usual depth too, or a spur of compact bone would take the trabeculae around it.
const SLACK: f64 = 1.0;

/// Compact bone is wall down to this many times the cortex's usual thickness, and deeper than that a spur.
const THICKEST: f64 = 2.0;
/// The flanks of a foot count as wall in the first round, and no longer in the second.
const ROUNDS: usize = 2;

/// The depth of the endosteum, in mm, as a weighted mean over the wall nearby.
struct Level {
    cells: Cells,
    /// For each cell, the weighted sum of the depths, and the sum of the weights.
    sums: Vec<Vector2<f64>>,
}

impl Level {
    /// `wall` gives voxels of the wall, each with its depth. Weights fall by 1/e over `reach` mm along each axis.
    fn new(grid: &Grid, reach: f64, wall: &[([usize; 3], f64)]) -> Self {
        let cells = Cells::new(grid, reach);
        let mut sums = vec![Vector2::zeros(); cells.dims.iter().product()];
        wall.iter().for_each(|&(voxel, depth)| sums[cells.offset(voxel)] += Vector2::new(depth, 1.0));
        let mut stride = 1;
        for (length, side) in cells.dims.into_iter().zip(cells.spacing) {
            let decay = (-side / reach).exp();
            for block in sums.chunks_exact_mut(stride * length) {
                let (forwards, backwards) =
                    ((stride..block.len()).map(|i| (i, i - stride)), (stride..block.len()).rev());
                for (to, from) in forwards.chain(backwards.map(|i| (i - stride, i))) {
                    let carried = decay * block[from];
                    block[to] += carried;
                }
            }
            stride *= length;
        }
        Self { cells, sums }
    }

    /// Not a number if there is no wall at all.
    fn at(&self, voxel: [usize; 3]) -> f64 {
        let sums = self.sums[self.cells.offset(voxel)];
        sums.x / sums.y
    }
}

/// The voxels of `marrow` that have a face on `wall`, each with the `depth` of that face.
fn faces(marrow: &Mask, wall: &Mask, depth: impl Fn([usize; 3]) -> f64) -> Vec<([usize; 3], f64)> {
    let mut faces = Vec::new();
    for (axis, way) in (0..3).flat_map(|axis| [(axis, -1), (axis, 1)]) {
        let step = [0, 1, 2].map(|a| if a == axis { way } else { 0 });
        let across = |voxel: [usize; 3]| [0, 1, 2].map(|a| voxel[a].wrapping_add_signed(step[a]));
        let beside = shared(marrow, &wall.moved(step, wall.dims()));
        faces.extend(beside.voxels().map(|voxel| (voxel, (depth(voxel) + depth(across(voxel))) / 2.0)));
    }
    faces
}

/// `closed` is the marrow after closing by a ball of `closing` mm, and `solid` is all within the periosteum.
/// No foot reaches more than a voxel into a `compact` wall.
pub fn levelled(
    closed: Mask,
    [bone, compact]: [&Mask; 2],
    solid: &Mask,
    grid: &Grid,
    texture: &Texture,
    closing: f64,
) -> Mask {
    let (spacing, voxel) = (grid.spacing(), grid.voxel_size());
    let limit = DEEPEST[0] * texture.cortex + DEEPEST[1] * voxel;
    let squares = squares_on_side(solid, true, spacing, Region::whole(grid.dims()), limit);
    let depth = |voxel| f64::from(squares.get(voxel)).sqrt();
    let trabeculae = shared(bone, &eroded(&closed, Length::Voxels(1.0), spacing));
    let near = dilated(&trabeculae, Length::Mm(texture.trabecula.min(closing)), spacing);
    let is_wall = |at| depth(at) < THICKEST * texture.cortex;
    let feet = near.without(&eroded(compact, Length::Voxels(1.0), spacing).filtered(is_wall));
    (0..ROUNDS).fold(closed, |closed, _| {
        let rest = solid.without(&closed);
        let wall = faces(&closed.without(bone), &shared(&rest, bone), depth);
        let level = Level::new(grid, (REACH * closing).max(LEAST_REACH * voxel), &wall);
        let gained = shared(&rest, &feet).filtered(|at| depth(at) > level.at(at));
        let lost =
            shared(&closed, bone).filtered(|at| depth(at) < level.at(at).min(texture.cortex) - SLACK * voxel);
        closed.with(&gained).without(&lost)
    })
}
