//! The values on either side of the mask's faces, and whether they rise through the threshold or jump.

use rayon::prelude::*;

use crate::sdt::smooth::{Band, Site, Tile};
use crate::volume::Mask;

/// A sample has the crossings of about this many voxels.
const SAMPLED: usize = 20_000;
/// Up to this many values are labels, if they are whole and span no more, or often jump.
const FEW_VALUES: usize = 32;
/// The share of crossings that jump in a mask or a label map: of few values, and of any number. Exact partial
/// volumes, the sharpest of grey images, jump at about a tenth.
const JUMPING: [f64; 2] = [0.2, 0.5];
/// A jump takes this share of the range of a crossing's values at once.
const WHOLE_RISE: f32 = 0.9;
/// A threshold this near a flat side, as a share of the next step, only tells that side from all else.
const HUGGING: f32 = 0.25;
/// Steps at a smaller share of the crossings are chance.
const CHANCE: f64 = 0.005;

/// An edge of the grid that leaves the mask.
pub struct Crossing {
    /// Its inner end, then its outer end.
    ends: [[usize; 3]; 2],
    pub axis: usize,
    /// Along it, from two voxels before its inner end to two past its outer end.
    pub values: [f32; 6],
}

impl Crossing {
    pub fn is_finite(&self) -> bool {
        self.values.iter().all(|value| value.is_finite())
    }

    /// The values of the side that starts at the edge, then those of the other, in both orders.
    fn sides(&self) -> [[[f32; 3]; 2]; 2] {
        let [a, b, c, d, e, f] = self.values;
        [[[c, b, a], [d, e, f]], [[d, e, f], [c, b, a]]]
    }

    fn contrast(&self) -> f32 {
        let [least, greatest] =
            [f32::min, f32::max].map(|end| self.values.into_iter().reduce(end).unwrap_or(0.0));
        greatest - least
    }

    /// Whether it leaves a flat side all at once, as in a label map.
    fn jumps(&self) -> bool {
        let from_flat = |[flat, other]: [[f32; 3]; 2]| {
            let rise = (other[0] - flat[0]).abs();
            flat[0] == flat[1] && (rise >= WHOLE_RISE * self.contrast() || flat[0].abs() <= HUGGING * rise)
        };
        !self.is_finite() || self.sides().into_iter().any(from_flat)
    }

    /// Whether it surely does, as where a scan was masked: no blurred edge starts at its own extreme.
    fn is_step(&self) -> bool {
        !self.is_finite()
            || self.sides().into_iter().any(|[flat, other]| {
                let stays = other.iter().all(|&value| (value > 0.0) == (other[0] > 0.0));
                flat == [flat[0]; 3] && stays && (other[0] - flat[0]).abs() >= self.contrast()
            })
    }
}

/// Those from a site of the tile at `corner`, if it is inside the mask.
fn crossings(band: &Band, mask: &Mask, corner: [isize; 3], site: Site) -> impl Iterator<Item = Crossing> {
    let ways = (0..3).filter(move |&axis| site.sign() < 0.0 && site.has_face(axis));
    ways.flat_map(|axis| [(axis, -1), (axis, 1)]).filter_map(move |(axis, way)| {
        let voxel = |steps: isize| -> [usize; 3] {
            std::array::from_fn(|a| {
                let index =
                    corner[a] + isize::from(site.position()[a]) + isize::from(a == axis) * way * steps;
                index.clamp(0, mask.dims()[a] as isize - 1) as usize
            })
        };
        let value = |steps| band.get(voxel(steps).map(|i| i as isize)).unwrap_or(f32::NAN);
        let crossing = || Crossing { ends: [0, 1].map(voxel), axis, values: [-2, -1, 0, 1, 2, 3].map(value) };
        (!mask.get(voxel(1))).then(crossing)
    })
}

/// Crossings from all over a surface.
pub struct Sample {
    pub crossings: Vec<Crossing>,
    /// Their finite values, each once, in ascending order.
    values: Vec<f32>,
}

impl Sample {
    pub fn new(band: &Band, mask: &Mask) -> Self {
        let inner = |tile: &Tile| {
            // No branch could foresee a site's side.
            let (mut sites, mut count) = (tile.sites.clone(), 0);
            for &site in &tile.sites {
                sites[count] = site;
                count += usize::from(site.sign() < 0.0);
            }
            sites.truncate(count);
            sites
        };
        let counts: Vec<usize> = (band.tiles.par_iter())
            .map(|tile| tile.sites.iter().map(|site| usize::from(site.sign() < 0.0)).sum())
            .collect();
        // An odd step does not keep to one column of the blocks.
        let step = (counts.iter().sum::<usize>() / SAMPLED) | 1;
        let before =
            Vec::from_iter(counts.iter().scan(0, |sum, count| Some(std::mem::replace(sum, *sum + count))));
        let crossings: Vec<_> = (band.tiles.par_iter().zip(before))
            .flat_map_iter(|(tile, before): (_, usize)| {
                let taken =
                    inner(tile).into_iter().skip(before.next_multiple_of(step) - before).step_by(step);
                taken.flat_map(|site| crossings(band, mask, band.tiling.corner(tile.index), site))
            })
            .collect();
        let mut values = Vec::from_iter(crossings.iter().flat_map(|crossing| crossing.values));
        values.retain(|value| value.is_finite());
        values.par_sort_unstable_by(f32::total_cmp);
        values.dedup();
        Self { crossings, values }
    }

    fn share(&self, holds: impl Fn(&Crossing) -> bool) -> f64 {
        self.crossings.iter().filter(|crossing| holds(crossing)).count() as f64 / self.crossings.len() as f64
    }

    /// The step to which the values are rounded.
    pub fn quantum(&self) -> f32 {
        self.values.windows(2).map(|pair| pair[1] - pair[0]).reduce(f32::min).unwrap_or(0.0)
    }

    /// Whether the values tell no more than each voxel's side.
    pub fn is_of_labels(&self) -> bool {
        let [least, _, _, ..] = self.values[..] else { return true };
        let few = self.values.len() <= FEW_VALUES;
        let is_label = |above: f32| (above - above.round()).abs() < 0.01 && above <= FEW_VALUES as f32;
        few && self.values.iter().all(|value| is_label(value - least)) && self.quantum() > 0.5
            || self.share(Crossing::jumps) > JUMPING[usize::from(!few)]
    }

    /// If some crossings are surely steps, the ends of all that may be.
    pub fn steps(&self, band: &Band, mask: &Mask) -> Vec<[usize; 3]> {
        if self.share(Crossing::is_step) <= CHANCE {
            return Vec::new();
        }
        let all = band.tiles.par_iter().flat_map_iter(|tile| {
            tile.sites.iter().flat_map(|&site| crossings(band, mask, band.tiling.corner(tile.index), site))
        });
        all.filter(|crossing| crossing.is_step() || crossing.jumps())
            .flat_map_iter(|crossing| crossing.ends)
            .collect()
    }
}
