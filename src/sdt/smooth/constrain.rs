//! The smallest change, in one level's basis, that puts the voxels on their side of the surface.
//!
//! With s the sign of a site, m its margin and b its row of B, a level minimises
//!
//! ½‖c‖² + Σ L(m − s·(ψ + b·c)) / ‖b‖²,
//!
//! where the loss L(v) is 0 below 0, then v²/2ρ, and straight once its slope reaches a limit. That
//! is strictly convex. Its dual has one λ = L′ a site, with c = Σ λ s b / ‖b‖², and few λ are not
//! zero. Projected coordinate descent finds them, as for a linear support vector machine.

use std::sync::{Mutex, PoisonError};

use fearless_simd::{Level, Simd};
use rayon::prelude::*;

use super::band::{Band, Tile};
use super::lattice::{Lattice, colours};
use super::spline::{self, CUBIC, Footprint};
use crate::simd::dispatch;
use crate::simd::scratch::per_thread;
use crate::volume::{Block, Window};

pub type Basis = spline::Basis<CUBIC>;

/// A sweep leaves out the sites whose λ is at a bound, and would stay there if ψ moved by this much.
const NEAR: f32 = 0.03;
/// A tile is settled when a sweep changes ψ at the sites in play by less than this, as RMS,
const TOLERANCE: f32 = 0.001;
/// plus this share of what they still lack. Rough places would not repay a closer solve.
const RELATIVE_TOLERANCE: f32 = 0.12;
/// A first sweep of this many tolerances unsettles the tiles around.
const WAKE: f32 = 2.0;
/// Sweeps in one visit to a tile. More would polish against neighbours that have yet to move.
const SWEEPS: usize = 3;
/// Visits to a tile in one level. This bounds the time on noise.
const ROUNDS: usize = 32;
/// No margin is larger: a site cannot be further than half a voxel from both of its sides.
const MAX_MARGIN: f32 = 0.3;

/// What one level asks of the sites, in units of ψ, which has a slope near 1 a voxel.
#[derive(Clone, Copy)]
pub struct Demand {
    /// m where ψ has the right sign already.
    pub margin: f32,
    /// What m gains for each unit by which ψ has the wrong one. A part that smoothing would erase
    /// must come back with its volume, and not as a film over its voxel centres.
    pub gain: f32,
    /// ρ: the larger, the more of a violation is left to finer levels.
    pub softness: f32,
    /// The largest λ.
    pub limit: f32,
}

/// One site's part of the dual.
#[derive(Clone, Copy)]
struct Unknown {
    /// m − sψ.
    need: f32,
    lambda: f32,
}

/// A site in play, with all that a step needs in one cache line.
#[derive(Clone, Copy)]
struct Active {
    footprint: Footprint,
    site: u16,
    sign: i8,
    /// 1 / ‖b‖².
    scale: f32,
    unknown: Unknown,
}

#[derive(Default)]
struct Work {
    spline: spline::Work,
    window: Window,
    sites: Vec<u16>,
    active: Vec<Active>,
}
per_thread!(Work);

struct Solver<'a> {
    basis: &'a Basis,
    lattice: Lattice,
    demand: Demand,
}

impl Demand {
    /// Whether a site's λ is between its bounds, or may soon leave one.
    #[inline(always)]
    fn in_play(&self, lambda: f32, lack: f32) -> bool {
        ((lambda > 0.0) | (lack > -NEAR))
            & ((lambda < self.limit) | (lack < self.softness * self.limit + NEAR))
    }

    fn unknowns(&self, tile: &Tile) -> Vec<Unknown> {
        let mut unknowns = Vec::with_capacity(tile.sites.len());
        for (slot, block) in tile.slots.iter().zip(&tile.blocks) {
            unknowns.extend(slot.sites.clone().map(|i| {
                let right = tile.rightness(i, block.0[tile.sites[i].offset()]);
                let margin = (self.margin + self.gain * (-right).max(0.0)).min(MAX_MARGIN);
                Unknown { need: margin - right, lambda: 0.0 }
            }));
        }
        unknowns
    }
}

/// A step that visits each of `count` things once, with successive ones far apart. Neighbouring
/// sites have nearly the same row of B, so taking them in order would converge slowly.
fn scattering_step(count: usize) -> usize {
    let coprime = |&step: &usize| {
        std::iter::successors(Some((count, step)), |&(a, b)| (b > 0).then(|| (b, a % b))).last()
            == Some((1, 0))
    };
    ((count as f64 * 0.382) as usize..count).find(coprime).unwrap_or(0)
}

impl Solver<'_> {
    /// Loads a tile's coefficients, and lists the sites that have a λ or may soon get one.
    #[inline(always)]
    fn gather<S: Simd>(&self, simd: S, tile: &Tile, unknowns: &[Unknown], work: &mut Work) {
        let basis = self.basis.on(tile.index);
        let written = self.lattice.load(basis, &mut work.window);
        let (mut change, mut count) = (Block::ZERO, 0);
        work.sites.resize(tile.sites.len(), 0);
        for slot in tile.slots.iter().filter(|slot| !slot.sites.is_empty()) {
            if written {
                basis.prolong(simd, &work.window, slot.place, &mut work.spline, &mut change);
            }
            for i in slot.sites.clone() {
                let (site, Unknown { need, lambda }) = (tile.sites[i], unknowns[i]);
                work.sites[count] = i as u16;
                let lack = need - site.sign() * change.0[site.offset()];
                count += usize::from(self.demand.in_play(lambda, lack));
            }
        }
        let (step, mut at) = (scattering_step(count), 0);
        work.active.clear();
        for _ in 0..count {
            let i = work.sites[at];
            at = if at + step < count { at + step } else { at + step - count };
            let site = tile.sites[usize::from(i)];
            let taps = basis.taps(site.position);
            work.active.push(Active {
                footprint: Footprint::new(&work.window, taps),
                site: i,
                sign: site.sign() as i8,
                scale: (taps[0].energy * taps[1].energy * taps[2].energy).recip(),
                unknown: unknowns[usize::from(i)],
            });
        }
    }

    /// One step at each site in play. Returns the steps' RMS, in tolerances.
    #[inline(always)]
    fn sweep<S: Simd>(&self, simd: S, active: &mut [Active], c: &mut [f32]) -> f32 {
        let (damping, mut squares, mut lacks) = ((1.0 + self.demand.softness).recip(), 0.0, 0.0);
        for Active { footprint, sign, scale, unknown, .. } in active.iter_mut() {
            let sign = f32::from(*sign);
            let lack = unknown.need - sign * footprint.evaluate(simd, c);
            let lambda = ((unknown.lambda + lack) * damping).max(0.0).min(self.demand.limit);
            let step = lambda - std::mem::replace(&mut unknown.lambda, lambda);
            footprint.deposit(simd, c, sign * *scale * step);
            squares += step * step;
            lacks += lack.max(0.0).powi(2);
        }
        let rms = |sum: f32| (sum / active.len().max(1) as f32).sqrt();
        rms(squares) / (TOLERANCE + RELATIVE_TOLERANCE * rms(lacks))
    }

    /// Improves one tile's λ. Returns the RMS step of its first sweep, and of its last.
    #[inline(always)]
    fn visit<S: Simd>(&self, simd: S, tile: &Tile, unknowns: &mut [Unknown], work: &mut Work) -> [f32; 2] {
        self.gather(simd, tile, unknowns, work);
        let mut steps = [0.0; 2];
        for sweep in 0..SWEEPS {
            let step = self.sweep(simd, &mut work.active, &mut work.window.values);
            steps = [if sweep == 0 { step } else { steps[0] }, step];
            if step < 1.0 {
                break;
            }
        }
        if steps[0] > 0.0 {
            work.active.iter().for_each(|active| unknowns[usize::from(active.site)] = active.unknown);
            self.lattice.merge(simd, &work.window, |_, new| new);
        }
        steps
    }
}

/// Adds one level's correction to ψ. Returns whether every tile settled.
pub fn constrain(band: &mut Band, basis: &Basis, demand: Demand) -> bool {
    let start = |tile| {
        let unknowns = demand.unknowns(tile);
        (unknowns.iter().any(|unknown| unknown.need > 0.0), Mutex::new(unknowns))
    };
    let (mut pending, unknowns): (Vec<_>, Vec<_>) = band.tiles.par_iter().map(start).unzip();
    if !pending.contains(&true) {
        return true;
    }
    let solver = Solver { basis, lattice: Lattice::new(basis, &band.tiles), demand };
    let visit = |&i: &usize| {
        let mut unknowns = unknowns[i].lock().unwrap_or_else(PoisonError::into_inner);
        Work::with(
            |work| dispatch!(Level::new(), simd => solver.visit(simd, &band.tiles[i], &mut unknowns, work)),
        )
    };
    let (groups, mut touched) = (colours(basis, &band.tiles), vec![false; band.tiles.len()]);
    for group in groups.iter().cycle().take(ROUNDS * groups.len()) {
        let due: Vec<usize> = group.iter().copied().filter(|&i| std::mem::take(&mut pending[i])).collect();
        let steps: Vec<_> = due.par_iter().map(visit).collect();
        for (i, [first, last]) in due.into_iter().zip(steps).filter(|(_, [first, _])| *first > 0.0) {
            pending[i] = last >= 1.0;
            for j in band.around(i, basis.overlap()) {
                touched[j] = true;
                pending[j] |= first >= WAKE;
            }
        }
    }
    let tiles = band.tiles.par_iter_mut().zip(touched).filter(|(_, touched)| *touched);
    tiles.for_each(|(tile, _)| {
        Work::with(|work| {
            dispatch!(Level::new(), simd => {
                if solver.lattice.load(basis.on(tile.index), &mut work.window) {
                    tile.add(simd, basis, &work.window, &mut work.spline);
                }
            })
        });
    });
    !pending.contains(&true)
}
