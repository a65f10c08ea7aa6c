//! The thickest bodies in two structures taken together, and how much of each lies under which label.
//!
//! A joint leaves a gap or a waist, so each body has one label. A mix-up draws its boundary through a body.

use super::structure::{Point, Structure};
use crate::morphology::largest_parts;
use crate::sdt::edt::squares_on_side;
use crate::volume::{Grid, Mask, Region, resampled};

/// The structures are sampled at about this many points at most: two lumbar vertebrae at 1.5 mm.
const VOXELS: f64 = 250e3;
/// A body is where a ball fits that has this share of the radius of the largest. At 0.5, sound cervical
/// vertebrae join through their facets. At 0.7, of 17 sound pairs in 3 mm slices only one still joins.
const DEPTH: f64 = 0.7;
/// The most bodies that are measured.
const MAX_BODIES: usize = 3;

pub struct Body {
    /// Under each of the two labels, in mm³.
    pub volumes: [f64; 2],
    /// The mean place of each.
    pub centres: [Point; 2],
}

impl Body {
    pub fn volume(&self) -> f64 {
        self.volumes[0] + self.volumes[1]
    }

    /// The share of the label that has less of it.
    pub fn minority(&self) -> f64 {
        self.volumes[0].min(self.volumes[1]) / self.volume()
    }
}

/// What lies within `radius` of `core`. A voxel with both labels is an overlap, and counts for neither.
fn body(core: &Mask, radius: f64, masks: &[Mask; 2], grid: &Grid) -> Option<Body> {
    let region = core.bounds()?.grown(grid.spacing().map(|h| (radius / h) as usize), grid.dims());
    let squares = squares_on_side(core, false, grid.spacing(), region, 2.0 * radius);
    let (mut counts, mut sums) = ([0.0; 2], [Point::zeros(); 2]);
    for (voxel, &square) in region.cubes(1).map(|cube| cube.start).zip(&squares.values) {
        if f64::from(square) < radius * radius && masks[0].get(voxel) != masks[1].get(voxel) {
            let label = usize::from(masks[1].get(voxel));
            counts[label] += 1.0;
            sums[label] += Point::from(voxel.map(|i| i as f64));
        }
    }
    let centres =
        [0, 1].map(|label| grid.to_world((sums[label] / f64::max(counts[label], 1.0)).into()).into());
    (counts != [0.0; 2]).then(|| Body { volumes: counts.map(|count| count * grid.voxel_volume()), centres })
}

/// The bodies of `own` and `other` together, or of `own` alone, the largest first.
pub fn bodies(own: &Structure, other: Option<&Structure>) -> Vec<Body> {
    let Some(grid) = own.grid_around(other.unwrap_or(own), VOXELS) else { return Vec::new() };
    let (dims, sampled) = (grid.dims(), |one: &Structure| resampled(one.mask, one.grid, &grid));
    let masks = [sampled(own), other.map_or_else(|| Mask::from_fn(dims, |_| false), sampled)];
    let both = Mask::from_fn(dims, |voxel| masks[0].get(voxel) || masks[1].get(voxel));
    let limit = own.size() + other.map_or(0.0, Structure::size);
    let squares = squares_on_side(&both, true, grid.spacing(), Region::whole(dims), limit);
    let radius = DEPTH * f64::from(squares.values.iter().copied().fold(0.0, f32::max)).sqrt();
    let cores = Mask::from_fn(dims, |voxel| f64::from(squares.get(voxel)) > radius * radius);
    let mut bodies: Vec<_> = largest_parts(&cores, MAX_BODIES)
        .iter()
        .filter_map(|core| body(core, radius, &masks, &grid))
        .collect();
    bodies.sort_by(|a, b| b.volume().total_cmp(&a.volume()));
    bodies
}
