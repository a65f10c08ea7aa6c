//! Which tiles of a level are visited again: those that are not settled, and those that have been disturbed.

use super::band::around;
use super::turns::Turns;
use crate::volume::TileMap;

/// A tile is unsettled once this many times its allowance has spilled into it.
const WAKE: f32 = 6.0;
/// Visits to a tile in one level. This bounds the time on noise.
const ROUNDS: usize = 48;

/// What came of a visit to a tile.
#[derive(Clone, Copy, Default)]
pub struct Visit {
    pub has_moved: bool,
    pub is_settled: bool,
    /// The sum of squared steps under which a sweep leaves it settled.
    pub allowance: f32,
    /// How much of its own steps each of the 27 tiles around may feel, as such a sum. It is the middle one itself.
    pub spills: [f32; 27],
}

/// Visits tiles until none is `pending`. A `visit` may change what the tiles within `overlap` see. Returns whether all
/// settled, and which were touched.
pub fn settle(
    (indices, map): (&[[usize; 3]], &TileMap),
    overlap: [usize; 3],
    pending: Vec<bool>,
    visit: impl Fn(usize) -> Visit + Sync,
) -> (bool, Vec<bool>) {
    // What each can still take before it is unsettled. Two of its neighbours may end in either order, so it is
    // counted in whole numbers, which unlike rounded ones come to the same.
    let whole = |sum: f32| (sum * 1e12) as i64;
    let (mut touched, mut room) = (vec![false; indices.len()], vec![0_i64; indices.len()]);
    let pending = Turns { indices, overlap }.take((ROUNDS, pending), visit, |i, visit, pending| {
        (pending[i], room[i]) = (!visit.is_settled, whole(WAKE * visit.allowance));
        // Its own steps count too, since they may have brought other sites into play.
        for j in around(map, indices[i], overlap).filter(|_| visit.has_moved) {
            let side = |a: usize| (indices[j][a].cmp(&indices[i][a]) as isize + 1) as usize;
            room[j] = room[j].saturating_sub(whole(visit.spills[side(0) + 3 * side(1) + 9 * side(2)]));
            (touched[j], pending[j]) = (true, pending[j] || room[j] < 0);
        }
    });
    (!pending.contains(&true), touched)
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicUsize, Ordering};

    use super::*;

    #[test]
    fn a_tile_that_has_moved_far_looks_at_all_its_sites_again() {
        let (indices, count) = ([[0; 3]], AtomicUsize::new(0));
        let visit = |_| {
            let spill = if count.fetch_add(1, Ordering::Relaxed) == 0 { 2.0 * WAKE } else { 0.5 };
            Visit { has_moved: true, is_settled: true, allowance: 1.0, spills: [spill; 27] }
        };
        assert!(settle((&indices, &indices.into_iter().zip(0..).collect()), [1; 3], vec![true], visit).0);
        assert_eq!(count.into_inner(), 2);
    }

    #[test]
    fn a_tile_is_woken_by_what_spills_towards_it_in_all() {
        let indices = [[0; 3], [1, 0, 0], [2, 0, 0]];
        let map = indices.into_iter().zip(0..).collect();
        // The middle one needs three visits, and spills only towards the first.
        let visits = |spill: f32| {
            let counts = [const { AtomicUsize::new(0) }; 3];
            let visit = |i: usize| {
                let (earlier, mut spills) = (counts[i].fetch_add(1, Ordering::Relaxed), [0.0; 27]);
                spills[12] = spill;
                Visit { has_moved: i == 1, is_settled: i != 1 || earlier == 2, allowance: 1.0, spills }
            };
            assert_eq!(settle((&indices, &map), [1; 3], vec![true; 3], visit), (true, vec![true; 3]));
            counts.map(AtomicUsize::into_inner)
        };
        assert_eq!([0.3, 0.4, 1.1].map(|share| visits(share * WAKE)), [[1, 3, 1], [2, 3, 1], [4, 3, 1]]);
    }
}
