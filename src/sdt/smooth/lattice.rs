//! The coefficients of one level, shared by all tiles.

use std::sync::{Mutex, MutexGuard};

use fearless_simd::{Level, Simd, f32x8};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::band::Tile;
use super::spline::{Basis, TileBasis};
use crate::parallel::lock;
use crate::simd::dispatch;
use crate::volume::{BLOCK, Block, Window};

/// Sparse coefficients, zero until written. Tiles that share no lattice point can still share a
/// block, hence the locks.
pub struct Lattice {
    blocks: FxHashMap<u64, Mutex<Option<Box<Block>>>>,
}

/// Visits the first point of each block that overlaps a box.
#[inline(always)]
fn for_each_corner(start: [isize; 3], dims: [usize; 3], mut visit: impl FnMut([isize; 3])) {
    let along = |a: usize| start[a] as usize / BLOCK..(start[a] as usize + dims[a]).div_ceil(BLOCK);
    for z in along(2) {
        for y in along(1) {
            for x in along(0) {
                visit([(BLOCK * x) as isize, (BLOCK * y) as isize, (BLOCK * z) as isize]);
            }
        }
    }
}

/// Tells a block from all others, by its first point.
#[inline(always)]
fn key([x, y, z]: [isize; 3]) -> u64 {
    (x as u64 | (y as u64) << 21 | (z as u64) << 42) / BLOCK as u64
}

impl Lattice {
    /// With room for the lattice points that reach `tiles`.
    pub fn new<'a, const TAPS: usize>(
        basis: &Basis<TAPS>,
        tiles: impl IntoIterator<Item = &'a Tile>,
    ) -> Self {
        let mut blocks = FxHashMap::default();
        for (start, dims) in tiles.into_iter().map(|tile| basis.on(tile.index).extent()) {
            for_each_corner(start, dims, |corner| _ = blocks.entry(key(corner)).or_default());
        }
        Self { blocks }
    }

    #[inline(always)]
    fn lock(&self, key: u64) -> MutexGuard<'_, Option<Box<Block>>> {
        lock(self.blocks.get(&key).expect("the lattice has room for the tile"))
    }

    /// Copies a tile's coefficients to `window`. Returns false if none was ever written.
    #[inline(always)]
    pub fn load<const TAPS: usize>(&self, basis: TileBasis<TAPS>, window: &mut Window) -> bool {
        let (start, dims) = basis.extent();
        window.place(start, dims);
        let mut written = false;
        for_each_corner(
            start,
            dims,
            #[inline(always)]
            |corner| {
                let block = self.lock(key(corner));
                window.copy_from(corner, block.as_deref().unwrap_or(&Block::ZERO));
                written |= block.is_some();
            },
        );
        written
    }

    /// Replaces each coefficient in `window` by `merge(the lattice's, the window's)`.
    #[inline(always)]
    pub fn merge<S: Simd>(
        &self,
        simd: S,
        window: &Window,
        merge: impl Fn(f32x8<S>, f32x8<S>) -> f32x8<S> + Copy,
    ) {
        // A block of zeros is not kept, and serves for the next that is missing.
        let mut spare = None;
        for_each_corner(
            window.start,
            window.dims,
            #[inline(always)]
            |corner| {
                let mut slot = self.lock(key(corner));
                let is_new = slot.is_none();
                let block = slot.get_or_insert_with(|| spare.take().unwrap_or_else(|| Box::new(Block::ZERO)));
                if window.merge_into(simd, corner, block, merge) && is_new {
                    spare = slot.take();
                }
            },
        );
    }

    /// `map` of each coefficient and that of `other`, which was made for the same tiles. Where either is zero, so
    /// must the result be.
    pub fn with(mut self, other: &Self, map: impl Fn(f32, f32) -> f32 + Sync) -> Self {
        let blocks = Vec::from_iter(&mut self.blocks);
        blocks.into_par_iter().with_min_len(64).for_each(|(&key, slot)| {
            let (mut slot, other) = (lock(slot), other.lock(key));
            *slot = slot.take().zip(other.as_deref()).and_then(|(mut block, other)| {
                dispatch!(Level::new(), _ => {
                    block.0.iter_mut().zip(&other.0).for_each(|(value, &other)| *value = map(*value, other));
                    (!block.is_zero()).then_some(block)
                })
            });
        });
        self
    }
}
