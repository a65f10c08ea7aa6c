//! Changes voxels one by one, as far as that keeps the topology.

use std::sync::LazyLock;

use rustc_hash::FxHashMap;

use crate::volume::Mask;

// A neighbourhood has bit 9 z + 3 y + x set for each of its 27 voxels that is in.
const ALL: u32 = ((1 << 27) - 1) & !(1 << 13);
const FACES: u32 = 1 << 4 | 1 << 10 | 1 << 12 | 1 << 14 | 1 << 16 | 1 << 22;
const CORNERS: u32 = 0b101_000_101 | 0b101_000_101 << 18;
/// For each axis, its stride and the voxels that are first along it.
const AXES: [(u32, u32); 3] = [(1, 0o111_111_111), (3, 0o007_007_007), (9, 0o000_000_777)];

fn spread(bits: u32, (stride, first): (u32, u32)) -> u32 {
    bits | (bits & !first) >> stride | (bits & !(first << (2 * stride))) << stride
}

fn across_faces(set: u32) -> u32 {
    AXES.into_iter().fold(0, |all, axis| all | spread(set, axis))
}

/// The number of connected sets in `bits` that hold one of `seeds`.
fn count(mut bits: u32, seeds: u32, grow: impl Fn(u32) -> u32) -> usize {
    let mut count = 0;
    while bits & seeds != 0 {
        let mut set = 1 << (bits & seeds).trailing_zeros();
        while let grown = grow(set) & bits
            && grown != set
        {
            set = grown;
        }
        (bits, count) = (bits & !set, count + 1);
    }
    count
}

/// Bertrand and Malandain's topological numbers: the sets around the centre that join by corners...
fn by_corners(bits: u32) -> usize {
    count(bits & ALL, ALL, |set| AXES.into_iter().fold(set, spread))
}

/// ...and those that join by faces.
fn by_faces(bits: u32) -> usize {
    count(bits & ALL & !CORNERS, FACES, across_faces)
}

/// Whether the voxels of one side in a cell of eight meet only at an edge or a corner. `corner` is its first.
fn is_ambiguous(around: u32, corner: u32) -> bool {
    const CELL: u32 = 0b011_011 | 0b011_011 << 9;
    let cell = CELL << corner;
    let is_checked = |&(face, step): &(u32, u32)| {
        // A face's first corner, and those across it.
        [corner, corner + step].into_iter().any(|first| {
            let (square, diagonal) = (face << first, (1 | 1 << face.ilog2()) << first);
            [diagonal, square ^ diagonal].contains(&(around & square))
        })
    };
    [(0b011_011, 9), (0b011 | 0b011 << 9, 3), (0b001_001 | 0b001_001 << 9, 1)].iter().any(is_checked)
        || [around, !around].into_iter().any(|side| count(side & cell, cell, across_faces) > 1)
}

/// Whether a change of the centre makes some cell ambiguous. The mesh may join or part the voxels there.
fn confuses(around: u32) -> bool {
    /// By a bit for each of a cell's voxels.
    static AMBIGUOUS: LazyLock<[bool; 256]> = LazyLock::new(|| {
        let around = |cell: u32| cell & 3 | (cell >> 2 & 3) << 3 | (cell >> 4 & 3) << 9 | (cell >> 6) << 12;
        std::array::from_fn(|cell| is_ambiguous(around(cell as u32), 0))
    });
    let table = &*AMBIGUOUS;
    let at = |bits: u32| {
        table[(bits & 3 | (bits >> 3 & 3) << 2 | (bits >> 9 & 3) << 4 | (bits >> 12 & 3) << 6) as usize]
    };
    [0, 1, 3, 4, 9, 10, 12, 13]
        .into_iter()
        .any(|corner| at((around ^ 1 << 13) >> corner) & !at(around >> corner))
}

/// Whether the centre is a simple point. A mesh may part voxels that meet only at an edge, so the change
/// must not leave such a contact in the place of a face either, nor make a new one.
fn may_change(around: u32) -> bool {
    let (removed, faces) = (around & !ALL != 0, by_faces(around));
    by_corners(around) == 1
        && by_faces(!around) == 1
        && (if removed { faces <= 1 } else { faces >= 1 })
        && !confuses(around)
}

/// A mask in which voxels can change. Past the image's edge is background.
struct Changing<'a> {
    mask: &'a Mask,
    /// Those that have been read, by their place in the row, y and z.
    words: FxHashMap<(i32, i32, i32), u64>,
}

impl Changing<'_> {
    /// The word that holds a point.
    fn word(&mut self, [x, y, z]: [isize; 3]) -> &mut u64 {
        let slice = self.mask.slices().get(z as usize);
        let read = || slice.map_or(0, |slice| slice.word((x >> 6) as usize, y as usize));
        self.words.entry(((x >> 6) as i32, y as i32, z as i32)).or_insert_with(read)
    }

    fn around(&mut self, [x, y, z]: [isize; 3]) -> u32 {
        let row = |i: isize| {
            let (y, z, first) = (y + i % 3 - 1, z + i / 3 - 1, (x - 1) & 63);
            let next = if first > 61 { *self.word([x + 1, y, z]) << (64 - first) } else { 0 };
            ((*self.word([x - 1, y, z]) >> first | next) as u32 & 7) << (3 * i)
        };
        (0..9).map(row).sum()
    }
}

/// Those of `voxels` that can change side, tried in that order until no more can, with the parts, handles and
/// cavities of the 26-connected foreground staying as they are.
pub fn keeping_topology(mask: &Mask, mut voxels: Vec<[usize; 3]>) -> Vec<[usize; 3]> {
    let (mut changed, mut mask) = (Vec::new(), Changing { mask, words: FxHashMap::default() });
    loop {
        let before = voxels.len();
        voxels.retain(|&voxel| {
            let point = voxel.map(|i| i as isize);
            let changes = may_change(mask.around(point));
            if changes {
                *mask.word(point) ^= 1 << (voxel[0] % 64);
                changed.push(voxel);
            }
            !changes
        });
        if voxels.len() == before {
            return changed;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::morphology::topology;
    use crate::testing::masks::{blobs, noise, voxels};
    use crate::volume::Region;

    #[test]
    fn a_cell_is_ambiguous_if_a_face_alternates_or_two_far_corners_stand_alone() {
        for pattern in 0..=255_u32 {
            let has = |corner: u32| pattern >> corner & 1;
            let faces =
                [[1, 2, 4], [2, 4, 1], [4, 1, 2]].into_iter().flat_map(|[u, v, w]| [[0, u, v], [w, u, v]]);
            let alternates = |[c, u, v]: [u32; 3]| {
                has(c) == has(c + u + v) && has(c + u) == has(c + v) && has(c) != has(c + u)
            };
            let alone =
                (0..4).map(|c| 1 << c | 128 >> c).any(|pair| pattern == pair || pattern == 255 - pair);
            let cell: u32 = (0..8).map(|c| has(c) << ((c & 1) + 3 * (c >> 1 & 1) + 9 * (c >> 2))).sum();
            for first in [0, 4, 13] {
                assert_eq!(
                    is_ambiguous(cell << first, first),
                    faces.clone().any(alternates) || alone,
                    "{pattern}"
                );
            }
        }
    }

    #[test]
    fn many_changes_keep_the_parts_handles_and_cavities() {
        for seed in 0..6 {
            let mask = if seed < 3 {
                noise([14; 3], 0.3 + 0.2 * seed as f64, seed)
            } else {
                blobs([14; 3], 9, 4.0, seed)
            };
            let wanted = noise([14; 3], 0.5, seed + 10);
            let changed = keeping_topology(
                &mask,
                voxels(Region::whole([14; 3])).filter(|&voxel| wanted.get(voxel)).collect(),
            );
            assert!(changed.len() > 100);
            assert_eq!(topology(&mask.flipped(&changed)), topology(&mask));
        }
    }
}
