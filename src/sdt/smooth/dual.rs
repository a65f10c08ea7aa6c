//! The smallest change, in one level's basis, that puts the voxels on their side of the surface.
//!
//! With s the sign of a site, m its margin and b its row of B, a level minimises
//!
//! ½‖c‖² + Σ L(m − s·(ψ + b·c)) / ‖b‖²,
//!
//! where the loss L(v) is 0 below 0, then v²/2ρ, and straight once its slope reaches a limit. That
//! is strictly convex. Its dual has one λ = L′ a site, with c = Σ λ s b / ‖b‖², and few λ are not
//! zero. Projected coordinate descent finds them, as for a linear support vector machine.

use fearless_simd::{Simd, f32x8, prelude::*, u32x8};

use super::band::{Site, Tile, around};
use super::turns::Turns;
use crate::simd::eights::EIGHT;
use crate::volume::{Block, TileMap};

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

/// A site in play.
#[derive(Clone, Copy)]
pub struct Active {
    pub site: Site,
    number: u16,
    /// Where the level has its values.
    pub offset: u16,
    /// s, times whatever else turns a step of λ into a change of the level's values.
    pub scale: f32,
    need: f32,
    lambda: f32,
}

/// The sites in play in one visit.
#[derive(Default)]
pub struct Play {
    rights: Vec<f32>,
    numbers: Vec<u32>,
    pub active: Vec<Active>,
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
    pub fn new(tile: &Tile, demand: Demand, need: impl Fn(f32) -> f32) -> (Self, bool) {
        let mut needs = vec![NO_NEED; tile.sites.len().next_multiple_of(EIGHT)];
        tile.rights(&tile.blocks, &mut needs);
        let mut short = false;
        for value in &mut needs[..tile.sites.len()] {
            short |= demand.margin(*value) > *value;
            *value = need(*value);
        }
        (Self { lambdas: vec![0.0; needs.len()], needs }, short)
    }

    /// Lists the sites that have a λ between its bounds, or may soon. `field` is the level's on the tile's
    /// blocks, unless that is zero. `place` gives [`Active::offset`] and [`Active::scale`].
    #[inline(always)]
    pub fn gather<S: Simd>(
        &self,
        simd: S,
        demand: Demand,
        (tile, field): (&Tile, Option<&[Block]>),
        place: impl Fn(Site) -> (usize, f32),
        Play { rights, numbers, active }: &mut Play,
    ) {
        rights.resize(self.needs.len(), 0.0);
        match field {
            Some(field) => tile.rights(field, rights),
            None => rights.fill(0.0),
        }
        numbers.resize(self.needs.len(), 0);
        let (mut count, mut lanes) = (0, u32x8::from_fn(simd, |lane| lane as u32));
        let [needs, lambdas, rights] = [&self.needs, &self.lambdas, rights].map(|all| all.as_chunks().0);
        for ((need, lambda), right) in needs.iter().zip(lambdas).zip(rights) {
            let lack = f32x8::load_array_ref(simd, need) - f32x8::load_array_ref(simd, right);
            let lambda = f32x8::load_array_ref(simd, lambda);
            let in_play = (lambda.simd_gt(0.0) | lack.simd_gt(-NEAR))
                & (lambda.simd_lt(demand.limit) | lack.simd_lt(demand.softness * demand.limit + NEAR));
            lanes.compress(in_play).store_slice(&mut numbers[count..][..EIGHT]);
            count += in_play.to_bitmask().count_ones() as usize;
            lanes += EIGHT as u32;
        }
        let (step, mut at) = (scattering_step(count), 0);
        active.clear();
        active.extend((0..count).map(
            #[inline(always)]
            |_| {
                let i = numbers[at] as usize;
                at = if at + step < count { at + step } else { at + step - count };
                let (site, need, lambda) = (tile.sites[i], self.needs[i], self.lambdas[i]);
                let (offset, scale) = place(site);
                Active { site, number: i as u16, offset: offset as u16, scale, need, lambda }
            },
        ));
    }

    /// Takes the new λ of a site, and returns its change.
    #[inline(always)]
    pub fn keep(&mut self, active: &Active) -> f32 {
        active.lambda - std::mem::replace(&mut self.lambdas[usize::from(active.number)], active.lambda)
    }
}

/// One sweep's steps.
pub struct Steps {
    damping: f32,
    limit: f32,
    squares: f32,
    lacks: f32,
}

impl Steps {
    /// Moves the λ of a site where the level's field has `value`. Returns the amount to deposit there.
    #[inline(always)]
    pub fn take(&mut self, active: &mut Active, value: f32) -> f32 {
        // Comparisons are cheaper than `min` and `max`, which look for NaN.
        let positive = |value: f32| if value > 0.0 { value } else { 0.0 };
        let lack = active.need - active.site.sign() * value;
        let lambda = positive((active.lambda + lack) * self.damping);
        let lambda = if lambda < self.limit { lambda } else { self.limit };
        let step = lambda - std::mem::replace(&mut active.lambda, lambda);
        self.squares += step * step;
        self.lacks += positive(lack).powi(2);
        step * active.scale
    }
}

/// The sweeps of one visit, each with a `step` at every site. Returns the RMS step of the first and of the
/// last, in tolerances.
#[inline(always)]
pub fn descend(
    demand: Demand,
    active: &mut [Active],
    mut step: impl FnMut(&mut Active, &mut Steps),
) -> [f32; 2] {
    let (damping, count, mut sizes) = ((1.0 + demand.softness).recip(), active.len().max(1) as f32, [0.0; 2]);
    for sweep in 0..SWEEPS {
        let mut steps = Steps { damping, limit: demand.limit, squares: 0.0, lacks: 0.0 };
        for active in active.iter_mut() {
            step(active, &mut steps);
        }
        let rms = |sum: f32| (sum / count).sqrt();
        let size = rms(steps.squares) / (TOLERANCE + RELATIVE_TOLERANCE * rms(steps.lacks));
        sizes = [if sweep == 0 { size } else { sizes[0] }, size];
        if size < 1.0 {
            break;
        }
    }
    sizes
}

/// Visits tiles until none is `pending`. `visit` returns what [`descend`] does, and may change what the tiles
/// within `overlap` see. Returns whether all settled, and which were touched.
pub fn settle(
    (indices, map): (&[[usize; 3]], &TileMap),
    overlap: [usize; 3],
    pending: Vec<bool>,
    visit: impl Fn(usize) -> [f32; 2] + Sync,
) -> (bool, Vec<bool>) {
    let mut touched = vec![false; indices.len()];
    let pending = Turns { indices, overlap }.take((ROUNDS, pending), visit, |i, [first, last], pending| {
        if first > 0.0 {
            pending[i] = last >= 1.0;
            for j in around(map, indices[i], overlap) {
                touched[j] = true;
                pending[j] |= first >= WAKE;
            }
        }
    });
    (!pending.contains(&true), touched)
}
