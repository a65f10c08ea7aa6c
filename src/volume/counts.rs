//! A few counts for each slice of a mask, along each axis.

use fearless_simd::Level;

use super::{Mask, Slice};
use crate::simd::bits::set_bits;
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
    dispatch!(Level::new(), _ => count(mask))
}

#[inline(always)]
fn count(mask: &Mask) -> [Vec<Counts>; 3] {
    let [mut xs, mut ys, mut zs] = mask.dims().map(|n| vec![Counts::default(); n + 1]);
    let empty = Slice::default();
    for (z, slice) in mask.slices().iter().enumerate() {
        let others = [z.wrapping_sub(1), z + 1, z + 2].map(|z| mask.slices().get(z).unwrap_or(&empty));
        for y in slice.rows() {
            let (row, rows) =
                (slice.row(y), [slice.row(y.wrapping_sub(1)), slice.row(y + 1), slice.row(y + 2)]);
            for (i, &word) in row.iter().enumerate().filter(|(_, word)| **word != 0) {
                let (w, at) =
                    (slice.words().start + i, |row: &[u64], i: usize| row.get(i).copied().unwrap_or(0));
                let (left, right) = (at(row, i.wrapping_sub(1)), at(row, i + 1));
                // The two bare sides, the odd foreground, and the odd background in the next slice.
                let kinds = |before: u64, after: u64, beyond: u64| {
                    [word & !before, word & !after, word & !before & !after, word & !after & beyond]
                };
                let x_bits = kinds(word << 1 | left >> 63, word >> 1 | right << 63, word >> 2 | right << 62);
                let y_bits = kinds(at(rows[0], i), at(rows[1], i), at(rows[2], i));
                let z_bits = kinds(others[0].word(w, y), others[1].word(w, y), others[2].word(w, y));
                let columns = &mut xs[64 * w..];
                for side in 0..2 {
                    set_bits(x_bits[side]).for_each(|x| columns[x].bare[side] += 1);
                    set_bits(x_bits[2 + side]).for_each(|x| columns[x + side].odd += 1);
                    set_bits(y_bits[side]).for_each(|x| columns[x].perimeter += 1);
                    set_bits(z_bits[side]).for_each(|x| columns[x].perimeter += 1);
                }
                let x_sides = x_bits[0].count_ones() + x_bits[1].count_ones();
                for (counts, own, other) in [(&mut ys[y..], y_bits, z_bits), (&mut zs[z..], z_bits, y_bits)] {
                    for side in 0..2 {
                        counts[0].bare[side] += own[side].count_ones();
                        counts[side].odd += own[2 + side].count_ones();
                    }
                    counts[0].perimeter += x_sides + other[0].count_ones() + other[1].count_ones();
                }
            }
        }
    }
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
            }
        }
    }
}
