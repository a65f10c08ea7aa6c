//! Points held a coordinate at a time, so that a vector of them is tested at once.

use fearless_simd::{Simd, f32x16, mask32x16, prelude::*, u32x16};
use nalgebra::Vector3;

use crate::simd::lanes::{LANES, Vectors, difference, dot, splat};

/// A coordinate that is near to nothing, and whose square is still finite.
pub const NOWHERE: f32 = 1e18;

/// Rows of `N` numbers, the first three being a position. Rows at [`NOWHERE`] fill the last vector.
pub struct Columns<const N: usize> {
    len: usize,
    columns: [Vec<f32>; N],
}

impl<const N: usize> Default for Columns<N> {
    fn default() -> Self {
        Self { len: 0, columns: std::array::from_fn(|_| vec![NOWHERE; LANES]) }
    }
}

impl<const N: usize> Columns<N> {
    pub fn new(rows: impl ExactSizeIterator<Item = [f32; N]>) -> Self {
        let len = rows.len();
        let mut columns = std::array::from_fn(|_| vec![NOWHERE; len + LANES]);
        for (i, row) in rows.enumerate() {
            columns.iter_mut().zip(row).for_each(|(column, value)| column[i] = value);
        }
        Self { len, columns }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    #[inline(always)]
    pub fn get(&self, row: usize, column: usize) -> f32 {
        self.columns[column][row]
    }

    #[inline(always)]
    pub fn position(&self, row: usize) -> Vector3<f32> {
        Vector3::new(self.get(row, 0), self.get(row, 1), self.get(row, 2))
    }

    /// One column of the rows from `start` on.
    #[inline(always)]
    pub fn lanes<S: Simd>(&self, simd: S, start: usize, column: usize) -> f32x16<S> {
        f32x16::from_slice(simd, &self.columns[column][start..start + LANES])
    }

    /// The vectors from `point` to the rows from `start` on.
    #[inline(always)]
    pub fn offsets<S: Simd>(&self, simd: S, start: usize, point: Vector3<f32>) -> Vectors<S> {
        difference(
            [self.lanes(simd, start, 0), self.lanes(simd, start, 1), self.lanes(simd, start, 2)],
            splat(simd, point),
        )
    }

    /// Their squared lengths.
    #[inline(always)]
    pub fn squares<S: Simd>(&self, simd: S, start: usize, point: Vector3<f32>) -> f32x16<S> {
        let offsets = self.offsets(simd, start, point);
        dot(offsets, offsets)
    }

    /// The row that is nearest to `point`, if there is any.
    #[inline(always)]
    pub fn nearest<S: Simd>(&self, simd: S, point: Vector3<f32>) -> Option<usize> {
        let (mut least, mut starts) = (f32x16::splat(simd, f32::INFINITY), u32x16::splat(simd, 0));
        for start in (0..self.len).step_by(LANES) {
            let squares = self.squares(simd, start, point);
            starts = squares.simd_lt(least).select(u32x16::splat(simd, start as u32), starts);
            least = least.min(squares);
        }
        let lane = least.simd_eq(least.reduce_min()).to_bitmask().trailing_zeros() as usize % LANES;
        Some(starts.as_array()[lane] as usize + lane).filter(|&row| row < self.len)
    }

    /// Starts again. [`Columns::close`] must follow the last [`Columns::append`].
    pub fn clear(&mut self) {
        self.len = 0;
    }

    /// Appends the `chosen` among the rows of `other` from `start` on, in order.
    #[inline(always)]
    pub fn append<S: Simd>(&mut self, simd: S, other: &Self, start: usize, chosen: mask32x16<S>) {
        let count = chosen.to_bitmask().count_ones() as usize;
        if count == 0 {
            return;
        }
        if self.columns[0].len() < self.len + 2 * LANES {
            self.columns.iter_mut().for_each(|column| column.resize(2 * (self.len + LANES), NOWHERE));
        }
        // By halves, since AVX2 has to go through memory for a whole vector.
        let (low, high) = simd.split_mask32x16(chosen);
        let middle = low.to_bitmask().count_ones() as usize % LANES;
        for (i, column) in self.columns.iter_mut().enumerate() {
            let ((first, second), out) =
                (other.lanes(simd, start, i).split(), &mut column[self.len..][..2 * LANES]);
            first.compress(low).store_slice(&mut out[..LANES / 2]);
            second.compress(high).store_slice(&mut out[middle..][..LANES / 2]);
        }
        self.len += count;
    }

    #[inline(always)]
    pub fn close(&mut self) {
        self.columns[..3].iter_mut().for_each(|column| column[self.len..][..LANES].fill(NOWHERE));
    }
}
