//! Two masks together: the voxels that they share, the faces between them, and one on the other's grid.

use std::ops::Range;

use nalgebra::Vector3;

use super::{Grid, Mask, Slice};

fn common(a: Range<usize>, b: Range<usize>) -> Range<usize> {
    a.start.max(b.start)..a.end.min(b.end)
}

/// The voxels that are in both masks of one image.
pub fn shared(a: &Mask, b: &Mask) -> Mask {
    let both = |(a, b): (&Slice, &Slice)| {
        let (rows, words) = (common(a.rows(), b.rows()), common(a.words(), b.words()));
        let bits = rows.clone().flat_map(|y| words.clone().map(move |w| a.word(w, y) & b.word(w, y)));
        Slice::new(rows.clone(), words.clone(), &Vec::from_iter(bits))
    };
    Mask::from_slices(a.dims(), a.slices().iter().zip(b.slices()).map(both).collect())
}

/// The number of faces across each axis that have a voxel of only `a` on one side, and of only `b` on the other.
pub fn faces_between(a: &Mask, b: &Mask) -> [u64; 3] {
    let only_b = |w: usize, y: usize, z: usize| {
        b.slices().get(z).map_or(0, |slice| slice.word(w, y) & !a.slices()[z].word(w, y))
    };
    let mut faces = [0; 3];
    for (z, slice) in a.slices().iter().enumerate() {
        for y in slice.rows() {
            for (w, &word) in slice.words().zip(slice.row(y)).filter(|(_, word)| **word != 0) {
                let (own, level) = (word & !b.slices()[z].word(w, y), only_b(w, y, z));
                let beside = [
                    [
                        level << 1 | only_b(w.wrapping_sub(1), y, z) >> 63,
                        level >> 1 | only_b(w + 1, y, z) << 63,
                    ],
                    [only_b(w, y.wrapping_sub(1), z), only_b(w, y + 1, z)],
                    [only_b(w, y, z.wrapping_sub(1)), only_b(w, y, z + 1)],
                ];
                for (count, [before, after]) in faces.iter_mut().zip(beside) {
                    *count += u64::from((own & before).count_ones() + (own & after).count_ones());
                }
            }
        }
    }
    faces
}

/// `mask`, which lies on `grid`, at the voxel centres of `onto`, in the same space. Past its image is background.
pub fn resampled(mask: &Mask, grid: &Grid, onto: &Grid) -> Mask {
    let steps = grid.inverse_axes() * onto.axes();
    let first = Vector3::from(grid.to_index(onto.to_world([0.0; 3]))).add_scalar(0.5);
    let dims = mask.dims().map(|n| n as f64);
    Mask::from_fn(onto.dims(), |[i, j, k]| {
        let [x, y, z] = (first + steps * Vector3::new(i as f64, j as f64, k as f64)).into();
        (0.0..dims[0]).contains(&x)
            && (0.0..dims[1]).contains(&y)
            && (0.0..dims[2]).contains(&z)
            && mask.get([x as usize, y as usize, z as usize])
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Space;
    use crate::testing::masks::{blobs, noise, voxels};
    use crate::volume::Region;

    #[test]
    fn agrees_with_counting_voxel_by_voxel() {
        let dims = [130, 9, 8];
        for (a, b) in
            [(noise(dims, 0.4, 1), noise(dims, 0.5, 2)), (blobs(dims, 9, 7.0, 3), blobs(dims, 9, 7.0, 4))]
        {
            assert!(shared(&a, &b) == Mask::from_fn(dims, |at| a.get(at) && b.get(at)));
            let kind = |at| i32::from(a.get(at)) - i32::from(b.get(at));
            let across = |axis: usize| {
                let next = |at: [usize; 3]| {
                    std::array::from_fn(|a| (at[a] + usize::from(a == axis)).min(dims[a] - 1))
                };
                voxels(Region::whole(dims)).filter(|&at| kind(at) * kind(next(at)) == -1).count() as u64
            };
            assert_eq!(faces_between(&a, &b), [0, 1, 2].map(across));
        }
    }

    #[test]
    fn resamples_onto_a_grid_with_other_axes() {
        let (mask, grid) =
            (noise([6, 7, 8], 0.5, 5), Grid::with_spacing([6, 7, 8], [1.0, 2.0, 3.0], Space::Ras));
        let affine = [[0.0, -1.0, 0.0, 5.0], [0.0, 0.0, 2.0, 2.0], [6.0, 0.0, 0.0, 0.0]];
        let onto = Grid::new([4, 8, 6], affine, Space::Ras).unwrap();
        let expected = Mask::from_fn([4, 8, 6], |[i, j, k]| j < 6 && mask.get([5 - j, k + 1, 2 * i]));
        assert!(resampled(&mask, &grid.unwrap(), &onto) == expected);
    }
}
