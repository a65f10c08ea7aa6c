//! Keeps an image's values along a mask's surface as they stream past, and makes a field of them.

use std::ops::Range;

use fearless_simd::{Level, prelude::*};
use rayon::prelude::*;

use super::crossings::Sample;
use super::field::Grey;
use super::link::Link;
use crate::sdt::smooth::{Band, Tile};
use crate::simd::bits::set_bits;
use crate::simd::dispatch;
use crate::simd::eights::{Wide, is_finite};
use crate::volume::{BLOCK, Block, Grid, Mask, TILE, between};

/// The most that the values along one surface may take.
pub(crate) const MOST_GIBIBYTES: usize = 8;
/// How many voxels past the image the mesher reads: to a cap's points, and two more for their differences.
const READ: isize = 3;

/// Its band holds the threshold less each value, which is 0 or below on the mask.
pub(crate) struct Gathering {
    band: Band,
    dims: [usize; 3],
    threshold: f64,
}

impl Gathering {
    /// None if the surface is too large. A voxel that never comes has the value `absent`.
    pub fn new(mask: &Mask, threshold: f64, absent: f64) -> Option<Self> {
        let mut band = Band::new(mask);
        let blocks: usize = band.tiles.iter().map(|tile| tile.slots.len()).sum();
        if (blocks * size_of::<Block>()) as u64 > (MOST_GIBIBYTES as u64) << 30 {
            return None;
        }
        let empty = Block([(threshold - absent) as f32; _]);
        band.tiles.par_iter_mut().for_each(|tile| tile.blocks = vec![empty.clone(); tile.slots.len()]);
        Some(Self { band, dims: mask.dims(), threshold })
    }

    /// Takes some `voxels`, which are numbered with x fastest. Of several values for one voxel, the greatest counts.
    /// `read` gives the values from so many voxels after the first.
    pub fn put(&mut self, voxels: Range<u64>, read: impl Fn(usize, &mut [f64]) + Sync) {
        /// Fewer voxels than this are not worth sharing among threads.
        const SHARED: u64 = 1 << 15;
        if voxels.is_empty() {
            return;
        }
        let (tiling, [nx, ny, _], threshold) =
            (self.band.tiling, self.dims.map(|n| n as isize), self.threshold);
        let [first, last] = [voxels.start, voxels.end - 1].map(|i| i as isize);
        let zs = first / nx / ny..last / nx / ny + 1;
        let ys = if zs.len() == 1 { first / nx % ny..last / nx % ny + 1 } else { 0..ny };
        let of_tile = |tile: &mut Tile| {
            let (corner, mut values) = (tiling.corner(tile.index), [0.0; BLOCK]);
            for (slot, block) in tile.slots.iter().zip(&mut tile.blocks) {
                let [low, high] = slot.ends(corner);
                let shared =
                    |a: usize, range: &Range<isize>| low[a].max(range.start)..(high[a] + 1).min(range.end);
                let xs = shared(0, &(0..nx));
                for z in shared(2, &zs) {
                    for y in shared(1, &ys) {
                        let row = (z * ny + y) * nx;
                        let own = (row + xs.start).max(first)..(row + xs.end).min(last + 1);
                        if own.is_empty() {
                            continue;
                        }
                        let [x, y, z] =
                            [own.start - row - low[0], y - low[1], z - low[2]].map(|i| i as usize);
                        read(own.start.abs_diff(first), &mut values[..own.len()]);
                        keep_greatest(
                            &mut block.rows_mut()[z * BLOCK + y][x..],
                            &values[..own.len()],
                            threshold,
                        );
                    }
                }
            }
        };
        // The tiles lie in the order of their rows.
        let row = |y: isize, z: isize| {
            [z - tiling.origin[2], y - tiling.origin[1]].map(|i| i.div_euclid(TILE as isize))
        };
        let (own, tiles) = (|tile: &Tile| [2, 1].map(|a| tile.index[a] as isize), &mut self.band.tiles);
        let from = tiles.partition_point(|tile| own(tile) < row(ys.start, zs.start));
        let to = tiles.partition_point(|tile| own(tile) <= row(ys.end - 1, zs.end - 1));
        match voxels.end - voxels.start < SHARED {
            true => tiles[from..to].iter_mut().for_each(of_tile),
            false => tiles[from..to].par_iter_mut().for_each(of_tile),
        }
    }

    /// None if the values say no more than `mask` does.
    pub fn finish(self, mask: &Mask, grid: &Grid) -> Option<Grey> {
        let Self { mut band, threshold, .. } = self;
        let sample = Sample::new(&band, mask);
        if sample.is_of_labels() {
            return None;
        }
        let mut mute = sample.steps(&band, mask);
        mute.extend(without_value(&band, mask));
        mute.par_sort_unstable();
        mute.dedup();
        let link = Link::fit(&sample, range(&band), threshold, grid);
        band.tiles.par_iter_mut().for_each(|tile| link.apply(&mut tile.blocks));
        continue_past_edges(&mut band, mask);
        Some(Grey { mask: mask.clone(), field: band.into(), mute: Mask::empty(mask.dims()).flipped(&mute) })
    }
}

/// Each of `kept` is the threshold less the greatest value so far. A NaN gives way to anything.
#[inline]
fn keep_greatest(kept: &mut [f32], values: &[f64], threshold: f64) {
    for (kept, value) in kept.iter_mut().zip(values) {
        let new = (threshold - value) as f32;
        *kept = if (new < *kept) | kept.is_nan() { new } else { *kept };
    }
}

/// The least and the greatest finite value.
fn range(band: &Band) -> [f32; 2] {
    let of_tile = |tile: &Tile| {
        dispatch!(Level::new(), simd => {
            let [mut least, mut most] = [f32::INFINITY, f32::NEG_INFINITY].map(|end| Wide::splat(simd, end));
            for row in tile.blocks.iter().flat_map(Block::rows) {
                let values = Wide::load_array_ref(simd, row);
                let finite = is_finite(values);
                (least, most) = (finite.select(least.min(values), least), finite.select(most.max(values), most));
            }
            [least.reduce_min(), most.reduce_max()]
        })
    };
    let join = |a: [f32; 2], b: [f32; 2]| [a[0].min(b[0]), a[1].max(b[1])];
    band.tiles.par_iter().map(of_tile).reduce(|| [f32::INFINITY, f32::NEG_INFINITY], join)
}

/// The voxels of the band that are NaN or infinite.
fn without_value(band: &Band, mask: &Mask) -> Vec<[usize; 3]> {
    let of_tile = |tile: &Tile| {
        let (corner, mut found) = (band.tiling.corner(tile.index), Vec::new());
        dispatch!(Level::new(), simd => for (slot, block) in tile.slots.iter().zip(&tile.blocks) {
            let [[x, y, z], _] = slot.ends(corner);
            let columns = between(x, 0, mask.dims()[0] as isize) & 0xff;
            for (i, row) in (0..).zip(block.rows()) {
                let lacking = !is_finite(Wide::load_array_ref(simd, row)).to_bitmask() & columns;
                let (y, z) = (y + i % BLOCK as isize, z + i / BLOCK as isize);
                if lacking != 0 && mask.in_image([0, y, z]) {
                    found.extend(set_bits(lacking).map(|lane| [x + lane as isize, y, z].map(|i| i as usize)));
                }
            }
        });
        found
    };
    band.tiles.par_iter().flat_map_iter(of_tile).collect()
}

/// The value at a point, by linear extrapolation along each axis on which it lies past the image.
fn continued(band: &Band, dims: [usize; 3], point: [isize; 3]) -> Option<f32> {
    let Some(axis) = (0..3).find(|&a| point[a] as usize >= dims[a]) else { return band.get(point) };
    let within = |index: isize| index.clamp(0, dims[axis] as isize - 1);
    let at = |index: isize| {
        continued(band, dims, std::array::from_fn(|a| if a == axis { index } else { point[a] }))
    };
    let (last, steps) = (within(point[axis]), point[axis] - within(point[axis]));
    let edge = at(last)?;
    Some(edge + steps.abs() as f32 * (edge - at(within(last - steps.signum())).unwrap_or(edge)))
}

fn continue_past_edges(band: &mut Band, mask: &Mask) {
    let of_tile = |tile: &Tile| {
        let corner = band.tiling.corner(tile.index);
        let slots = tile.slots.iter().enumerate();
        let across =
            slots.filter(|(_, slot)| !slot.ends(corner).into_iter().all(|point| mask.in_image(point)));
        let points =
            across.flat_map(|(s, slot)| slot.points(corner).enumerate().map(move |point| (s, point)));
        // The mesher reads no point that is further out, or whose nearest voxel is off the band.
        let is_read =
            |point: [isize; 3]| (0..3).all(|a| (-READ..mask.dims()[a] as isize + READ).contains(&point[a]));
        let value =
            |point| is_read(point).then(|| continued(band, mask.dims(), point)).flatten().unwrap_or(0.0);
        let past = points.filter(|(_, (_, point))| !mask.in_image(*point));
        let mut values = Vec::new();
        past.for_each(|(s, (offset, point))| values.push((s as u16, offset as u16, value(point))));
        values
    };
    let values: Vec<_> = band.tiles.par_iter().map(of_tile).collect();
    band.tiles.par_iter_mut().zip(values).for_each(|(tile, values)| {
        for (s, offset, value) in values {
            tile.blocks[usize::from(s)].0[usize::from(offset)] = value;
        }
    });
}
