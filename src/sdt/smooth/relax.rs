//! Recovery within a tolerance.
//!
//! Each site gets slack, and the sign of the field then makes a new mask, around which the mesh keeps
//! its guarantee. The caller checks the voxels that changed side, and tightens where they went too far.

use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::band::{Band, MAX_SPARE, Tile};
use super::recover::{finish, scales};
use super::solve::{Scales, solve};
use crate::sdt::Transformed;
use crate::volume::{BLOCK, Grid, Mask};
use crate::wording::Message;
use crate::{Error, ErrorKind, Length, Result};

/// The share of the tolerance that is given as slack in a place, by how often it has been cut.
const SHARES: [f32; 5] = [0.9, 0.75, 0.55, 0.3, 0.0];

/// A solution with the slack as it stands.
pub struct Attempt {
    pub field: Band,
    pub transformed: Transformed,
    /// The voxels that changed side.
    pub flips: Vec<[usize; 3]>,
}

pub struct Relaxer<'a> {
    mask: &'a Mask,
    scales: Scales,
    /// In units of the voxels' geometric mean size.
    tolerance: f64,
    /// The steps to the voxels that could be on the other side of a surface within the tolerance.
    ball: Vec<[isize; 3]>,
    /// How often the slack was cut, in cubes of [`BLOCK`] voxels from the tiling's origin.
    cuts: FxHashMap<[isize; 3], usize>,
    origin: [isize; 3],
    /// How far slack can move the surface, in voxels.
    reach: isize,
    /// The voxels by which the band is wider than meshing needs.
    spare: usize,
    warnings: Vec<Message>,
}

fn shifted(voxel: [isize; 3], step: [isize; 3]) -> [isize; 3] {
    std::array::from_fn(|a| voxel[a] + step[a])
}

impl<'a> Relaxer<'a> {
    /// For a surface that passes at most `tolerance` mm beyond any voxel centre.
    pub fn new(mask: &'a Mask, grid: &Grid, smoothing: Length, tolerance: f64) -> Result<Self> {
        let (scales, warnings) = scales(grid, smoothing)?;
        let finest = grid.spacing().into_iter().fold(f64::INFINITY, f64::min);
        // The band must hold the new surface, which lies up to two voxels further out than the tolerance.
        let (whole, most) = ((tolerance / finest) as usize, MAX_SPARE - 2);
        if tolerance / finest > most as f64 {
            let cause = format!(
                "a tolerance of {tolerance:.3} mm is more than the limit of {most} voxels of {finest:.3} mm"
            );
            return Err(Error::new(
                ErrorKind::Settings,
                cause,
                "Use a smaller [[tolerance]], or downsample the mask",
            ));
        }
        let (reach, spare) = (whole as isize + 1, whole + 2);
        let length = |step: &[isize; 3]| {
            (0..3)
                .map(|a| ((step[a].abs() - 1).max(0) as f64 * grid.spacing()[a]).powi(2))
                .sum::<f64>()
                .sqrt()
        };
        let steps = (-reach..=reach)
            .flat_map(|z| (-reach..=reach).flat_map(move |y| (-reach..=reach).map(move |x| [x, y, z])));
        let mut ball: Vec<_> = steps.filter(|step| length(step) <= tolerance).collect();
        ball.sort_by_key(|step| step.iter().map(|s| s * s).sum::<isize>());
        Ok(Self {
            reach,
            spare,
            warnings,
            mask,
            scales,
            tolerance: tolerance / grid.voxel_size(),
            ball,
            cuts: FxHashMap::default(),
            origin: mask.bounds().map_or([0; 3], |bounds| bounds.start.map(|i| i as isize)),
        })
    }

    pub fn attempt(&self) -> Attempt {
        let solution = solve(self.mask, self.scales, self.spare, |band| self.loosen(band));
        let (field, mut transformed) = finish(solution, self.warnings.clone());
        let flips = self.flips(&field);
        (transformed.relaxed, transformed.changed_side) =
            (Some(self.mask.flipped(&flips)), flips.len() as u64);
        Attempt { field, transformed, flips }
    }

    /// Drops the tolerance everywhere.
    pub fn give_up(mut self) -> (Band, Transformed) {
        self.warnings.push(
            "No smoother surface stayed within the tolerance, so every voxel is recovered exactly.".into(),
        );
        finish(solve(self.mask, self.scales, 0, |_| ()), self.warnings)
    }

    fn cube(&self, voxel: [isize; 3]) -> [isize; 3] {
        std::array::from_fn(|a| (voxel[a] - self.origin[a]).div_euclid(BLOCK as isize))
    }

    /// The share of the tolerance that a voxel has.
    fn share(&self, voxel: [isize; 3]) -> f32 {
        SHARES[self.cuts.get(&self.cube(voxel)).map_or(0, |&cuts| cuts.min(SHARES.len() - 1))]
    }

    /// Whether a voxel is in the mask; none outside the image.
    fn inside(&self, voxel: [isize; 3]) -> Option<bool> {
        let voxel = voxel.map(|i| i as usize);
        (0..3).all(|a| voxel[a] < self.mask.dims()[a]).then(|| self.mask.get(voxel))
    }

    fn loosen(&self, band: &mut Band) {
        let slack = |tile: &Tile| -> Vec<f32> {
            let of_voxel = |voxel: [isize; 3]| {
                let slope = |a: usize| {
                    let at = |step: isize| {
                        band.get(std::array::from_fn(|b| voxel[b] + step * isize::from(a == b)))
                    };
                    at(1).zip(at(-1)).map_or(0.0, |(after, before)| {
                        f64::from(after - before) / 2.0 / self.scales.spacing[a]
                    })
                };
                self.share(voxel) * (self.tolerance * slope(0).hypot(slope(1)).hypot(slope(2))) as f32
            };
            let corner = band.tiling.corner(tile.index);
            tile.sites.iter().map(|site| of_voxel(shifted(corner, site.position.map(isize::from)))).collect()
        };
        let slacks: Vec<_> = band.tiles.par_iter().map(slack).collect();
        band.tiles.iter_mut().zip(slacks).for_each(|(tile, slack)| tile.slack = slack);
    }

    /// The voxels near the surface to which the field gives the other sign.
    fn flips(&self, band: &Band) -> Vec<[usize; 3]> {
        let of_tile = |tile: &Tile| {
            let mut flips = Vec::new();
            for (slot, block) in tile.slots.iter().zip(&tile.blocks) {
                let corner =
                    shifted(band.tiling.corner(tile.index), slot.place.map(|place| (BLOCK * place) as isize));
                for (i, &psi) in block.0.iter().enumerate() {
                    let voxel = shifted(
                        corner,
                        [i % BLOCK, i / BLOCK % BLOCK, i / BLOCK / BLOCK].map(|p| p as isize),
                    );
                    if self.inside(voxel) == Some(psi >= 0.0)
                        && self.share(voxel) > 0.0
                        && self.ball.iter().any(|&step| self.inside(shifted(voxel, step)) == Some(psi < 0.0))
                    {
                        flips.push(voxel.map(|i| i as usize));
                    }
                }
            }
            flips
        };
        band.tiles.par_iter().flat_map_iter(of_tile).collect()
    }

    /// Cuts the slack wherever it could have moved the surface away from `voxels`.
    pub fn tighten(&mut self, voxels: &[[usize; 3]]) {
        let mut cubes = FxHashSet::default();
        for voxel in voxels {
            let [low, high] =
                [-self.reach, self.reach].map(|step| self.cube(voxel.map(|i| i as isize + step)));
            for (y, z) in (low[2]..=high[2]).flat_map(|z| (low[1]..=high[1]).map(move |y| (y, z))) {
                cubes.extend((low[0]..=high[0]).map(|x| [x, y, z]));
            }
        }
        cubes.into_iter().for_each(|cube| *self.cuts.entry(cube).or_default() += 1);
    }
}
