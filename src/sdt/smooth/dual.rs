//! The smallest change, in one level's basis, that puts the voxels on their side of the surface.
//!
//! With s the sign of a site, m its margin and b its row of B, a level minimises
//!
//! ½‖c‖² + Σ L(m − s·(ψ + b·c)) / ‖b‖²,
//!
//! where the loss L(v) is 0 below 0, then v²/2ρ, and straight once its slope reaches a limit. That
//! is strictly convex. Its dual has one λ = L′ a site, with c = Σ λ s b / ‖b‖², and few λ are not
//! zero. Projected coordinate [`descent`](super::descent) finds them, as for a linear support vector machine.

use fearless_simd::{Simd, f32x8, prelude::*, u32x8};

use super::band::{Site, Tile};
use crate::simd::bits::set_bits;
use crate::simd::eights::EIGHT;
use crate::volume::Block;

/// No margin is larger: a site cannot be further than half a voxel from both of its sides.
const MAX_MARGIN: f32 = 0.3;
/// The need of a site that only fills the last lanes.
const NO_NEED: f32 = -1e9;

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
    /// The share of what the sites still lack by which a settled tile may yet move.
    pub slack: f32,
}

impl Demand {
    /// m, where sψ is `right`.
    #[inline(always)]
    pub fn margin(&self, right: f32) -> f32 {
        let margin = self.margin - self.gain * if right < 0.0 { right } else { 0.0 };
        if margin < MAX_MARGIN { margin } else { MAX_MARGIN }
    }
}

/// One tile's part of the dual.
pub struct Dual {
    /// What s times the level's field should be at each site.
    needs: Vec<f32>,
    lambdas: Vec<f32>,
}

/// Eight sites in play. Spare lanes have no need.
#[derive(Clone, Copy)]
#[repr(align(32))]
pub struct Active {
    pub sites: [Site; EIGHT],
    pub needs: [f32; EIGHT],
    pub lambdas: [f32; EIGHT],
    /// As they were before the visit.
    olds: [f32; EIGHT],
    /// Where the level has its values.
    pub offsets: [u16; EIGHT],
    numbers: [u16; EIGHT],
}

impl Active {
    const IDLE: Self = Self {
        sites: [Site::FIRST; _],
        needs: [NO_NEED; _],
        lambdas: [0.0; _],
        olds: [0.0; _],
        offsets: [0; _],
        numbers: [0; _],
    };

    /// Of λ, in this visit.
    #[inline(always)]
    pub fn changes<S: Simd>(&self, simd: S) -> f32x8<S> {
        f32x8::load_array_ref(simd, &self.lambdas) - f32x8::load_array_ref(simd, &self.olds)
    }
}

/// The sites in play in one visit.
#[derive(Default)]
pub struct Play {
    rights: Vec<f32>,
    numbers: Vec<u32>,
    active: Vec<Active>,
    count: usize,
}

impl Play {
    /// With the number of sites.
    #[inline(always)]
    pub fn active(&mut self) -> (&mut [Active], usize) {
        (&mut self.active[..self.count.div_ceil(EIGHT)], self.count)
    }

    /// Of the sites.
    #[inline(always)]
    pub fn offsets(&self) -> impl ExactSizeIterator<Item = u16> {
        (0..self.count).map(|i| self.active[i / EIGHT].offsets[i % EIGHT])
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

impl Dual {
    /// `need` is given sψ at a site. Also says whether any site is short of its margin.
    #[inline(always)]
    pub fn new<S: Simd>(simd: S, tile: &Tile, demand: Demand, need: impl Fn(f32) -> f32) -> (Self, bool) {
        let mut needs = vec![NO_NEED; tile.sites.len().next_multiple_of(EIGHT)];
        tile.rights(simd, &tile.blocks, &mut needs);
        let mut short = false;
        for value in &mut needs[..tile.sites.len()] {
            short |= demand.margin(*value) > *value;
            *value = need(*value);
        }
        (Self { lambdas: vec![0.0; needs.len()], needs }, short)
    }

    /// Lists the sites whose λ is between its bounds, or would leave the one that it is at. `field` is the level's on
    /// the tile's blocks, unless that is zero. `place` gives a site's offset.
    #[inline(always)]
    pub fn gather<S: Simd>(
        &self,
        simd: S,
        demand: Demand,
        (tile, field): (&Tile, Option<&[Block]>),
        place: impl Fn(Site) -> usize,
        play: &mut Play,
    ) {
        let Play { rights, numbers, active, .. } = play;
        rights.resize(self.needs.len(), 0.0);
        match field {
            Some(field) => tile.rights(simd, field, rights),
            None => rights.fill(0.0),
        }
        numbers.resize(self.needs.len(), 0);
        let (mut count, mut lanes) = (0, u32x8::from_fn(simd, |lane| lane as u32));
        let [needs, lambdas, rights] = [&self.needs, &self.lambdas, rights].map(|all| all.as_chunks().0);
        for ((need, lambda), right) in needs.iter().zip(lambdas).zip(rights) {
            let lack = f32x8::load_array_ref(simd, need) - f32x8::load_array_ref(simd, right);
            let lambda = f32x8::load_array_ref(simd, lambda);
            let in_play = (lambda.simd_gt(0.0) | lack.simd_gt(0.0))
                & (lambda.simd_lt(demand.limit) | lack.simd_lt(demand.softness * demand.limit));
            lanes.compress(in_play).store_slice(&mut numbers[count..][..EIGHT]);
            count += in_play.to_bitmask().count_ones() as usize;
            lanes += EIGHT as u32;
        }
        let (step, mut at) = (scattering_step(count), 0);
        active.resize(active.len().max(count / EIGHT + 1), Active::IDLE);
        active[count / EIGHT] = Active::IDLE;
        for (first, active) in (0..count).step_by(EIGHT).zip(active) {
            for lane in 0..EIGHT.min(count - first) {
                let i = numbers[at] as usize;
                at = if at + step < count { at + step } else { at + step - count };
                (active.sites[lane], active.numbers[lane]) = (tile.sites[i], i as u16);
                (active.needs[lane], active.lambdas[lane]) = (self.needs[i], self.lambdas[i]);
            }
            active.olds = active.lambdas;
            for (offset, &site) in active.offsets.iter_mut().zip(&active.sites) {
                *offset = place(site) as u16;
            }
        }
        play.count = count;
    }

    /// Stores each λ that has changed. `moved` is given its site, that site's offset, and the change.
    #[inline(always)]
    pub fn keep<S: Simd>(&mut self, simd: S, play: &Play, mut moved: impl FnMut(Site, u16, f32)) {
        for active in &play.active[..play.count.div_ceil(EIGHT)] {
            let changes = active.changes(simd);
            for lane in set_bits(changes.simd_ne(0.0).to_bitmask()).map(|lane| lane % EIGHT) {
                self.lambdas[usize::from(active.numbers[lane])] = active.lambdas[lane];
                moved(active.sites[lane], active.offsets[lane], changes[lane]);
            }
        }
    }
}
