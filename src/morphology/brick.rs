//! A dense box of bits that may reach past the image's edge.

use rayon::prelude::*;

use crate::volume::{Mask, Region, Slice};

/// Rows of `words` words. The last bit of each row is a guard and stays 0, so that a whole plane can
/// be shifted along x as one string of bits.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Brick {
    /// The index in the image of the first voxel.
    origin: [isize; 3],
    pub words: usize,
    pub rows: usize,
    pub bits: Vec<u64>,
}

impl Brick {
    /// At least `dims` voxels from `origin`, the image continuing past its edge as its edge voxels.
    pub fn load(mask: &Mask, origin: [isize; 3], dims: [usize; 3]) -> Self {
        let (words, rows) = (dims[0] / 64 + 1, dims[1]);
        let mut bits = vec![0; words * rows * dims[2]];
        bits.par_chunks_mut(words * rows).enumerate().for_each(|(z, plane)| {
            for (y, row) in plane.chunks_exact_mut(words).enumerate() {
                for (w, word) in row.iter_mut().enumerate() {
                    let offset = [64 * w, y, z];
                    *word = mask.window(std::array::from_fn(|a| origin[a] + offset[a] as isize));
                }
                row[words - 1] &= u64::MAX >> 1;
            }
        });
        Self { origin, words, rows, bits }
    }

    pub fn plane_len(&self) -> usize {
        self.words * self.rows
    }

    /// A plane with every bit set but the guards.
    pub fn full_plane(&self) -> Vec<u64> {
        let mut row = vec![u64::MAX; self.words];
        row[self.words - 1] >>= 1;
        row.repeat(self.rows)
    }

    pub fn complement(&mut self) {
        let full = self.full_plane();
        self.bits.par_chunks_mut(full.len()).for_each(|plane| {
            plane.iter_mut().zip(&full).for_each(|(word, full)| *word ^= full);
        });
    }

    /// The foreground of the image's slice `z` within `region`, which the brick must hold.
    pub fn slice(&self, z: usize, region: Region) -> Slice {
        let local = |axis: usize, index: usize| index as isize - self.origin[axis];
        let plane = &self.bits[local(2, z) as usize * self.plane_len()..][..self.plane_len()];
        let words = region.start[0] / 64..region.end[0].div_ceil(64);
        let last_word = u64::MAX >> (64 * words.end - region.end[0]);
        let mut bits = Vec::with_capacity(words.len() * region.dims()[1]);
        for y in region.range(1) {
            let row = &plane[local(1, y) as usize * self.words..][..self.words];
            let word = |w: isize| u128::from(row.get(w as usize).copied().unwrap_or(0));
            bits.extend(words.clone().map(|w| {
                let x = local(0, 64 * w);
                let shifted = ((word(x >> 6) | word((x >> 6) + 1) << 64) >> (x & 63)) as u64;
                if w + 1 == words.end { shifted & last_word } else { shifted }
            }));
        }
        Slice::new(region.range(1), words, &bits)
    }
}
