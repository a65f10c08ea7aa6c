//! The values of a scan within a mask.

use rayon::prelude::*;
use serde::Serialize;

use crate::volume::Mask;

/// The scan's values at the centres of an object's voxels, in the scan's own unit.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct GreyValues {
    /// Their mean.
    pub mean: f64,
    /// Their standard deviation, with n as the divisor.
    pub sd: f64,
    /// The least.
    pub min: f64,
    /// The greatest.
    pub max: f64,
}

#[derive(Clone, Copy)]
struct Tally {
    count: f64,
    mean: f64,
    /// The sum of squared deviations from the mean.
    squares: f64,
    range: [f64; 2],
}

impl Tally {
    fn of(value: f64) -> Self {
        Self { count: 1.0, mean: value, squares: 0.0, range: [value; 2] }
    }

    fn join(self, other: Self) -> Self {
        let (count, step) = (self.count + other.count, other.mean - self.mean);
        let share = other.count / count;
        Self {
            count,
            mean: self.mean + step * share,
            squares: self.squares + other.squares + step * step * self.count * share,
            range: [self.range[0].min(other.range[0]), self.range[1].max(other.range[1])],
        }
    }
}

/// Of the voxels where `sample` gives a value, and the number of those.
pub fn grey_values(
    mask: &Mask,
    sample: impl Fn([f64; 3]) -> Option<f64> + Sync,
) -> Option<(GreyValues, u64)> {
    let of_slice = |z| {
        let bounds = mask.slice_bounds(z)?;
        let voxels = bounds.range(1).flat_map(|y| bounds.range(0).map(move |x| [x, y, z]));
        let values =
            voxels.filter(|&voxel| mask.get(voxel)).filter_map(|voxel| sample(voxel.map(|i| i as f64)));
        values.map(Tally::of).reduce(Tally::join)
    };
    let slices: Vec<_> = (0..mask.dims()[2]).into_par_iter().filter_map(of_slice).collect();
    let Tally { count, mean, squares, range: [min, max] } = slices.into_iter().reduce(Tally::join)?;
    Some((GreyValues { mean, sd: (squares / count).sqrt(), min, max }, count as u64))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ramp_far_from_zero_has_the_spread_of_a_uniform_law() {
        let mask = Mask::from_fn([70, 4, 12], |[x, y, _]| x > 60 && y > 0);
        let (found, count) = grey_values(&mask, |[.., z]| (z < 10.0).then_some(1e9 + z)).unwrap();
        assert_eq!((count, found.min, found.max), (9 * 3 * 10, 1e9, 1e9 + 9.0));
        assert!((found.mean - 1e9 - 4.5).abs() < 1e-6 && (found.sd - (99.0_f64 / 12.0).sqrt()).abs() < 1e-6);
        assert_eq!(grey_values(&mask, |_| None), None);
    }
}
