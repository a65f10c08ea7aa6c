//! The smooth transform: the smoothest field that still recovers every voxel.

mod band;
mod blur;
mod constrain;
mod guess;
mod lattice;
mod spline;

use rayon::prelude::*;

pub(crate) use band::Band;
use constrain::{Demand, constrain};
use guess::Guess;
use spline::Basis;

use crate::volume::Mask;

pub(crate) fn tune(name: &str, default: f32) -> f32 {
    static VARS: std::sync::LazyLock<Vec<(String, f32)>> = std::sync::LazyLock::new(|| {
        std::env::vars()
            .filter_map(|(k, v)| Some((k.strip_prefix("T_")?.to_owned(), v.parse().ok()?)))
            .collect()
    });
    VARS.iter().find(|(k, _)| k == name).map_or(default, |(_, v)| *v)
}

pub(crate) struct Solution {
    pub field: Band,
    pub clamped: u64,
}

pub(crate) fn solve(mask: &Mask, spacing: [f64; 3], scale: f64) -> Solution {
    let unit = spacing.iter().product::<f64>().cbrt();
    let spacing = spacing.map(|h| h / unit);
    let mut band = Band::new(mask, 0);
    let mut bases = Vec::new();
    let mut sigma = spacing.map(|h| scale / unit / h);
    loop {
        bases.push(Basis::new(&band.tiling, sigma));
        if sigma.iter().all(|&s| s < tune("END", 1.4) as f64) {
            break;
        }
        sigma = sigma.map(|s| s / 2.0);
    }
    Guess { mask, basis: &bases[0], spacing }.fill(&mut band);
    for (i, pair) in bases.windows(2).enumerate().take(tune("NB", 1.0) as usize) {
        let gate =
            if i == 0 { [tune("LO", 0.1), tune("HI", 0.4)] } else { [tune("LO2", 0.3), tune("HI2", 0.8)] };
        Guess { mask, basis: &pair[1], spacing }.refine(&mut band, &pair[0], gate);
    }
    for (i, basis) in bases.iter().enumerate() {
        let i = i.min(2);
        let demand = Demand {
            margin: tune(&format!("M{i}"), [0.02, 0.01, 0.008][i]),
            gain: tune(&format!("G{i}"), [0.0, 0.05, 0.3][i]),
            softness: tune(&format!("R{i}"), [0.05, 0.1, 0.1][i]),
        };
        constrain(&mut band, basis, demand);
    }
    let clamp = |tile: &mut band::Tile| {
        let mut clamped = 0;
        for (slot, block) in tile.slots.iter().zip(&mut tile.blocks) {
            for site in &tile.sites[slot.sites.clone()] {
                let psi = &mut block.0[site.offset()];
                let right = site.sign() * *psi;
                if right < 1e-4 {
                    *psi = site.sign() * (1e-3 - right * tune("GC", 1.0));
                    clamped += 1;
                }
            }
        }
        clamped
    };
    let clamped = band.tiles.par_iter_mut().map(clamp).sum();
    Solution { field: band, clamped }
}

pub(crate) fn transform(
    mask: &Mask,
    grid: &crate::Grid,
    settings: &crate::Settings,
) -> crate::Result<super::Transform> {
    let solution = solve(mask, grid.spacing(), settings.smoothing.mm(grid.spacing()));
    Ok(super::Transform {
        field: super::Embedding::Smooth(solution.field),
        relaxed: None,
        changed_side: 0,
        solver: crate::summary::Solver::Smooth { converged: true, voxels_clamped: solution.clamped },
        warnings: vec![],
    })
}
