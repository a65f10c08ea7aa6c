//! The unconstrained field: the blurred mask, moved back onto its voxel faces.
//!
//! A blur shrinks convex parts. Subtracting the local mean of ψ over the voxel faces undoes that,
//! since the faces lie on the true surface on average. Where a blur is too wide for the structure,
//! many voxels end on the wrong side, and a narrower blur takes over.

use fearless_simd::{Level, Simd};
use rayon::prelude::*;

use super::band::{Band, Site, Tile, around};
use super::blocks::Blocks;
use super::blur::{Blur, Blurred, GROUP};
use super::continued::Continued;
use super::lattice::Lattice;
use super::restrict::Lines;
use super::spline::{self, QUINTIC};
use super::transfer::{self, Old};
use super::turns::Turns;
use crate::simd::dispatch;
use crate::simd::scratch::Scratch;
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
    /// The coefficients of a change to ψ.
    change: Window,
    /// The coefficients of the share of that change that is made.
    share: Window,
    /// Those two on a tile's blocks.
    blocks: [Vec<Block>; 2],
    lines: Lines,
}

impl Scratch for Work {}

/// The narrower blur's share, given the misfit.
#[inline(always)]
fn share(misfit: f32) -> f32 {
    let [low, high] = MISFIT;
    let t = ((misfit - low) * (high - low).recip()).clamp(0.0, 1.0);
    t * t * (3.0 - 2.0 * t)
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
        self.for_each_blurred(band.tiles.iter_mut().map(|tile| (tile, ())), |tile, (), blurred, work| {
            dispatch!(Level::new(), simd => {
                blurred.load(self.basis.on(tile.index), &mut work.change);
                tile.blocks = vec![Block::ZERO; tile.slots.len()];
                tile.add(simd, &self.basis, &work.change, &mut work.transfer);
            })
        });
        let shifts = self.shifts(&band.tiles, |_| true);
        band.tiles.par_iter_mut().with_max_len(1).for_each(|tile| {
            Work::with(|work| {
                dispatch!(Level::new(), simd => {
                    shifts.load(self.basis.on(tile.index), &mut work.change);
                    tile.add(simd, &self.basis, &work.change, &mut work.transfer);
                })
            });
        });
    }

    /// Puts this blur in place of a `wider` one wherever that misfits. Returns whether it does anywhere.
    pub fn refine(&self, band: &mut Band, wider: &Self) -> bool {
        let shares = wider.means(&band.tiles, |_| true, |_, right| [(-right).max(0.0), right.abs()], share);
        let misfits: Vec<_> = band.tiles.par_iter().map(|tile| wider.reached(tile, &shares)).collect();
        let is_replaced = |i: usize| misfits[i] != Blocks::default();
        if !(0..misfits.len()).any(is_replaced) {
            return false;
        }
        let replaced = |(tile, &blocks)| (blocks != Blocks::default()).then_some((tile, blocks));
        let tiles = band.tiles.iter_mut().zip(&misfits).filter_map(replaced);
        self.for_each_blurred(tiles, |tile, blocks, blurred, work| {
            dispatch!(Level::new(), simd => {
                blurred.load(self.basis.on(tile.index), &mut work.change);
                self.blend(simd, (tile, blocks), (wider, &shares), work, |psi, narrow| narrow - psi);
            })
        });
        let matters =
            |i: usize| around(&band.map, band.tiles[i].index, self.basis.overlap()).any(is_replaced);
        let shifts = self.shifts(&band.tiles, matters);
        let tiles = band.tiles.par_iter_mut().with_max_len(1).zip(&misfits);
        tiles.filter(|(_, blocks)| **blocks != Blocks::default()).for_each(|(tile, &blocks)| {
            Work::with(|work| {
                dispatch!(Level::new(), simd => {
                    shifts.load(self.basis.on(tile.index), &mut work.change);
                    self.blend(simd, (tile, blocks), (wider, &shares), work, |_, shift| shift);
                })
            });
        });
        true
    }

    /// Visits tiles in parallel, each with what comes with it and with the blur around it.
    fn for_each_blurred<'t, T: Copy + Send>(
        &self,
        tiles: impl Iterator<Item = (&'t mut Tile, T)>,
        visit: impl Fn(&mut Tile, T, &Blurred, &mut Work) + Sync,
    ) {
        let group = |(tile, _): &(&mut Tile, T)| [2, 1, 0].map(|a| tile.index[a] / GROUP[a]);
        let mut tiles = Vec::from_iter(tiles);
        tiles.sort_by_key(group);
        let groups = Vec::from_iter(tiles.chunk_by_mut(|a, b| group(a) == group(b)));
        groups.into_par_iter().with_max_len(1).for_each(|tiles| {
            let points = std::array::from_fn(|a| {
                let each = tiles.iter().map(|(tile, _)| self.basis.span(a, tile.index[a]).points());
                each.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end)).expect("a group has a tile")
            });
            let blurred = dispatch!(Level::new(), simd => self.blur.on(simd, self.mask, points, self.height));
            let tiles = tiles.par_iter_mut().with_max_len(1);
            tiles.for_each(|(tile, with)| Work::with(|work| visit(tile, *with, &blurred, work)));
        });
    }

    /// What takes the local mean over the faces out of ψ.
    fn shifts(&self, tiles: &[Tile], wanted: impl Fn(usize) -> bool + Sync) -> Lattice {
        self.means(tiles, wanted, |site, right| [site.signed(right), 1.0], |mean| -mean)
    }

    /// At each lattice point, `map` of the ratio of two sums over the sites around it, by area. Their `terms` are
    /// given sψ. Only the tiles whose position is `wanted` count.
    fn means(
        &self,
        tiles: &[Tile],
        wanted: impl Fn(usize) -> bool + Sync,
        terms: impl Fn(Site, f32) -> [f32; 2] + Sync,
        map: impl Fn(f32) -> f32 + Sync,
    ) -> Lattice {
        let sums = [(); 2].map(|()| Lattice::new(&self.basis, tiles));
        let indices = &Vec::from_iter(tiles.iter().map(|tile| tile.index));
        Turns { indices, overlap: self.basis.overlap() }.once(|i, turn| {
            if !wanted(i) {
                return;
            }
            Work::with(|work| {
                dispatch!(Level::new(), simd => {
                    let own = self.sums(simd, &tiles[i], &terms, work);
                    turn.wait();
                    for (lattice, window) in sums.iter().zip(own) {
                        lattice.merge(simd, window, |old, new| old + new);
                    }
                })
            });
        });
        let [above, below] = sums;
        above.with(&below, |above, below| map(above / (below + NO_WEIGHT)))
    }

    /// The two sums of one tile's `terms`.
    #[inline(always)]
    fn sums<'w, S: Simd>(
        &self,
        simd: S,
        tile: &Tile,
        terms: impl Fn(Site, f32) -> [f32; 2],
        Work { lines, change, share, .. }: &'w mut Work,
    ) -> [&'w Window; 2] {
        let basis = self.basis.on(tile.index);
        let (start, dims) = basis.extent();
        change.clear(start, dims);
        share.clear(start, dims);
        let weighted = |site: Site, psi: f32| {
            let ([a, b], area) = (terms(site, site.signed(psi)), self.areas[site.faces()]);
            [a * area, b * area]
        };
        lines.restrict(simd, basis, tile, weighted, [change, share]);
        [change, share]
    }

    /// The blocks of a tile on which some of `shares` is not zero.
    fn reached(&self, tile: &Tile, shares: &Lattice) -> Blocks {
        let (mut blocks, basis) = (Blocks::default(), self.basis.on(tile.index));
        Work::with(|Work { share, .. }| {
            if !shares.load(basis, share) {
                return;
            }
            for slot in &tile.slots {
                let [xs, ys, zs] = [0, 1, 2].map(|a| basis.0[a].blocks[slot.place[a]].points());
                let row = |j, k| &share.values[share.offset([0, j, k])..][xs.clone()];
                if zs.clone().any(|k| ys.clone().any(|j| row(j, k).iter().any(|&share| share > 0.0))) {
                    blocks.insert(slot.place);
                }
            }
        });
        blocks
    }

    /// On some blocks, adds to ψ the `shares`, which are in the wider basis, of `change(ψ, work.change)`.
    #[inline(always)]
    fn blend<S: Simd>(
        &self,
        simd: S,
        (tile, blocks): (&mut Tile, Blocks),
        (wider, shares): (&Self, &Lattice),
        work: &mut Work,
        change: impl Fn(f32, f32) -> f32,
    ) {
        shares.load(wider.basis.on(tile.index), &mut work.share);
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
