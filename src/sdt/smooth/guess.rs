//! The unconstrained field: the blurred mask, moved back onto its voxel faces.
//!
//! A blur shrinks convex parts. Subtracting the local mean of ψ over the voxel faces undoes that,
//! since the faces lie on the true surface on average. Where a blur is too wide for the structure,
//! many voxels end on the wrong side, and a narrower blur takes over.

use fearless_simd::{Level, Simd, f32x8, prelude::*};
use rayon::prelude::*;

use super::band::{Band, Site, Tile, around};
use super::blocks::Blocks;
use super::blur::{self, Blur};
use super::continued::Continued;
use super::lattice::{Lattice, colours};
use super::spline::{self, QUINTIC};
use super::transfer::{self, Old};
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
    transfer: transfer::Work,
    blur: blur::Work,
    /// The coefficients of a change to ψ.
    change: Window,
    /// The coefficients of the share of that change that is made.
    share: Window,
    spare: Window,
    /// Those two on a tile's blocks.
    blocks: [Vec<Block>; 2],
}
per_thread!(Work);

/// Two sums over the sites, restricted to one level's lattice.
struct Sums<'a> {
    basis: &'a Basis,
    lattices: [Lattice; 2],
}

impl Sums<'_> {
    /// Restricts the `terms(site, ψ there)` of one tile, weighted by each site's area.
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
        work.change.clear(start, dims);
        work.spare.clear(start, dims);
        work.transfer.restrict(
            simd,
            basis,
            tile.sited,
            #[inline(always)]
            |place, values| {
                let slot = tile.stored.before(place);
                let block = &tile.blocks[slot];
                values.iter_mut().for_each(|values| values.0.fill(0.0));
                for &site in &tile.sites[tile.slots[slot].sites.clone()] {
                    let (offset, area) = (site.offset(), areas[site.faces()]);
                    let [a, b] = terms(site, block.0[offset]);
                    (values[0].0[offset], values[1].0[offset]) = (a * area, b * area);
                }
            },
            [&mut work.change, &mut work.spare],
        );
        for (lattice, window) in self.lattices.iter().zip([&work.change, &work.spare]) {
            lattice.merge(simd, window, |old, new| old + new);
        }
    }

    /// Sets `out` to `map` of the first sum over the second, on a tile's lattice points.
    #[inline(always)]
    fn ratio<S: Simd>(
        &self,
        simd: S,
        tile: [usize; 3],
        [out, spare]: [&mut Window; 2],
        map: impl Fn(f32x8<S>) -> f32x8<S>,
    ) {
        self.lattices[0].load(self.basis.on(tile), out);
        self.lattices[1].load(self.basis.on(tile), spare);
        let width = out.dims[0];
        for (above, below) in out.planes_mut().zip(spare.planes_mut()) {
            for x in (0..width).step_by(8) {
                for (above, below) in above.chunks_exact_mut(Window::ROW).zip(below.chunks_exact(Window::ROW))
                {
                    let (above, below) = (&mut above[x..][..8], f32x8::from_slice(simd, &below[x..][..8]));
                    map(f32x8::from_slice(simd, above) / (below + NO_WEIGHT)).store_slice(above);
                }
            }
        }
    }

    /// Of the sums of a misfit: sets `work.share`, and returns the blocks in which that is not all zero.
    #[inline(always)]
    fn share<S: Simd>(&self, simd: S, tile: &Tile, work: &mut Work) -> Blocks {
        let [low, high] = MISFIT;
        self.ratio(
            simd,
            tile.index,
            [&mut work.share, &mut work.spare],
            #[inline(always)]
            |misfit| {
                let t = ((misfit - low) * (high - low).recip()).max(0.0).min(1.0);
                t * t * t.mul_add(-2.0, 3.0)
            },
        );
        let (mut blocks, share, basis) = (Blocks::default(), &work.share, self.basis.on(tile.index));
        for slot in &tile.slots {
            let [xs, ys, zs] = [0, 1, 2].map(|a| basis.0[a].blocks[slot.place[a]].points());
            let row = |j, k| &share.values[share.offset([0, j, k])..][xs.clone()];
            if zs.clone().any(|k| ys.clone().any(|j| row(j, k).iter().any(|&share| share > 0.0))) {
                blocks.insert(slot.place);
            }
        }
        blocks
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
        band.tiles.par_iter_mut().with_max_len(1).for_each(|tile| {
            Work::with(|work| {
                dispatch!(Level::new(), simd => {
                    self.restrict_mask(simd, tile, work);
                    tile.blocks = vec![Block::ZERO; tile.slots.len()];
                    tile.add(simd, &self.basis, &work.change, &mut work.transfer);
                })
            });
        });
        let means = self.sums(&band.tiles, |_| true, |_, psi| [psi, 1.0]);
        band.tiles.par_iter_mut().with_max_len(1).for_each(|tile| {
            Work::with(|work| {
                dispatch!(Level::new(), simd => {
                    means.ratio(simd, tile.index, [&mut work.change, &mut work.spare], |mean| -mean);
                    tile.add(simd, &self.basis, &work.change, &mut work.transfer);
                })
            });
        });
    }

    /// Puts this blur in place of a `wider` one wherever that misfits. Returns whether it does anywhere.
    pub fn refine(&self, band: &mut Band, wider: &Self) -> bool {
        let misfit = wider.sums(&band.tiles, |_| true, |site, psi| [(-site.signed(psi)).max(0.0), psi.abs()]);
        let replace = |tile: &mut Tile| {
            Work::with(|work| {
                dispatch!(Level::new(), simd => {
                    let misfits = misfit.share(simd, tile, work);
                    if misfits != Blocks::default() {
                        self.restrict_mask(simd, tile, work);
                        self.blend(simd, (tile, misfits), wider, work, |psi, narrow| narrow - psi);
                    }
                    misfits != Blocks::default()
                })
            })
        };
        let replaced: Vec<bool> = band.tiles.par_iter_mut().with_max_len(1).map(replace).collect();
        if !replaced.contains(&true) {
            return false;
        }
        let matters =
            |i: usize| around(&band.map, band.tiles[i].index, self.basis.overlap()).any(|j| replaced[j]);
        let means = self.sums(&band.tiles, matters, |_, psi| [psi, 1.0]);
        let tiles = band.tiles.par_iter_mut().with_max_len(1).zip(replaced).filter(|(_, replaced)| *replaced);
        tiles.for_each(|(tile, _)| {
            Work::with(|work| {
                dispatch!(Level::new(), simd => {
                    let misfits = misfit.share(simd, tile, work);
                    means.ratio(simd, tile.index, [&mut work.change, &mut work.spare], |mean| mean);
                    self.blend(simd, (tile, misfits), wider, work, |_, mean| -mean);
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
        terms: impl Fn(Site, f32) -> [f32; 2] + Sync,
    ) -> Sums<'_> {
        let sums = Sums { basis: &self.basis, lattices: [(); 2].map(|()| Lattice::new(&self.basis, tiles)) };
        for group in colours(self.basis.overlap(), tiles.iter().map(|tile| tile.index)) {
            group.into_par_iter().with_max_len(1).filter(|&i| wanted(i)).for_each(|i| {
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

    /// On some blocks, adds to ψ `work.share`, in the wider basis, of `change(ψ, work.change)`.
    #[inline(always)]
    fn blend<S: Simd>(
        &self,
        simd: S,
        (tile, blocks): (&mut Tile, Blocks),
        wider: &Self,
        work: &mut Work,
        change: impl Fn(f32, f32) -> f32,
    ) {
        let fields = [(&wider.basis, &work.share), (&self.basis, &work.change)];
        for ((basis, c), out) in fields.into_iter().zip(&mut work.blocks) {
            out.resize(out.len().max(tile.slots.len()), Block::ZERO);
            work.transfer.prolong(simd, basis.on(tile.index), c, [blocks; 2], (out, Old::Replaced));
        }
        let chosen = tile.slots.iter().zip(&mut tile.blocks).filter(|(slot, _)| blocks.has(slot.place));
        for ((_, block), (shares, values)) in chosen.zip(work.blocks[0].iter().zip(&work.blocks[1])) {
            for ((psi, &value), share) in block.0.iter_mut().zip(&values.0).zip(&shares.0) {
                *psi += share * change(*psi, value);
            }
        }
    }
}
