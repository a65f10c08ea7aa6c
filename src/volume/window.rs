//! A small dense copy of part of a sparse field.

use std::ops::Range;

use fearless_simd::{Simd, f32x8, mask32x8, prelude::*, u32x8};

use super::TILE;
use crate::simd::eights::Lanes;
use crate::simd::prefetch;

/// Runs `work` with a `count` of up to [`BLOCK`] as a constant, so that its loops have no tests.
macro_rules! unrolled {
    ($count:expr, $name:ident => $work:expr) => {
        unrolled!(@each $count, $name, $work, 1 2 3 4 5 6 7 8)
    };
    (@each $count:expr, $name:ident, $work:expr, $($each:literal)*) => {
        match $count {
            $($each => {
                const $name: usize = $each;
                $work
            })*
            _ => {}
        }
    };
}

/// The side of a [`Block`].
pub const BLOCK: usize = 8;

/// A cube of values, x fastest: the unit in which sparse fields are stored.
#[derive(Clone, Debug, PartialEq)]
#[repr(align(64))]
pub struct Block(pub [f32; BLOCK * BLOCK * BLOCK]);

impl Block {
    pub const ZERO: Self = Self([0.0; BLOCK * BLOCK * BLOCK]);

    /// Starts to bring it into the cache. It is too short for the processor to learn that it is read in order.
    #[inline(always)]
    pub fn prefetch<S: Simd>(&self, simd: S) {
        (0..self.0.len() / 16).for_each(|line| prefetch(simd, &self.0, 16 * line));
    }

    #[inline(always)]
    pub fn rows(&self) -> &[[f32; BLOCK]] {
        self.0.as_chunks().0
    }

    #[inline(always)]
    pub fn rows_mut(&mut self) -> &mut [[f32; BLOCK]] {
        self.0.as_chunks_mut().0
    }
}

/// Values over a box no larger than a tile and its halo, x fastest. The strides are fixed, so that
/// stencils compile to constant offsets. Rows are padded by a block's width, so that a whole row of
/// a block, or a SIMD vector, can be moved wherever it overlaps the box. The padding means nothing.
#[derive(Clone, Debug, Default)]
pub struct Window {
    pub start: [isize; 3],
    pub dims: [usize; 3],
    pub values: Vec<f32>,
}

impl Window {
    /// The most points along a side.
    pub const SIDE: usize = TILE + 5;
    /// The step in `values` along y.
    pub const ROW: usize = (Self::SIDE + BLOCK).next_multiple_of(16);
    /// The step in `values` along z.
    pub const PLANE: usize = Self::ROW * Self::SIDE;
    pub const STRIDES: [usize; 3] = [1, Self::ROW, Self::PLANE];

    /// Moves the window, leaving whatever values it had. A spare plane lets kernels run past the last row.
    pub fn place(&mut self, start: [isize; 3], dims: [usize; 3]) {
        assert!(dims.iter().all(|&n| n <= Self::SIDE));
        (self.start, self.dims) = (start, dims);
        self.values.resize(self.values.len().max(Self::PLANE * (dims[2] + 1)), 0.0);
    }

    /// The rows of the box, with their padding, a plane at a time.
    #[inline(always)]
    pub fn planes_mut(&mut self) -> impl Iterator<Item = &mut [f32]> {
        let used = Self::ROW * self.dims[1];
        self.values[BLOCK..]
            .chunks_exact_mut(Self::PLANE)
            .take(self.dims[2])
            .map(move |plane| &mut plane[..used])
    }

    /// Moves the window and sets it to zero.
    #[inline(always)]
    pub fn clear(&mut self, start: [isize; 3], dims: [usize; 3]) {
        self.place(start, dims);
        for plane in self.planes_mut() {
            for x in (0..dims[0]).step_by(BLOCK) {
                plane.chunks_exact_mut(Self::ROW).for_each(|row| row[x..][..BLOCK].fill(0.0));
            }
        }
    }

    /// Where a point, counted from the window's start, lies in `values`.
    #[inline(always)]
    pub fn offset(&self, [x, y, z]: [usize; 3]) -> usize {
        BLOCK + x + y * Self::ROW + z * Self::PLANE
    }

    /// What an overlapping block whose first point is `corner` shares with the window.
    #[inline(always)]
    fn overlap(&self, corner: [isize; 3]) -> Overlap {
        let [x, y, z] = [corner[0] - self.start[0], corner[1] - self.start[1], corner[2] - self.start[2]];
        let range = |shift: isize, len: usize| {
            (-shift).max(0) as usize..(len as isize - shift).clamp(0, BLOCK as isize) as usize
        };
        let offset = self.offset([0, y.max(0) as usize, z.max(0) as usize]).wrapping_add_signed(x);
        let (ys, zs) = (range(y, self.dims[1]), range(z, self.dims[2]));
        Overlap { values: offset..offset + zs.len() * Self::PLANE, ys, zs }
    }

    /// The lanes of an overlapping block's rows that lie in the window.
    #[inline(always)]
    fn shared<S: Simd>(&self, simd: S, corner: [isize; 3]) -> mask32x8<S> {
        let columns = f32x8::from_fn(simd, |x| x as f32) + (corner[0] - self.start[0]) as f32;
        columns.simd_ge(0.0) & columns.simd_lt(self.dims[0] as f32)
    }

    /// Copies in an overlapping block whose first point is `corner`.
    #[inline(always)]
    pub fn copy_from(&mut self, corner: [isize; 3], block: &Block) {
        let Overlap { ys, zs, values } = self.overlap(corner);
        let planes = block.rows().as_chunks::<BLOCK>().0[zs].iter();
        let planes = planes.zip(self.values[values].as_chunks_mut::<{ Self::PLANE }>().0);
        unrolled!(ys.len(), COUNT => for (rows, plane) in planes {
            for (y, row) in rows[ys.start..][..COUNT].iter().enumerate() {
                plane[y * Self::ROW..][..BLOCK].copy_from_slice(row);
            }
        });
    }

    /// Whether all that it shares with an overlapping block is zero.
    #[inline(always)]
    pub fn is_zero_on<S: Simd>(&self, simd: S, corner: [isize; 3]) -> bool {
        let (Overlap { ys, values, .. }, shared) = (self.overlap(corner), self.shared(simd, corner));
        for plane in self.values[values].as_chunks::<{ Self::PLANE }>().0 {
            let mut any = u32x8::splat(simd, 0);
            for row in plane.as_chunks::<{ Self::ROW }>().0.iter().take(ys.len()) {
                any |= f32x8::from_slice(simd, &row[..BLOCK]).bitcast::<u32x8<S>>();
            }
            if (shared & !any.simd_eq(0)).any_true() {
                return false;
            }
        }
        true
    }

    /// Replaces each value that an overlapping block shares with the window by `merge(the block's, the window's)`.
    #[inline(always)]
    pub fn merge_into<S: Simd>(
        &self,
        simd: S,
        corner: [isize; 3],
        block: &mut Block,
        merge: impl Fn(f32x8<S>, f32x8<S>) -> f32x8<S>,
    ) {
        let (Overlap { ys, zs, values }, shared) =
            (self.overlap(corner), Lanes::of(simd, self.shared(simd, corner)));
        let planes = block.rows_mut().as_chunks_mut::<BLOCK>().0[zs].iter_mut();
        let planes = planes.zip(self.values[values].as_chunks::<{ Self::PLANE }>().0);
        unrolled!(ys.len(), COUNT => for (rows, plane) in planes {
            for (y, row) in rows[ys.start..][..COUNT].iter_mut().enumerate() {
                let (old, new) = (f32x8::load_array_ref(simd, row), f32x8::from_slice(simd, &plane[y * Self::ROW..][..BLOCK]));
                shared.select(merge(old, new), old).store_array(row);
            }
        });
    }
}

/// Rows and planes of a block, and a whole plane of the window's values for each, from its first row on. The last may
/// reach into the window's spare plane.
struct Overlap {
    ys: Range<usize>,
    zs: Range<usize>,
    values: Range<usize>,
}

#[cfg(test)]
mod tests {
    use fearless_simd::Level;

    use super::*;
    use crate::simd::dispatch;

    #[test]
    fn a_block_shares_just_the_points_that_lie_in_the_box() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..500 {
            let (dims, mut window) = ([(); 3].map(|()| random.usize(1..=Window::SIDE)), Window::default());
            window.place([0; 3], dims);
            // What lies around the box must not count.
            window.values.fill(9.0);
            for [x, y, z] in crate::testing::masks::voxels(crate::volume::Region::whole(dims)) {
                let at = window.offset([x, y, z]);
                window.values[at] = 0.0;
            }
            let corner = dims.map(|n| random.isize(-7..n as isize));
            let point = [0, 1, 2].map(|a| (corner[a] + random.isize(-1..9)).clamp(0, dims[a] as isize - 1));
            let at = window.offset(point.map(|i| i as usize));
            window.values[at] = 1.0;
            let (mut block, mut expected) = (Block::ZERO, Block::ZERO);
            if let [x @ 0..8, y @ 0..8, z @ 0..8] = [0, 1, 2].map(|a| point[a] - corner[a]) {
                expected.0[(x + 8 * y + 64 * z) as usize] = 1.0;
            }
            dispatch!(Level::new(), simd => {
                window.merge_into(simd, corner, &mut block, |old, new| old + new);
                assert!(block == expected && window.is_zero_on(simd, corner) == (block == Block::ZERO));
            });
        }
    }
}
