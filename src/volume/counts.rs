//! A few counts for each slice of a mask, along each axis.

use fearless_simd::Level;

use super::{Mask, Slice};
use crate::simd::dispatch;

/// Numbers of voxels in one slice. Past the image's edge is background.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Counts {
    pub area: u32,
    /// Foreground with background in the slice before, and in the slice after.
    pub bare: [u32; 2],
    /// Voxels that differ from both of those slices.
    pub odd: u32,
    /// Voxel sides along the slice's contours.
    pub perimeter: u32,
}

/// For each slice along i, j and k, and one past the last. Each is taken from the foreground's side, so that
/// only its words are read.
pub fn slice_counts(mask: &Mask) -> [Vec<Counts>; 3] {
    dispatch!(Level::new(), _ => count::<4>(mask))
}

/// [`Counts::bare`] of the same slices, at two thirds of the cost.
pub fn bare_counts(mask: &Mask) -> [Vec<[u32; 2]>; 3] {
    dispatch!(Level::new(), _ => count::<2>(mask))
        .map(|counts| counts.iter().map(|slice| slice.bare).collect())
}

/// What is yet to be added to the slices along x that one word spans: a byte for each, so that a vector counts them all.
#[derive(Clone, Default)]
struct Columns {
    /// The four kinds of voxel, and then the perimeter. Byte `b` of word `k` is for bit 8 `b` + `k`.
    bytes: [[u64; 8]; 5],
    words: u8,
}

impl Columns {
    /// One more might overflow the perimeter.
    const FULL: u8 = u8::MAX / 4;

    #[inline(always)]
    fn add(&mut self, kind: usize, bits: u64) {
        for (k, bytes) in self.bytes[kind].iter_mut().enumerate() {
            *bytes += bits >> k & 0x0101_0101_0101_0101;
        }
    }

    #[cold]
    fn empty_into(&mut self, slices: &mut [Counts]) {
        let Self { bytes, .. } = std::mem::take(self);
        for x in 0..64.min(slices.len() - 1) {
            let [before, after, odd, next, perimeter] =
                bytes.each_ref().map(|bytes| u32::from(bytes[x % 8].to_le_bytes()[x / 8]));
            let own = &mut slices[x];
            (own.bare, own.odd, own.perimeter) =
                ([own.bare[0] + before, own.bare[1] + after], own.odd + odd, own.perimeter + perimeter);
            slices[x + 1].odd += next;
        }
    }
}

/// Of the first `KINDS` of voxel.
#[inline(always)]
fn count<const KINDS: usize>(mask: &Mask) -> [Vec<Counts>; 3] {
    let [mut xs, mut ys, mut zs] = mask.dims().map(|n| vec![Counts::default(); n + 1]);
    let (empty, mut columns) = (Slice::default(), vec![Columns::default(); mask.dims()[0].div_ceil(64)]);
    for (z, slice) in mask.slices().iter().enumerate().filter(|(_, slice)| !slice.is_empty()) {
        let plane = |z: usize| mask.slices().get(z).unwrap_or(&empty).around(slice, 2);
        let ([below, own, above], width) =
            ([z.wrapping_sub(1), z, z + 1].map(plane), slice.words().len() + 2);
        let beyond = (KINDS == 4).then(|| plane(z + 2));
        for (y, first) in slice.rows().zip((2 * width + 1..).step_by(width)) {
            // Of each kind along each axis.
            let mut sums = [[0; 4]; 3];
            for (w, at) in slice.words().zip(first..).filter(|&(_, at)| own[at] != 0) {
                let (left, word, right) = (own[at - 1], own[at], own[at + 1]);
                // The two bare sides, the odd foreground, and the odd background in the next slice.
                let kinds = |before: u64, after: u64, beyond: u64| {
                    [word & !before, word & !after, word & !before & !after, word & !after & beyond]
                };
                let bits = [
                    kinds(word << 1 | left >> 63, word >> 1 | right << 63, word >> 2 | right << 62),
                    kinds(own[at - width], own[at + width], own[at + 2 * width]),
                    kinds(below[at], above[at], beyond.as_ref().map_or(0, |plane| plane[at])),
                ];
                let columns = &mut columns[w];
                for kind in 0..KINDS {
                    columns.add(kind, bits[0][kind]);
                    if KINDS == 4 {
                        columns.add(4, bits[1 + kind / 2][kind % 2]);
                    }
                    (0..3).for_each(|axis| sums[axis][kind] += bits[axis][kind].count_ones());
                }
                columns.words += 1;
                if columns.words == Columns::FULL {
                    columns.empty_into(&mut xs[64 * w..]);
                }
            }
            for (counts, own, other) in [(&mut ys[y..], sums[1], sums[2]), (&mut zs[z..], sums[2], sums[1])] {
                for side in 0..2 {
                    counts[0].bare[side] += own[side];
                    counts[side].odd += own[2 + side];
                    counts[0].perimeter += sums[0][side] + other[side];
                }
            }
        }
    }
    columns.iter_mut().enumerate().for_each(|(w, columns)| columns.empty_into(&mut xs[64 * w..]));
    [xs, ys, zs].map(|mut counts| {
        let mut carried = 0;
        for slice in &mut counts {
            slice.area = carried + slice.bare[0];
            carried = slice.area - slice.bare[1];
        }
        counts
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::masks::{blobs, noise, voxels};
    use crate::volume::Region;

    #[test]
    fn agrees_with_counting_voxel_by_voxel() {
        for mask in [noise([128, 5, 6], 0.5, 1), noise([1, 4, 9], 0.6, 2), blobs([150, 20, 25], 12, 6.0, 3)] {
            let dims = mask.dims();
            let beside = |mut voxel: [usize; 3], axis: usize, step: isize| {
                voxel[axis] = voxel[axis].wrapping_add_signed(step);
                voxel[axis] < dims[axis] && mask.get(voxel)
            };
            for (axis, found) in slice_counts(&mask).into_iter().enumerate() {
                let mut expected = vec![Counts::default(); dims[axis] + 1];
                for voxel in voxels(Region::whole(dims)) {
                    let (counts, inside) = (&mut expected[voxel[axis]], mask.get(voxel));
                    let bare =
                        |axis: usize| [-1, 1].map(|step| u32::from(inside && !beside(voxel, axis % 3, step)));
                    counts.area += u32::from(inside);
                    counts.bare = [0, 1].map(|side| counts.bare[side] + bare(axis)[side]);
                    counts.odd += u32::from([-1, 1].iter().all(|&step| beside(voxel, axis, step) != inside));
                    counts.perimeter += [bare(axis + 1), bare(axis + 2)].as_flattened().iter().sum::<u32>();
                }
                assert_eq!(found, expected);
                assert!(bare_counts(&mask)[axis].iter().eq(expected.iter().map(|slice| &slice.bare)));
            }
        }
    }
}
