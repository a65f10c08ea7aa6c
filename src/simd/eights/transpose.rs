//! From eight rows in memory to a vector for each column, and back.

use fearless_simd::{Simd, f32x4, prelude::*};

use super::{EIGHT, Wide};

/// Interleaves within each half, which takes one instruction for each result.
#[inline(always)]
fn zip<S: Simd>(a: Wide<S>, b: Wide<S>) -> [Wide<S>; 2] {
    #[cfg(target_arch = "x86_64")]
    if let Some(avx2) = a.simd.level().as_avx2() {
        let [low, high] = zip_avx2(avx2, a.to_array(), b.to_array());
        return [low.simd_into(a.simd), high.simd_into(a.simd)];
    }
    let ((a, c), (b, d)) = (a.split(), b.split());
    [a.zip_low(b).combine(c.zip_low(d)), a.zip_high(b).combine(c.zip_high(d))]
}

#[cfg(target_arch = "x86_64")]
fearless_simd::kernel!(
    /// Left to itself, the compiler shuffles each half apart.
    #[inline(always)]
    fn zip_avx2(_token: Avx2, a: [f32; EIGHT], b: [f32; EIGHT]) -> [[f32; EIGHT]; 2] {
        use std::arch::x86_64::{_mm256_unpackhi_ps, _mm256_unpacklo_ps};
        let (a, b) = (bytemuck::cast(a), bytemuck::cast(b));
        [bytemuck::cast(_mm256_unpacklo_ps(a, b)), bytemuck::cast(_mm256_unpackhi_ps(a, b))]
    }
);

/// Transposes the two squares that four vectors make.
#[inline(always)]
pub(super) fn transposed<S: Simd>([a, b, c, d]: [Wide<S>; 4]) -> [Wide<S>; 4] {
    let ([low, high], [other_low, other_high]) = (zip(a, c), zip(b, d));
    let ([a, b], [c, d]) = (zip(low, other_low), zip(high, other_high));
    [a, b, c, d]
}

/// The first four columns of the rows that `row` gives for each lane.
#[inline(always)]
pub fn four_columns<'a, S: Simd>(simd: S, row: impl Fn(usize) -> &'a [f32]) -> [Wide<S>; 4] {
    let mut pairs = [Wide::splat(simd, 0.0); 4];
    for (lane, pair) in pairs.iter_mut().enumerate() {
        *pair =
            f32x4::from_slice(simd, &row(lane)[..4]).combine(f32x4::from_slice(simd, &row(lane + 4)[..4]));
    }
    transposed(pairs)
}

/// The same for eight columns.
#[inline(always)]
pub fn columns<'a, S: Simd>(simd: S, row: impl Fn(usize) -> &'a [f32; 8]) -> [Wide<S>; 8] {
    let rows = [row(0), row(1), row(2), row(3), row(4), row(5), row(6), row(7)];
    let ([a, b, c, d], [e, f, g, h]) =
        (four_columns(simd, |lane| rows[lane]), four_columns(simd, |lane| &rows[lane][4..]));
    [a, b, c, d, e, f, g, h]
}

/// The sum of each vector's lanes.
#[inline(always)]
pub fn totals<S: Simd>([a, b, c, d, e, f, g, h]: [Wide<S>; EIGHT]) -> Wide<S> {
    #[inline(always)]
    fn paired<S: Simd>(a: Wide<S>, b: Wide<S>) -> Wide<S> {
        let [low, high] = zip(a, b);
        low + high
    }
    let (first, second) =
        (paired(paired(a, c), paired(b, d)).split(), paired(paired(e, g), paired(f, h)).split());
    first.0.combine(second.0) + first.1.combine(second.1)
}

/// The row of each lane.
#[inline(always)]
pub fn rows_of_four<S: Simd>(columns: [Wide<S>; 4]) -> [[f32; 4]; EIGHT] {
    let mut rows = [[0.0; 4]; EIGHT];
    for (lane, pair) in transposed(columns).into_iter().enumerate() {
        let (low, high) = pair.split();
        (rows[lane], rows[lane + 4]) = (low.to_array(), high.to_array());
    }
    rows
}

/// The same for two columns.
#[inline(always)]
pub fn rows_of_two<S: Simd>([first, second]: [Wide<S>; 2]) -> [[f32; 2]; EIGHT] {
    let (low, high) = first.interleave(second);
    bytemuck::cast([low.to_array(), high.to_array()])
}

/// The same for eight columns.
#[inline(always)]
pub fn rows<S: Simd>([a, b, c, d, e, f, g, h]: [Wide<S>; 8]) -> [[f32; 8]; EIGHT] {
    let (mut rows, left, right) = ([[0.0; 8]; EIGHT], transposed([a, b, c, d]), transposed([e, f, g, h]));
    for lane in 0..4 {
        let (left, right) = (left[lane].split(), right[lane].split());
        (rows[lane], rows[lane + 4]) =
            (left.0.combine(right.0).to_array(), left.1.combine(right.1).to_array());
    }
    rows
}

#[cfg(test)]
mod tests {
    use fearless_simd::Level;

    use super::super::{Vectors, consecutive, look_up};
    use super::*;
    use crate::simd::dispatch;

    #[test]
    fn rows_come_back_from_their_columns() {
        let table: [[f32; 8]; 8] = std::array::from_fn(|i| std::array::from_fn(|j| (8 * i + j) as f32));
        let vectors = table.map(|row| [row[0], row[1], row[2]]);
        dispatch!(Level::new(), simd => {
            let found = columns(simd, |lane| &table[lane]);
            assert_eq!((found[5][2], rows(found)), (table[2][5], table));
            assert_eq!(totals(found).to_array(), std::array::from_fn(|j| table.iter().map(|row| row[j]).sum::<f32>()));
            for indices in [[3, 1, 4, 1, 5, 2, 6, 0], consecutive(4, 8)] {
                let mut out = [[0.0; 3]; 8];
                Vectors::gather(simd, &vectors, indices).store(&mut out);
                assert_eq!(out, look_up(&vectors, indices));
            }
        });
    }
}
