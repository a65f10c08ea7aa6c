//! A box of voxels.

use std::ops::Range;

/// The voxels from `start` up to, but not including, `end`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Region {
    pub start: [usize; 3],
    pub end: [usize; 3],
}

impl Region {
    /// All of an image of size `dims`.
    pub fn whole(dims: [usize; 3]) -> Self {
        Self { start: [0; 3], end: dims }
    }

    #[inline]
    pub fn dims(&self) -> [usize; 3] {
        std::array::from_fn(|axis| self.end[axis] - self.start[axis])
    }

    pub fn voxels(&self) -> usize {
        self.dims().iter().product()
    }

    #[inline]
    pub fn range(&self, axis: usize) -> Range<usize> {
        self.start[axis]..self.end[axis]
    }

    #[inline]
    pub fn contains(&self, voxel: [usize; 3]) -> bool {
        (0..3).all(|a| self.range(a).contains(&voxel[a]))
    }

    /// The cubes of `side` voxels that it is made of, x fastest. Those at its far ends may be cut short.
    #[inline]
    pub fn cubes(self, side: usize) -> impl Iterator<Item = Self> {
        let mut next = (self.voxels() > 0).then_some(self.start);
        std::iter::from_fn(move || {
            let start = next?;
            let end = std::array::from_fn(|a| self.end[a].min(start[a] + side));
            next = match [0, 1, 2].map(|a| end[a] < self.end[a]) {
                [true, ..] => Some([end[0], start[1], start[2]]),
                [_, true, _] => Some([self.start[0], end[1], start[2]]),
                [_, _, more] => more.then_some([self.start[0], self.start[1], end[2]]),
            };
            Some(Self { start, end })
        })
    }

    /// Grown by `margin` voxels on each side, but not past an image of size `dims`.
    pub fn grown(&self, margin: [usize; 3], dims: [usize; 3]) -> Self {
        Self {
            start: std::array::from_fn(|a| self.start[a].saturating_sub(margin[a])),
            end: std::array::from_fn(|a| self.end[a].saturating_add(margin[a]).min(dims[a])),
        }
    }

    /// The smallest box that holds both.
    pub fn union(&self, other: &Self) -> Self {
        Self {
            start: std::array::from_fn(|a| self.start[a].min(other.start[a])),
            end: std::array::from_fn(|a| self.end[a].max(other.end[a])),
        }
    }
}
