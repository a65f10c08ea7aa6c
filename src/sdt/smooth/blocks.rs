//! Sets of the blocks of a tile.

use super::spline::BLOCKS;

/// Some of a tile's blocks: bit 16 z + 4 y + x stands for one.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Blocks(u64);

impl Blocks {
    #[inline(always)]
    fn bit([x, y, z]: [usize; 3]) -> u64 {
        1 << ((z * BLOCKS + y) * BLOCKS + x)
    }

    pub fn insert(&mut self, place: [usize; 3]) {
        self.0 |= Self::bit(place);
    }

    #[inline(always)]
    pub fn has(self, place: [usize; 3]) -> bool {
        self.0 & Self::bit(place) != 0
    }

    /// How many come before a place.
    #[inline(always)]
    pub fn before(self, place: [usize; 3]) -> usize {
        (self.0 & (Self::bit(place) - 1)).count_ones() as usize
    }

    /// Which there are along z.
    #[inline(always)]
    pub fn column(self, x: usize, y: usize) -> [bool; BLOCKS] {
        std::array::from_fn(|z| self.has([x, y, z]))
    }
}
