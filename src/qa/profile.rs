//! A mask as a stack of slices along each axis.

use super::section::Section;
use crate::fit::Upsampling;
use crate::volume::{Counts, Grid, Mask, Region, slice_counts};

/// The slices across one axis.
pub struct Stack<'a> {
    pub mask: &'a Mask,
    pub grid: &'a Grid,
    pub axis: usize,
    /// Around the foreground.
    pub bounds: Region,
    pub upsampling: Upsampling,
    /// Of the foreground, in mm³.
    pub volume: f64,
    counts: Vec<Counts>,
}

impl Stack<'_> {
    /// The counts of the slice `offset` after `index`; zeros past the image's edge.
    pub fn at(&self, index: usize, offset: isize) -> Counts {
        self.counts.get(index.wrapping_add_signed(offset)).copied().unwrap_or_default()
    }

    /// The voxels in which the slices on the two sides of `k` differ.
    pub fn change_across(&self, k: usize) -> u32 {
        let [before, own, after] = [-1, 0, 1].map(|offset| self.at(k, offset));
        (before.bare[1] + own.bare[0] - own.odd) + (own.bare[1] + after.bare[0]) - own.odd
    }

    /// The number of slices in the image.
    pub fn len(&self) -> usize {
        self.mask.dims()[self.axis]
    }

    /// The axis as users know it.
    pub fn name(&self) -> char {
        ['i', 'j', 'k'][self.axis]
    }

    /// The area of some voxels of a slice, in mm².
    pub fn area(&self, voxels: u32) -> f64 {
        let side = |turn: usize| self.grid.axes().column((self.axis + turn) % 3).into_owned();
        f64::from(voxels) * side(1).cross(&side(2)).norm()
    }

    /// How many voxels of a slice an upsampled mask has for each that it was made with.
    pub fn repeats(&self) -> f64 {
        self.upsampling.0[(self.axis + 1) % 3] * self.upsampling.0[(self.axis + 2) % 3]
    }

    pub fn section(&self, index: usize) -> Section {
        Section::new(self.mask, self.bounds, self.axis, index)
    }
}

/// The stacks along i, j and k; none if the mask is empty.
pub fn stacks<'a>(mask: &'a Mask, grid: &'a Grid, upsampling: Upsampling) -> Vec<Stack<'a>> {
    let Some(bounds) = mask.bounds() else { return Vec::new() };
    let volume = mask.count() as f64 * grid.voxel_volume();
    let stack = |(axis, counts)| Stack { mask, grid, axis, bounds, upsampling, volume, counts };
    slice_counts(mask).into_iter().enumerate().map(stack).collect()
}
