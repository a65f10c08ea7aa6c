//! Eight numbers or 3D vectors at a time, gathered from rows in memory and turned back into them.
//!
//! Whatever uses these must be inlined into its kernel, closures included, or it loses the instruction set.

use std::ops::{Add, Mul, Sub};

use fearless_simd::{Simd, f32x4, f32x8, f64x8, i32x8, mask32x8, prelude::*};

pub const EIGHT: usize = 8;

/// A number in each lane.
pub type Wide<S> = f32x8<S>;
/// The row of each lane.
pub type Indices = [u32; EIGHT];

/// From `first` on. The last of `count` fills the lanes that are left.
#[inline(always)]
pub fn consecutive(first: usize, count: usize) -> Indices {
    std::array::from_fn(|lane| (first as u32 + lane as u32).min(count as u32 - 1))
}

/// The entries of `table` at `indices`.
#[inline(always)]
pub fn look_up<T: Copy>(table: &[T], indices: Indices) -> [T; EIGHT] {
    let mut found = [table[indices[0] as usize]; EIGHT];
    for lane in 1..EIGHT {
        found[lane] = table[indices[lane] as usize];
    }
    found
}

/// The first eight of `values`. Zeros stand for any that it lacks.
#[inline(always)]
pub fn leading<S: Simd>(simd: S, values: &[f32]) -> Wide<S> {
    #[cold]
    fn filled_up(values: &[f32]) -> [f32; EIGHT] {
        std::array::from_fn(|lane| values.get(lane).copied().unwrap_or(0.0))
    }
    match values.first_chunk() {
        Some(eight) => Wide::load_array_ref(simd, eight),
        None => Wide::load_array_ref(simd, &filled_up(values)),
    }
}

/// Sets as many of the first of `out` as there are, or as `values` has lanes.
#[inline(always)]
pub fn store_leading<const LANES: usize>(values: [f32; LANES], out: &mut [f32]) {
    /// Inlined, this would turn the store of a whole vector into a call as well.
    #[cold]
    #[inline(never)]
    fn some(values: &[f32], out: &mut [f32]) {
        out.copy_from_slice(&values[..out.len()]);
    }
    match out.first_chunk_mut() {
        Some(whole) => *whole = values,
        None => some(&{ values }, out),
    }
}

/// A mask for updates in place. A plain one makes those into masked stores, which are slow on AMD's processors.
#[derive(Clone, Copy)]
pub struct Lanes<S: Simd>(i32x8<S>);

impl<S: Simd> Lanes<S> {
    #[inline(always)]
    pub fn of(simd: S, mask: mask32x8<S>) -> Self {
        let bits = mask.select(i32x8::splat(simd, -1), i32x8::splat(simd, 0));
        Self(std::hint::black_box(bits.to_array()).simd_into(simd))
    }

    #[inline(always)]
    pub fn select(self, new: Wide<S>, old: Wide<S>) -> Wide<S> {
        (new.bitcast::<i32x8<S>>() & self.0 | old.bitcast::<i32x8<S>>() & !self.0).bitcast()
    }
}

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
fn transposed<S: Simd>([a, b, c, d]: [Wide<S>; 4]) -> [Wide<S>; 4] {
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

/// In double precision.
#[inline(always)]
pub fn double<S: Simd>(x: Wide<S>) -> f64x8<S> {
    let (low, high) = x.widen();
    low.combine(high)
}

#[inline(always)]
pub fn doubled<S: Simd>([x, y, z]: [Wide<S>; 3]) -> [f64x8<S>; 3] {
    [double(x), double(y), double(z)]
}

/// In single precision.
#[inline(always)]
pub fn single<S: Simd>(x: f64x8<S>) -> Wide<S> {
    let (low, high) = x.split();
    low.narrow(high)
}

#[inline(always)]
pub fn recip<S: Simd>(x: Wide<S>) -> Wide<S> {
    Wide::splat(x.simd, 1.0) / x
}

#[inline(always)]
pub fn is_finite<S: Simd>(x: Wide<S>) -> mask32x8<S> {
    x.abs().simd_le(f32::MAX)
}

#[inline(always)]
pub fn mix<S: Simd>(from: Wide<S>, to: Wide<S>, share: Wide<S>) -> Wide<S> {
    (to - from).mul_add(share, from)
}

#[inline(always)]
fn polynomial<S: Simd, const N: usize>(x: Wide<S>, highest_first: [f32; N]) -> Wide<S> {
    let mut sum = Wide::splat(x.simd, highest_first[0]);
    for &term in &highest_first[1..] {
        sum = sum.mul_add(x, term);
    }
    sum
}

/// eˣ to about six digits, with x held between ±80.
#[inline(always)]
pub fn exp<S: Simd>(x: Wide<S>) -> Wide<S> {
    /// Adding this leaves the nearest whole number in the low bits.
    const ROUNDS: f32 = 12_582_912.0;
    let x = x.max(-80.0).min(80.0);
    let shifted = x.mul_add(std::f32::consts::LOG2_E, ROUNDS);
    let rest = (shifted - ROUNDS).mul_add(-std::f32::consts::LN_2, x);
    let series = polynomial(rest, [1.0 / 720.0, 1.0 / 120.0, 1.0 / 24.0, 1.0 / 6.0, 0.5, 1.0, 1.0]);
    (series.bitcast::<i32x8<S>>() + (shifted.bitcast::<i32x8<S>>() << 23)).bitcast()
}

/// The natural logarithm of positive, normal numbers, to about six digits.
#[inline(always)]
pub fn ln<S: Simd>(x: Wide<S>) -> Wide<S> {
    let bits = x.bitcast::<i32x8<S>>();
    let exponent = (bits - std::f32::consts::FRAC_1_SQRT_2.to_bits() as i32) >> 23;
    let near_one: Wide<S> = (bits - (exponent << 23)).bitcast();
    let t = (near_one - 1.0) / (near_one + 1.0);
    let series = t * polynomial(t * t, [2.0 / 7.0, 2.0 / 5.0, 2.0 / 3.0, 2.0]);
    exponent.to_float::<Wide<S>>().mul_add(std::f32::consts::LN_2, series)
}

/// The angle of the point (`run`, `rise`), to the last digit or two.
#[inline(always)]
pub fn atan2<S: Simd>(rise: Wide<S>, run: Wide<S>) -> Wide<S> {
    use std::f32::consts::{FRAC_PI_2, PI};
    /// Below this tangent, five terms of the series are exact in single precision.
    const SMALL: f32 = 0.25;
    const SERIES: [f32; 5] = [1.0 / 9.0, -1.0 / 7.0, 1.0 / 5.0, -1.0 / 3.0, 1.0];
    let (up, along) = (rise.abs(), run.abs());
    if up.simd_lt(run * SMALL).all_true() {
        let tangent = rise / run;
        return polynomial(tangent * tangent, SERIES) * tangent;
    }
    // The angle to the nearer axis, halved twice, has a tangent under 0.2.
    let mut tangent = up.min(along) / up.max(along).max(f32::MIN_POSITIVE);
    for _ in 0..2 {
        tangent /= tangent.mul_add(tangent, 1.0).sqrt() + 1.0;
    }
    let angle = polynomial(tangent * tangent, SERIES) * tangent * 4.0;
    let angle = up.simd_gt(along).select(-angle + FRAC_PI_2, angle);
    run.simd_lt(0.0).select(-angle + PI, angle).copysign(rise)
}

/// One of `vectors`, and a fourth number that means nothing.
#[inline(always)]
fn padded<S: Simd>(simd: S, vectors: &[[f32; 3]], index: u32) -> f32x4<S> {
    let first = 3 * index as usize;
    if let Some(four) = vectors.as_flattened().get(first..first + 4) {
        return f32x4::from_slice(simd, four);
    }
    std::hint::cold_path();
    let [x, y, z] = vectors[index as usize];
    [x, y, z, 0.0].simd_into(simd)
}

/// A 3D vector in each lane.
#[derive(Clone, Copy)]
pub struct Vectors<S: Simd>(pub [Wide<S>; 3]);

impl<S: Simd> Vectors<S> {
    #[inline(always)]
    pub fn splat(simd: S, vector: impl Into<[f32; 3]>) -> Self {
        let [x, y, z] = vector.into();
        Self([Wide::splat(simd, x), Wide::splat(simd, y), Wide::splat(simd, z)])
    }

    /// One lane's vector, in every lane.
    #[inline(always)]
    pub fn lane(&self, lane: usize) -> Self {
        Self::splat(self.0[0].simd, [self.0[0][lane], self.0[1][lane], self.0[2][lane]])
    }

    #[inline(always)]
    pub fn from_arrays(simd: S, [x, y, z]: &[[f32; EIGHT]; 3]) -> Self {
        Self([Wide::load_array_ref(simd, x), Wide::load_array_ref(simd, y), Wide::load_array_ref(simd, z)])
    }

    #[inline(always)]
    pub fn to_arrays(self) -> [[f32; EIGHT]; 3] {
        [self.0[0].to_array(), self.0[1].to_array(), self.0[2].to_array()]
    }

    /// From three columns on.
    #[inline(always)]
    pub fn of(columns: &[Wide<S>]) -> Self {
        Self([columns[0], columns[1], columns[2]])
    }

    #[inline(always)]
    pub fn gather(simd: S, vectors: &[[f32; 3]], indices: Indices) -> Self {
        let mut pairs = [Wide::splat(simd, 0.0); 4];
        for (lane, pair) in pairs.iter_mut().enumerate() {
            *pair = padded(simd, vectors, indices[lane]).combine(padded(simd, vectors, indices[lane + 4]));
        }
        Self::of(&transposed(pairs))
    }

    /// Sets as many as `out` has room for.
    #[inline(always)]
    pub fn store(self, out: &mut [[f32; 3]]) {
        let [x, y, z] = self.0;
        let rows = rows_of_four([x, y, z, z]);
        let Some(whole) = out.first_chunk_mut::<EIGHT>() else {
            return out.iter_mut().zip(rows).for_each(|(out, [x, y, z, _])| *out = [x, y, z]);
        };
        // Each row's fourth number is overwritten by the next row.
        for (lane, row) in rows.iter().enumerate().take(EIGHT - 1) {
            whole.as_flattened_mut()[3 * lane..][..4].copy_from_slice(row);
        }
        whole[EIGHT - 1].copy_from_slice(&rows[EIGHT - 1][..3]);
    }

    #[inline(always)]
    pub fn dot(self, Self(b): Self) -> Wide<S> {
        self.0[0].mul_add(b[0], self.0[1].mul_add(b[1], self.0[2] * b[2]))
    }

    #[inline(always)]
    pub fn norm(self) -> Wide<S> {
        self.dot(self).sqrt()
    }

    #[inline(always)]
    pub fn cross(self, Self(b): Self) -> Self {
        let a = self.0;
        Self([a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]])
    }

    /// Itself plus `other` times `factor`.
    #[inline(always)]
    pub fn plus(self, Self(b): Self, factor: Wide<S>) -> Self {
        let a = self.0;
        Self([b[0].mul_add(factor, a[0]), b[1].mul_add(factor, a[1]), b[2].mul_add(factor, a[2])])
    }

    /// Itself in the `chosen` lanes, and `other` in the rest.
    #[inline(always)]
    pub fn or(self, chosen: mask32x8<S>, Self(b): Self) -> Self {
        let a = self.0;
        Self([chosen.select(a[0], b[0]), chosen.select(a[1], b[1]), chosen.select(a[2], b[2])])
    }

    /// Two unit vectors at right angles to this one, which is a unit vector, and to each other.
    #[inline(always)]
    pub fn tangents(self) -> [Self; 2] {
        // The images of the axes x and y in the mirror that swaps z and this.
        let [x, y, z] = self.0;
        let (one, scale) = (Wide::splat(x.simd, 1.0), -recip(z.abs() + 1.0));
        let (side, mixed) = (-one.copysign(z), x * y * scale);
        [
            Self([(x * x).mul_add(scale, one), mixed, x * side]),
            Self([mixed, (y * y).mul_add(scale, one), y * side]),
        ]
    }

    /// Of unit length, or else `other` where its length is at most `least`.
    #[inline(always)]
    pub fn unit_or(self, least: f32, other: Self) -> Self {
        let length = self.norm();
        (self * recip(length)).or(length.simd_gt(least), other)
    }
}

impl<S: Simd> Add for Vectors<S> {
    type Output = Self;

    #[inline(always)]
    fn add(self, Self(b): Self) -> Self {
        Self([self.0[0] + b[0], self.0[1] + b[1], self.0[2] + b[2]])
    }
}

impl<S: Simd> Sub for Vectors<S> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, Self(b): Self) -> Self {
        Self([self.0[0] - b[0], self.0[1] - b[1], self.0[2] - b[2]])
    }
}

impl<S: Simd, F: Copy> Mul<F> for Vectors<S>
where
    Wide<S>: Mul<F, Output = Wide<S>>,
{
    type Output = Self;

    #[inline(always)]
    fn mul(self, factor: F) -> Self {
        Self([self.0[0] * factor, self.0[1] * factor, self.0[2] * factor])
    }
}

#[cfg(test)]
mod tests {
    use fearless_simd::Level;

    use super::*;
    use crate::simd::dispatch;

    #[test]
    fn exponentials_and_logarithms_have_six_digits() {
        for x in (-300..300).map(|i| i as f32 * 0.0731) {
            let [power, back] = dispatch!(Level::new(), simd => [exp(Wide::splat(simd, x))[0], ln(Wide::splat(simd, x.exp()))[0]]);
            assert!(
                (power / x.exp() - 1.0).abs() < 2e-6 && (back - x).abs() < 2e-6 * x.abs().max(1.0),
                "{x}"
            );
        }
    }

    #[test]
    fn angles_have_six_digits_all_round() {
        let points =
            (-400..400).map(|i| (i as f32 * 0.00787).sin_cos()).chain([(0.0, 0.0), (0.0, -1.0), (1e-9, 1.0)]);
        for (rise, run) in points {
            // A lane that is far from the axis takes the others the long way.
            for other in [run, -1.0] {
                let runs: [f32; EIGHT] = std::array::from_fn(|lane| if lane == 0 { run } else { other });
                let angle =
                    dispatch!(Level::new(), simd => atan2(Wide::splat(simd, rise), runs.simd_into(simd))[0]);
                assert!((angle - rise.atan2(run)).abs() <= 5e-7 * angle.abs(), "{rise} over {run}");
            }
        }
    }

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
