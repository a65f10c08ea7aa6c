//! Steps through masks, 64 voxels along x at a time.

use crate::volume::{Mask, between};

/// The six neighbours of a voxel.
pub const STEPS: [[isize; 3]; 6] = [[1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0], [0, 0, 1], [0, 0, -1]];

/// The first voxel of each stored word of slice `z`.
pub fn stored(mask: &Mask, z: usize) -> impl Iterator<Item = [usize; 3]> {
    let slice = &mask.slices()[z];
    slice.rows().flat_map(move |y| slice.words().map(move |w| [64 * w, y, z]))
}

#[inline]
pub fn moved(voxel: [usize; 3], step: [isize; 3]) -> [isize; 3] {
    [0, 1, 2].map(|a| voxel[a] as isize + step[a])
}

/// Which of the 64 voxels along x from `start` lie in an image of size `dims`.
#[inline]
pub fn in_image(dims: [usize; 3], [x, y, z]: [isize; 3]) -> u64 {
    let row = (0..dims[1] as isize).contains(&y) && (0..dims[2] as isize).contains(&z);
    if row { between(x, 0, dims[0] as isize) } else { 0 }
}
