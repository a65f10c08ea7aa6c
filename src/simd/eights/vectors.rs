//! Eight 3D vectors.

use std::ops::{Add, Mul, Sub};

use fearless_simd::{Simd, f32x4, mask32x8, prelude::*};

use super::transpose::transposed;
use super::{EIGHT, Indices, Wide, recip, rows_of_four};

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
