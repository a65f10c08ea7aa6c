//! Runs of equal voxels: finding them in bytes, and painting them into a mask.
//!
//! A segmentation has few runs for its voxels, so all work after the one SIMD pass that finds them
//! follows the surface, whatever the data type and however many labels there are.

use fearless_simd::prelude::*;
use fearless_simd::{Level, u8x64};
use fearless_simd_macros::simd;

use crate::simd::dispatch;
use crate::volume::{Mask, Slice};

/// Replaces `ends` with the index just past each run of equal samples, each of `size` bytes.
pub(super) fn find_ends(bytes: &[u8], size: usize, ends: &mut Vec<u32>) {
    ends.clear();
    if !bytes.is_empty() {
        dispatch!(Level::new(), simd => find_changes(simd, bytes, size, ends));
        ends.push((bytes.len() / size) as u32);
    }
}

#[simd]
fn find_changes<S: Simd>(simd: S, bytes: &[u8], size: usize, changes: &mut Vec<u32>) {
    let shift = size.trailing_zeros();
    let sample_bits = (1u64 << size) - 1;
    // Starting on a cache line halves the cost of a load.
    let aligned = bytes[size..].as_ptr().align_offset(64).min(63) >> shift << shift;
    let mut at = size;
    let mut length = aligned;
    while at + 64 <= bytes.len() {
        let [earlier, later] = [&bytes[at - size..][..64], &bytes[at..][..64]];
        let equal = u8x64::from_slice(simd, earlier).simd_eq(u8x64::from_slice(simd, later)).to_bitmask();
        let mut differing = if length == 64 { !equal } else { !equal & ((1 << length) - 1) };
        while differing != 0 {
            let sample = differing.trailing_zeros() >> shift;
            changes.push((at >> shift) as u32 + sample);
            differing &= !(sample_bits << (sample << shift));
        }
        (at, length) = (at + length, 64);
        if equal == u64::MAX {
            at += repeats(simd, &bytes[at..], u8x64::from_slice(simd, later));
        }
    }
    for at in (at..bytes.len()).step_by(size) {
        if (at..at + size).any(|byte| bytes[byte] != bytes[byte - size]) {
            changes.push((at >> shift) as u32);
        }
    }
}

/// How many of the first bytes are whole copies of `block`. Most of an image passes through here.
#[inline(always)]
fn repeats<S: Simd>(simd: S, bytes: &[u8], block: u8x64<S>) -> usize {
    let mut count = 0;
    for next in bytes.as_chunks::<64>().0 {
        if !u8x64::from_slice(simd, next).simd_eq(block).all_true() {
            break;
        }
        count += 64;
    }
    count
}

/// The voxels `first..=last` of row `y`.
#[derive(Clone, Copy)]
struct Span {
    y: u16,
    first: u16,
    last: u16,
}

/// A mask in the making. Runs may come in any order and may overlap, but it is fastest a slice at a time.
#[derive(Default)]
pub(super) struct Canvas {
    slices: Vec<Slice>,
    spans: Vec<Span>,
}

impl Canvas {
    /// Whether there are runs that [`Canvas::commit`] has yet to store.
    pub fn is_wet(&self) -> bool {
        !self.spans.is_empty()
    }

    /// Adds the voxels `start..end` of the current slice, whose rows are `width` long.
    #[inline]
    pub fn paint(&mut self, start: u32, end: u32, width: u32) {
        let (mut y, mut x, mut left) = (start / width, start % width, end - start);
        while left > 0 {
            let length = left.min(width - x);
            self.spans.push(Span { y: y as u16, first: x as u16, last: (x + length - 1) as u16 });
            (y, x, left) = (y + 1, 0, left - length);
        }
    }

    /// Stores the runs painted since the last call in slice `z`, and returns the bytes that took.
    pub fn commit(&mut self, z: usize, bits: &mut Vec<u64>) -> usize {
        if self.slices.len() <= z {
            self.slices.resize_with(z + 1, Slice::default);
        }
        let old = &self.slices[z];
        let (mut top, mut bottom, mut left, mut right) = (u16::MAX, 0, u16::MAX, 0);
        for span in &self.spans {
            (top, bottom) = (top.min(span.y), bottom.max(span.y));
            (left, right) = (left.min(span.first), right.max(span.last));
        }
        let mut rows = usize::from(top)..usize::from(bottom) + 1;
        let mut words = usize::from(left / 64)..usize::from(right / 64) + 1;
        if !old.is_empty() {
            rows = rows.start.min(old.rows().start)..rows.end.max(old.rows().end);
            words = words.start.min(old.words().start)..words.end.max(old.words().end);
        }
        bits.clear();
        bits.resize(rows.len() * words.len(), 0);
        let at = |word: usize, y: usize| (y - rows.start) * words.len() + word - words.start;
        for y in old.rows() {
            bits[at(old.words().start, y)..][..old.words().len()].copy_from_slice(old.row(y));
        }
        for Span { y, first, last } in self.spans.drain(..) {
            let [start, end] = [first, last].map(|x| at(usize::from(x / 64), y.into()));
            let (head, tail) = (u64::MAX << (first % 64), u64::MAX >> (63 - last % 64));
            if start == end {
                bits[start] |= head & tail;
            } else {
                bits[start] |= head;
                bits[start + 1..end].fill(u64::MAX);
                bits[end] |= tail;
            }
        }
        let grown = bits.len() - old.rows().len() * old.words().len();
        self.slices[z] = Slice::new(rows, words, bits);
        grown * size_of::<u64>()
    }

    pub fn into_mask(mut self, dims: [usize; 3]) -> Mask {
        self.slices.resize_with(dims[2], Slice::default);
        Mask::from_slices(dims, self.slices)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_the_runs_that_a_plain_loop_finds() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut ends = Vec::new();
        for size in [1, 2, 4, 8] {
            for count in 1..600 {
                let rarity = random.u16(2..400);
                let bytes: Vec<u8> = (0..count * size).map(|_| u8::from(random.u16(..rarity) == 0)).collect();
                let sample = |i: usize| bytes.get(i * size..(i + 1) * size);
                let expected = (1..=count).filter(|&i| sample(i) != sample(i - 1)).map(|i| i as u32);
                find_ends(&bytes, size, &mut ends);
                assert_eq!(ends, expected.collect::<Vec<_>>(), "{count} samples of {size} bytes");
            }
        }
    }

    #[test]
    fn overlapping_runs_in_any_order_give_their_union() {
        let mut random = fastrand::Rng::with_seed(2);
        let dims = [200, 9, 3];
        let (mut canvas, mut runs) = (Canvas::default(), Vec::new());
        for _ in 0..20 {
            let (z, start) = (random.usize(..3), random.usize(..1500));
            let run = start..start + random.usize(1..300);
            canvas.paint(run.start as u32, run.end as u32, 200);
            canvas.commit(z, &mut Vec::new());
            runs.push((z, run));
        }
        let inside =
            |[x, y, z]: [usize; 3]| runs.iter().any(|(k, run)| *k == z && run.contains(&(200 * y + x)));
        assert_eq!(canvas.into_mask(dims), Mask::from_fn(dims, inside));
    }
}
