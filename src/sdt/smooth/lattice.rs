//! The coefficients of one level, shared by all tiles.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, MutexGuard, OnceLock};

use fearless_simd::{Level, Simd, f32x8};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::band::Tile;
use super::spline::{Basis, TileBasis};
use crate::parallel::lock;
use crate::simd::dispatch;
use crate::volume::{BLOCK, Block, Window};

/// Blocks that are allocated together. One by one, that would take as long as filling them.
const SHELF: usize = 8;

/// Sparse coefficients, zero until written. Tiles that share no lattice point can still share a
/// block, hence the locks.
pub struct Lattice {
    /// The number of each block that has been written, by its [`key`].
    numbers: FxHashMap<u64, OnceLock<usize>>,
    shelves: Vec<OnceLock<Box<[Mutex<Block>]>>>,
    written: AtomicUsize,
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
        let mut numbers = FxHashMap::default();
        for (start, dims) in tiles.into_iter().map(|tile| basis.on(tile.index).extent()) {
            for_each_corner(start, dims, |corner| _ = numbers.entry(key(corner)).or_default());
        }
        let shelves = (0..numbers.len().div_ceil(SHELF)).map(|_| OnceLock::new()).collect();
        Self { numbers, shelves, written: AtomicUsize::new(0) }
    }

    #[inline(always)]
    fn number(&self, key: u64) -> &OnceLock<usize> {
        self.numbers.get(&key).expect("the lattice has room for the tile")
    }

    #[inline(always)]
    fn lock(&self, number: usize) -> MutexGuard<'_, Block> {
        let zeros = || (0..SHELF).map(|_| Mutex::new(Block::ZERO)).collect();
        lock(&self.shelves[number / SHELF].get_or_init(zeros)[number % SHELF])
    }

    #[inline(always)]
    fn block(&self, key: u64) -> Option<MutexGuard<'_, Block>> {
        self.number(key).get().map(|&number| self.lock(number))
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
                let block = self.block(key(corner));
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
        for_each_corner(
            window.start,
            window.dims,
            #[inline(always)]
            |corner| {
                let number = self.number(key(corner));
                if number.get().is_some() || !window.is_zero_on(simd, corner) {
                    let number = number.get_or_init(|| self.written.fetch_add(1, Ordering::Relaxed));
                    window.merge_into(simd, corner, &mut self.lock(*number), merge);
                }
            },
        );
    }

    /// `map` of each coefficient and that of `other`, which was made for the same tiles. It must keep a zero of this
    /// one.
    pub fn with(self, other: &Self, map: impl Fn(f32, f32) -> f32 + Sync) -> Self {
        let keys = Vec::from_iter(self.numbers.keys().copied());
        keys.into_par_iter().with_min_len(16).for_each(|key| {
            let Some(mut block) = self.block(key) else { return };
            let other = other.block(key);
            let pairs = block.0.iter_mut().zip(&other.as_deref().unwrap_or(&Block::ZERO).0);
            dispatch!(Level::new(), _ => pairs.for_each(|(value, &other)| *value = map(*value, other)));
        });
        self
    }
}
