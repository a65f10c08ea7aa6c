//! The ladder of scales: a guess from wide blurs to narrow, then corrections from wide to narrow.

use std::ops::Range;

use rayon::prelude::*;

use super::band::{Band, Tile};
use super::constrain::{Basis, constrain};
use super::continued::Continued;
use super::dual::Demand;
use super::finest::constrain_voxels;
use super::flatten::flatten;
use super::guess::Guess;
use crate::volume::Mask;

/// No blur is narrower than this, in voxels: it would show the staircase.
const NARROWEST_BLUR: f64 = 1.5;
/// The widest correction's lattice spacing over the length scale. Its kernel then has σ = 1.18 scales.
const WIDEST_STEP: f64 = 1.45;
/// About how much finer each correction's lattice is than the last. The finest is the voxels'.
const REFINEMENT: f64 = 2.6;
/// No lattice is coarser than this many voxels along an axis, however thin the voxels are.
const MAX_STEP: f64 = 128.0;
/// A site must end at least this far on its side.
const LEAST: f32 = 1e-4;
/// Rough places would not repay a closer solve, as long as a finer level follows. The finest has no slack.
const SLACK: f32 = 0.13;

/// The widest level carries the shape, and keeps a margin. Its limit leaves fine structure, which it
/// could only fit by fighting itself, to the others. Each later level asks for less margin, so that it
/// stays out wherever a wider one has done the job. The figures were chosen on spheres, tori,
/// ellipsoids, lattices, rods and plates in several poses.
const WIDEST: Demand = Demand { margin: 0.05, gain: 0.05, softness: 0.3, limit: 0.15, slack: SLACK };
const BETWEEN: Demand = Demand { margin: 0.01, gain: 0.1, softness: 0.3, limit: f32::MAX, slack: SLACK };
const FINEST: Demand = Demand { margin: 0.006, gain: 0.3, softness: 0.06, limit: f32::MAX, slack: 0.0 };

/// The margins are for a length scale of up to this many voxels. A larger one spans more sites, which
/// leave the surface less room, and so its margins shrink in proportion.
const MARGIN_SCALE: f64 = 4.0;

/// The voxels and the length scale, both in units of the voxels' geometric mean size.
#[derive(Clone, Copy, Debug)]
pub struct Scales {
    pub spacing: [f64; 3],
    pub scale: f64,
}

impl Scales {
    pub fn steps(self, length: f64) -> [f64; 3] {
        self.spacing.map(|h| (length / h).min(MAX_STEP))
    }
}

pub struct Solution {
    pub field: Band,
    /// Whether every level settled within its bound on work.
    pub converged: bool,
    /// The sites that no level put on their side.
    pub clamped: u64,
}

/// Reflects ψ at the sites where it still has the wrong sign, and counts them.
fn clamp(tile: &mut Tile) -> u64 {
    let mut clamped = 0;
    for (slot, block) in tile.slots.iter().zip(&mut tile.blocks) {
        for site in &tile.sites[slot.sites.clone()] {
            let right = site.signed(block.0[site.offset()]);
            if right < LEAST {
                block.0[site.offset()] += site.signed(2.0 * (LEAST - right));
                clamped += 1;
            }
        }
    }
    clamped
}

/// The smooth field of a mask.
pub fn solve(mask: &Mask, scales: Scales) -> Solution {
    let (continued, band) =
        rayon::join(|| Continued::new(mask, scales.steps(scales.scale)), || Band::new(mask));
    solve_on(band, mask, &continued, scales, 0..usize::MAX)
}

/// Its part in some layers of tiles along z, solved with `spare` more on each side.
pub fn solve_layers(
    mask: &Mask,
    continued: &Continued,
    scales: Scales,
    layers: Range<usize>,
    spare: usize,
) -> Solution {
    let band = Band::of_layers(mask, layers.start.saturating_sub(spare)..layers.end + spare);
    solve_on(band, mask, continued, scales, layers)
}

/// Fills a band, and keeps some `layers` of it.
fn solve_on(
    mut band: Band,
    mask: &Mask,
    continued: &Continued,
    scales: Scales,
    layers: Range<usize>,
) -> Solution {
    let tiling = band.tiling;
    let guess = |sigma| Guess::new(continued, &tiling, scales.spacing, scales.steps(sigma));
    let mut wider = guess(scales.scale);
    wider.fill(&mut band);
    let sigmas = std::iter::successors(Some(scales.scale / 2.0), |sigma| Some(sigma / 2.0));
    for narrower in sigmas.take_while(|&sigma| sigma >= NARROWEST_BLUR).map(guess) {
        if !narrower.refine(&mut band, &wider) {
            break;
        }
        wider = narrower;
    }

    let top = scales.steps(WIDEST_STEP * scales.scale);
    let widest = top.into_iter().fold(1.0, f64::max);
    let last = widest.log(REFINEMENT).round().max(1.0) as usize;
    let mut converged = true;
    for level in 0..=last {
        let (shrink, demand) = match level {
            0 => (1.0, WIDEST),
            _ if level == last => (widest, FINEST),
            _ => (widest.powf(level as f64 / last as f64), BETWEEN),
        };
        let demand =
            Demand { margin: demand.margin * (MARGIN_SCALE / scales.scale).min(1.0) as f32, ..demand };
        let steps = top.map(|step| step / shrink);
        converged &= match level == last {
            true => constrain_voxels(&mut band, steps, demand),
            false => constrain(&mut band, &Basis::new(&tiling, steps), demand),
        };
    }
    let mut band = band.within(layers);
    let clamped = band.tiles.par_iter_mut().map(clamp).sum();
    flatten(&mut band, mask, scales.spacing);
    Solution { field: band, converged, clamped }
}
