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

/// The first points of the blocks that overlap a box.
fn corners(start: [isize; 3], dims: [usize; 3]) -> impl Iterator<Item = [isize; 3]> {
    let side = BLOCK as isize;
    let along = move |a: usize| (start[a] / side * side..start[a] + dims[a] as isize).step_by(BLOCK);
    along(2).flat_map(move |z| along(1).flat_map(move |y| along(0).map(move |x| [x, y, z])))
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
            corners(start, dims).for_each(|corner| _ = blocks.entry(key(corner)).or_default());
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
        for corner in corners(start, dims) {
            let block = self.lock(key(corner));
            window.copy_from(corner, block.as_deref().unwrap_or(&Block::ZERO));
            written |= block.is_some();
        }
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
        for corner in corners(window.start, window.dims) {
            let mut slot = self.lock(key(corner));
            if let Some(block) = slot.as_deref_mut() {
                window.merge_into(simd, corner, block, merge);
            } else {
                let mut block = Block::ZERO;
                window.merge_into(simd, corner, &mut block, merge);
                if !block.is_zero() {
                    *slot = Some(Box::new(block));
                }
            }
        }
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
