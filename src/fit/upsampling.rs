//! Whether a mask was made in larger voxels than it is stored in.
//!
//! Resampling leaves the faces between slices on the planes that lay between the old voxels. Their count
//! by plane is then a comb, whose period is the old voxel.

use std::f64::consts::TAU;

use nalgebra::Complex;

use crate::volume::{Grid, Mask, bare_counts};

/// A comb has at least this many teeth, and a period of at most this many slices.
const TEETH: f64 = 4.0;
const LONGEST: f64 = 32.0;
/// The count's trend is its mean over this many planes on each side.
const TREND: usize = 12;
/// A comb's depth is its amplitude over twice the trend. Nearest-neighbour resampling by 1.3 gives 0.27 and by 3
/// gives 0.8; linear gives about half. Anatomy has long waves, so a period over 4 needs the second depth.
/// With these constants, 1 of 1,500 axes of real labels that were not resampled had a comb.
const DEPTH: [f64; 2] = [0.22, 0.45];
/// Its significance is its power over the mean power, of which chance gives up to about ln(planes).
const SIGNIFICANCE: f64 = 4.0;
/// The product of the two. Slice jitter gave up to 1.7, and real resampled masks 3 or more.
const STRENGTH: f64 = 2.5;
/// A peak with less than this share of another's amplitude is its side lobe or an alias.
const RIVAL: f64 = 0.75;
/// Faces that look up the axis and those that look down it have their teeth within this many slices...
const IN_STEP: f64 = 0.4;
/// ...and each tooth has this share of the last one's: 0.57 or more in real resampled masks, and up to 0.43 in
/// vertebrae. Stacked plates and rods fail one or the other.
const LIKENESS: f64 = 0.5;
/// Below this skew the count has gaps rather than teeth: the factor is under 2, and the period its alias.
const SKEW: f64 = 0.5;

/// How many times larger the voxels were along each axis: 1 where nothing shows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Upsampling(pub [f64; 3]);

/// A plane between two slices.
struct Plane {
    /// Looking up the axis, and down it.
    faces: [f64; 2],
    /// The square root of the trend.
    weight: f64,
    /// From the trend, over the weight.
    excess: f64,
}

fn planes(counts: &[[u32; 2]]) -> Vec<Plane> {
    let all: Vec<[u32; 2]> =
        counts[..counts.len() - 1].windows(2).map(|two| [two[0][1], two[1][0]]).collect();
    let used = |faces: &[u32; 2]| *faces != [0; 2];
    let Some((first, last)) = all.iter().position(used).zip(all.iter().rposition(used)) else {
        return Vec::new();
    };
    let total = |k: usize| f64::from(all[k][0]) + f64::from(all[k][1]);
    let plane = |k: usize| {
        let near = (k.saturating_sub(TREND).max(first)..=last.min(k + TREND))
            .map(|j| (j, (TREND + 1 - j.abs_diff(k)) as f64));
        let trend = near.clone().map(|(j, share)| share * total(j)).sum::<f64>()
            / near.map(|(_, share)| share).sum::<f64>();
        let weight = trend.sqrt().max(1e-9);
        Plane { faces: all[k].map(f64::from), weight, excess: (total(k) - trend) / weight }
    };
    (first..=last).map(plane).collect()
}

/// One Fourier coefficient of `value`.
fn wave(planes: &[Plane], frequency: f64, value: impl Fn(&Plane) -> f64) -> Complex<f64> {
    let turn = Complex::from_polar(1.0, TAU * frequency);
    planes.iter().rev().fold(Complex::default(), |sum, plane| sum * turn + value(plane))
}

/// Whether the teeth are those of one surface that steps on from each to the next.
fn is_terraced(planes: &[Plane], frequency: f64) -> bool {
    let [up, down] = [0, 1].map(|side| wave(planes, frequency, |plane| plane.faces[side] / plane.weight));
    let phase = (up + down).arg() / TAU;
    let mut teeth = vec![[0.0; 2]; (planes.len() as f64 * frequency) as usize + 3];
    for (k, plane) in planes.iter().enumerate() {
        let tooth = &mut teeth[(k as f64 * frequency - phase + 1.0).round() as usize];
        *tooth = [0, 1].map(|side| tooth[side] + plane.faces[side] / plane.weight);
    }
    let shared: f64 = teeth.windows(2).map(|two| two[0][0].min(two[1][0]) + two[0][1].min(two[1][1])).sum();
    (up * down.conj()).arg().abs() < TAU * frequency * IN_STEP
        && shared > LIKENESS * teeth.as_flattened().iter().sum::<f64>()
}

fn factor(counts: &[[u32; 2]]) -> Option<f64> {
    let planes = planes(counts);
    let sum = |value: fn(&Plane) -> f64| planes.iter().map(value).sum::<f64>();
    let (weight, power) = (sum(|plane| plane.weight), sum(|plane| plane.excess.powi(2)));
    let steps = 4 * planes.len();
    let lowest = ((TEETH - 1.0) * 4.0).max(steps as f64 / LONGEST) as usize;
    let amplitude = |step: usize| wave(&planes, step as f64 / steps as f64, |plane| plane.excess).norm();
    let amplitudes: Vec<f64> = (lowest..=steps / 2 + 1).map(amplitude).collect();
    let comb = |(step, three): (usize, &[f64])| {
        let [before, peak, after] = [three[0], three[1], three[2]];
        let frequency =
            (step as f64 + (after - before) / (4.0 * peak - 2.0 * (before + after))) / steps as f64;
        let (depth, significance) = (peak / weight, peak * peak / power);
        let is_comb = peak > before.max(after)
            && depth > DEPTH[usize::from(frequency < 0.25)]
            && significance > SIGNIFICANCE.max(STRENGTH / depth)
            && is_terraced(&planes, frequency);
        is_comb.then_some((frequency, peak))
    };
    let combs: Vec<_> = (lowest + 1..).zip(amplitudes.windows(3)).filter_map(comb).collect();
    // The longest period comes first, since the others may be its harmonics.
    let &(frequency, _) = combs.iter().find(|comb| combs.iter().all(|other| comb.1 > RIVAL * other.1))?;
    let skew = sum(|plane| plane.excess.powi(3) / plane.weight) / power;
    Some(if skew < SKEW { 1.0 - frequency } else { frequency }.recip())
}

impl Upsampling {
    pub const NONE: Self = Self([1.0; 3]);

    pub fn of(mask: &Mask) -> Self {
        Self(bare_counts(mask).map(|counts| factor(&counts).unwrap_or(1.0)))
    }

    /// The sides of the voxels in which the mask was made, in mm.
    pub fn spacing(self, grid: &Grid) -> [f64; 3] {
        std::array::from_fn(|axis| grid.spacing()[axis] * self.0[axis])
    }
}
