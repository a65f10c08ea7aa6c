//! Sets of the blocks of a tile.

use super::spline::BLOCKS;
use crate::volume::BLOCK;

/// Some of a tile's blocks: bit 16 z + 4 y + x stands for one.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Blocks(u64);

impl Blocks {
    #[inline(always)]
    fn bit([x, y, z]: [usize; 3]) -> u64 {
        1 << ((z * BLOCKS + y) * BLOCKS + x)
    }

    /// Those that hold a voxel from `low` to `high`, a box that overlaps the tile.
    #[inline(always)]
    pub fn over(low: [isize; 3], high: [isize; 3]) -> Self {
        let block = |voxel: isize| (voxel.max(0) as usize / BLOCK).min(BLOCKS - 1);
        let along = |a: usize, each: u64| {
            let stride = BLOCKS.pow(a as u32);
            each & u64::MAX << (stride * block(low[a])) & u64::MAX >> (63 - stride * block(high[a]))
        };
        Self(along(0, 0xf) * along(1, 0x1111) * along(2, 0x0001_0001_0001_0001))
    }

    #[inline(always)]
    pub fn with(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    #[inline(always)]
    pub fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_box_is_over_the_blocks_that_hold_its_voxels() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..500 {
            let low = [(); 3].map(|()| random.isize(-4..32));
            let high = low.map(|low| random.isize(low.max(0)..36));
            for place in (0..64).map(|i| [i % 4, i / 4 % 4, i / 16]) {
                let first = place.map(|block| (BLOCK * block) as isize);
                let overlaps = (0..3).all(|a| first[a] <= high[a] && low[a] < first[a] + BLOCK as isize);
                assert_eq!(Blocks::over(low, high).has(place), overlaps);
            }
        }
    }
}
