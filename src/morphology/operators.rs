//! Single operations on a whole mask, for analyses to combine.

use std::array::from_fn;

use rayon::prelude::*;

use super::ball::Ball;
use super::brick::Brick;
use super::dilate::dilate;
use super::labels::Labels;
use super::parts::flip;
use crate::volume::{Length, Mask, Region};

/// The voxels within `radius` of the foreground. Nothing past the image's edge counts.
pub fn dilated(mask: &Mask, radius: Length, spacing: [f64; 3]) -> Mask {
    let (dims, source) = (mask.dims(), Brick::load(mask, [0; 3], mask.dims()));
    let mut target = source.clone();
    dilate(&source, &Ball::new(radius, spacing), &mut target);
    Mask::from_slices(
        dims,
        (0..dims[2]).into_par_iter().map(|z| target.slice(z, Region::whole(dims))).collect(),
    )
}

/// The voxels further than `radius` from the background. Nothing past the image's edge counts.
pub fn eroded(mask: &Mask, radius: Length, spacing: [f64; 3]) -> Mask {
    dilated(&mask.complement(), radius, spacing).complement()
}

/// The 26-connected parts of a mask, to choose from.
pub struct Parts<'a> {
    mask: &'a Mask,
    labels: Labels,
}

impl<'a> Parts<'a> {
    pub fn new(mask: &'a Mask) -> Self {
        Self { mask, labels: Labels::components(mask) }
    }

    /// For each part, the sum of `value` over its runs. A run is given by its first voxel and its length.
    fn sums(&self, value: impl Fn([usize; 3], usize) -> u64) -> Vec<u64> {
        let mut sums = vec![0; self.labels.count];
        for z in 0..self.mask.dims()[2] {
            for (y, run, label) in self.labels.slice(z) {
                sums[label] += value([run.start as usize, y, z], (run.end - run.start) as usize);
            }
        }
        sums
    }

    /// The voxels of each part.
    pub fn sizes(&self) -> Vec<u64> {
        self.sums(|_, length| length as u64)
    }

    /// The voxels that each part shares with `other`.
    pub fn shared(&self, other: &Mask) -> Vec<u64> {
        self.sums(|first, length| {
            let count = |done: usize| {
                let bits = other.window(from_fn(|a| (first[a] + if a == 0 { done } else { 0 }) as isize));
                u64::from((bits << 64_usize.saturating_sub(length - done)).count_ones())
            };
            (0..length).step_by(64).map(count).sum()
        })
    }

    /// The parts whose numbers are `chosen`.
    pub fn only(&self, chosen: impl Fn(usize) -> bool + Sync) -> Mask {
        flip(self.mask, &self.labels, |label| !chosen(label))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::masks::{blobs, length, noise, voxels};
    use crate::volume::shared;

    #[test]
    fn dilates_and_erodes_by_the_definition() {
        let (dims, spacing) = ([66, 6, 5], [0.5, 0.7, 1.1]);
        let mask = blobs(dims, 6, 5.0, 1);
        let near = |at: [usize; 3], set: bool| {
            let way = |to: [usize; 3]| length(from_fn(|a| (to[a] as f64 - at[a] as f64) * spacing[a]));
            voxels(Region::whole(dims)).any(|to| mask.get(to) == set && way(to) <= 1.3)
        };
        assert!(dilated(&mask, Length::Mm(1.3), spacing) == Mask::from_fn(dims, |at| near(at, true)));
        assert!(eroded(&mask, Length::Mm(1.3), spacing) == Mask::from_fn(dims, |at| !near(at, false)));
    }

    #[test]
    fn counts_each_part_and_what_it_shares() {
        let dims = [200, 12, 9];
        let (mask, other) = (blobs(dims, 7, 50.0, 2).without(&blobs(dims, 9, 12.0, 3)), noise(dims, 0.5, 4));
        let parts = Parts::new(&mask);
        assert!(parts.sizes().len() > 1);
        for (i, (size, common)) in parts.sizes().into_iter().zip(parts.shared(&other)).enumerate() {
            let part = parts.only(|label| label == i);
            assert_eq!((size, common), (part.count(), shared(&part, &other).count()));
        }
    }
}
