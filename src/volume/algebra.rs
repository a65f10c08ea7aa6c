//! Masks made from masks, 64 voxels at a time.

use std::array::from_fn;

use rayon::prelude::*;

use super::{Mask, Region, Slice};
use crate::simd::bits::set_bits;

/// Which of the 64 voxels from `first` lie from `start` up to, but not including, `end`.
#[inline]
pub fn between(first: isize, start: isize, end: isize) -> u64 {
    let below = |end: isize| u64::MAX.checked_shr(64 - (end - first).clamp(0, 64) as u32).unwrap_or(0);
    below(end) & !below(start)
}

impl Mask {
    /// `word` gives the 64 voxels along x from the one that it is given. All outside `region` is background.
    pub fn from_words(dims: [usize; 3], region: Region, word: impl Fn([usize; 3]) -> u64 + Sync) -> Self {
        let words = region.start[0] / 64..region.end[0].div_ceil(64);
        let within = |w: usize| between(64 * w as isize, region.start[0] as isize, region.end[0] as isize);
        let slice = |z| {
            if !region.range(2).contains(&z) {
                return Slice::default();
            }
            let mut bits = Vec::with_capacity(words.len() * region.dims()[1]);
            for y in region.range(1) {
                bits.extend(words.clone().map(|w| word([64 * w, y, z]) & within(w)));
            }
            Slice::new(region.range(1), words.clone(), &bits)
        };
        Self::from_slices(dims, (0..dims[2]).into_par_iter().map(slice).collect())
    }

    pub fn filled(dims: [usize; 3], region: Region) -> Self {
        Self::from_words(dims, region, |_| u64::MAX)
    }

    fn word(&self, [x, y, z]: [usize; 3]) -> u64 {
        self.slices()[z].word(x / 64, y)
    }

    pub fn complement(&self) -> Self {
        Self::from_words(self.dims(), Region::whole(self.dims()), |first| !self.word(first))
    }

    /// The voxels that are in either mask of one image.
    pub fn with(&self, other: &Self) -> Self {
        let bounds = [self, other].into_iter().filter_map(Self::bounds).reduce(|a, b| a.union(&b));
        let Some(bounds) = bounds else { return self.clone() };
        Self::from_words(self.dims(), bounds, |first| self.word(first) | other.word(first))
    }

    pub fn without(&self, other: &Self) -> Self {
        let Some(bounds) = self.bounds() else { return self.clone() };
        Self::from_words(self.dims(), bounds, |first| self.word(first) & !other.word(first))
    }

    /// The voxels that pass `test`.
    pub fn filtered(&self, test: impl Fn([usize; 3]) -> bool + Sync) -> Self {
        let Some(bounds) = self.bounds() else { return self.clone() };
        Self::from_words(self.dims(), bounds, |first @ [x, y, z]| {
            set_bits(self.word(first)).fold(0, |word, bit| word | u64::from(test([x + bit, y, z])) << bit)
        })
    }

    /// The foreground, x fastest.
    pub fn voxels(&self) -> impl Iterator<Item = [usize; 3]> {
        self.slices().iter().enumerate().flat_map(|(z, slice)| {
            let words = slice.rows().flat_map(move |y| slice.words().map(move |w| (w, y)));
            words.flat_map(move |(w, y)| set_bits(slice.word(w, y)).map(move |bit| [64 * w + bit, y, z]))
        })
    }

    /// In an image of size `dims` whose first voxel is this one's `origin`. Past this image is background.
    pub fn moved(&self, origin: [isize; 3], dims: [usize; 3]) -> Self {
        let Some(bounds) = self.bounds() else { return Self::empty(dims) };
        let [start, end] = [bounds.start, bounds.end]
            .map(|corner| from_fn(|a| (corner[a] as isize - origin[a]).clamp(0, dims[a] as isize) as usize));
        Self::from_words(dims, Region { start, end }, |first| {
            self.window(from_fn(|a| origin[a] + first[a] as isize))
        })
    }

    /// With `margin` more voxels on each side, which repeat those at the edge.
    pub fn continued(&self, margin: [usize; 3]) -> Self {
        let dims = from_fn(|a| self.dims()[a] + 2 * margin[a]);
        Self::from_words(dims, Region::whole(dims), |first| {
            self.window(from_fn(|a| first[a] as isize - margin[a] as isize))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::masks::{blobs, noise, voxels};

    #[test]
    fn agrees_with_voxel_by_voxel() {
        let dims = [130, 9, 8];
        for (a, b) in
            [(noise(dims, 0.4, 1), blobs(dims, 9, 7.0, 2)), (blobs(dims, 2, 4.0, 3), Mask::empty(dims))]
        {
            assert!(a.with(&b) == Mask::from_fn(dims, |at| a.get(at) || b.get(at)));
            assert!(a.without(&b) == Mask::from_fn(dims, |at| a.get(at) && !b.get(at)));
            assert!(a.complement() == Mask::from_fn(dims, |at| !a.get(at)));
            assert!(a.filtered(|at| !b.get(at)) == a.without(&b));
            assert!(a.voxels().eq(voxels(Region::whole(dims)).filter(|&at| a.get(at))));
            for origin in [[-70, 2, -1], [5, -3, 4], [64, 0, 0], [200, 0, 0]] {
                let there = |at: [usize; 3]| from_fn(|i| at[i] as isize + origin[i]);
                let expected = Mask::from_fn([150, 8, 9], |at| a.in_image(there(at)) && a.nearest(there(at)));
                assert!(a.moved(origin, [150, 8, 9]) == expected, "{origin:?}");
            }
            let margin = [70, 1, 2];
            let nearest = |at: [usize; 3]| a.nearest(from_fn(|i| at[i] as isize - margin[i] as isize));
            assert!(a.continued(margin) == Mask::from_fn([270, 11, 12], nearest));
        }
    }
}
