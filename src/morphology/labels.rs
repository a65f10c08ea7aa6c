//! Connected sets of runs, by union-find.

use rayon::prelude::*;

use super::runs::{Run, SliceRuns};
use crate::geometry::Forest;
use crate::volume::Mask;

/// Threads join the runs of this many slices each, and the seams are joined afterwards.
const SLAB_SLICES: usize = 32;

/// Which voxels count as neighbours.
#[derive(Clone, Copy)]
enum Connectivity {
    /// The 6 that share a face.
    Faces,
    /// The 26 that share at least a corner.
    Corners,
}

/// Runs, each with the number of its set. Sets are numbered by their first voxel, x fastest.
pub struct Labels {
    slices: Vec<SliceRuns>,
    /// The index of each slice's first run among all runs, and their total.
    firsts: Vec<usize>,
    labels: Vec<usize>,
    pub count: usize,
}

impl Labels {
    /// The 26-connected components of the foreground.
    pub fn components(mask: &Mask) -> Self {
        Self::new(mask.slices().par_iter().map(SliceRuns::foreground).collect(), Connectivity::Corners)
    }

    /// The 6-connected sets of some runs.
    pub fn by_faces(slices: Vec<SliceRuns>) -> Self {
        Self::new(slices, Connectivity::Faces)
    }

    /// The 6-connected sets of gaps between the runs of `self`, and whether each set is a cavity.
    ///
    /// The rest of the background reaches the image's edge along x, so a set is a cavity unless it
    /// touches that rest or the edge itself.
    pub fn gaps(&self) -> (Self, Vec<bool>) {
        let gaps = Self::by_faces(self.slices.par_iter().map(SliceRuns::gaps).collect());
        let leaks = |z: usize| {
            let row = move |y, z| self.slices.get(z).map_or(&[][..], |slice: &SliceRuns| slice.row(y));
            let leaks = move |&(y, gap, _): &(usize, Run, usize)| {
                let beside = [(y.wrapping_sub(1), z), (y + 1, z), (y, z.wrapping_sub(1)), (y, z + 1)];
                !beside.into_iter().map(|(y, z)| row(y, z)).all(|row| {
                    row.first()
                        .is_some_and(|first| first.start <= gap.start && gap.end <= row[row.len() - 1].end)
                })
            };
            let mut labels: Vec<_> = gaps.slice(z).filter(leaks).map(|(_, _, label)| label).collect();
            labels.dedup();
            labels
        };
        let leaking: Vec<_> = (0..self.slices.len()).into_par_iter().map(leaks).collect();
        let mut enclosed = vec![true; gaps.count];
        leaking.iter().flatten().for_each(|&label| enclosed[label] = false);
        (gaps, enclosed)
    }

    /// The row, the run and the label of each run of slice `z`.
    pub fn slice(&self, z: usize) -> impl Iterator<Item = (usize, Run, usize)> {
        self.slices[z].iter().zip(&self.labels[self.firsts[z]..]).map(|((y, run), &label)| (y, run, label))
    }

    fn new(slices: Vec<SliceRuns>, connectivity: Connectivity) -> Self {
        let mut firsts = vec![0];
        slices.iter().for_each(|slice| firsts.push(firsts[firsts.len() - 1] + slice.runs.len()));
        let mut labels: Vec<usize> = (0..firsts[slices.len()]).into_par_iter().collect();
        let (sideways, slack): (&[isize], _) = match connectivity {
            Connectivity::Faces => (&[0], 0),
            Connectivity::Corners => (&[-1, 0, 1], 1),
        };
        let join = |forest: &mut Forest<usize>, z: usize, other: usize, dy: isize| {
            for y in slices[z].rows.clone() {
                let row = |z: usize, y| {
                    let indices = slices[z].indices(y);
                    (firsts[z] + indices.start, &slices[z].runs[indices])
                };
                join_rows(forest, row(z, y), row(other, y.wrapping_add_signed(dy)), slack);
            }
        };
        let join_below =
            |forest: &mut Forest<usize>, z| sideways.iter().for_each(|&dy| join(forest, z, z - 1, dy));

        let mut forest = Forest::new(&mut labels);
        let slabs = Vec::from_iter(
            (0..slices.len()).step_by(SLAB_SLICES).map(|z| z..slices.len().min(z + SLAB_SLICES)),
        );
        let parts = forest.split(slabs.iter().map(|slab| firsts[slab.start]..firsts[slab.end]));
        slabs.into_par_iter().zip(parts).for_each(|(slab, mut forest)| {
            for z in slab.clone() {
                join(&mut forest, z, z, -1);
                if z > slab.start {
                    join_below(&mut forest, z);
                }
            }
        });
        (SLAB_SLICES..slices.len()).step_by(SLAB_SLICES).for_each(|z| join_below(&mut forest, z));
        let count = forest.number();
        Self { slices, firsts, labels, count }
    }
}

/// Joins the runs of two rows that overlap once lengthened by `slack`. Each row comes with the
/// index of its first run.
#[inline]
fn join_rows(
    forest: &mut Forest<usize>,
    (first_a, a): (usize, &[Run]),
    (first_b, b): (usize, &[Run]),
    slack: u32,
) {
    let (mut i, mut j) = (0, 0);
    while i < a.len() && j < b.len() {
        if a[i].start < b[j].end + slack && b[j].start < a[i].end + slack {
            forest.join(first_a + i, first_b + j);
        }
        let a_ends_first = a[i].end < b[j].end;
        i += usize::from(a_ends_first);
        j += usize::from(!a_ends_first);
    }
}
