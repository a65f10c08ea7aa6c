//! Projected coordinate descent on the [`dual`](super::dual), eight sites at a time.
//!
//! One step after another would wait for memory and for a branch that none can foresee. So eight sites read the field
//! together. Each then allows for the steps of those before it, by a close estimate of BBᵀ, and only then are the steps
//! made. The estimate decides how fast the descent is, and not where it ends.

use fearless_simd::{Simd, prelude::*};

use super::band::Site;
use super::dual::{Active, Demand, Play};
use super::settle::Visit;
use crate::simd::bits::set_bits;
use crate::simd::eights::{EIGHT, Vectors, Wide};
use crate::volume::TILE;

/// A tile is settled when a sweep changes ψ at the sites in play by less than this as RMS, plus its [`Demand::slack`].
const TOLERANCE: f32 = 0.001;
/// Sweeps in one visit to a tile. More would polish against neighbours that have yet to move.
const SWEEPS: usize = 2;
/// At a distance of d lattice steps, BBᵀ is within 0.07 of (1 − d²/R²)⁴ times its middle value. This is R.
const REACH: f64 = 2.45;

/// One level's field on a tile.
pub trait Correction<S: Simd> {
    /// At eight sites.
    fn values(&self, simd: S, active: &Active) -> Wide<S>;
    /// Makes the change that follows from a `step` of one site's λ.
    fn deposit(&mut self, simd: S, site: Site, offset: usize, step: f32);
}

/// What a level's steps depend on.
#[derive(Clone, Copy)]
pub struct Descent {
    damping: f32,
    limit: f32,
    slack: f32,
    /// Turns voxels into shares of the [`REACH`].
    per_voxel: [f32; 3],
}

impl Descent {
    /// For a lattice of `steps` voxels.
    pub fn new(demand: Demand, steps: [f64; 3]) -> Self {
        let per_voxel = steps.map(|step| (REACH * step).recip() as f32);
        Self { damping: (1.0 + demand.softness).recip(), limit: demand.limit, slack: demand.slack, per_voxel }
    }

    /// Moves the λ of eight sites where the field has `values`. Returns their steps, and what they lacked.
    #[inline(always)]
    fn take<S: Simd>(self, simd: S, active: &mut Active, values: Wide<S>) -> [Wide<S>; 2] {
        let (signs, Vectors([x, y, z])) = Site::eight(simd, &active.sites);
        let places = Vectors([x * self.per_voxel[0], y * self.per_voxel[1], z * self.per_voxel[2]]);
        let old = Wide::load_array_ref(simd, &active.lambdas);
        let mut wanted = (Wide::load_array_ref(simd, &active.needs) - signs * values + old) * self.damping;
        let (lanes, per_step) = (Wide::from_fn(simd, |lane| lane as f32), signs * -self.damping);
        for lane in 0..EIGHT - 1 {
            let away = places - places.lane(lane);
            let near = (-away.dot(away) + 1.0).max(0.0);
            let later = lanes.simd_gt(lane as f32).select(per_step, Wide::splat(simd, 0.0));
            let step = wanted.max(0.0).min(self.limit) - old;
            wanted = ((near * near) * (near * near) * (later * signs[lane])).mul_add(step[lane], wanted);
        }
        let new = wanted.max(0.0).min(self.limit);
        new.store_array(&mut active.lambdas);
        [new - old, wanted.mul_sub(self.damping.recip(), old).max(0.0)]
    }

    /// For each of the 27 tiles around: the sum of the squared changes of λ, each weighted by how near it is.
    #[inline(always)]
    fn spills<S: Simd>(self, simd: S, active: &[Active]) -> [f32; 27] {
        let (mut sums, one) = ([Wide::splat(simd, 0.0); 27], Wide::splat(simd, 1.0));
        for active in active {
            let (Vectors(places), change, mut shares) =
                (Site::eight(simd, &active.sites).1, active.changes(simd), [[one; 3]; 3]);
            for a in 0..3 {
                for (side, distance) in [(0, places[a]), (2, -places[a] + (TILE - 1) as f32)] {
                    let near = distance.mul_add(-self.per_voxel[a], 1.0).max(0.0);
                    shares[a][side] = near * near * near;
                }
            }
            for (i, sums) in sums.as_chunks_mut::<3>().0.iter_mut().enumerate() {
                let square = change * change * shares[2][i / 3] * shares[1][i % 3];
                for x in 0..3 {
                    sums[x] = square.mul_add(shares[0][x], sums[x]);
                }
            }
        }
        let mut spills = [0.0; 27];
        for (spill, sum) in spills.iter_mut().zip(sums) {
            *spill = sum.reduce_sum();
        }
        spills
    }

    /// The sweeps of one visit.
    #[inline(always)]
    pub fn descend<S: Simd>(self, simd: S, play: &mut Play, field: &mut impl Correction<S>) -> Visit {
        let ((active, count), mut visit) = (play.active(), Visit::default());
        for _ in 0..SWEEPS {
            let [mut squares, mut lacks] = [Wide::splat(simd, 0.0); 2];
            for active in active.iter_mut() {
                let [step, lack] = self.take(simd, active, field.values(simd, active));
                (squares, lacks) = (step.mul_add(step, squares), lack.mul_add(lack, lacks));
                for lane in set_bits(step.simd_ne(0.0).to_bitmask()).map(|lane| lane % EIGHT) {
                    field.deposit(simd, active.sites[lane], active.offsets[lane].into(), step[lane]);
                }
            }
            let (squares, count) = (squares.reduce_sum(), count.max(1) as f32);
            visit.allowance = count * (TOLERANCE + self.slack * (lacks.reduce_sum() / count).sqrt()).powi(2);
            (visit.has_moved, visit.is_settled) =
                (visit.has_moved || squares > 0.0, squares < visit.allowance);
            if visit.is_settled {
                break;
            }
        }
        if visit.has_moved {
            visit.spills = self.spills(simd, active);
        }
        visit
    }
}

#[cfg(test)]
mod tests {
    use super::super::spline::{CUBIC, Taps};
    use super::*;

    #[test]
    fn the_estimate_is_close_to_the_overlap_of_two_rows() {
        for step in [0.3, 0.7, 1.0, 1.3, 2.4, 5.8, 20.0] {
            let overlap = |a: isize, b: isize| {
                let [(first, a), (second, b)] = [a, b].map(|voxel| Taps::at::<CUBIC>(voxel, step));
                a.iter().skip(second.abs_diff(first)).zip(b).map(|(a, b)| f64::from(a * b)).sum::<f64>()
            };
            for (voxel, distance) in (0..20).flat_map(|voxel| (0..60).map(move |distance| (voxel, distance)))
            {
                let estimate = (1.0 - (distance as f64 / (REACH * step)).powi(2)).max(0.0).powi(4);
                let truth = overlap(voxel, voxel + distance) / overlap(voxel, voxel);
                assert!((estimate - truth).abs() < 0.07, "{estimate} for {truth}, with steps of {step}");
            }
        }
    }
}
