//! A mask as runs: stretches of voxels along x.

use std::ops::Range;

use crate::volume::Slice;

/// The voxels from `start` up to, but not including, `end` along x.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Run {
    pub start: u32,
    pub end: u32,
}

impl Run {
    /// The words of a row that it lies in, each with its bits there.
    pub fn words(self) -> impl Iterator<Item = (usize, u64)> {
        let (start, end) = (self.start as usize, self.end as usize);
        (start / 64..end.div_ceil(64)).map(move |w| {
            (w, u64::MAX << start.saturating_sub(64 * w) & u64::MAX >> (64 * w + 64).saturating_sub(end))
        })
    }
}

/// Appends the foreground runs of row `y`, from left to right.
#[inline]
pub fn push_runs(slice: &Slice, y: usize, runs: &mut Vec<Run>) {
    let (mut x, mut start, mut inside) = (64 * slice.words().start as u32, 0, false);
    for &word in slice.row(y) {
        let mut changes = word ^ (word << 1 | u64::from(inside));
        while changes != 0 {
            let at = x + changes.trailing_zeros();
            if inside {
                runs.push(Run { start, end: at });
            }
            (start, inside) = (at, !inside);
            changes &= changes - 1;
        }
        x += 64;
    }
    if inside {
        runs.push(Run { start, end: x });
    }
}

/// The runs of one slice, row by row.
#[derive(Debug)]
pub struct SliceRuns {
    pub rows: Range<usize>,
    /// Where each row begins in `runs`, and where the last one ends.
    starts: Vec<usize>,
    pub runs: Vec<Run>,
}

impl SliceRuns {
    fn new(rows: Range<usize>, mut push_row: impl FnMut(usize, &mut Vec<Run>)) -> Self {
        let (mut starts, mut runs) = (Vec::with_capacity(rows.len() + 1), Vec::new());
        starts.push(0);
        for y in rows.clone() {
            push_row(y, &mut runs);
            starts.push(runs.len());
        }
        Self { rows, starts, runs }
    }

    pub fn foreground(slice: &Slice) -> Self {
        Self::new(slice.rows(), |y, runs| push_runs(slice, y, runs))
    }

    /// The stretches between one run and the next in each row.
    pub fn gaps(&self) -> Self {
        Self::new(self.rows.clone(), |y, gaps| {
            gaps.extend(self.row(y).windows(2).map(|pair| Run { start: pair[0].end, end: pair[1].start }));
        })
    }

    /// Where the runs of row `y` lie in `runs`. Any `y` is allowed.
    #[inline]
    pub fn indices(&self, y: usize) -> Range<usize> {
        if !self.rows.contains(&y) {
            return 0..0;
        }
        self.starts[y - self.rows.start]..self.starts[y - self.rows.start + 1]
    }

    #[inline]
    pub fn row(&self, y: usize) -> &[Run] {
        &self.runs[self.indices(y)]
    }

    /// Each run with its row, in the order of `runs`.
    pub fn iter(&self) -> impl Iterator<Item = (usize, Run)> {
        self.rows.clone().flat_map(move |y| self.row(y).iter().map(move |&run| (y, run)))
    }
}

/// `slice` with `runs`, which lie within its stored rectangle, turned to the other set.
pub fn flipped(slice: &Slice, runs: impl Iterator<Item = (usize, Run)>) -> Slice {
    let (rows, words) = (slice.rows(), slice.words());
    let mut bits: Vec<u64> = rows.clone().flat_map(|y| slice.row(y)).copied().collect();
    for (y, run) in runs {
        for (w, span) in run.words() {
            bits[(y - rows.start) * words.len() + w - words.start] ^= span;
        }
    }
    Slice::new(rows, words, &bits)
}
