//! The sheets and rods of a mask that are under three voxels thick.

use rayon::prelude::*;

use crate::volume::{Mask, Slice};

/// The edges and corners of a thick body lie within this many steps of its core: a cube's need 3.
const STEPS: usize = 3;

/// The voxels of `mask` that have a face on another set, or else those that have none. `open([w, y, z])`
/// gives that set's words within the image.
fn peel(mask: &Mask, open: impl Fn([usize; 3]) -> u64 + Sync, keep_touching: bool) -> Mask {
    let dims = mask.dims();
    let words_in_image = dims[0].div_ceil(64);
    let peeled = |(z, slice): (usize, &Slice)| {
        let mut bits = Vec::with_capacity(slice.rows().len() * slice.words().len());
        for y in slice.rows() {
            bits.extend(slice.words().zip(slice.row(y)).map(|(w, &word)| {
                if word == 0 {
                    return 0;
                }
                let at = |w: usize, y: usize, z: usize| {
                    if w < words_in_image && y < dims[1] && z < dims[2] { open([w, y, z]) } else { 0 }
                };
                let own = at(w, y, z) & u64::MAX >> (64 * w + 64).saturating_sub(dims[0]);
                let mut touching = own << 1 | own >> 1;
                touching |= if word & 1 == 1 { at(w.wrapping_sub(1), y, z) >> 63 } else { 0 };
                touching |= if word >> 63 == 1 { at(w + 1, y, z) << 63 } else { 0 };
                touching |= at(w, y.wrapping_sub(1), z) | at(w, y + 1, z);
                touching |= at(w, y, z.wrapping_sub(1)) | at(w, y, z + 1);
                word & if keep_touching { touching } else { !touching }
            }));
        }
        Slice::new(slice.rows(), slice.words(), &bits)
    };
    Mask::from_slices(dims, mask.slices().par_iter().enumerate().map(peeled).collect())
}

/// The foreground more than [`STEPS`] face-to-face steps through the foreground from its core, the
/// voxels with no face on the background. The image's edge is no background.
pub fn thin(mask: &Mask) -> Mask {
    let word = |mask: &Mask, [w, y, z]: [usize; 3]| mask.slices()[z].word(w, y);
    let skin = peel(mask, |at| !word(mask, at), true);
    (0..STEPS).fold(skin, |left, _| peel(&left, |at| word(mask, at) & !word(&left, at), false))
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
