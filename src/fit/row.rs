//! Eight values of one node, which are filtered together.

use std::ops::{Add, AddAssign, Mul, Sub};

use fearless_simd::Simd;
use nalgebra::Vector3;

use crate::simd::eights::{self, Indices, Vectors, Wide, columns};

pub type Vector = Vector3<f32>;

/// Most rows are a point, a direction and two numbers.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(32))]
pub struct Row(pub [f32; 8]);

impl Row {
    #[inline(always)]
    pub fn new(point: Vector, direction: Vector, [first, second]: [f32; 2]) -> Self {
        Self([point.x, point.y, point.z, direction.x, direction.y, direction.z, first, second])
    }

    #[inline(always)]
    pub fn point(&self) -> Vector {
        Vector::new(self.0[0], self.0[1], self.0[2])
    }

    #[inline(always)]
    pub fn direction(&self) -> Vector {
        Vector::new(self.0[3], self.0[4], self.0[5])
    }

    #[inline(always)]
    pub fn numbers(&self) -> [f32; 2] {
        [self.0[6], self.0[7]]
    }

    #[inline(always)]
    fn with(mut self, other: Self, combine: impl Fn(f32, f32) -> f32) -> Self {
        for lane in 0..8 {
            self.0[lane] = combine(self.0[lane], other.0[lane]);
        }
        self
    }
}

/// The columns of eight rows.
#[inline(always)]
pub fn gather<S: Simd>(simd: S, rows: &[Row], nodes: Indices) -> [Wide<S>; 8] {
    columns(simd, |lane| &rows[nodes[lane] as usize].0)
}

/// Sets as many rows as `out` has room for.
#[inline(always)]
pub fn store<S: Simd>(
    point: Vectors<S>,
    direction: Vectors<S>,
    [first, second]: [Wide<S>; 2],
    out: &mut [Row],
) {
    let ([x, y, z], [i, j, k]) = (point.0, direction.0);
    for (out, row) in out.iter_mut().zip(eights::rows([x, y, z, i, j, k, first, second])) {
        *out = Row(row);
    }
}

impl Add for Row {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        self.with(other, |a, b| a + b)
    }
}

impl AddAssign for Row {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Sub for Row {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        self.with(other, |a, b| a - b)
    }
}

impl Mul<f32> for Row {
    type Output = Self;

    #[inline(always)]
    fn mul(self, factor: f32) -> Self {
        self.with(Self([factor; 8]), |a, b| a * b)
    }
}
