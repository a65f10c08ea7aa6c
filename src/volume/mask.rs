//! A binary image, one bit a voxel, with each slice cropped to its foreground.

use std::ops::Range;

use rayon::prelude::*;

use super::Region;

/// The foreground of one z slice. Bit `b` of word `w` is the voxel at x = 64 w + b. Only the
/// smallest rectangle of rows and words that holds the foreground is stored.
#[derive(Clone, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Slice {
    rows: Range<usize>,
    words: Range<usize>,
    bits: Vec<u64>,
}

impl Slice {
    /// Crops `bits`, which holds `words` for each of `rows`. Bits past the image's width must be 0.
    pub fn new(rows: Range<usize>, words: Range<usize>, bits: &[u64]) -> Self {
        assert_eq!(bits.len(), rows.len() * words.len());
        let width = words.len();
        let Some(first) = bits.iter().position(|&word| word != 0) else {
            return Self::default();
        };
        let last = bits.iter().rposition(|&word| word != 0).unwrap_or(first);
        let (top, bottom) = (first / width, last / width + 1);
        let used = || bits[top * width..bottom * width].chunks_exact(width);
        let occupied = |&column: &usize| used().any(|row| row[column] != 0);
        let left = (0..width).find(occupied).unwrap_or(0);
        let right = (0..width).rfind(occupied).unwrap_or(left) + 1;
        let mut cropped = Vec::with_capacity((bottom - top) * (right - left));
        used().for_each(|row| cropped.extend_from_slice(&row[left..right]));
        Self {
            rows: rows.start + top..rows.start + bottom,
            words: words.start + left..words.start + right,
            bits: cropped,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.bits.is_empty()
    }

    /// The stored rows.
    pub fn rows(&self) -> Range<usize> {
        self.rows.clone()
    }

    /// The stored words of each row.
    pub fn words(&self) -> Range<usize> {
        self.words.clone()
    }

    /// The stored words of all rows.
    pub fn stored(&self) -> &[u64] {
        &self.bits
    }

    /// The stored words of row `y`; none if the row is not stored.
    #[inline]
    pub fn row(&self, y: usize) -> &[u64] {
        if !self.rows.contains(&y) {
            return &[];
        }
        &self.bits[(y - self.rows.start) * self.words.len()..][..self.words.len()]
    }

    /// Word `w` of row `y`; background where nothing is stored.
    #[inline]
    pub fn word(&self, w: usize, y: usize) -> u64 {
        self.row(y).get(w.wrapping_sub(self.words.start)).copied().unwrap_or(0)
    }

    /// Its words on the stored rectangle of `other`, with a `margin` of rows and one word on each side.
    pub fn around(&self, other: &Self, margin: usize) -> Vec<u64> {
        let width = other.words.len() + 2;
        let mut plane = vec![0; (other.rows.len() + 2 * margin) * width];
        let shared = |own: &Range<usize>, other: &Range<usize>, margin: usize| {
            own.start.max(other.start.saturating_sub(margin))..own.end.min(other.end + margin)
        };
        let (rows, words) = (shared(&self.rows, &other.rows, margin), shared(&self.words, &other.words, 1));
        if !rows.is_empty() {
            // Rows are too short to be copied one by one.
            for w in words {
                let from =
                    &self.bits[(rows.start - self.rows.start) * self.words.len() + w - self.words.start..];
                let to = &mut plane
                    [(rows.start + margin - other.rows.start) * width + w + 1 - other.words.start..];
                let (last, step) = (rows.len() - 1, self.words.len());
                to[last * width] = from[last * step];
                to.chunks_exact_mut(width)
                    .zip(from[..last * step].chunks_exact(step))
                    .for_each(|(to, from)| to[0] = from[0]);
            }
        }
        plane
    }

    /// For the rows from `y` up, the 64 bits from bit `shift` of stored word `word`, which may be −1.
    fn windows(&self, word: usize, shift: usize, y: usize, out: &mut [u64]) {
        let (width, first) = (self.words.len(), y.clamp(self.rows.start, self.rows.end));
        let (before, out) = out.split_at_mut(first.saturating_sub(y).min(out.len()));
        let (out, after) = out.split_at_mut((self.rows.end - first).min(out.len()));
        before.fill(0);
        after.fill(0);
        let (rows, next) =
            (self.bits[(first - self.rows.start) * width..].chunks_exact(width), word.wrapping_add(1));
        let (shift, rows) = (shift % 64, out.iter_mut().zip(rows));
        match (word < width, next < width && shift > 0) {
            (true, true) => rows.for_each(|(out, row)| *out = row[word] >> shift | row[next] << (64 - shift)),
            (true, false) => rows.for_each(|(out, row)| *out = row[word] >> shift),
            (false, true) => rows.for_each(|(out, row)| *out = row[next] << (64 - shift)),
            (false, false) => rows.for_each(|(out, _)| *out = 0),
        }
    }

    pub fn count(&self) -> u64 {
        self.bits.iter().map(|word| u64::from(word.count_ones())).sum()
    }
}

/// A binary image. Its memory follows the foreground, not the image's size.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Mask {
    dims: [usize; 3],
    slices: Vec<Slice>,
}

impl Mask {
    /// One slice for each z.
    pub fn from_slices(dims: [usize; 3], slices: Vec<Slice>) -> Self {
        assert_eq!(slices.len(), dims[2]);
        Self { dims, slices }
    }

    pub fn empty(dims: [usize; 3]) -> Self {
        Self { dims, slices: vec![Slice::default(); dims[2]] }
    }

    pub fn from_fn(dims: [usize; 3], inside: impl Fn([usize; 3]) -> bool + Sync) -> Self {
        let [nx, ny, nz] = dims;
        let width = nx.div_ceil(64);
        let slice = |z| {
            let mut bits = vec![0; width * ny];
            for y in 0..ny {
                for x in 0..nx {
                    bits[y * width + x / 64] |= u64::from(inside([x, y, z])) << (x % 64);
                }
            }
            Slice::new(0..ny, 0..width, &bits)
        };
        Self { dims, slices: (0..nz).into_par_iter().map(slice).collect() }
    }

    /// With each of `voxels`, which are all different, turned to the other side.
    pub fn flipped(&self, voxels: &[[usize; 3]]) -> Self {
        let mut by_slice = vec![Vec::new(); self.dims[2]];
        voxels.iter().for_each(|&[x, y, z]| by_slice[z].push([x, y]));
        let flip = |(slice, voxels): (&Slice, Vec<[usize; 2]>)| {
            let (mut rows, mut words) = (slice.rows(), slice.words());
            let widen = |range: &mut Range<usize>, i: usize| {
                *range = if range.start == range.end {
                    i..i + 1
                } else {
                    range.start.min(i)..range.end.max(i + 1)
                };
            };
            for &[x, y] in &voxels {
                widen(&mut words, x / 64);
                widen(&mut rows, y);
            }
            let mut bits: Vec<u64> =
                rows.clone().flat_map(|y| words.clone().map(move |w| slice.word(w, y))).collect();
            voxels.iter().for_each(|[x, y]| {
                bits[(y - rows.start) * words.len() + x / 64 - words.start] ^= 1 << (x % 64)
            });
            Slice::new(rows, words, &bits)
        };
        Self { dims: self.dims, slices: self.slices.par_iter().zip(by_slice).map(flip).collect() }
    }

    /// The image's size.
    pub fn dims(&self) -> [usize; 3] {
        self.dims
    }

    pub fn slices(&self) -> &[Slice] {
        &self.slices
    }

    #[inline]
    pub fn get(&self, [x, y, z]: [usize; 3]) -> bool {
        self.slices[z].word(x / 64, y) >> (x % 64) & 1 == 1
    }

    /// Whether a point is a voxel of the image.
    #[inline]
    pub fn in_image(&self, point: [isize; 3]) -> bool {
        (0..3).all(|a| (point[a] as usize) < self.dims[a])
    }

    /// The voxel nearest to a point, which may lie outside the image.
    #[inline]
    pub fn nearest(&self, point: [isize; 3]) -> bool {
        self.get(std::array::from_fn(|a| point[a].clamp(0, self.dims[a] as isize - 1) as usize))
    }

    /// The 64 voxels from `start` along x, the image continuing past its edge as its edge voxels.
    #[inline]
    pub fn window(&self, start: [isize; 3]) -> u64 {
        let [x, y, z] = std::array::from_fn(|a| start[a].clamp(0, self.dims[a] as isize - 1) as usize);
        let slice = &self.slices[z];
        let pair = u128::from(slice.word(x / 64, y)) | u128::from(slice.word(x / 64 + 1, y)) << 64;
        let mut bits = (pair >> (x % 64)) as u64;
        let in_image = self.dims[0] - x;
        if in_image < 64 && bits >> (in_image - 1) & 1 == 1 {
            bits |= u64::MAX << in_image;
        }
        if start[0] < 0 {
            let before = start[0].unsigned_abs().min(63);
            bits = bits << before | ((bits & 1) * ((1 << before) - 1));
        }
        bits
    }

    /// A bit for each corner of the cell from `start`, x fastest. The image continues as in [`Mask::window`].
    #[inline(always)]
    pub fn cell(&self, start @ [x, y, z]: [isize; 3]) -> u8 {
        let is_plain = self.in_image(start) & self.in_image([x + 1, y + 1, z + 1]) & (x % 64 != 63);
        let pair = |j: isize, k: isize| match is_plain {
            true => {
                self.slices[(z + k) as usize].word(x as usize / 64, (y + j) as usize) >> (x as usize % 64) & 3
            }
            false => self.window([x, y + j, z + k]) & 3,
        };
        (pair(0, 0) | pair(1, 0) << 2 | pair(0, 1) << 4 | pair(1, 1) << 6) as u8
    }

    /// [`Mask::window`] for `out.len()` rows, from `start` upwards in y.
    pub fn windows(&self, start: [isize; 3], out: &mut [u64]) {
        let [x, y, z] = start;
        let [nx, ny, nz] = self.dims.map(|n| n as isize);
        let slice = &self.slices[z.clamp(0, nz - 1) as usize];
        let from = x.clamp(0, nx - 1) as usize;
        let (word, shift) = ((from / 64).wrapping_sub(slice.words.start), from % 64);
        let (low, high) = (word < slice.words.len(), word.wrapping_add(1) < slice.words.len());
        if !low && !high || out.is_empty() {
            return out.fill(0);
        }
        // The rows past the image repeat its first and its last.
        let len = out.len() as isize;
        let [first, end] = [(-y).clamp(0, len - 1), (ny - y).clamp(1, len)].map(|row| row as usize);
        slice.windows(word, shift, y.clamp(0, ny - 1) as usize, &mut out[first..end]);
        let (top, bottom) = (out[first], out[end - 1]);
        out[..first].fill(top);
        out[end..].fill(bottom);
        if x < 0 || x + 64 > nx {
            let (last, before) = ((self.dims[0] - from).min(64) - 1, (-x).clamp(0, 63));
            let (past, ahead) = (!(u64::MAX >> (63 - last)), (1 << before) - 1);
            for out in out {
                let bits = *out | (*out >> last & 1).wrapping_neg() & past;
                *out = bits << before | (bits & 1).wrapping_neg() & ahead;
            }
        }
    }

    /// [`Mask::windows`] for `side` rows of each slice, from `start` upwards in y and then in z.
    pub fn square(&self, [x, y, first]: [isize; 3], side: usize, out: &mut [u64]) {
        (first..).zip(out.chunks_mut(side)).for_each(|(z, plane)| self.windows([x, y, z], plane));
    }

    /// The number of foreground voxels.
    pub fn count(&self) -> u64 {
        self.slices.iter().map(Slice::count).sum()
    }

    pub fn is_empty(&self) -> bool {
        self.slices.iter().all(Slice::is_empty)
    }

    /// The smallest box around the foreground, if there is any.
    pub fn bounds(&self) -> Option<Region> {
        (0..self.slices.len()).filter_map(|z| self.slice_bounds(z)).reduce(|a, b| a.union(&b))
    }

    /// The same for slice `z` alone.
    pub fn slice_bounds(&self, z: usize) -> Option<Region> {
        let slice @ Slice { rows, words, .. } = &self.slices[z];
        let column =
            |w: usize| slice.bits.chunks_exact(words.len()).fold(0, |any, row| any | row[w - words.start]);
        (!slice.is_empty()).then(|| Region {
            start: [64 * words.start + column(words.start).trailing_zeros() as usize, rows.start, z],
            end: [64 * words.end - column(words.end - 1).leading_zeros() as usize, rows.end, z + 1],
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn speckle([x, y, z]: [usize; 3]) -> bool {
        (x * 7 + y * 13 + z * 5) % 11 < 4
    }

    #[test]
    fn stores_only_the_foreground() {
        let corners = [[1, 2, 0], [700, 299, 9]];
        let mask = Mask::from_fn([701, 300, 10], |voxel| corners.contains(&voxel));
        assert_eq!(mask.slices.iter().map(|slice| slice.bits.len()).sum::<usize>(), 2);
        assert_eq!(mask.bounds(), Some(Region { start: [1, 2, 0], end: [701, 300, 10] }));
        assert_eq!(mask.count(), 2);
    }

    #[test]
    fn a_slice_around_another_has_its_words_there() {
        let boxes = [[70..200, 3..9], [0..64, 0..4], [130..300, 8..12], [199..200, 5..6], [0..0, 0..0]];
        let inside = |[x, y, z]: [usize; 3]| boxes[z][0].contains(&x) && boxes[z][1].contains(&y);
        let mask = Mask::from_fn([300, 12, 5], inside);
        for (own, other) in
            mask.slices.iter().flat_map(|own| mask.slices[..4].iter().map(move |other| (own, other)))
        {
            let rows = (0..other.rows.len() + 4).map(|y| (other.rows.start + y).wrapping_sub(2));
            let row = |y| {
                (0..other.words.len() + 2).map(move |w| own.word((other.words.start + w).wrapping_sub(1), y))
            };
            assert_eq!(own.around(other, 2), Vec::from_iter(rows.flat_map(row)));
        }
    }

    #[test]
    fn windows_repeat_the_edge_voxels() {
        for nx in [1, 5, 64, 65, 130] {
            let mask = Mask::from_fn([nx, 3, 2], speckle);
            for (x, y) in (-70..200).flat_map(|x| (-1..4).map(move |y| (x, y))) {
                let voxel =
                    |bit: isize| [(x + bit).clamp(0, nx as isize - 1) as usize, y.clamp(0, 2) as usize, 1];
                let expected = (0..64).fold(0, |bits, bit| bits | u64::from(speckle(voxel(bit))) << bit);
                assert_eq!(mask.window([x, y, 5]), expected, "width {nx}, at {x}, {y}");
                let corner = |i: isize| u8::from(mask.nearest([x + i % 2, y + i / 2 % 2, i / 4])) << i;
                assert_eq!(mask.cell([x, y, 0]), (0..8).map(corner).sum::<u8>(), "width {nx}, at {x}, {y}");
                let mut rows = [0; 2];
                mask.windows([x, y - 1, 5], &mut rows);
                assert_eq!(rows[1], expected, "width {nx}, at {x}, {y}");
            }
        }
    }
}
