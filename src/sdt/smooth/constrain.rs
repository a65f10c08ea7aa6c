//! The smallest change, in one level's basis, that puts the voxels on their side of the surface.
//!
//! With s the sign of a site and m its margin, a level minimises the strictly convex
//!
//! ‖c‖² + Σ max(0, m − s·(ψ + Bc))² / (ρ·‖b‖²)
//!
//! where b is the site's row of B. Its dual has one λ ≥ 0 a site, with c = Bᵀ(sλ), and few λ are
//! not zero. Projected coordinate descent finds them, as for a linear support vector machine.

use std::sync::{Mutex, PoisonError};

use fearless_simd::{Level, Simd, dispatch};
use rayon::prelude::*;

use super::band::{Band, Tile};
use super::lattice::{Lattice, colours};
use super::spline::{self, Basis, deposit, evaluate};
use super::tune;
use crate::volume::{Block, Window};

/// What one level asks of the sites. Lengths are in units of ψ, which has a slope near 1 a voxel.
#[derive(Clone, Copy)]
pub struct Demand {
    /// m where ψ has the right sign already.
    pub margin: f32,
    /// What m gains for each unit by which ψ is on the wrong side.
    pub gain: f32,
    pub softness: f32,
}

/// The unknowns of one tile.
struct Unknowns {
    /// m − sψ for each site.
    needs: Vec<f32>,
    lambdas: Vec<f32>,
}

#[derive(Default)]
struct Work {
    spline: spline::Work,
    window: Window,
    /// The sites that coordinate descent visits.
    active: Vec<u32>,
}

struct Solver<'a> {
    basis: &'a Basis,
    lattice: Lattice,
    softness: f32,
    sweeps: usize,
    tolerance: f32,
    near: f32,
    omega: f32,
}

impl Solver<'_> {
    /// Improves one tile's λ. Returns the largest change that a step made to ψ at its site, in the
    /// first sweep and the last.
    #[inline(always)]
    fn visit<S: Simd>(&self, simd: S, tile: &Tile, unknowns: &mut Unknowns, work: &mut Work) -> [f32; 2] {
        let basis = self.basis.on(tile.index);
        let Unknowns { needs, lambdas } = unknowns;
        self.lattice.load(basis, &mut work.window);
        work.active.clear();
        let mut change = Block::ZERO;
        for slot in tile.slots.iter().filter(|slot| !slot.sites.is_empty()) {
            basis.prolong(simd, &work.window, slot.place, &mut work.spline, &mut change);
            for i in slot.sites.clone() {
                let site = tile.sites[i];
                if lambdas[i] > 0.0 || needs[i] - site.sign() * change.0[site.offset()] > -self.near {
                    work.active.push(i as u32);
                }
            }
        }
        let n = work.active.len();
        if tune("SHUF", 1.0) > 0.0 {
            let mut state = 12345_u64;
            for i in (1..n).rev() {
                state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
                work.active.swap(i, ((state >> 32) * (i as u64 + 1) >> 32) as usize);
            }
        }
        let mut steps = [0.0_f32; 2];
        for sweep in 0..self.sweeps {
            let mut largest = 0.0_f32;
            for &i in &work.active {
                let i = i as usize;
                let site = tile.sites[i];
                let taps = basis.taps(site.position);
                let lack = needs[i] - site.sign() * evaluate(simd, &work.window, taps);
                // λ is kept in units of ψ: it is the change that the site makes to ψ at itself.
                let step = (self.omega * (lack - self.softness * lambdas[i]) / (1.0 + self.softness))
                    .max(-lambdas[i]);
                if step.abs() > 0.1 * self.tolerance {
                    lambdas[i] += step;
                    let energy = taps[0].energy * taps[1].energy * taps[2].energy;
                    deposit(simd, &mut work.window, taps, site.sign() * step / energy);
                    largest = largest.max(step.abs());
                }
            }
            steps = [if sweep == 0 { largest } else { steps[0] }, largest];
            if largest < self.tolerance {
                break;
            }
        }
        if steps[0] > 0.0 {
            self.lattice.merge(&work.window, |_, new| new);
        }
        steps
    }
}

/// Adds one level's correction to ψ. Returns the largest step that the solver was still taking.
pub fn constrain(band: &mut Band, basis: &Basis, demand: Demand) -> f32 {
    let cap = tune("CAP", 0.3);
    let unknowns = |tile: &Tile| {
        let need = |(site, psi): (super::band::Site, f32)| {
            let right = site.sign() * psi;
            (demand.margin + demand.gain * (-right).max(0.0)).min(cap) - right
        };
        let mut needs = Vec::with_capacity(tile.sites.len());
        tile.site_values().for_each(|site| needs.push(need(site)));
        let pending = needs.iter().any(|&need| need > 0.0);
        (Mutex::new(Unknowns { needs, lambdas: vec![0.0; tile.sites.len()] }), pending)
    };
    let (unknowns, mut pending): (Vec<_>, Vec<_>) = band.tiles.par_iter().map(unknowns).unzip();
    let solver = Solver {
        basis,
        lattice: Lattice::new(basis, &band.tiles),
        softness: demand.softness,
        sweeps: tune("SW", 5.0) as usize,
        tolerance: tune("TOL", 0.003),
        near: tune("NEAR", 0.03),
        omega: tune("OM", 1.0),
    };
    let groups = colours(basis, &band.tiles);
    let mut touched = vec![false; band.tiles.len()];
    let mut left = 0.0_f32;
    let mut log = Vec::new();
    for _ in 0..tune("RD", 4.0) as usize {
        left = 0.0;
        let mut visits = 0;
        let mut mean = 0.0;
        for group in &groups {
            let due: Vec<usize> =
                group.iter().copied().filter(|&i| std::mem::take(&mut pending[i])).collect();
            let visit = |work: &mut Work, &i: &usize| {
                let mut unknowns = unknowns[i].lock().unwrap_or_else(PoisonError::into_inner);
                dispatch!(Level::new(), simd => solver.visit(simd, &band.tiles[i], &mut unknowns, work))
            };
            let steps: Vec<_> = due.par_iter().map_init(Work::default, visit).collect();
            visits += due.len();
            for (i, [first, last]) in due.into_iter().zip(steps) {
                left = left.max(last);
                mean += last;
                for j in band.around(i, basis.overlap()).filter(|_| first > 0.0) {
                    touched[j] = true;
                    pending[j] |= first >= solver.tolerance;
                }
            }
        }
        log.push((visits, left, mean / visits as f32));
    }
    if tune("LOG", 0.0) > 0.0 {
        let active: usize =
            unknowns.iter().map(|u| u.lock().unwrap().lambdas.iter().filter(|&&l| l > 0.0).count()).sum();
        let sites: usize = band.tiles.iter().map(|t| t.sites.len()).sum();
        eprintln!("{:.1?} active {active} of {sites} {log:.3?}", basis.sigma);
    }
    band.tiles.par_iter_mut().zip(touched).filter(|(_, touched)| *touched).for_each_init(
        Work::default,
        |work, (tile, _)| {
            dispatch!(Level::new(), simd => {
                solver.lattice.load(basis.on(tile.index), &mut work.window);
                tile.add(simd, basis, &work.window, &mut work.spline);
            });
        },
    );
    left
}
