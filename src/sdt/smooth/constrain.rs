//! A level of the [`dual`](super::dual) problem whose lattice is coarser than the voxels.

use std::sync::Mutex;

use fearless_simd::{Level, Simd, f32x4, f32x8, prelude::*};
use rayon::prelude::*;

use super::band::{Band, Site, Tile};
use super::dual::{Active, Demand, Dual, Play, Steps, descend, settle};
use super::lattice::Lattice;
use super::spline::{self, CUBIC, TileBasis};
use super::transfer::{self, Old};
use crate::parallel::lock;
use crate::simd::dispatch;
use crate::simd::scratch::per_thread;
use crate::volume::{Block, Window};

pub type Basis = spline::Basis<CUBIC>;

/// From the first lattice point that reaches a voxel to past the last, in a window's values.
const FOOTPRINT: usize = (CUBIC - 1) * (Window::PLANE + Window::ROW) + CUBIC;

#[derive(Default)]
struct Work {
    transfer: transfer::Work,
    window: Window,
    change: Vec<Block>,
    play: Play,
}
per_thread!(Work);

/// One step at a site: reads its 4 × 4 × 4 coefficients, two rows to a vector, and writes them back.
#[inline(always)]
fn step<S: Simd>(simd: S, basis: TileBasis<CUBIC>, c: &mut [f32], active: &mut Active, steps: &mut Steps) {
    let ([x, y, z], c) = (basis.taps(active.site.position()), &mut c[active.offset.into()..][..FOOTPRINT]);
    let at = |pair: usize, k: usize| k * Window::PLANE + 2 * pair * Window::ROW;
    let along_x = f32x4::from_slice(simd, &x.weights[..CUBIC]);
    let zero = f32x8::splat(simd, 0.0);
    let (mut values, mut weights, mut sums) = ([[zero; CUBIC]; 2], [zero; 2], [zero; 2]);
    for pair in 0..2 {
        weights[pair] = along_x.combine(along_x) * f32x8::load_array_ref(simd, &y.by_rows[pair]);
        for k in 0..CUBIC {
            let first = f32x4::from_slice(simd, &c[at(pair, k)..][..CUBIC]);
            values[pair][k] =
                first.combine(f32x4::from_slice(simd, &c[at(pair, k) + Window::ROW..][..CUBIC]));
            sums[pair] = values[pair][k].mul_add(z.weights[k], sums[pair]);
        }
    }
    let amount = steps.take(active, sums[0].mul_add(weights[0], sums[1] * weights[1]).reduce_sum());
    if amount == 0.0 {
        return;
    }
    for pair in 0..2 {
        for k in 0..CUBIC {
            let (first, second) = (weights[pair] * amount).mul_add(z.weights[k], values[pair][k]).split();
            first.store_slice(&mut c[at(pair, k)..][..CUBIC]);
            second.store_slice(&mut c[at(pair, k) + Window::ROW..][..CUBIC]);
        }
    }
}

struct Solver<'a> {
    basis: &'a Basis,
    lattice: Lattice,
    demand: Demand,
}

impl Solver<'_> {
    /// Improves one tile's λ.
    #[inline(always)]
    fn visit<S: Simd>(&self, simd: S, tile: &Tile, dual: &mut Dual, work: &mut Work) -> [f32; 2] {
        let (Work { transfer, window, change, play }, basis) = (work, self.basis.on(tile.index));
        let written = self.lattice.load(basis, window);
        if written {
            change.resize(change.len().max(tile.slots.len()), Block::ZERO);
            transfer.prolong(simd, basis, window, [tile.sited, tile.stored], (change, Old::Replaced));
        }
        let place = |site: Site| {
            let [x, y, z] = basis.taps(site.position());
            (window.offset([x.first, y.first, z.first]), site.signed(x.scale * y.scale * z.scale))
        };
        dual.gather(simd, self.demand, (tile, written.then_some(change)), place, play);
        let c = &mut window.values[..];
        let sizes = descend(
            self.demand,
            &mut play.active,
            #[inline(always)]
            |active, steps| step(simd, basis, c, active, steps),
        );
        if sizes[0] > 0.0 {
            play.active.iter().for_each(|active| _ = dual.keep(active));
            self.lattice.merge(simd, window, |_, new| new);
        }
        sizes
    }
}

/// Adds one level's correction to ψ. Returns whether every tile settled.
pub fn constrain(band: &mut Band, basis: &Basis, demand: Demand) -> bool {
    let start = |tile| {
        let (dual, short) =
            dispatch!(Level::new(), _ => Dual::new(tile, demand, |right| demand.margin(right) - right));
        (short, Mutex::new(dual))
    };
    let (pending, duals): (Vec<_>, Vec<_>) = band.tiles.par_iter().map(start).unzip();
    if !pending.contains(&true) {
        return true;
    }
    let solver = Solver { basis, lattice: Lattice::new(basis, &band.tiles), demand };
    let visit = |i: usize| {
        let mut dual = lock(&duals[i]);
        Work::with(
            |work| dispatch!(Level::new(), simd => solver.visit(simd, &band.tiles[i], &mut dual, work)),
        )
    };
    let (settled, touched) = settle((&band.indices(), &band.map), basis.overlap(), pending, visit);
    let tiles = band.tiles.par_iter_mut().with_max_len(1).zip(touched).filter(|(_, touched)| *touched);
    tiles.for_each(|(tile, _)| {
        Work::with(|work| {
            dispatch!(Level::new(), simd => {
                if solver.lattice.load(basis.on(tile.index), &mut work.window) {
                    tile.add(simd, basis, &work.window, &mut work.transfer);
                }
            })
        });
    });
    settled
}
