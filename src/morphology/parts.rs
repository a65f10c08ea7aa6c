//! The components and cavities of a mask: where they are, and masks without them.

use std::array::from_fn;
use std::cmp::Reverse;

use rayon::prelude::*;

use super::labels::Labels;
use super::runs::flipped;
use crate::volume::{Mask, Region};

/// A connected set of voxels.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Part {
    /// How many voxels it has.
    pub voxels: u64,
    /// The mean of their indices.
    pub centroid: [f64; 3],
    /// The smallest box around them.
    pub bounds: Region,
    /// The one nearest to the centroid, which may itself lie in a hole.
    pub voxel: [usize; 3],
}

impl Part {
    pub(super) fn squared_from_centroid(&self, voxel: [usize; 3]) -> f64 {
        (0..3).map(|a| (voxel[a] as f64 - self.centroid[a]).powi(2)).sum()
    }
}

/// The 26-connected parts of the foreground, largest first. Equal sizes keep the image's order.
pub fn components(mask: &Mask) -> Vec<Part> {
    largest_first(measure(mask, &Labels::components(mask)))
}

/// The 6-connected parts of the background that do not touch the image's edge, largest first.
#[cfg(test)]
fn cavities(mask: &Mask) -> Vec<Part> {
    let (gaps, enclosed) = Labels::components(mask).gaps();
    let parts = measure(mask, &gaps).into_iter().zip(enclosed);
    largest_first(parts.filter_map(|(part, enclosed)| enclosed.then_some(part)).collect())
}

/// Only the first of [`components`].
pub fn keep_largest(mask: &Mask) -> Mask {
    largest_parts(mask, 1).pop().unwrap_or_else(|| mask.clone())
}

/// A mask for each of the first `count` of [`components`].
pub fn largest_parts(mask: &Mask, count: usize) -> Vec<Mask> {
    let labels = Labels::components(mask);
    let parts = measure(mask, &labels);
    let mut order = Vec::from_iter(0..parts.len());
    order.sort_by_key(|&label| Reverse(parts[label].voxels));
    order.iter().take(count).map(|&kept| flip(mask, &labels, |label| label != kept)).collect()
}

/// With the 6-connected background that does not reach the image's edge turned to foreground.
pub fn fill_cavities(mask: &Mask) -> Mask {
    let (gaps, enclosed) = Labels::components(mask).gaps();
    flip(mask, &gaps, |label| enclosed[label])
}

fn largest_first(mut parts: Vec<Part>) -> Vec<Part> {
    parts.sort_by_key(|part| Reverse(part.voxels));
    parts
}

/// The part of each label.
pub(super) fn measure(mask: &Mask, labels: &Labels) -> Vec<Part> {
    let nowhere = Region { start: [usize::MAX; 3], end: [0; 3] };
    // Twice the sums of the indices, which are whole numbers for any run.
    let mut sums = vec![(0_u64, [0_u64; 3], nowhere); labels.count];
    for z in 0..mask.dims()[2] {
        for (y, run, label) in labels.slice(z) {
            let span = Region { start: [run.start as usize, y, z], end: [run.end as usize, y + 1, z + 1] };
            let (length, (voxels, doubled, bounds)) = (u64::from(run.end - run.start), &mut sums[label]);
            *voxels += length;
            *doubled = from_fn(|a| doubled[a] + length * (span.start[a] + span.end[a] - 1) as u64);
            *bounds = bounds.union(&span);
        }
    }
    let part = |(voxels, doubled, bounds): (u64, [u64; 3], Region)| Part {
        voxels,
        centroid: doubled.map(|sum| sum as f64 / (2 * voxels) as f64),
        bounds,
        voxel: [usize::MAX; 3],
    };
    let mut parts: Vec<_> = sums.into_iter().map(part).collect();
    for z in 0..mask.dims()[2] {
        for (y, run, label) in labels.slice(z) {
            let part = &mut parts[label];
            let x = ((part.centroid[0] - 0.5).ceil() as u32).clamp(run.start, run.end - 1) as usize;
            if part.squared_from_centroid([x, y, z]) < part.squared_from_centroid(part.voxel) {
                part.voxel = [x, y, z];
            }
        }
    }
    parts
}

/// `mask` with the runs of the `chosen` labels turned to the other set.
pub(super) fn flip(mask: &Mask, labels: &Labels, chosen: impl Fn(usize) -> bool + Sync) -> Mask {
    let runs = |z| labels.slice(z).filter(|&(_, _, label)| chosen(label)).map(|(y, run, _)| (y, run));
    let slices = mask.slices().par_iter().enumerate().map(|(z, slice)| flipped(slice, runs(z)));
    Mask::from_slices(mask.dims(), slices.collect())
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;
    use crate::morphology::topology;
    use crate::testing::masks::{around, noise, voxels};

    /// The connected sets of the foreground or of the background, largest first, by flooding.
    fn flood(mask: &Mask, foreground: bool) -> Vec<Vec<[usize; 3]>> {
        let (mut seen, mut sets) = (HashSet::new(), Vec::new());
        for seed in voxels(Region::whole(mask.dims())) {
            let mut enter = |at| mask.get(at) == foreground && seen.insert(at);
            let (mut set, mut done) = (Vec::from_iter(enter(seed).then_some(seed)), 0);
            while let Some(&at) = set.get(done) {
                let joins = |to: &[usize; 3]| foreground || (0..3).filter(|&a| to[a] != at[a]).count() == 1;
                set.extend(around(at, mask.dims()).filter(joins).filter(|&to| enter(to)));
                done += 1;
            }
            sets.extend((done > 0).then_some(set));
        }
        sets.sort_by_key(|set| Reverse(set.len()));
        sets
    }

    fn part(set: &[[usize; 3]]) -> Part {
        let along = |a: usize| set.iter().map(move |at| at[a]);
        let bounds = Region {
            start: from_fn(|a| along(a).min().unwrap()),
            end: from_fn(|a| along(a).max().unwrap() + 1),
        };
        let centroid = from_fn(|a| along(a).sum::<usize>() as f64 / set.len() as f64);
        let part = Part { voxels: set.len() as u64, centroid, bounds, voxel: set[0] };
        let rank = |&&[x, y, z]: &&[usize; 3]| (part.squared_from_centroid([x, y, z]).to_bits(), [z, y, x]);
        Part { voxel: *set.iter().min_by_key(rank).unwrap(), ..part }
    }

    #[test]
    fn agrees_with_flooding() {
        for (seed, dims) in (0..).zip([[128, 6, 7], [9, 8, 70], [70, 1, 40], [1, 9, 9]]) {
            for density in [0.05, 0.12, 0.5, 0.72, 0.97] {
                let mask = noise(dims, density, seed);
                let (solids, mut holes) = (flood(&mask, true), flood(&mask, false));
                holes.retain(|set| set.iter().all(|at| (0..3).all(|a| at[a] > 0 && at[a] + 1 < dims[a])));
                assert_eq!(components(&mask), Vec::from_iter(solids.iter().map(|set| part(set))));
                assert_eq!(cavities(&mask), Vec::from_iter(holes.iter().map(|set| part(set))));
                let counts = topology(&mask);
                assert_eq!((counts.components, counts.cavities), (solids.len(), holes.len()));

                let largest: HashSet<_> = solids.iter().take(1).flatten().collect();
                assert!(keep_largest(&mask) == Mask::from_fn(dims, |at| largest.contains(&at)));
                for (found, set) in largest_parts(&mask, 3).iter().zip(&solids).skip(1) {
                    assert!(*found == Mask::from_fn(dims, |at| set.contains(&at)));
                }
                let filled: HashSet<_> = holes.iter().flatten().collect();
                assert!(
                    fill_cavities(&mask) == Mask::from_fn(dims, |at| mask.get(at) || filled.contains(&at))
                );
            }
        }
    }
}
