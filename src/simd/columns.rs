//! Points held a coordinate at a time, so that a vector of them is tested at once.

use fearless_simd::{Simd, f32x16, mask32x16, prelude::*, u32x16};
use nalgebra::Vector3;
use rayon::prelude::*;

use crate::parallel::filled;
use crate::simd::lanes::{LANES, Vectors, difference, dot, splat};

/// A coordinate that is near to nothing, and whose square is still finite.
pub const NOWHERE: f32 = 1e18;
/// Rows that one task sets.
const RUN: usize = 1 << 13;

/// The vectors from `point` to some rows.
#[inline(always)]
pub fn offsets<S: Simd>(rows: &[f32x16<S>], point: Vector3<f32>) -> Vectors<S> {
    difference([rows[0], rows[1], rows[2]], splat(rows[0].simd, point))
}

/// Their squared lengths.
#[inline(always)]
pub fn squares<S: Simd>(rows: &[f32x16<S>], point: Vector3<f32>) -> f32x16<S> {
    let offsets = offsets(rows, point);
    dot(offsets, offsets)
}

/// Rows of `N` numbers, the first three being a position. They come in groups of [`LANES`], and rows at
/// [`NOWHERE`] fill the last.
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
    pub fn new(len: usize, row: impl Fn(usize) -> [f32; N] + Sync) -> Self {
        let mut columns = std::array::from_fn(|_| filled(len + LANES, NOWHERE));
        let mut rest = columns.each_mut().map(|column| column[..len].chunks_mut(RUN));
        let next = |_| rest.each_mut().map(|runs| runs.next().unwrap_or_default());
        Vec::from_iter((0..len.div_ceil(RUN)).map(next)).into_par_iter().enumerate().for_each(
            |(run, mut own)| {
                for i in 0..own[0].len() {
                    own.iter_mut().zip(row(run * RUN + i)).for_each(|(column, value)| column[i] = value);
                }
            },
        );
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

    /// The numbers of all groups.
    #[inline(always)]
    pub fn all(&self) -> std::ops::Range<usize> {
        0..self.len.div_ceil(LANES)
    }

    #[inline(always)]
    pub fn groups(&self) -> Groups<'_, N> {
        Groups(std::array::from_fn(|column| &self.columns[column].as_chunks().0[self.all()]))
    }

    /// The row that is nearest to `point`, if there is any.
    #[inline(always)]
    pub fn nearest<S: Simd>(&self, simd: S, point: Vector3<f32>) -> Option<usize> {
        let (mut least, mut best) = (f32x16::splat(simd, f32::INFINITY), u32x16::splat(simd, 0));
        let [xs, ys, zs] = std::array::from_fn(|a| &self.columns[a].as_chunks().0[self.all()]);
        for group in self.all() {
            let squares = squares(&Groups([xs, ys, zs]).get(simd, group), point);
            best = squares.simd_lt(least).select(u32x16::splat(simd, group as u32), best);
            least = least.min(squares);
        }
        let lane = least.simd_eq(least.reduce_min()).to_bitmask().trailing_zeros() as usize % LANES;
        Some(best.as_array()[lane] as usize * LANES + lane).filter(|&row| row < self.len)
    }

    /// Becomes the rows that are `chosen` among some groups of `other`, in order.
    #[inline(always)]
    pub fn select<S: Simd>(
        &mut self,
        simd: S,
        other: &Self,
        mut numbers: impl Iterator<Item = usize>,
        chosen: impl Fn([f32x16<S>; N]) -> mask32x16<S>,
    ) {
        const SPARE: usize = 2 * LANES;
        let (groups, mut len) = (other.groups(), 0);
        'rows: loop {
            let room = self.columns[0].len();
            let outs = self.columns.each_mut().map(|column| &mut column[..room]);
            // No branch depends on the choice, since none could foresee it.
            while len < room.saturating_sub(SPARE) {
                let Some(group) = numbers.next() else { break 'rows };
                let rows = groups.get(simd, group);
                // By halves, since AVX2 has to go through memory for a whole vector.
                let (low, high) = simd.split_mask32x16(chosen(rows));
                let middle = low.to_bitmask().count_ones() as usize % LANES;
                for column in 0..N {
                    let ((first, second), out) = (rows[column].split(), &mut outs[column][len..len + SPARE]);
                    first.compress(low).store_slice(&mut out[..LANES / 2]);
                    second.compress(high).store_slice(&mut out[middle..][..LANES / 2]);
                }
                len += middle + high.to_bitmask().count_ones() as usize;
            }
            self.columns.iter_mut().for_each(|column| column.resize(2 * (room + SPARE), NOWHERE));
        }
        self.columns[..3].iter_mut().for_each(|column| column[len..][..LANES].fill(NOWHERE));
        self.len = len;
    }
}

/// The columns, each as long as the others.
pub struct Groups<'a, const N: usize>([&'a [[f32; LANES]]; N]);

impl<const N: usize> Groups<'_, N> {
    #[inline(always)]
    pub fn get<S: Simd>(&self, simd: S, group: usize) -> [f32x16<S>; N] {
        let mut rows = [f32x16::splat(simd, 0.0); N];
        for (rows, column) in rows.iter_mut().zip(&self.0) {
            *rows = f32x16::load_array_ref(simd, &column[group]);
        }
        rows
    }
}
