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
        let slack = match connectivity {
            Connectivity::Faces => 0,
            Connectivity::Corners => 1,
        };
        let row = |z: usize, y: usize| {
            let indices = slices[z].indices(y);
            (firsts[z] + indices.start, &slices[z].runs[indices])
        };
        // Joins each row of a slice to the one before it, and maybe to those `below` it.
        let join = |forest: &mut Forest<usize>, z: usize, below: bool| {
            let (rows, under) =
                (slices[z].rows.clone(), |y| if below { row(z - 1, y) } else { (0, &[][..]) });
            let (mut last, mut beneath) =
                ((0, &[][..]), [under(rows.start.wrapping_sub(1)), under(rows.start)]);
            for y in rows {
                let (own, next) = (row(z, y), under(y + 1));
                join_rows(forest, own, last, slack);
                join_rows(forest, own, beneath[1], slack);
                if slack > 0 {
                    join_rows(forest, own, beneath[0], slack);
                    join_rows(forest, own, next, slack);
                }
                (last, beneath) = (own, [beneath[1], next]);
            }
        };

        let mut forest = Forest::new(&mut labels);
        let slabs = Vec::from_iter(
            (0..slices.len()).step_by(SLAB_SLICES).map(|z| z..slices.len().min(z + SLAB_SLICES)),
        );
        let parts = forest.split(slabs.iter().map(|slab| firsts[slab.start]..firsts[slab.end]));
        slabs.into_par_iter().zip(parts).for_each(|(slab, mut forest)| {
            slab.clone().for_each(|z| join(&mut forest, z, z > slab.start));
        });
        (SLAB_SLICES..slices.len()).step_by(SLAB_SLICES).for_each(|z| join(&mut forest, z, true));
        let count = forest.number();
        Self { slices, firsts, labels, count }
    }
}

/// Joins the runs of two rows that overlap once lengthened by `slack`. Each row comes with the
/// index of its first run.
#[inline(always)]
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
