//! Keeps an image's values along a mask's surface as they stream past, and makes a field of them.

use std::ops::Range;

use rayon::prelude::*;

use super::crossings::Sample;
use super::field::Grey;
use super::link::Link;
use crate::sdt::smooth::{Band, Tile};
use crate::volume::{BLOCK, Block, Grid, Mask};

/// The most that the values along one surface may take.
pub(crate) const MOST_GIBIBYTES: usize = 8;
/// How many voxels past the image the mesher reads: to a cap's points, and two more for their differences.
const READ: isize = 3;

/// Its band holds the threshold less each value, which is 0 or below on the mask.
pub(crate) struct Gathering {
    band: Band,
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
        Some(Self { band, threshold })
    }

    /// Takes the `columns` of a row. Of several values for one voxel, the greatest counts. `read` gives those
    /// from a column on.
    pub fn put(&mut self, columns: Range<usize>, y: usize, z: usize, read: impl Fn(usize, &mut [f64])) {
        let (threshold, mut values) = (self.threshold, [0.0; BLOCK]);
        self.band.along_row(columns, y, z, |first, kept| {
            read(first, &mut values[..kept.len()]);
            for (kept, value) in kept.iter_mut().zip(values) {
                // A NaN gives way to anything.
                let new = (threshold - value) as f32;
                *kept = if (new < *kept) | kept.is_nan() { new } else { *kept };
            }
        });
    }

    /// None if the values say no more than `mask` does.
    pub fn finish(self, mask: &Mask, grid: &Grid) -> Option<Grey> {
        let Self { mut band, threshold } = self;
        let sample = Sample::new(&band, mask);
        if sample.is_of_labels() {
            return None;
        }
        let mut mute = sample.steps(&band, mask);
        mute.extend(without_value(&band, mask));
        mute.par_sort_unstable();
        mute.dedup();
        let link = Link::fit(&sample, range(&band), threshold, grid);
        band.tiles
            .par_iter_mut()
            .for_each(|tile| tile.blocks.iter_mut().for_each(|block| link.apply(&mut block.0)));
        continue_past_edges(&mut band, mask);
        Some(Grey { mask: mask.clone(), field: band.into(), mute: Mask::empty(mask.dims()).flipped(&mute) })
    }
}

/// The least and the greatest finite value.
fn range(band: &Band) -> [f32; 2] {
    let none = [f32::INFINITY, f32::NEG_INFINITY];
    let join = |a: [f32; 2], b: [f32; 2]| [a[0].min(b[0]), a[1].max(b[1])];
    let of_block = |block: &Block| {
        // By columns and with plain comparisons, so that it becomes vector code.
        let [mut least, mut most] = none.map(|end| [end; BLOCK]);
        for row in block.rows() {
            for (x, &value) in row.iter().enumerate() {
                least[x] = if (value < least[x]) & (value >= f32::MIN) { value } else { least[x] };
                most[x] = if (value > most[x]) & (value <= f32::MAX) { value } else { most[x] };
            }
        }
        least.into_iter().zip(most).map(Into::into).fold(none, join)
    };
    band.tiles.par_iter().flat_map_iter(|tile| tile.blocks.iter().map(of_block)).reduce(|| none, join)
}

/// The voxels of the band that are NaN or infinite.
fn without_value(band: &Band, mask: &Mask) -> Vec<[usize; 3]> {
    let blocks = band.tiles.par_iter().flat_map_iter(|tile| {
        let lacking =
            |(_, block): &(_, &Block)| block.0.iter().fold(false, |any, value| any | !value.is_finite());
        let blocks = tile.slots.iter().zip(&tile.blocks).filter(lacking);
        blocks.flat_map(|(slot, block)| slot.points(band.tiling.corner(tile.index)).zip(&block.0))
    });
    let voxels = blocks.filter(|(point, value)| !value.is_finite() && mask.in_image(*point));
    voxels.map(|(point, _)| point.map(|i| i as usize)).collect()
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
