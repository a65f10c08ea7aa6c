//! An order of cells in which each touches the next, so that any run of them is compact.

use fearless_simd::{Level, Simd, prelude::*, u32x8};

use crate::simd::dispatch;
use crate::simd::eights::EIGHT;

/// Puts two zeros after each of the low 21 bits.
#[inline(always)]
fn spread(bits: u32) -> u64 {
    const MASKS: [u64; 5] = [
        0x1f_0000_0000_ffff,
        0x1f_0000_ff00_00ff,
        0x100f_00f0_0f00_f00f,
        0x10c3_0c30_c30c_30c3,
        0x1249_2492_4924_9249,
    ];
    (0..5).fold(bits.into(), |bits: u64, i| (bits | bits << (32 >> i)) & MASKS[i])
}

/// Every third bit of eight places along the curve. The method is Skilling's, "Programming the Hilbert curve" (2004).
#[inline(always)]
fn digits<S: Simd>(simd: S, mut cell: [u32x8<S>; 3], bits: u32) -> [u32x8<S>; 3] {
    let zero = u32x8::splat(simd, 0);
    // Each digit mirrors or turns what lies within it.
    for bit in (1..bits).rev() {
        let lower = u32x8::splat(simd, (1 << bit) - 1);
        for axis in 0..3 {
            let (turns, swapped) = ((cell[axis] & 1 << bit).simd_eq(zero), (cell[0] ^ cell[axis]) & lower);
            cell[axis] ^= turns.select(swapped, zero);
            cell[0] ^= turns.select(swapped, lower);
        }
    }
    // That leaves the place's Gray code.
    let [x, y, z] = [cell[0], cell[0] ^ cell[1], cell[0] ^ cell[1] ^ cell[2]];
    let mut above = z >> 1;
    for shift in [1, 2, 4, 8, 16] {
        above ^= above >> shift;
    }
    [x ^ above, y ^ above, z ^ above]
}

/// Sets each of `places` to that of a `cell` along Hilbert's curve. Coordinates have so many `bits`, up to 21.
pub fn hilbert(places: &mut [u64], bits: u32, cell: impl Fn(usize) -> [u32; 3]) {
    dispatch!(Level::new(), simd => for (first, places) in (0..).step_by(EIGHT).zip(places.chunks_mut(EIGHT)) {
        let mut cells = [[0; EIGHT]; 3];
        for (lane, i) in (first..first + places.len()).enumerate() {
            [cells[0][lane], cells[1][lane], cells[2][lane]] = cell(i);
        }
        let [x, y, z] = digits(simd, [cells[0].simd_into(simd), cells[1].simd_into(simd), cells[2].simd_into(simd)], bits);
        let (x, y, z, mut all) = (x.to_array(), y.to_array(), z.to_array(), [0; EIGHT]);
        for lane in 0..EIGHT {
            all[lane] = spread(x[lane]) << 2 | spread(y[lane]) << 1 | spread(z[lane]);
        }
        places.copy_from_slice(&all[..places.len()]);
    });
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_curve_visits_each_cell_once_and_steps_through_faces() {
        let (cell, mut places) = (|i: usize| [i % 16, i / 16 % 16, i / 256].map(|x| x as u32), [0; 4096]);
        hilbert(&mut places, 4, cell);
        let mut order = Vec::from_iter(0..4096);
        order.sort_by_key(|&i| places[i]);
        assert!(order.iter().zip(0..).all(|(&i, place)| places[i] == place));
        let way = |two: &[usize]| (0..3).map(|a| cell(two[0])[a].abs_diff(cell(two[1])[a])).sum::<u32>();
        assert!(order.windows(2).all(|two| way(two) == 1));
    }
}
