//! Eight numbers or 3D vectors at a time, gathered from rows in memory and turned back into them.
//!
//! Whatever uses these must be inlined into its kernel, closures included, or it loses the instruction set.

mod functions;
mod transpose;
mod vectors;

use fearless_simd::{Simd, f32x8, f64x8, i32x8, mask32x8, prelude::*};

pub use functions::{atan2, exp, is_finite, ln, mix, recip};
pub use transpose::{columns, four_columns, rows, rows_of_four, rows_of_two, totals};
pub use vectors::Vectors;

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
