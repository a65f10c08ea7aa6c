//! The sheets and rods of a mask that are under three voxels thick.

use rayon::prelude::*;

use crate::volume::{Mask, Slice, between};

/// The edges and corners of a thick body lie within this many steps of its core: a cube's need 3.
const STEPS: usize = 3;

/// What `rule` keeps of each word of `mask`, given that word of `set` and the six words that share its faces. Past the
/// image's edge, `set` is full if it is `endless`.
fn kept(mask: &Mask, set: &Mask, endless: bool, rule: impl Fn(u64, [u64; 6]) -> u64 + Sync) -> Mask {
    let ([nx, ny, _], past) = (mask.dims(), if endless { u64::MAX } else { 0 });
    let of_slice = |(z, slice): (usize, &Slice)| {
        if slice.is_empty() {
            return Slice::default();
        }
        let (rows, words, width) = (slice.rows(), slice.words(), slice.words().len() + 2);
        let [below, mut own, above] = [z.wrapping_sub(1), z, z + 1].map(|z| match set.slices().get(z) {
            Some(other) => other.around(slice, 1),
            None => vec![past; (rows.len() + 2) * width],
        });
        if endless {
            for (i, w) in (words.start as isize - 1..=words.end as isize).enumerate() {
                let outside = !between(64 * w, 0, nx as isize);
                if outside != 0 {
                    own[i..].iter_mut().step_by(width).for_each(|word| *word |= outside);
                }
            }
            own[..usize::from(rows.start == 0) * width].fill(past);
            own[(rows.len() + 2 - usize::from(rows.end == ny)) * width..].fill(past);
        }
        let len = rows.len() * width - 2;
        let [left, middle, right, before, after] =
            [width, width + 1, width + 2, 1, 2 * width + 1].map(|first| &own[first..][..len]);
        let [below, above] = [&below, &above].map(|plane| &plane[width + 1..][..len]);
        let word = |i: usize| {
            let beside = [middle[i] << 1 | left[i] >> 63, middle[i] >> 1 | right[i] << 63];
            rule(middle[i], [beside[0], beside[1], before[i], after[i], below[i], above[i]])
        };
        let allowed = Vec::from_iter((0..len).map(word));
        let mut bits = slice.stored().to_vec();
        for (row, allowed) in bits.chunks_exact_mut(words.len()).zip(allowed.chunks(width)) {
            row.iter_mut().zip(allowed).for_each(|(word, allowed)| *word &= allowed);
        }
        Slice::new(rows, words, &bits)
    };
    Mask::from_slices(mask.dims(), mask.slices().par_iter().enumerate().map(of_slice).collect())
}

/// The foreground more than [`STEPS`] face-to-face steps through the foreground from its core, the
/// voxels with no face on the background. The image's edge is no background.
pub fn thin(mask: &Mask) -> Mask {
    let core = kept(mask, mask, true, |own, beside| beside.iter().fold(own, |all, word| all & word));
    let grown = |own: u64, beside: [u64; 6]| beside.iter().fold(own, |any, word| any | word);
    let thick = (1..STEPS).fold(core, |thick, _| kept(mask, &thick, false, grown));
    kept(mask, &thick, false, |own, beside| !grown(own, beside))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::masks::{around, blobs, noise};

    #[test]
    fn agrees_with_growing_voxel_by_voxel() {
        for mask in [noise([128, 7, 8], 0.6, 1), noise([67, 1, 9], 0.6, 2), blobs([140, 12, 12], 60, 3.0, 3)]
        {
            let dims = mask.dims();
            let faces = |at: [usize; 3]| {
                around(at, dims).filter(move |to| (0..3).filter(|&a| to[a] != at[a]).count() <= 1)
            };
            let core = Mask::from_fn(dims, |at| faces(at).all(|to| mask.get(to)));
            let grow =
                |thick: Mask, _| Mask::from_fn(dims, |at| mask.get(at) && faces(at).any(|to| thick.get(to)));
            let thick = (0..STEPS).fold(core, grow);
            assert!(thin(&mask) == Mask::from_fn(dims, |at| mask.get(at) && !thick.get(at)));
        }
    }
}
