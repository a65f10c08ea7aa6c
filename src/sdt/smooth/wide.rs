//! The voxel faces that could belong to a flat face by their width, found a word at a time.

use super::face::{Face, Step, tangents};
use crate::simd::bits::set_bits;
use crate::volume::{Mask, TILE, Tiling};

/// A flat face is at least this many voxels wide. A bar of 3 × 3 may as well be a round rod, and the
/// smooth field holds its volume within 3%. With 4, nothing was found on 36 balls, tori and
/// ellipsoids of 2 to 11 voxels in radius that lay along the grid.
pub const WIDTH: u8 = 4;

/// Given one word for each of seven faces in a row: where the middle one is in a run of [`WIDTH`].
#[inline(always)]
fn in_run([a, b, c, middle, d, e, f]: [u64; 2 * WIDTH as usize - 1]) -> u64 {
    middle & (b & c & (a | d) | d & e & (c | f))
}

/// The faces of a tile that lie on a lattice of [`WIDTH`], and in runs as long along both tangents. Past the image's
/// edge, a run goes on.
pub fn wide_faces(corner: [isize; 3], mask: &Mask) -> Vec<Face> {
    const STEP: usize = WIDTH as usize;
    const HALO: usize = STEP - 1;
    const SIDE: usize = TILE + 2 * HALO;
    // The lattice holds the foreground's first voxel, and so the only slice of an image.
    const PHASE: usize = Tiling::MARGIN % STEP;
    let (first, mut rows, mut found) = (corner.map(|i| i - HALO as isize), [0; SIDE * SIDE], Vec::new());
    mask.square(first, SIDE, &mut rows);
    for outwards @ Step { axis, sign } in (0..3).flat_map(Step::both) {
        let along = |a: usize| {
            if a == axis { (HALO..HALO + TILE).step_by(1) } else { (HALO + PHASE..HALO + TILE).step_by(STEP) }
        };
        let (columns, stride) = (along(0).fold(0, |bits, x| bits | 1 << x), [0, 1, SIDE as isize]);
        let faces = |at: usize| match axis {
            0 => rows[at] & !rows[at].rotate_right(sign as u32),
            _ => rows[at] & !rows[at.wrapping_add_signed(sign * stride[axis])],
        };
        for (y, z) in along(2).flat_map(|z| along(1).map(move |y| (y, z))) {
            let (at, own) = (z * SIDE + y, faces(z * SIDE + y));
            if own & columns == 0 {
                continue;
            }
            let run = |tangent: usize| {
                in_run(std::array::from_fn(|i| match tangent {
                    0 => own << HALO >> i,
                    _ => faces(at + i * stride[tangent] as usize - HALO * stride[tangent] as usize),
                }))
            };
            let [u, v] = tangents(axis);
            let voxel = |x: usize| [first[0] + x as isize, first[1] + y as isize, first[2] + z as isize];
            found.extend(set_bits(columns & run(u) & run(v)).map(|x| Face { voxel: voxel(x), outwards }));
        }
    }
    found
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;
    use crate::testing::masks::{blobs, voxels};
    use crate::volume::Region;

    #[test]
    fn agrees_with_walking_from_each_face() {
        let (mask, corner) = (blobs([50; 3], 30, 9.0, 1), [9, 5, 7]);
        let mut expected = HashSet::new();
        for place in voxels(Region::whole([TILE; 3])) {
            let voxel = [0, 1, 2].map(|a| corner[a] + place[a] as isize);
            for face in (0..3).flat_map(Step::both).map(|outwards| Face { voxel, outwards }) {
                let is_wide = |axis: usize| {
                    let length =
                        1 + Step::both(axis).map(|step| face.followers(&mask, step)).iter().sum::<isize>();
                    place[axis] % usize::from(WIDTH) == Tiling::MARGIN && length >= WIDTH.into()
                };
                if face.on_surface(&mask) && face.tangents().into_iter().all(is_wide) {
                    expected.insert(face);
                }
            }
        }
        let found = wide_faces(corner, &mask);
        assert!(found.len() > 20 && found.len() == expected.len() && HashSet::from_iter(found) == expected);
    }
}
