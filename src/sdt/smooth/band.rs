//! The field ψ, stored in blocks along the surface, and the voxels that constrain it.

use std::ops::Range;

use fearless_simd::{Level, Simd, i32x8, prelude::*};
use rayon::prelude::*;

use super::blocks::Blocks;
use super::spline::{BLOCKS, Basis};
use super::transfer::{Old, Work};
use crate::simd::bits::set_bits;
use crate::simd::dispatch;
use crate::simd::eights::{EIGHT, Vectors, Wide};
use crate::volume::{BLOCK, Block, Field, Mask, TILE, TileMap, Tiling, Window};

/// The reach of the fourth-order differences that the mesher takes.
pub const STENCIL: usize = 2;
/// A tile's voxels lie in the middle of a 64-bit row, from this bit on.
const FIRST_BIT: usize = 16;
/// In a debug build a window gets this off the band, where it otherwise keeps an earlier tile's plausible values.
static POISON: Option<Block> = if cfg!(debug_assertions) { Some(Block([f32::NAN; _])) } else { None };

/// A voxel with a face on the mask's surface.
///
/// From the lowest bit: 9 for its [`offset`](Self::offset), 5 for each axis of its position, and 2 for each
/// axis that count its faces on the surface. The highest is set inside the mask.
#[derive(Clone, Copy, Debug)]
pub struct Site(u32);

impl Site {
    const INSIDE: u32 = 1 << 31;
    /// At the tile's corner.
    pub const FIRST: Self = Self(0);

    /// `rows[at]` is its row of the mask, and the next plane's lies `side` rows on.
    #[inline(always)]
    fn new(position: [usize; 3], rows: &[u64], at: usize, side: usize) -> Self {
        let [x, y, z] = position.map(|i| i as u32);
        let bit =
            |at: usize, step: i32| (rows[at] >> (FIRST_BIT as u32 + x).wrapping_add_signed(step)) as u32 & 1;
        let neighbours = bit(at, -1)
            + bit(at, 1)
            + (bit(at - 1, 0) + bit(at + 1, 0)) * 4
            + (bit(at - side, 0) + bit(at + side, 0)) * 16;
        let faces = if bit(at, 0) == 1 { 0b10_10_10 - neighbours } else { neighbours };
        let offset = x & 7 | (y & 7) << 3 | (z & 7) << 6;
        Self(offset | x << 9 | y << 14 | z << 19 | faces << 24 | bit(at, 0) << 31)
    }

    /// Within the tile.
    #[inline(always)]
    pub fn position(self) -> [u8; 3] {
        [(self.0 >> 9 & 31) as u8, (self.0 >> 14 & 31) as u8, (self.0 >> 19 & 31) as u8]
    }

    /// The signs and the positions of eight.
    #[inline(always)]
    pub fn eight<S: Simd>(simd: S, sites: &[Self; EIGHT]) -> (Wide<S>, Vectors<S>) {
        let bits = i32x8::from_fn(simd, |lane| sites[lane].0 as i32);
        let (x, y, z) = (bits >> 9 & 31, bits >> 14 & 31, bits >> 19 & 31);
        (
            Wide::splat(simd, 1.0).copysign(bits.bitcast::<Wide<S>>()),
            Vectors([x.to_float(), y.to_float(), z.to_float()]),
        )
    }

    /// −1 inside the mask, +1 outside.
    #[inline(always)]
    pub fn sign(self) -> f32 {
        self.signed(1.0)
    }

    /// `value` times that sign. Of ψ, it is how far that is on the right side.
    #[inline(always)]
    pub fn signed(self, value: f32) -> f32 {
        f32::from_bits(value.to_bits() ^ self.0 & Self::INSIDE)
    }

    /// A key below 64 for [`Site::face_areas`].
    #[inline(always)]
    pub fn faces(self) -> usize {
        (self.0 >> 24 & 63) as usize
    }

    #[inline(always)]
    pub fn has_face(self, axis: usize) -> bool {
        self.faces() >> (2 * axis) & 3 != 0
    }

    /// The area that a voxel has on the surface, by [`Site::faces`], for voxels of unit volume.
    pub fn face_areas(spacing: [f64; 3]) -> [f32; 64] {
        std::array::from_fn(|key| {
            (0..3).map(|a| (key >> (2 * a) & 3) as f64 / spacing[a]).sum::<f64>() as f32
        })
    }

    /// Where the voxel lies in its block.
    #[inline(always)]
    pub fn offset(self) -> usize {
        self.0 as usize % BLOCK.pow(3)
    }
}

/// Where a stored block lies in its tile, and which of the tile's sites it holds.
#[derive(Clone, Debug)]
pub struct Slot {
    pub place: [usize; 3],
    pub sites: Range<usize>,
}

impl Slot {
    /// The first point of its block and the last, in a tile that starts at `corner`.
    pub fn ends(&self, corner: [isize; 3]) -> [[isize; 3]; 2] {
        [0, BLOCK - 1].map(|end| std::array::from_fn(|a| corner[a] + (BLOCK * self.place[a] + end) as isize))
    }

    /// All of its points, in the order of their values.
    pub fn points(&self, corner: [isize; 3]) -> impl Iterator<Item = [isize; 3]> + use<> {
        let ([[x, y, z], _], side) = (self.ends(corner), |i: usize| (i % BLOCK) as isize);
        (0..BLOCK.pow(3)).map(move |i| [x + side(i), y + side(i / BLOCK), z + side(i / BLOCK / BLOCK)])
    }
}

/// The part of the band within one tile.
#[derive(Clone)]
pub struct Tile {
    pub index: [usize; 3],
    pub stored: Blocks,
    /// Those that have a site.
    pub sited: Blocks,
    pub slots: Vec<Slot>,
    /// One for each slot.
    pub blocks: Vec<Block>,
    pub sites: Vec<Site>,
}

impl Tile {
    /// The band within [`STENCIL`] voxels of a site, if any of it lies in the tile.
    #[inline(always)]
    fn new(mask: &Mask, tiling: &Tiling, index: [usize; 3]) -> Option<Self> {
        let corner = tiling.corner(index);
        const HALO: usize = STENCIL + 1;
        const SIDE: usize = TILE + 2 * HALO;
        let mut rows = [0; SIDE * SIDE];
        mask.square(
            [corner[0] - FIRST_BIT as isize, corner[1] - HALO as isize, corner[2] - HALO as isize],
            SIDE,
            &mut rows,
        );
        let bits = |range: Range<usize>| ((1_u64 << range.len()) - 1) << range.start;
        let (any, all) = rows.iter().fold((0, u64::MAX), |(any, all), row| (any | row, all & row));
        let columns = bits(FIRST_BIT - HALO..FIRST_BIT + TILE + HALO);
        if any & columns == 0 || all & columns == columns {
            return None;
        }
        // The six faces of each voxel in a row: set where the neighbour differs.
        let faces = |at: usize| {
            let row = rows[at];
            [row << 1, row >> 1, rows[at - 1], rows[at + 1], rows[at - SIDE], rows[at + SIDE]]
                .map(|n| n ^ row)
        };
        let mut surface = [0_u64; SIDE * SIDE];
        for (surface, at) in surface[SIDE..].iter_mut().zip(SIDE..SIDE * (SIDE - 1)) {
            *surface = faces(at).into_iter().fold(0, |any, face| any | face);
        }

        let in_image = |axis: usize, block: usize| {
            let clamp = |voxel: isize| (voxel - corner[axis]).clamp(0, TILE as isize) as usize;
            clamp(0).max(BLOCK * block)..clamp(mask.dims()[axis] as isize).min(BLOCK * (block + 1))
        };
        let own = (HALO..HALO + TILE).flat_map(|z| &surface[z * SIDE + HALO..][..TILE]);
        let sites =
            Vec::with_capacity(own.map(|row| ((row >> FIRST_BIT) as u32).count_ones() as usize).sum());
        let (stored, sited, slots, blocks) = Default::default();
        let mut tile = Self { index, stored, sited, slots, blocks, sites };
        for (bz, by) in (0..BLOCKS * BLOCKS).map(|i| (i / BLOCKS, i % BLOCKS)) {
            let around = |block: usize| BLOCK * block + 1..BLOCK * (block + 1) + 2 * STENCIL + 1;
            let near =
                around(bz).flat_map(|z| &surface[z * SIDE..][around(by)]).fold(0, |any, row| any | row);
            for bx in 0..BLOCKS {
                let first = FIRST_BIT + BLOCK * bx;
                if near & bits(first - STENCIL..first + BLOCK + STENCIL) == 0 {
                    continue;
                }
                let (start, columns) = (tile.sites.len(), bits(in_image(0, bx)) << FIRST_BIT);
                // A plane's sites are taken in one word, so that no branch depends on which rows have any.
                for z in in_image(2, bz) {
                    let row = |y: usize| (z + HALO) * SIDE + y + HALO;
                    let byte = |y: usize| (surface[row(y)] & columns) >> first << (BLOCK * (y % BLOCK));
                    for bit in set_bits(in_image(1, by).map(byte).fold(0, |all, byte| all | byte)) {
                        let [x, y] = [BLOCK * bx + bit % BLOCK, BLOCK * by + bit / BLOCK];
                        tile.sites.push(Site::new([x, y, z], &rows, row(y), SIDE));
                    }
                }
                tile.stored.insert([bx, by, bz]);
                if tile.sites.len() > start {
                    tile.sited.insert([bx, by, bz]);
                }
                tile.slots.push(Slot { place: [bx, by, bz], sites: start..tile.sites.len() });
            }
        }
        (!tile.slots.is_empty()).then_some(tile)
    }

    /// The slots that have sites, each with its block of a field. The next block is fetched meanwhile.
    #[inline(always)]
    pub fn sited_blocks<'a, S: Simd>(
        &'a self,
        simd: S,
        field: &'a [Block],
    ) -> impl Iterator<Item = (&'a Slot, &'a Block)> {
        let mut sited = self.slots.iter().zip(field).filter(|(slot, _)| !slot.sites.is_empty());
        let mut next = sited.next();
        std::iter::from_fn(
            #[inline(always)]
            move || {
                let own = std::mem::replace(&mut next, sited.next());
                next.inspect(|(_, block)| block.prefetch(simd));
                own
            },
        )
    }

    /// Sets `out` to s times a field at each site. The field has a block for each slot.
    #[inline(always)]
    pub fn rights<S: Simd>(&self, simd: S, field: &[Block], out: &mut [f32]) {
        for (slot, block) in self.sited_blocks(simd, field) {
            for (site, out) in self.sites[slot.sites.clone()].iter().zip(&mut out[slot.sites.clone()]) {
                *out = site.signed(block.0[site.offset()]);
            }
        }
    }

    /// Adds Bc to ψ.
    #[inline(always)]
    pub fn add<S: Simd, const TAPS: usize>(
        &mut self,
        simd: S,
        basis: &Basis<TAPS>,
        c: &Window,
        work: &mut Work,
    ) {
        work.prolong(simd, basis.on(self.index), c, [self.stored; 2], (&mut self.blocks, Old::Kept));
    }

    /// The position among the slots of the block at a place, if it is stored.
    #[inline(always)]
    fn slot(&self, place: [usize; 3]) -> Option<usize> {
        self.stored.has(place).then(|| self.stored.before(place))
    }
}

/// The positions of the tiles within `reach` tiles of `centre`, itself included.
pub fn around(map: &TileMap, centre: [usize; 3], reach: [usize; 3]) -> impl Iterator<Item = usize> {
    let along = move |a: usize| centre[a].saturating_sub(reach[a])..centre[a] + reach[a] + 1;
    let indices = along(2).flat_map(move |z| along(1).flat_map(move |y| along(0).map(move |x| [x, y, z])));
    indices.filter_map(|index| map.get(&index).copied())
}

/// A field that has values only near a mask's surface.
#[derive(Clone)]
pub struct Band {
    pub tiling: Tiling,
    pub tiles: Vec<Tile>,
    pub map: TileMap,
}

impl Band {
    /// The band that meshing needs. Its blocks are still to be filled.
    pub fn new(mask: &Mask) -> Self {
        Self::of_layers(mask, 0..usize::MAX)
    }

    /// Its part in some layers of tiles along z.
    pub fn of_layers(mask: &Mask, layers: Range<usize>) -> Self {
        let tiling = Tiling::new(mask.bounds().expect("an empty mask has no surface"));
        let near =
            tiling.near(mask).into_par_iter().with_max_len(4).filter(|index| layers.contains(&index[2]));
        Self::of(
            tiling,
            near.filter_map(|index| dispatch!(Level::new(), _ => Tile::new(mask, &tiling, index))).collect(),
        )
    }

    pub fn of(tiling: Tiling, tiles: Vec<Tile>) -> Self {
        let map = tiles.iter().enumerate().map(|(i, tile)| (tile.index, i)).collect();
        Self { tiling, tiles, map }
    }

    /// Without the tiles of other layers.
    pub fn within(mut self, layers: Range<usize>) -> Self {
        self.tiles.retain(|tile| layers.contains(&tile.index[2]));
        if self.tiles.len() == self.map.len() { self } else { Self::of(self.tiling, self.tiles) }
    }

    pub fn indices(&self) -> Vec<[usize; 3]> {
        self.tiles.iter().map(|tile| tile.index).collect()
    }

    /// The block at a place counted in blocks from the tiling's origin.
    fn block(&self, place: [usize; 3]) -> Option<&Block> {
        let tile = &self.tiles[*self.map.get(&place.map(|p| p / BLOCKS))?];
        Some(&tile.blocks[tile.slot(place.map(|p| p % BLOCKS))?])
    }

    /// The value at a point, which may lie outside the image; none outside the band.
    pub fn get(&self, point: [isize; 3]) -> Option<f32> {
        let [x, y, z] = std::array::from_fn(|a| (point[a] - self.tiling.origin[a]) as usize);
        let block = self.block([x, y, z].map(|p| p / BLOCK))?;
        Some(block.rows()[z % BLOCK * BLOCK + y % BLOCK][x % BLOCK])
    }

    /// As [`Band::get`].
    pub fn get_mut(&mut self, point: [isize; 3]) -> Option<&mut f32> {
        let point @ [x, y, z] = std::array::from_fn(|a| (point[a] - self.tiling.origin[a]) as usize);
        let tile = &mut self.tiles[*self.map.get(&point.map(|p| p / TILE))?];
        let slot = tile.slot(point.map(|p| p % TILE / BLOCK))?;
        Some(&mut tile.blocks[slot].rows_mut()[z % BLOCK * BLOCK + y % BLOCK][x % BLOCK])
    }
}

impl Field for Band {
    fn value(&self, voxel: [usize; 3]) -> f32 {
        self.get(voxel.map(|i| i as isize)).expect("the band holds every voxel near the surface")
    }

    fn load(&self, window: &mut Window) {
        let origin = self.tiling.origin;
        let [xs, ys, zs] = std::array::from_fn(|a| {
            let start = window.start[a] - origin[a];
            start.max(0) as usize / BLOCK..((start + window.dims[a] as isize).max(0) as usize).div_ceil(BLOCK)
        });
        for z in zs {
            for y in ys.clone() {
                for place in xs.clone().map(|x| [x, y, z]) {
                    if let Some(block) = self.block(place).or(POISON.as_ref()) {
                        window.copy_from(
                            std::array::from_fn(|a| origin[a] + (BLOCK * place[a]) as isize),
                            block,
                        );
                    }
                }
            }
        }
    }
}
