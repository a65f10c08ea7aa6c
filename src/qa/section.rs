//! One slice across any axis, for a closer look at the few that their counts single out.

use super::finding::middle;
use crate::volume::{Mask, Region};

/// Background kept around a section, in voxels: the furthest that it can be shifted.
pub const MARGIN: usize = 12;

#[derive(Clone)]
pub struct Section {
    /// The first voxel inside the margin.
    start: [usize; 3],
    /// The image's axes along a row, and from row to row.
    pub axes: [usize; 2],
    width: usize,
    cells: Vec<bool>,
}

impl Section {
    /// The part within `bounds` of slice `index`.
    pub fn new(mask: &Mask, bounds: Region, axis: usize, index: usize) -> Self {
        let (axes, mut start) = ([[1, 2], [0, 2], [0, 1]][axis], bounds.start);
        start[axis] = index;
        let [columns, rows] = axes.map(|a| bounds.dims()[a]);
        let width = columns + 2 * MARGIN;
        let mut cells = vec![false; width * (rows + 2 * MARGIN)];
        for (v, row) in cells.chunks_exact_mut(width).skip(MARGIN).take(rows).enumerate() {
            let [x, y, z] =
                if axis == 2 { [start[0], start[1] + v, index] } else { [start[0], start[1], start[2] + v] };
            let (slice, row) = (&mask.slices()[z], &mut row[MARGIN..][..columns]);
            if axis == 0 {
                slice
                    .rows()
                    .for_each(|other| row[other - y] = slice.word(x / 64, other) >> (x % 64) & 1 == 1);
                continue;
            }
            for (w, &word) in slice.words().zip(slice.row(y)) {
                let bits = word.trailing_zeros() as usize..64 - word.leading_zeros() as usize;
                bits.for_each(|bit| row[64 * w + bit - x] = word >> bit & 1 == 1);
            }
        }
        Self { start, axes, width, cells }
    }

    /// `rule` of each cell and the same cell of `other`. It must take background to background.
    pub fn with(&self, other: &Self, rule: impl Fn(bool, bool) -> bool) -> Self {
        let cells = self.cells.iter().zip(&other.cells).map(|(&a, &b)| rule(a, b)).collect();
        Self { cells, ..*self }
    }

    pub fn count(&self) -> u32 {
        self.cells.iter().map(|&cell| u32::from(cell)).sum()
    }

    /// The voxels that differ from `other` once that is moved by `shift`, which is within the margin.
    pub fn mismatch(&self, other: &Self, shift: [isize; 2]) -> u32 {
        let offset = shift[0] + shift[1] * self.width as isize;
        let (own, moved) = (&self.cells[offset.max(0) as usize..], &other.cells[(-offset).max(0) as usize..]);
        own.iter().zip(moved).map(|(a, b)| u32::from(a != b)).sum()
    }

    /// Only the voxels that begin a full block of this size, which is within the margin.
    pub fn blocks(&self, [columns, rows]: [usize; 2]) -> Self {
        let mut cells = self.cells.clone();
        for offset in (1..columns * rows).map(|i| i % columns + i / columns * self.width) {
            cells.iter_mut().zip(&self.cells[offset..]).for_each(|(cell, other)| *cell &= other);
        }
        Self { cells, ..*self }
    }

    /// With the voxels that are up to `reach` from one along both axes. `reach` is within the margin.
    pub fn grown(&self, reach: usize) -> Self {
        let mut cells = self.cells.clone();
        for step in [1, self.width] {
            let before = cells.clone();
            for offset in (1..=reach).map(|i| i * step) {
                cells.iter_mut().zip(&before[offset..]).for_each(|(cell, other)| *cell |= other);
                cells[offset..].iter_mut().zip(&before).for_each(|(cell, other)| *cell |= other);
            }
        }
        Self { cells, ..*self }
    }

    /// The indices of the voxel nearest to the middle of the foreground.
    pub fn middle(&self) -> Option<[f64; 3]> {
        let voxel = |(cell, _): (usize, _)| {
            let mut voxel = self.start;
            voxel[self.axes[0]] += cell % self.width - MARGIN;
            voxel[self.axes[1]] += cell / self.width - MARGIN;
            voxel.map(|i| i as f64)
        };
        let voxels: Vec<_> =
            self.cells.iter().enumerate().filter(|(_, inside)| **inside).map(voxel).collect();
        middle(voxels.into_iter())
    }
}
