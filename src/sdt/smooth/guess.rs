//! The unconstrained field: the blurred mask, moved back onto its voxel faces.
//!
//! A blur shrinks convex parts. Subtracting the local mean of ψ over the voxel faces undoes that,
//! since the faces lie on the true surface on average. Where a blur is too wide for the structure,
//! many voxels end on the wrong side, and the next narrower blur takes over.

use fearless_simd::{Level, Simd, dispatch};
use rayon::prelude::*;

use super::band::{Band, Site, Tile};
use super::blur::{self, Blur};
use super::lattice::{Lattice, colours};
use super::spline::{self, Basis};
use super::tune;
use crate::volume::{Block, Mask, Window};

/// Keeps a weighted mean finite where no site has weight.
const NO_WEIGHT: f32 = 1e-12;

#[derive(Default)]
struct Work {
    spline: spline::Work,
    blur: blur::Work,
    windows: [Window; 2],
}

/// Sums over the sites, restricted to one level's lattice.
struct Sums<'a> {
    basis: &'a Basis,
    lattices: [Lattice; 2],
}

impl<'a> Sums<'a> {
    /// Restricts the two `terms` of each site, given the value of ψ there, weighted by its area.
    fn new(
        tiles: &[Tile],
        basis: &'a Basis,
        areas: &[f32; 64],
        terms: impl Fn(Site, f32) -> [f32; 2] + Sync,
    ) -> Self {
        let sums = Self { basis, lattices: [(); 2].map(|()| Lattice::new(basis, tiles)) };
        for group in colours(basis, tiles) {
            group.into_par_iter().for_each_init(Work::default, |work, i| {
                dispatch!(Level::new(), simd => sums.add(simd, &tiles[i], areas, &terms, work));
            });
        }
        sums
    }

    #[inline(always)]
    fn add<S: Simd>(
        &self,
        simd: S,
        tile: &Tile,
        areas: &[f32; 64],
        terms: impl Fn(Site, f32) -> [f32; 2],
        work: &mut Work,
    ) {
        let basis = self.basis.on(tile.index);
        let (start, dims) = basis.extent();
        work.windows.iter_mut().for_each(|window| window.clear(start, dims));
        let mut values = [Block::ZERO, Block::ZERO];
        for (slot, block) in tile.slots.iter().zip(&tile.blocks).filter(|(slot, _)| !slot.sites.is_empty()) {
            values.fill(Block::ZERO);
            for &site in &tile.sites[slot.sites.clone()] {
                let [a, b] = terms(site, block.0[site.offset()]).map(|term| term * areas[site.faces()]);
                (values[0].0[site.offset()], values[1].0[site.offset()]) = (a, b);
            }
            for (values, window) in values.iter().zip(&mut work.windows) {
                basis.restrict(simd, values, slot.place, &mut work.spline, window);
            }
        }
        for (lattice, window) in self.lattices.iter().zip(&work.windows) {
            lattice.merge(window, |old, new| old + new);
        }
    }

    /// Sets the first window to `map` of the first sum over the second, on a tile's lattice points.
    #[inline(always)]
    fn ratio(&self, tile: [usize; 3], [above, below]: &mut [Window; 2], map: impl Fn(f32) -> f32) {
        self.lattices[0].load(self.basis.on(tile), above);
        self.lattices[1].load(self.basis.on(tile), below);
        above.values.iter_mut().zip(&below.values).for_each(|(a, b)| *a = map(*a / (b + NO_WEIGHT)));
    }
}

/// One width of blur.
pub struct Guess<'a> {
    pub mask: &'a Mask,
    pub basis: &'a Basis,
    /// Of the voxels, in units of their geometric mean.
    pub spacing: [f64; 3],
}

impl Guess<'_> {
    /// Fills the band with the blurred mask, moved back onto its faces.
    pub fn fill(&self, band: &mut Band) {
        let blur = Blur::new(&band.tiling, self.basis);
        band.tiles.par_iter_mut().for_each_init(Work::default, |work, tile| {
            dispatch!(Level::new(), simd => {
                self.restrict_mask(simd, &blur, tile, work);
                let basis = self.basis.on(tile.index);
                tile.blocks.reserve_exact(tile.slots.len());
                for slot in &tile.slots {
                    let block = tile.blocks.push_mut(Block::ZERO);
                    basis.prolong(simd, &work.windows[0], slot.place, &mut work.spline, block);
                }
            });
        });
        for _ in 0..tune("N0", 1.0) as usize {
            self.recentre(band);
        }
    }

    /// Puts this blur in place of the band's wherever that one, from the basis `wider`, misfits.
    /// Returns whether it misfits anywhere.
    pub fn refine(&self, band: &mut Band, wider: &Basis, [low, high]: [f32; 2]) -> bool {
        let areas = Site::face_areas(self.spacing);
        let misfit =
            Sums::new(&band.tiles, wider, &areas, |site, psi| [(-site.sign() * psi).max(0.0), psi.abs()]);
        let share = |ratio: f32| {
            let t = ((ratio - low) / (high - low)).clamp(0.0, 1.0);
            t * t * (3.0 - 2.0 * t)
        };
        let mut narrow = Band::new(self.mask, 0);
        self.fill(&mut narrow);
        band.tiles.par_iter_mut().zip(&narrow.tiles).for_each_init(Work::default, |work, (tile, narrow)| {
            dispatch!(Level::new(), simd => {
                misfit.ratio(tile.index, &mut work.windows, share);
                let mut shares = Block::ZERO;
                for ((slot, block), narrow) in tile.slots.iter().zip(&mut tile.blocks).zip(&narrow.blocks) {
                    wider.on(tile.index).prolong(simd, &work.windows[0], slot.place, &mut work.spline, &mut shares);
                    for ((psi, narrow), share) in block.0.iter_mut().zip(&narrow.0).zip(&shares.0) {
                        *psi += share * (narrow - *psi);
                    }
                }
            });
        });
        true
    }

    /// Sets the first window to the mask's signs, scaled so that their blur has a slope of 1.
    #[inline(always)]
    fn restrict_mask<S: Simd>(&self, simd: S, blur: &Blur, tile: &Tile, work: &mut Work) {
        let sigma = (0..3).map(|a| self.basis.sigma[a] * self.spacing[a]).product::<f64>().cbrt();
        let (start, dims) = self.basis.on(tile.index).extent();
        work.windows[0].clear(start, dims);
        let height = (sigma * std::f64::consts::FRAC_PI_2.sqrt()) as f32;
        blur.restrict(simd, self.mask, tile.index, height, &mut work.blur, &mut work.windows[0]);
    }

    /// Subtracts from ψ its local mean over the voxel faces.
    fn recentre(&self, band: &mut Band) {
        let sums = Sums::new(&band.tiles, self.basis, &Site::face_areas(self.spacing), |_, psi| [psi, 1.0]);
        band.tiles.par_iter_mut().for_each_init(Work::default, |work, tile| {
            dispatch!(Level::new(), simd => {
                sums.ratio(tile.index, &mut work.windows, |mean| -mean);
                tile.add(simd, self.basis, &work.windows[0], &mut work.spline);
            });
        });
    }
}
