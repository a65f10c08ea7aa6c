//! Sixteen 3D vectors at a time, one in each SIMD lane.

use fearless_simd::{Simd, f32x16, prelude::*};

pub const LANES: usize = 16;

/// The x, y and z of each lane's vector.
pub type Vectors<S> = [f32x16<S>; 3];

/// The same vector in every lane.
#[inline(always)]
pub fn splat<S: Simd>(simd: S, vector: impl Into<[f32; 3]>) -> Vectors<S> {
    let [x, y, z] = vector.into();
    [f32x16::splat(simd, x), f32x16::splat(simd, y), f32x16::splat(simd, z)]
}

#[inline(always)]
pub fn difference<S: Simd>(a: Vectors<S>, b: Vectors<S>) -> Vectors<S> {
    [a[0] - b[0], a[1] - b[1], a[2] - b[2]]
}

#[inline(always)]
pub fn dot<S: Simd>(a: Vectors<S>, b: Vectors<S>) -> f32x16<S> {
    a[0].mul_add(b[0], a[1].mul_add(b[1], a[2] * b[2]))
}
