//! The 3D kernel, with threads and SIMD.
//!
//! A voxel reads only along the axes, so a sweep gives the same result in any order that visits each
//! line of voxels in the sweep's direction. Tiles on one plane ±i ± j ± k = c share no such line. They
//! go to separate lanes and threads, plane after plane, and the result is that of the serial sweep.

use std::array::from_fn;
use std::cell::RefCell;

use fearless_simd::{Level, dispatch};
use rayon::prelude::*;

use super::batch::{self, Cube, MAX_LANES, Sweep};
use super::kernel::{Kernel, SIGN_CLAMP, is_reversed};
use super::tiles::{Tile, Tiles};
use crate::volume::DenseField;

/// The sweeping orders in 3D. Order `7 − n` is order `n` backwards.
const ORDERS: usize = 8;

thread_local! {
    static CUBE: RefCell<Cube> = RefCell::default();
}

pub struct Tuned {
    tiles: Tiles,
    steps: [f64; 3],
    voxels: usize,
    /// The wavefronts of the first four orders.
    fronts: [Vec<Front>; ORDERS / 2],
    /// The instruction set to use.
    pub level: Level,
}

/// The tiles on one plane. They have one colour.
#[derive(Clone, Default)]
struct Front {
    colour: usize,
    /// Rising.
    slots: Vec<u32>,
}

impl Tuned {
    /// Takes the voxels of `field` with a magnitude of up to `band`.
    pub fn new(field: &DenseField, steps: [f64; 3], band: f32) -> Self {
        let tiles = Tiles::load(field, band);
        let known = |tile: &Tile| tile.0.iter().filter(|phi| !phi.is_nan()).count();
        let voxels = tiles.values.par_iter().flatten().map(known).sum();
        Self { fronts: from_fn(|order| fronts(&tiles, order)), tiles, steps, voxels, level: Level::new() }
    }

    /// Puts the solved voxels back in `field`, and multiplies all of it by `unit`.
    pub fn store(&self, field: &mut DenseField, unit: f32) {
        self.tiles.store(field, unit);
    }
}

fn fronts(tiles: &Tiles, order: usize) -> Vec<Front> {
    let last = tiles.places.iter().flatten().flat_map(|place| place.at).max().unwrap_or(0);
    let mut fronts = vec![Front::default(); 3 * last as usize + 1];
    for (colour, places) in tiles.places.iter().enumerate() {
        for (slot, place) in (1..).zip(&places[1..]) {
            let travelled =
                |a: usize| if is_reversed(order, a, 3) { last - place.at[a] } else { place.at[a] };
            let front = &mut fronts[(0..3).map(travelled).sum::<u32>() as usize];
            front.colour = colour;
            front.slots.push(slot);
        }
    }
    fronts.retain(|front| !front.slots.is_empty());
    fronts
}

impl Kernel for Tuned {
    fn axes(&self) -> usize {
        3
    }

    fn voxels(&self) -> usize {
        self.voxels
    }

    fn sweep(&mut self, order: usize) -> f64 {
        let (sweep, level) = (Sweep::new(order, self.steps), self.level);
        let mut fronts: Vec<_> = self.fronts[order.min(ORDERS - 1 - order)].iter().collect();
        if order >= ORDERS / 2 {
            fronts.reverse();
        }
        let Tiles { values: [even, odd], places } = &mut self.tiles;
        let sweep_front = |front: &Front| {
            let (own, others) = if front.colour == 0 { (&mut *even, &*odd) } else { (&mut *odd, &*even) };
            let (mut rest, mut passed) = (own.iter_mut().zip(&places[front.colour]), 0);
            let take = |&slot: &u32| rest.nth((slot - std::mem::replace(&mut passed, slot + 1)) as usize);
            let mut tiles = Vec::with_capacity(front.slots.len());
            tiles.extend(front.slots.iter().filter_map(take));
            let changes = tiles.par_chunks_mut(MAX_LANES).map(|tiles| {
                CUBE.with_borrow_mut(
                    |cube| dispatch!(level, simd => batch::sweep(simd, &sweep, tiles, others, cube)),
                )
            });
            // Summed in order, so that the error does not depend on the threads.
            changes.collect::<Vec<_>>().iter().sum::<f64>()
        };
        // Inside the pool, this thread takes a share of each front instead of sleeping through it.
        rayon::scope(|_| fronts.into_iter().map(sweep_front).sum())
    }

    fn recentre(&mut self) {
        // As bits, the least unsigned value is the least positive float, and the least signed value is
        // the negative float nearest to zero. NaN is greater than either.
        let nearest = |tile: &Tile| {
            let bits = tile.0.iter().map(|phi| phi.to_bits());
            bits.fold((i32::MAX, u32::MAX), |(lower, upper), bits| (lower.min(bits as i32), upper.min(bits)))
        };
        let all = self.tiles.values.par_iter().flatten().map(nearest);
        let (lower, upper) = all.reduce(|| (i32::MAX, u32::MAX), |a, b| (a.0.min(b.0), a.1.min(b.1)));
        let (lower, upper) = (f32::from_bits(lower as u32), f32::from_bits(upper));
        let shift = (lower + upper) / 2.0;
        if lower < 0.0 && upper > 0.0 && shift != 0.0 {
            self.tiles.values.par_iter_mut().flatten().for_each(|tile| {
                for phi in &mut tile.0 {
                    let shifted = (*phi - shift).abs();
                    *phi = if shifted < SIGN_CLAMP { SIGN_CLAMP } else { shifted }.copysign(*phi);
                }
            });
        }
    }
}
