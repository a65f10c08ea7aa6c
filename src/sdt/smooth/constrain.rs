//! A level of the [`dual`](super::dual) problem whose lattice is coarser than the voxels.

use std::sync::Mutex;

use fearless_simd::{Level, Simd, f32x4, prelude::*};
use rayon::prelude::*;

use super::band::{Band, Site, Tile};
use super::descent::{Correction, Descent};
use super::dual::{Active, Demand, Dual, Play};
use super::lattice::Lattice;
use super::settle::{Visit, settle};
use super::spline::{self, CUBIC, Taps, TileBasis};
use super::transfer::{self, Old};
use crate::parallel::lock;
use crate::simd::dispatch;
use crate::simd::eights::{EIGHT, Wide, totals};
use crate::simd::scratch::Scratch;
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

impl Scratch for Work {}

/// A tile's coefficients. A site has 4 × 4 × 4 of them, which are taken two rows to a vector.
struct Coefficients<'a> {
    basis: TileBasis<'a, CUBIC>,
    values: &'a mut [f32],
}

/// Where a pair of rows starts in a footprint.
#[inline(always)]
fn start(pair: usize, k: usize) -> usize {
    k * Window::PLANE + 2 * pair * Window::ROW
}

#[inline(always)]
fn rows<S: Simd>(simd: S, c: &[f32]) -> Wide<S> {
    f32x4::from_slice(simd, &c[..CUBIC]).combine(f32x4::from_slice(simd, &c[Window::ROW..][..CUBIC]))
}

/// The weights along x, for each of two rows.
#[inline(always)]
fn twice<S: Simd>(simd: S, taps: &Taps) -> Wide<S> {
    let weights = f32x4::from_slice(simd, &taps.weights[..CUBIC]);
    weights.combine(weights)
}

impl<S: Simd> Correction<S> for Coefficients<'_> {
    #[inline(always)]
    fn values(&self, simd: S, active: &Active) -> Wide<S> {
        let mut terms = [Wide::splat(simd, 0.0); EIGHT];
        for (terms, (site, &offset)) in terms.iter_mut().zip(active.sites.iter().zip(&active.offsets)) {
            let ([x, y, z], c) =
                (self.basis.taps(site.position()), &self.values[offset.into()..][..FOOTPRINT]);
            for pair in 0..2 {
                let mut sum = rows(simd, &c[start(pair, 0)..]) * z.weights[0];
                for k in 1..CUBIC {
                    sum = rows(simd, &c[start(pair, k)..]).mul_add(z.weights[k], sum);
                }
                *terms = sum.mul_add(Wide::load_array_ref(simd, &y.by_rows[pair]), *terms);
            }
            *terms *= twice(simd, x);
        }
        totals(terms)
    }

    #[inline(always)]
    fn deposit(&mut self, simd: S, site: Site, offset: usize, step: f32) {
        let ([x, y, z], c) = (self.basis.taps(site.position()), &mut self.values[offset..][..FOOTPRINT]);
        let amount = site.signed(step) * (x.scale * y.scale * z.scale);
        for pair in 0..2 {
            let weights = twice(simd, x) * amount * Wide::load_array_ref(simd, &y.by_rows[pair]);
            for k in 0..CUBIC {
                let c = &mut c[start(pair, k)..];
                let (first, second) = weights.mul_add(z.weights[k], rows(simd, c)).split();
                first.store_slice(&mut c[..CUBIC]);
                second.store_slice(&mut c[Window::ROW..][..CUBIC]);
            }
        }
    }
}

struct Solver<'a> {
    basis: &'a Basis,
    lattice: Lattice,
    demand: Demand,
    descent: Descent,
}

impl Solver<'_> {
    /// Improves one tile's λ.
    #[inline(always)]
    fn visit<S: Simd>(&self, simd: S, tile: &Tile, dual: &mut Dual, work: &mut Work) -> Visit {
        let (Work { transfer, window, change, play }, basis) = (work, self.basis.on(tile.index));
        let written = self.lattice.load(basis, window);
        if written {
            change.resize(change.len().max(tile.slots.len()), Block::ZERO);
            transfer.prolong(simd, basis, window, [tile.sited, tile.stored], (change, Old::Replaced));
        }
        let place = |site: Site| {
            let [x, y, z] = basis.taps(site.position());
            window.offset([x.first, y.first, z.first])
        };
        dual.gather(simd, self.demand, (tile, written.then_some(change)), place, play);
        let c = &mut Coefficients { basis, values: &mut window.values };
        let visit = self.descent.descend(simd, play, c);
        if visit.has_moved {
            dual.keep(simd, play, |_, _, _| {});
            self.lattice.merge(simd, window, |_, new| new);
        }
        visit
    }
}

/// Adds one level's correction to ψ. Returns whether every tile settled.
pub fn constrain(band: &mut Band, basis: &Basis, demand: Demand) -> bool {
    let start = |tile| {
        let (dual, short) = dispatch!(Level::new(), simd => Dual::new(simd, tile, demand, |right| demand.margin(right) - right));
        (short, Mutex::new(dual))
    };
    let (pending, duals): (Vec<_>, Vec<_>) = band.tiles.par_iter().with_max_len(4).map(start).unzip();
    if !pending.contains(&true) {
        return true;
    }
    let solver = Solver {
        basis,
        lattice: Lattice::new(basis, &band.tiles),
        demand,
        descent: Descent::new(demand, basis.steps),
    };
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
