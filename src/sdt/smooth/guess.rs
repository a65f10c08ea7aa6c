//! The unconstrained field: the blurred mask, moved back onto its voxel faces.
//!
//! A blur shrinks convex parts. Subtracting the local mean of ψ over the voxel faces undoes that,
//! since the faces lie on the true surface on average. Where a blur is too wide for the structure,
//! many voxels end on the wrong side, and a narrower blur takes over.

use fearless_simd::{Level, Simd};
use rayon::prelude::*;

use super::band::{Band, Site, Tile};
use super::blur::{self, Blur};
use super::continued::Continued;
use super::lattice::{Lattice, colours};
use super::spline::{self, QUINTIC};
use crate::simd::dispatch;
use crate::simd::scratch::per_thread;
use crate::volume::{Block, Tiling, Window};

type Basis = spline::Basis<QUINTIC>;

/// Keeps a weighted mean finite where no site has weight.
const NO_WEIGHT: f32 = 1e-12;
/// The misfit is the share of |ψ|, summed over nearby sites, that has the wrong sign: 0 for a
/// perfect fit, and ½ for a field that knows nothing of the mask. The narrower blur takes over
/// between these two. Rounding a smooth shape to voxels leaves a few per cent.
const MISFIT: [f32; 2] = [0.1, 0.4];

#[derive(Default)]
struct Work {
    spline: spline::Work,
    blur: blur::Work,
    /// The coefficients of a change to ψ.
    change: Window,
    /// The coefficients of the share of that change that is made.
    share: Window,
    spare: Window,
}
per_thread!(Work);

/// Two sums over the sites, restricted to one level's lattice.
struct Sums<'a> {
    basis: &'a Basis,
    lattices: [Lattice; 2],
}

impl Sums<'_> {
    /// Restricts the `terms(tile, site, ψ there)` of one tile, weighted by each site's area.
    #[inline(always)]
    fn add<S: Simd>(
        &self,
        simd: S,
        tile: &Tile,
        areas: &[f32; 64],
        terms: impl Fn(&Tile, usize, f32) -> [f32; 2],
        work: &mut Work,
    ) {
        let basis = self.basis.on(tile.index);
        let (start, dims) = basis.extent();
        let mut windows = [&mut work.change, &mut work.spare];
        windows.iter_mut().for_each(|window| window.clear(start, dims));
        for (slot, block) in tile.slots.iter().zip(&tile.blocks).filter(|(slot, _)| !slot.sites.is_empty()) {
            let mut values = [Block::ZERO, Block::ZERO];
            for i in slot.sites.clone() {
                let (offset, area) = (tile.sites[i].offset(), areas[tile.sites[i].faces()]);
                let [a, b] = terms(tile, i, block.0[offset]);
                (values[0].0[offset], values[1].0[offset]) = (a * area, b * area);
            }
            for (values, window) in values.iter().zip(&mut windows) {
                basis.restrict(simd, values, slot.place, &mut work.spline, window);
            }
        }
        for (lattice, window) in self.lattices.iter().zip(windows) {
            lattice.merge(simd, window, |old, new| old + new);
        }
    }

    /// Sets `out` to `map` of the first sum over the second, on a tile's lattice points. Returns
    /// whether any of those values is above zero.
    #[inline(always)]
    fn ratio(
        &self,
        tile: [usize; 3],
        out: &mut Window,
        spare: &mut Window,
        map: impl Fn(f32) -> f32,
    ) -> bool {
        self.lattices[0].load(self.basis.on(tile), out);
        self.lattices[1].load(self.basis.on(tile), spare);
        let (width, mut any) = (out.dims[0], false);
        for (above, below) in out.planes_mut().zip(spare.planes_mut()) {
            for (above, below) in above.chunks_exact_mut(Window::ROW).zip(below.chunks_exact(Window::ROW)) {
                for (above, below) in above[..width].iter_mut().zip(below) {
                    *above = map(*above / (below + NO_WEIGHT));
                    any |= *above > 0.0;
                }
            }
        }
        any
    }

    /// Of the sums of a misfit: sets `work.share`, and returns whether any of it is above zero.
    #[inline(always)]
    fn share(&self, tile: [usize; 3], work: &mut Work) -> bool {
        let [low, high] = MISFIT;
        self.ratio(tile, &mut work.share, &mut work.spare, |misfit| {
            let t = ((misfit - low) * (high - low).recip()).clamp(0.0, 1.0);
            t * t * (3.0 - 2.0 * t)
        })
    }
}

/// One width of blur.
pub struct Guess<'a> {
    mask: &'a Continued<'a>,
    basis: Basis,
    blur: Blur,
    areas: [f32; 64],
    /// Gives the blur of a flat step from −`height` to `height` a slope of 1.
    height: f32,
}

impl<'a> Guess<'a> {
    /// A blur of σ = `steps` voxels along each axis. `spacing` is in units of its geometric mean.
    pub fn new(mask: &'a Continued<'a>, tiling: &Tiling, spacing: [f64; 3], steps: [f64; 3]) -> Self {
        let basis = Basis::new(tiling, steps);
        let height = (steps.iter().product::<f64>().cbrt() * std::f64::consts::FRAC_PI_2.sqrt()) as f32;
        Self { mask, blur: Blur::new(tiling, &basis), basis, areas: Site::face_areas(spacing), height }
    }

    /// Fills the band with the blurred mask, moved back onto its faces.
    pub fn fill(&self, band: &mut Band) {
        band.tiles.par_iter_mut().for_each(|tile| {
            Work::with(|work| dispatch!(Level::new(), simd => {
                self.restrict_mask(simd, tile, work);
                tile.blocks.reserve_exact(tile.slots.len());
                for slot in &tile.slots {
                    let block = tile.blocks.push_mut(Block::ZERO);
                    self.basis.on(tile.index).prolong(simd, &work.change, slot.place, &mut work.spline, block);
                }
            }));
        });
        let means = self.sums(&band.tiles, |_| true, |_, _, psi| [psi, 1.0]);
        band.tiles.par_iter_mut().for_each(|tile| {
            Work::with(|work| {
                dispatch!(Level::new(), simd => {
                    means.ratio(tile.index, &mut work.change, &mut work.spare, |mean| -mean);
                    tile.add(simd, &self.basis, &work.change, &mut work.spline);
                })
            });
        });
    }

    /// Puts this blur in place of a `wider` one wherever that misfits. Returns whether it does anywhere.
    pub fn refine(&self, band: &mut Band, wider: &Self) -> bool {
        let misfit =
            wider.sums(&band.tiles, |_| true, |tile, i, psi| [(-tile.rightness(i, psi)).max(0.0), psi.abs()]);
        let replace = |tile: &mut Tile| {
            Work::with(|work| {
                dispatch!(Level::new(), simd => {
                    let misfits = misfit.share(tile.index, work);
                    if misfits {
                        self.restrict_mask(simd, tile, work);
                        self.blend(simd, tile, wider, work, |psi, narrow| narrow - psi);
                    }
                    misfits
                })
            })
        };
        let replaced: Vec<bool> = band.tiles.par_iter_mut().map(replace).collect();
        if !replaced.contains(&true) {
            return false;
        }
        let matters = |i: usize| band.around(i, self.basis.overlap()).any(|j| replaced[j]);
        let means = self.sums(&band.tiles, matters, |_, _, psi| [psi, 1.0]);
        let tiles = band.tiles.par_iter_mut().zip(replaced).filter(|(_, replaced)| *replaced);
        tiles.for_each(|(tile, _)| {
            Work::with(|work| {
                dispatch!(Level::new(), simd => {
                    misfit.share(tile.index, work);
                    means.ratio(tile.index, &mut work.change, &mut work.spare, |mean| mean);
                    self.blend(simd, tile, wider, work, |_, mean| -mean);
                })
            });
        });
        true
    }

    /// Sums `terms` over the tiles whose position is `wanted`.
    fn sums(
        &self,
        tiles: &[Tile],
        wanted: impl Fn(usize) -> bool + Sync,
        terms: impl Fn(&Tile, usize, f32) -> [f32; 2] + Sync,
    ) -> Sums<'_> {
        let sums = Sums { basis: &self.basis, lattices: [(); 2].map(|()| Lattice::new(&self.basis, tiles)) };
        for group in colours(&self.basis, tiles) {
            group.into_par_iter().filter(|&i| wanted(i)).for_each(|i| {
                Work::with(|work| dispatch!(Level::new(), simd => sums.add(simd, &tiles[i], &self.areas, &terms, work)));
            });
        }
        sums
    }

    /// Sets `work.change` to the restriction of the mask's signs.
    #[inline(always)]
    fn restrict_mask<S: Simd>(&self, simd: S, tile: &Tile, work: &mut Work) {
        let (start, dims) = self.basis.on(tile.index).extent();
        work.change.place(start, dims);
        self.blur.restrict(simd, self.mask, tile.index, self.height, &mut work.blur, &mut work.change);
    }

    /// Adds to ψ `work.share`, in the wider basis, of `change(ψ, work.change)`.
    #[inline(always)]
    fn blend<S: Simd>(
        &self,
        simd: S,
        tile: &mut Tile,
        wider: &Self,
        work: &mut Work,
        change: impl Fn(f32, f32) -> f32,
    ) {
        let (mut shares, mut values) = (Block::ZERO, Block::ZERO);
        for (slot, block) in tile.slots.iter().zip(&mut tile.blocks) {
            wider.basis.on(tile.index).prolong(simd, &work.share, slot.place, &mut work.spline, &mut shares);
            if shares.0.iter().fold(false, |any, &share| any | (share > 0.0)) {
                self.basis.on(tile.index).prolong(
                    simd,
                    &work.change,
                    slot.place,
                    &mut work.spline,
                    &mut values,
                );
                for ((psi, &value), share) in block.0.iter_mut().zip(&values.0).zip(&shares.0) {
                    *psi += share * change(*psi, value);
                }
            }
        }
    }
}
