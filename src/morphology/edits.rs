//! Where two masks differ, and what each difference does to the topology.

use std::cmp::Reverse;

use rayon::prelude::*;

use super::euler::hull;
use super::labels::Labels;
use super::parts::measure;
use crate::volume::{Mask, Slice};

/// A 26-connected set of changed voxels.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Edit {
    pub voxels: u64,
    /// What it adds to the solid's Euler characteristic. No two edits touch, so these add up.
    pub euler: i64,
    /// Of the voxels at which χ changes, or else of all, the nearest to the centroid.
    pub voxel: [usize; 3],
}

/// For each of a cube's 27 corners, edges, faces and inside: the neighbours that share it, as bits in
/// the image's order, and its sign in χ.
const CELLS: [(u32, i64); 27] = {
    let (mut cells, mut pair) = ([(0, 0); 27], 0);
    while pair < 27 * 27 {
        let (cell, neighbour) = (pair / 27, pair % 27);
        let (mut shares, mut sign, mut place) = (neighbour != 13, 1, 1);
        while place < 27 {
            let (own, other) = (cell / place % 3, neighbour / place % 3);
            shares &= other == 1 || other == own;
            sign *= if own == 1 { -1 } else { 1 };
            place *= 3;
        }
        cells[cell] = (cells[cell].0 | (shares as u32) << neighbour, sign);
        pair += 1;
    }
    cells
};

fn difference(a: &Slice, b: &Slice) -> Slice {
    let (rows, words) = (hull(a.rows(), b.rows()), hull(a.words(), b.words()));
    let mut bits = Vec::with_capacity(rows.len() * words.len());
    rows.clone().for_each(|y| bits.extend(words.clone().map(|w| a.word(w, y) ^ b.word(w, y))));
    Slice::new(rows, words, &bits)
}

/// What changing one voxel adds to χ, when the voxels change in the image's order.
fn euler_step(before: &Mask, after: &Mask, [x, y, z]: [usize; 3]) -> i64 {
    let row = |mask: &Mask, row: usize| {
        let Some(slice) = mask.slices().get((z + row / 3).wrapping_sub(1)) else { return 0 };
        let (y, left) = ((y + row % 3).wrapping_sub(1), x.saturating_sub(1));
        let pair = u128::from(slice.word(left / 64, y)) | u128::from(slice.word(left / 64 + 1, y)) << 64;
        (((pair >> (left % 64)) as u32) << u32::from(x == 0) & 7) << (3 * row)
    };
    let earlier = (1 << 13) - 1;
    let [new, old] =
        [(after, 0..5), (before, 4..9)].map(|(mask, rows)| rows.map(|r| row(mask, r)).sum::<u32>());
    let neighbours = new & earlier | old & !earlier;
    let own: i64 = CELLS.iter().map(|&(sharers, sign)| sign * i64::from(neighbours & sharers == 0)).sum();
    if old >> 13 & 1 == 1 { -own } else { own }
}

/// The edits that make `after` of `before`, largest first.
pub fn edits(before: &Mask, after: &Mask) -> Vec<Edit> {
    let slices = before.slices().par_iter().zip(after.slices()).map(|(a, b)| difference(a, b));
    let changed = Mask::from_slices(before.dims(), slices.collect());
    let labels = Labels::components(&changed);
    let parts = measure(&changed, &labels);
    let critical = |z: usize| -> Vec<_> {
        let voxels = labels
            .slice(z)
            .flat_map(|(y, run, label)| (run.start..run.end).map(move |x| (label, [x as usize, y, z])));
        voxels
            .map(|(label, at)| (label, at, euler_step(before, after, at)))
            .filter(|step| step.2 != 0)
            .collect()
    };
    let steps: Vec<_> = (0..before.dims()[2]).into_par_iter().map(critical).collect();
    let mut edits: Vec<_> =
        parts.iter().map(|part| Edit { voxels: part.voxels, euler: 0, voxel: part.voxel }).collect();
    let mut nearest = vec![f64::INFINITY; parts.len()];
    for (label, voxel, step) in steps.into_iter().flatten() {
        edits[label].euler += step;
        let squared = parts[label].squared_from_centroid(voxel);
        if squared < nearest[label] {
            (nearest[label], edits[label].voxel) = (squared, voxel);
        }
    }
    edits.sort_by_key(|edit| Reverse(edit.voxels));
    edits
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::morphology::euler::euler;
    use crate::testing::masks::noise;

    #[test]
    fn the_edits_add_up_to_the_change_in_euler_characteristic() {
        for (seed, dims) in (0..).zip([[130, 6, 7], [9, 9, 9], [1, 20, 20]]) {
            let (before, flips) = (noise(dims, 0.4, seed), noise(dims, 0.07, seed + 9));
            let after = Mask::from_fn(dims, |voxel| before.get(voxel) != flips.get(voxel));
            let edits = edits(&before, &after);
            assert_eq!(edits.iter().map(|edit| edit.euler).sum::<i64>(), euler(&after) - euler(&before));
            assert_eq!(edits.iter().map(|edit| edit.voxels).sum::<u64>(), flips.count());
            assert!(edits.iter().all(|edit| flips.get(edit.voxel)));
        }
    }
}
