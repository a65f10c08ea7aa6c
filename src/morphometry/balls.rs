//! The balls that make up the local thickness: those on the ridges of the distance map.
//!
//! A ball that is centred off the ridges lies within the one further uphill, unless the region ends
//! first. So only voxels on a ridge or on the region's edge give a ball. Large balls that nearly
//! coincide are thinned out, and each ball on a crest climbs to the best centre within its voxel.

use fearless_simd::{Level, Simd};
use nalgebra::{Matrix3, Vector3};
use rayon::prelude::*;

use super::site::Site;
use super::words::STEPS;
use crate::geometry::{Nearby, PointTree};
use crate::mesh::{Patch, Patches};
use crate::simd::dispatch;
use crate::volume::{DenseField, Grid, Region};

/// A distance has a slope of 1, so differences that give less span a ridge. The ridge is skipped if,
/// along a radius of its length, its balls stand out from the next by less than this many voxels.
const STAND_OUT: f32 = 0.25;
/// The bounds on the loss of slope that makes a ridge: creases of about 20°, and of 50° for small balls.
const RIDGE: [f32; 2] = [0.015, 0.1];
/// Balls of radius r may be √(this × r) apart, all in voxels. On part of a radius, that changed the
/// mean diameters by about 1% or less from keeping them all.
const SPARSITY: f32 = 1.4;
/// The square of a ball's reach exceeds that of its radius by this many squares of the way to the
/// next ball. A point halfway between two balls is then held as deep as one beneath a centre.
const SCALLOP: f32 = 0.25;
/// Balls centred within this many voxels of a cut yield to all others. Smoothing bends the surface
/// there, and the surface that would bound them is out of sight: without it, oblique plates 6 voxels
/// thick in an image of 96³ read 3% to 5% too thick.
const MARGIN: f32 = 2.0;
/// A voxel within one voxel of the surface gives no ball if the distance rises from it more steeply than
/// this. It lies on a flank, and has lost slope only to a bend of the surface or to the margin of a cut.
/// Its small ball would hide the true one, which lies uphill.
const FLANK: f32 = 0.5;
/// The side of the boxes that one thread finishes by itself, and of the widest cells, in voxels.
const TASK: usize = 32;
/// A climb's first step, as a share of the way from a voxel's centre to its corner.
const FIRST_STEP: f32 = 0.45;
/// Each step of a climb is this share of the last. Together they pass the voxel's corner.
const STEP_DECAY: f32 = 0.68;
/// A climb ends at a step of this many of the shortest voxel sides, which is the surface's own error.
const LAST_STEP: f32 = 0.03;
/// A climb sees the surface up to this far past its first ball, in ways from a voxel's centre to its corner.
const SIGHT: f32 = 1.75;
/// The wall opposite is the one that is nearest from this many radii past a ball's centre.
const OPPOSITE: f32 = 0.25;

/// Lengths are in mm, and positions are counted from voxel (0, 0, 0).
#[derive(Clone, Copy, Debug)]
pub struct Ball {
    pub centre: Vector3<f32>,
    pub radius: f32,
    /// It holds the voxels up to this far away. That is a little more than the radius, to fill the
    /// scallops between it and the next ball.
    pub reach: f32,
    /// It is centred next to a cut, and counts only where no other ball does.
    pub marginal: bool,
}

/// Half of the voxel's shortest side, in mm. The surface may pass a lone voxel's centre by a hair, but a mask
/// cannot show that anything is thinner than a voxel.
pub fn least_radius(grid: &Grid) -> f32 {
    grid.spacing().into_iter().fold(f64::INFINITY, f64::min) as f32 / 2.0
}

/// A voxel that gives a ball.
#[derive(Clone, Copy)]
struct Seed {
    voxel: [usize; 3],
    /// Signed, in mm.
    distance: f32,
    /// No neighbour along some axis is further from the surface.
    crest: bool,
    marginal: bool,
}

pub struct Finder<'a> {
    site: &'a Site<'a>,
    distances: &'a DenseField,
    patches: &'a [Patch],
    tree: PointTree,
    /// Where the tree has voxel (0, 0, 0).
    origin: Vector3<f32>,
    axes: Matrix3<f32>,
    inverse: Matrix3<f32>,
    spacing: [f32; 3],
    /// The voxel's mean size, in mm.
    unit: f32,
    /// From a voxel's centre to its corner.
    corner: f32,
    /// [`least_radius`].
    least: f32,
    /// [`MARGIN`] along each axis, in voxels.
    margin: [isize; 3],
}

impl<'a> Finder<'a> {
    /// `distances` reaches a voxel past the region's box, or to the image's edge. `tree` has the patches.
    pub fn new(site: &'a Site, distances: &'a DenseField, patches: &'a Patches, tree: PointTree, grid: &Grid) -> Self {
        let (spacing, unit) = (grid.spacing().map(|mm| mm as f32), grid.voxel_size() as f32);
        Self {
            site,
            distances,
            patches: &patches.all,
            tree,
            origin: patches.first_voxel(grid).cast(),
            axes: grid.axes().cast(),
            inverse: grid.inverse_axes().cast(),
            spacing,
            unit,
            least: least_radius(grid),
            corner: Vector3::from(spacing).norm() / 2.0,
            margin: [0, 1, 2]
                .map(|a| ((MARGIN * unit / spacing[a]).round() as isize).min(grid.dims()[a] as isize / 8)),
        }
    }

    /// The balls centred in `within`: the bone's, then the marrow's if it is wanted.
    pub fn balls(&self, within: Region, marrow: bool) -> [Vec<Ball>; 2] {
        let task = |part: Region| {
            let (mut balls, mut nearby) = ([Vec::new(), Vec::new()], Nearby::default());
            let seeds = self.thin(part, self.seeds(part, marrow));
            dispatch!(Level::new(), simd => for seed in &seeds {
                balls[usize::from(seed.distance > 0.0)].push(self.ball(simd, seed, &mut nearby));
            });
            balls
        };
        let tasks: Vec<_> = Vec::from_iter(within.cubes(TASK)).into_par_iter().with_max_len(1).map(task).collect();
        [0, 1].map(|phase| tasks.iter().flat_map(|balls| &balls[phase]).copied().collect())
    }

    /// Which of the 64 voxels along x from `first` + `step` keep the margin from every cut.
    #[inline]
    fn clear(&self, first: [usize; 3], step: [isize; 3]) -> u64 {
        let seen =
            |way: [isize; 3]| self.site.uncut(first, [0, 1, 2].map(|a| step[a] + way[a] * self.margin[a]));
        STEPS.into_iter().fold(u64::MAX, |clear, way| clear & seen(way))
    }

    fn seeds(&self, part: Region, marrow: bool) -> Vec<Seed> {
        let (values, [nx, ny, _]) = (&self.distances.values, self.distances.region.dims());
        let (strides, held) = ([1, nx, nx * ny], self.distances.region);
        let (dual, mut seeds) = (self.inverse.transpose() / 2.0, Vec::new());
        for (y, z) in part.range(2).flat_map(|z| part.range(1).map(move |y| (y, z))) {
            let first = [part.start[0], y, z];
            let inside = self.site.row(first, [0; 3]) & ((1 << part.dims()[0]) - 1);
            let mut left =
                if marrow { inside } else { inside & self.site.bone.window(first.map(|i| i as isize)) };
            if left == 0 {
                continue;
            }
            let clear = self.clear(first, [0; 3]);
            // Where a ball can move one voxel and stay in the region and in its rank.
            let open = STEPS.map(|step| self.site.row(first, step) & (self.clear(first, step) | !clear));
            let inner = open.into_iter().fold(inside, |inner, open| inner & open);
            let start = self.distances.offset(first);
            while left != 0 {
                let bit = left.trailing_zeros() as usize;
                left &= left - 1;
                let (voxel, at) = ([first[0] + bit, y, z], start + bit);
                let distance = values[at];
                let before =
                    [0, 1, 2].map(|a| values[at - strides[a] * usize::from(voxel[a] > held.start[a])]);
                let after =
                    [0, 1, 2].map(|a| values[at + strides[a] * usize::from(voxel[a] + 1 < held.end[a])]);
                let mut rise = Vector3::from(after) - Vector3::from(before);
                if inner >> bit & 1 == 0 {
                    for a in 0..3 {
                        let can_rise = open[2 * a + usize::from(rise[a] * distance < 0.0)] >> bit & 1 == 1;
                        let one_sided = voxel[a] == held.start[a] || voxel[a] + 1 == held.end[a];
                        rise[a] *= f32::from(u8::from(can_rise) << u8::from(one_sided));
                    }
                }
                let slope = 1.0 - (STAND_OUT * self.unit / distance.abs()).clamp(RIDGE[0], RIDGE[1]);
                if (dual * rise).norm_squared() < slope * slope {
                    let drop = |other: f32| (distance - other) * distance.signum();
                    // Of two equal voxels on a crest, the first climbs.
                    let crest = (0..3).any(|a| {
                        drop(before[a]) > 0.0 && drop(after[a]) >= 0.0 && voxel[a] + 1 < held.end[a]
                    });
                    let gain =
                        |a: usize, _| (-drop(before[a])).max(-drop(after[a])).max(0.0) / self.spacing[a];
                    if distance.abs() >= self.unit || Vector3::from_fn(gain).norm() < FLANK {
                        seeds.push(Seed { voxel, distance, crest, marginal: clear >> bit & 1 == 0 });
                    }
                }
            }
        }
        seeds
    }

    /// The base 2 logarithm of how far apart balls of a radius may be, in voxels. Balls √r apart
    /// leave scallops of one depth for any r, and cost time in proportion to the volume.
    fn level(&self, radius: f32) -> u32 {
        (((radius / self.unit * SPARSITY) as u32).max(1).ilog2() / 2).min(TASK.ilog2())
    }

    /// Keeps the largest ball of each phase and level in each cell of that level.
    fn thin(&self, part: Region, seeds: Vec<Seed>) -> Vec<Seed> {
        let (mut kept, mut cells) = (Vec::<Seed>::new(), rustc_hash::FxHashMap::default());
        let shorter = self.spacing.map(|side| (side / self.unit).log2().round() as i32);
        for seed in seeds {
            let level = self.level(seed.distance.abs());
            if level == 0 {
                kept.push(seed);
                continue;
            }
            let cell = [0, 1, 2]
                .map(|a| ((seed.voxel[a] - part.start[a]) >> (level as i32 - shorter[a]).clamp(0, 8)) as u8);
            let slot =
                *cells.entry((cell, level as u8, seed.distance > 0.0, seed.marginal)).or_insert(kept.len());
            match kept.get_mut(slot) {
                Some(best) if best.distance.abs() < seed.distance.abs() => *best = seed,
                Some(_) => {}
                None => kept.push(seed),
            }
        }
        kept
    }

    #[inline(always)]
    fn ball<S: Simd>(&self, simd: S, seed: &Seed, nearby: &mut Nearby) -> Ball {
        let voxel = self.axes * Vector3::from(seed.voxel.map(|i| i as f32));
        let (shift, radius) = if seed.crest {
            self.climb(simd, voxel + self.origin, seed.distance.abs(), nearby)
        } else {
            (Vector3::zeros(), seed.distance.abs())
        };
        let apart = self.unit * (1 << self.level(seed.distance.abs())) as f32;
        Ball {
            centre: voxel + shift,
            radius: radius.max(self.least),
            reach: (radius * radius + SCALLOP * apart * apart).sqrt(),
            marginal: seed.marginal,
        }
    }

    /// Steps away from the nearest vertex, by ever shorter steps, without leaving the voxel at `start`.
    /// Returns the shift that gave the largest ball, and its radius.
    #[inline(always)]
    fn climb<S: Simd>(
        &self,
        simd: S,
        start: Vector3<f32>,
        radius: f32,
        nearby: &mut Nearby,
    ) -> (Vector3<f32>, f32) {
        let sight = radius + SIGHT * self.corner;
        self.tree.gather(simd, start, sight, nearby);
        let last = LAST_STEP * self.spacing.into_iter().fold(f32::INFINITY, f32::min);
        let (mut shift, mut step) = (Vector3::zeros(), FIRST_STEP * self.corner);
        let (mut best, mut onwards) = ((shift, 0.0), Vector3::zeros());
        while let Some((vertex, patch)) = nearby.nearest(simd, start + shift) {
            let found = self.patches[patch].distance(start + shift).abs().min(sight - shift.norm());
            let away = start + shift - vertex;
            if found > best.1 {
                (best, onwards) = ((shift, found), away);
            }
            if step < last {
                break;
            }
            let moved = self.inverse * (shift + away * (step / away.norm().max(last)));
            (shift, step) = (self.axes * moved.map(|voxels| voxels.clamp(-0.5, 0.5)), step * STEP_DECAY);
        }
        // Near a ridge the nearest vertex may lie on the further wall, and the climb seeks out such places.
        // The best centre is then halfway to the wall opposite.
        let (centre, found) = (start + best.0, best.1);
        match nearby.nearest(simd, centre + onwards * OPPOSITE) {
            Some((_, patch)) => {
                (best.0, found.min((found + self.patches[patch].distance(centre).abs()) / 2.0))
            }
            None => (best.0, radius),
        }
    }
}
