//! The balls that make up the local thickness: those on the ridges of the distance map.
//!
//! A ball that is centred off the ridges lies within the one further uphill, unless the region ends
//! first. So only voxels on a ridge or on the region's edge give a ball. Large balls that nearly
//! coincide are thinned out, and each ball on a crest [climbs](super::climb).

use fearless_simd::{Level, prelude::*};
use nalgebra::{Matrix3, Vector3};
use rayon::prelude::*;

use super::climb::{Climber, Sights};
use super::site::Site;
use super::words::STEPS;
use crate::geometry::hilbert;
use crate::parallel::filled;
use crate::simd::bits::set_bits;
use crate::simd::dispatch;
use crate::simd::eights::{EIGHT, Vectors, Wide};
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

/// A bit for each of 64 voxels along x.
#[derive(Clone, Copy)]
struct Ways {
    /// It keeps the margin from every cut.
    clear: u64,
    /// A ball can take each of [`STEPS`] from it, and stay in the region and in its rank.
    open: [u64; 6],
    /// It can take them all.
    all: u64,
}

pub struct Finder<'a> {
    site: &'a Site<'a>,
    distances: &'a DenseField,
    climber: Climber<'a>,
    axes: Matrix3<f32>,
    inverse: Matrix3<f32>,
    spacing: [f32; 3],
    /// The voxel's mean size, in mm.
    unit: f32,
    /// [`least_radius`].
    least: f32,
    /// [`MARGIN`] along each axis, in voxels.
    margin: [isize; 3],
}

impl<'a> Finder<'a> {
    /// `distances` reaches a voxel past the region's box, or to the image's edge.
    pub fn new(site: &'a Site, distances: &'a DenseField, climber: Climber<'a>, grid: &Grid) -> Self {
        let (spacing, unit) = (grid.spacing().map(|mm| mm as f32), grid.voxel_size() as f32);
        Self {
            site,
            distances,
            climber,
            axes: grid.axes().cast(),
            inverse: grid.inverse_axes().cast(),
            spacing,
            unit,
            least: least_radius(grid),
            margin: [0, 1, 2]
                .map(|a| ((MARGIN * unit / spacing[a]).round() as isize).min(grid.dims()[a] as isize / 8)),
        }
    }

    /// The balls centred in `within`: the bone's, then the marrow's if it is wanted.
    pub fn balls(&self, within: Region, marrow: bool) -> [Vec<Ball>; 2] {
        let bends = self.bends();
        let task = |(sights, found): &mut (Sights, Vec<Seed>), part: Region| {
            dispatch!(Level::new(), _ => self.seeds(part, marrow, &bends, found));
            let seeds = self.thin(part, found);
            // Crests come first, and those that are near in the list see much the same surface.
            let mut keys = vec![0; seeds.len()];
            hilbert(&mut keys, TASK.ilog2(), |i| {
                [0, 1, 2].map(|a| (seeds[i].voxel[a] - part.start[a]) as u32)
            });
            for (i, (key, seed)) in keys.iter_mut().zip(&seeds).enumerate() {
                *key = if seed.crest { *key << 32 } else { 1 << 63 } | i as u64;
            }
            keys.sort_unstable();
            let seeds = Vec::from_iter(keys.iter().map(|&key| seeds[key as u32 as usize]));
            let crests = seeds.partition_point(|seed| seed.crest);
            let sphere =
                |seed: &Seed| (self.axes * Vector3::from(seed.voxel.map(|i| i as f32)), seed.distance.abs());
            let mut spheres = Vec::from_iter(seeds.iter().map(sphere));
            dispatch!(Level::new(), simd => for eight in spheres[..crests].chunks_mut(EIGHT) {
                self.climber.climb(simd, eight, sights);
            });
            let mut balls = [Vec::new(), Vec::new()];
            for (seed, (centre, radius)) in seeds.iter().zip(spheres) {
                let apart = self.unit * (1 << self.level(seed.distance.abs())) as f32;
                let reach = (radius * radius + SCALLOP * apart * apart).sqrt();
                let ball = Ball { centre, radius: radius.max(self.least), reach, marginal: seed.marginal };
                balls[usize::from(seed.distance > 0.0)].push(ball);
            }
            balls
        };
        let parts = Vec::from_iter(within.cubes(TASK)).into_par_iter().with_max_len(4);
        let tasks: Vec<_> = parts.map_init(Default::default, task).collect();
        [0, 1].map(|phase| Vec::from_iter(tasks.iter().map(|balls| &balls[phase][..])).concat())
    }

    /// Which of the 64 voxels along x from `first` + `step` keep the margin from every cut.
    #[inline]
    fn clear(&self, first: [usize; 3], step: [isize; 3]) -> u64 {
        let seen =
            |way: [isize; 3]| self.site.uncut(first, [0, 1, 2].map(|a| step[a] + way[a] * self.margin[a]));
        STEPS.iter().fold(u64::MAX, |clear, &way| clear & seen(way))
    }

    fn ways(&self, first: [usize; 3]) -> Ways {
        let clear = self.clear(first, [0; 3]);
        let open = STEPS.map(|step| self.site.row(first, step) & (self.clear(first, step) | !clear));
        Ways { clear, open, all: open.iter().fold(u64::MAX, |all, open| all & open) }
    }

    /// Whether a row's ways depend on its first column alone.
    #[inline]
    fn is_plain(&self, first: [usize; 3]) -> bool {
        let room = |a: usize| first[a].min(self.site.bone.dims()[a] - 1 - first[a]) as isize;
        self.site.roi.is_none() && room(1) > self.margin[1] && room(2) > self.margin[2]
    }

    /// A bit for each voxel of the distances, set if it may have lost slope. It is true only of those with all six
    /// neighbours. The pass goes in the order of memory, which a task does not.
    fn bends(&self) -> Vec<u8> {
        const RUN: usize = 1 << 12;
        let (values, [nx, ny, _]) = (&self.distances.values, self.distances.region.dims());
        let (strides, dual) = ([1, nx, nx * ny], self.inverse.transpose() / 2.0);
        // With room to read a word from any of them on.
        let mut bends = filled(values.len() / EIGHT + size_of::<u64>(), u8::MAX);
        bends.par_chunks_mut(RUN).enumerate().for_each(|(run, bends)| {
            dispatch!(Level::new(), simd => for (at, bits) in (EIGHT * run * RUN..).step_by(EIGHT).zip(bends) {
                let Some(near) = values.get(at.wrapping_sub(strides[2])..at + strides[2] + EIGHT) else { continue };
                let mut rise = Vectors::splat(simd, [0.0; 3]);
                for (&column, &stride) in dual.data.0.iter().zip(&strides) {
                    let after = Wide::from_slice(simd, &near[strides[2] + stride..][..EIGHT]);
                    let before = Wide::from_slice(simd, &near[strides[2] - stride..][..EIGHT]);
                    rise = rise.plus(Vectors::splat(simd, column), after - before);
                }
                let depth = Wide::from_slice(simd, &near[strides[2]..][..EIGHT]).abs();
                let loss = (Wide::splat(simd, STAND_OUT * self.unit) / depth).max(RIDGE[0]).min(RIDGE[1]);
                // With room for rounding.
                *bits = (rise.norm() + loss).simd_lt(1.001).to_bitmask() as u8;
            })
        });
        bends
    }

    /// Sets `seeds` to those in `part`.
    #[inline(always)]
    fn seeds(&self, part: Region, marrow: bool, bends: &[u8], seeds: &mut Vec<Seed>) {
        let (values, [nx, ny, _]) = (&self.distances.values, self.distances.region.dims());
        let (strides, held) = ([1, nx, nx * ny], self.distances.region);
        let (dual, mut plain) = (self.inverse.transpose() / 2.0, None);
        seeds.clear();
        for (y, z) in part.range(2).flat_map(|z| part.range(1).map(move |y| (y, z))) {
            let first = [part.start[0], y, z];
            let inside = self.site.row(first, [0; 3]) & ((1 << part.dims()[0]) - 1);
            let mut left =
                if marrow { inside } else { inside & self.site.bone.window(first.map(|i| i as isize)) };
            if left == 0 {
                continue;
            }
            let ways = || self.ways(first);
            let Ways { clear, open, all } =
                if self.is_plain(first) { *plain.get_or_insert_with(ways) } else { ways() };
            let inner = inside & all;
            let start = self.distances.offset(first);
            let word = bends[start / EIGHT..].first_chunk().expect("there is room for a word");
            left &= !inner | u64::from_le_bytes(*word) >> (start % EIGHT);
            for bit in set_bits(left) {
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
    }

    /// The base 2 logarithm of how far apart balls of a radius may be, in voxels. Balls √r apart
    /// leave scallops of one depth for any r, and cost time in proportion to the volume.
    fn level(&self, radius: f32) -> u32 {
        (((radius / self.unit * SPARSITY) as u32).max(1).ilog2() / 2).min(TASK.ilog2())
    }

    /// Keeps the largest ball of each phase and level in each cell of that level.
    fn thin(&self, part: Region, seeds: &[Seed]) -> Vec<Seed> {
        let (mut kept, mut cells) = (Vec::<Seed>::new(), rustc_hash::FxHashMap::default());
        let shorter = self.spacing.map(|side| (side / self.unit).log2().round() as i32);
        for &seed in seeds {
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
}
