//! The Euler characteristic of the foreground, taken as a union of closed cubes.

use std::ops::Range;

use fearless_simd::{Level, Simd};
use fearless_simd_macros::simd;
use rayon::prelude::*;

use crate::simd::dispatch;
use crate::volume::{Mask, Slice};

/// The Euler characteristic of the 26-connected solid, with background all around the image.
///
/// Seen along x, the solid lies over the squares, edges and corners of the grid in y and z. Over each
/// lies the union of the one, two or four rows that touch it, whose characteristic is its number of
/// runs. So χ = runs over squares − runs over edges + runs over corners.
pub fn euler(mask: &Mask) -> i64 {
    let (empty, level) = (Slice::default(), Level::new());
    let slice = |z: usize| mask.slices().get(z).unwrap_or(&empty);
    let layer = |z: usize| dispatch!(level, simd => layer(simd, slice(z), slice(z.wrapping_sub(1))));
    (0..mask.dims()[2] + 1).into_par_iter().map(layer).sum()
}

/// The terms of `slice` and of the plane between it and the slice `below`.
#[simd]
fn layer<S: Simd>(_: S, slice: &Slice, below: &Slice) -> i64 {
    let (rows, words) = (hull(slice.rows(), below.rows()), hull(slice.words(), below.words()));
    if rows.is_empty() {
        return 0;
    }
    // An empty row on each side, and an empty word before each row to end the runs of the last.
    let width = words.len() + 1;
    let spread = |slice: &Slice| {
        let mut plane = vec![0; (rows.len() + 2) * width];
        for y in slice.rows() {
            let start = (y - rows.start + 1) * width + slice.words().start - words.start + 1;
            plane[start..start + slice.words().len()].copy_from_slice(slice.row(y));
        }
        plane
    };
    let (own, mut both) = (spread(slice), spread(below));
    both.iter_mut().zip(&own).for_each(|(both, own)| *both |= own);
    euler_2d(&both, width) - euler_2d(&own, width)
}

/// The Euler characteristic of a plane: runs over the edges between rows, less runs over the rows.
#[inline(always)]
fn euler_2d(plane: &[u64], width: usize) -> i64 {
    let starts = |word: u64, before: u64| i64::from((word & !(word << 1 | before >> 63)).count_ones());
    let len = plane.len() - width - 1;
    let [before, row, next_before, next] = [0, 1, width, width + 1].map(|start| &plane[start..start + len]);
    let mut sum = 0;
    for i in 0..len {
        sum += starts(row[i] | next[i], before[i] | next_before[i]) - starts(row[i], before[i]);
    }
    sum
}

pub(super) fn hull(a: Range<usize>, b: Range<usize>) -> Range<usize> {
    match (a.is_empty(), b.is_empty()) {
        (true, _) => b,
        (_, true) => a,
        _ => a.start.min(b.start)..a.end.max(b.end),
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;
    use crate::testing::masks::{blobs, noise, voxels};
    use crate::volume::Region;

    #[test]
    fn equals_the_alternating_count_of_cells() {
        for (seed, dims) in (0..).zip([[128, 5, 6], [200, 9, 7], [1, 9, 9], [9, 1, 1]]) {
            for mask in [noise(dims, 0.15, seed), noise(dims, 0.7, seed), blobs(dims, 9, 5.0, seed)] {
                // On a grid twice as fine, a cell's dimension is its number of odd coordinates.
                let cube =
                    |at: [usize; 3]| voxels(Region { start: at.map(|i| 2 * i), end: at.map(|i| 2 * i + 3) });
                let cells: HashSet<_> =
                    voxels(Region::whole(dims)).filter(|&at| mask.get(at)).flat_map(cube).collect();
                let expected: i64 = cells.iter().map(|[x, y, z]| 1 - 2 * ((x + y + z) % 2) as i64).sum();
                assert_eq!(euler(&mask), expected, "{dims:?}");
            }
        }
    }
}
