//! Dilation of a brick by a ball. Nothing outside the brick counts.

use fearless_simd::{Level, Simd};
use fearless_simd_macros::simd;
use rayon::prelude::*;

use super::ball::Ball;
use super::brick::Brick;
use super::envelope::Envelope;
use crate::simd::dispatch;

/// Up to this many passes over the words, which a radius of 55 voxels takes, [`by_chords`] is cheaper
/// than a distance for each voxel.
const MAX_PASSES: usize = 12_500;

/// The largest reach along an axis: [`by_distances`] counts voxels in 16 bits.
pub const MAX_REACH: usize = u16::MAX as usize - 1;

/// Overwrites `target`, which has the size of `source`.
pub fn dilate(source: &Brick, ball: &Ball, target: &mut Brick) {
    if suits_chords(ball) {
        by_chords(source, ball, target);
    } else {
        by_distances(source, ball, target);
    }
}

/// The memory that [`dilate`] needs for each voxel, source and target included.
pub fn bytes_per_voxel(ball: &Ball) -> f64 {
    if suits_chords(ball) { 0.25 } else { 2.25 }
}

fn suits_chords(ball: &Ball) -> bool {
    let [rx, ry, rz] = ball.reach();
    rx + (2 * ry + 1) * (2 * rz + 1) <= MAX_PASSES
}

/// Unites shifted planes, 64 voxels a word.
fn by_chords(source: &Brick, ball: &Ball, target: &mut Brick) {
    let (chords, full, level) = (ball.chords(), source.full_plane(), Level::new());
    target.bits.par_chunks_mut(full.len()).enumerate().for_each_init(
        || vec![0; full.len() + 2],
        |spare, (z, plane)| dispatch!(level, simd => unite_chords(simd, source, &chords, &full, z, plane, spare)),
    );
}

/// Takes the longest chords first and widens the union by one voxel between lengths, as Horner's rule
/// does for a polynomial, so that each length costs one shift.
#[simd]
fn unite_chords<S: Simd>(
    _: S,
    source: &Brick,
    chords: &[Vec<[isize; 2]>],
    full: &[u64],
    z: usize,
    plane: &mut [u64],
    spare: &mut [u64],
) {
    let len = plane.len();
    plane.fill(0);
    for (half, offsets) in chords.iter().enumerate().rev() {
        for &[dy, dz] in offsets {
            let other = z.checked_add_signed(dz).and_then(|z| source.bits.get(z * len..(z + 1) * len));
            let Some(other) = other else { continue };
            let shift = (dy.unsigned_abs() * source.words).min(len);
            let (to, from) = if dy < 0 { (shift, 0) } else { (0, shift) };
            for (word, other) in plane[to..].iter_mut().zip(&other[from..]) {
                *word |= other;
            }
        }
        if half > 0 {
            spare[1..=len].copy_from_slice(plane);
            let (before, after, full) = (&spare[..len], &spare[2..len + 2], &full[..len]);
            for i in 0..len {
                let word = plane[i];
                plane[i] = (word | word << 1 | word >> 1 | before[i] >> 63 | after[i] << 63) & full[i];
            }
        }
    }
}

/// Costs the same for any radius. A voxel's distance to the foreground of its own plane tells how many
/// planes that foreground covers above and below it.
fn by_distances(source: &Brick, ball: &Ball, target: &mut Brick) {
    let (len, width) = (source.plane_len(), 64 * source.words);
    let covers: Vec<_> =
        source.bits.par_chunks(len).map(|plane| covered_planes(plane, width, ball)).collect();
    let mut by_row: Vec<Vec<&mut [u64]>> = (0..source.rows).map(|_| Vec::new()).collect();
    for (index, row) in target.bits.chunks_mut(source.words).enumerate() {
        row.fill(0);
        by_row[index % source.rows].push(row);
    }
    by_row.into_par_iter().enumerate().for_each(|(y, mut rows)| {
        for upwards in [true, false] {
            let mut left = vec![0_u16; width];
            for step in 0..rows.len() {
                let z = if upwards { step } else { rows.len() - 1 - step };
                for (left, &cover) in left.iter_mut().zip(&covers[z][y * width..]) {
                    *left = left.saturating_sub(1).max(cover);
                }
                for (word, left) in rows[z].iter_mut().zip(left.as_chunks::<64>().0) {
                    *word |= (0..64).fold(0, |bits, bit| bits | u64::from(left[bit] > 0) << bit);
                }
            }
        }
    });
}

/// For each voxel of a plane, the number of planes in one direction, its own included, in which the
/// dilation of this plane's foreground holds that voxel.
fn covered_planes(plane: &[u64], width: usize, ball: &Ball) -> Vec<u16> {
    let mut gaps = vec![0_u16; 64 * plane.len()];
    for (gaps, row) in gaps.chunks_exact_mut(width).zip(plane.chunks_exact(width / 64)) {
        let mut gap = u16::MAX;
        for (x, out) in gaps.iter_mut().enumerate() {
            gap = if row[x / 64] >> (x % 64) & 1 == 1 { 0 } else { gap.saturating_add(1) };
            *out = gap;
        }
        for out in gaps.iter_mut().rev() {
            gap = gap.saturating_add(1).min(*out);
            *out = gap;
        }
    }
    let (rows, reach) = (gaps.len() / width, ball.reach()[0]);
    let (mut covers, mut envelope) = (vec![0; gaps.len()], Envelope::default());
    // The last column holds the guard bits.
    for x in 0..width - 1 {
        let column = (0..rows).map(|y| (y, usize::from(gaps[y * width + x])));
        let sites = column.filter(|&(_, gap)| gap <= reach).map(|(y, gap)| (y, ball.squared(0, gap)));
        envelope.evaluate(ball.spacing[1], sites, 0..rows, |y, squared| {
            covers[y * width + x] = ball.half_chord(2, squared).map_or(0, |half| half as u16 + 1);
        });
    }
    covers
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::masks::noise;
    use crate::volume::Length;

    #[test]
    fn both_methods_give_the_same_voxels() {
        let dims = [127, 40, 33];
        for (seed, radius) in [1.0, 2.5, 5.0, 7.0, 13.0, 45.0].into_iter().enumerate() {
            let mask = noise(dims, 0.1 / f64::powi(radius, 3) + 1e-5, seed as u64);
            assert!(!mask.is_empty());
            let source = Brick::load(&mask, [0; 3], dims);
            for radius in [Length::Voxels(radius), Length::Mm(radius)] {
                let ball = Ball::new(radius, [0.7, 1.0, 2.5]);
                let (mut chords, mut distances) = (source.clone(), source.clone());
                by_chords(&source, &ball, &mut chords);
                by_distances(&source, &ball, &mut distances);
                assert!(chords == distances, "radius {radius}");
            }
        }
    }
}
