//! Cubes of voxels that cover a mask: the unit of parallel work along a surface.

use rustc_hash::FxHashMap;

use super::{Mask, Region};

/// The side of a tile, in voxels.
pub const TILE: usize = 32;

/// Where each tile lies in a list of tiles.
pub type TileMap = FxHashMap<[usize; 3], usize>;

/// Tiles start at a corner of the foreground, not of the image, so that padding an image or
/// cropping its background changes no result.
#[derive(Clone, Copy, Debug)]
pub struct Tiling {
    /// The first voxel of tile (0, 0, 0). It may lie outside the image.
    pub origin: [isize; 3],
    /// The number of tiles along each axis.
    pub counts: [usize; 3],
}

impl Tiling {
    /// Tiles reach this far past the foreground: the first background voxel, and two of stencil.
    pub const MARGIN: usize = 3;

    /// Covers `bounds`.
    pub fn new(bounds: Region) -> Self {
        Self {
            origin: bounds.start.map(|start| start as isize - Self::MARGIN as isize),
            counts: bounds.dims().map(|n| (n + 2 * Self::MARGIN).div_ceil(TILE)),
        }
    }

    /// The first voxel of a tile.
    pub fn corner(&self, tile: [usize; 3]) -> [isize; 3] {
        std::array::from_fn(|a| self.origin[a] + (TILE * tile[a]) as isize)
    }

    /// The tiles that may lie within the margin of some foreground, with x varying fastest.
    pub fn near(&self, mask: &Mask) -> Vec<[usize; 3]> {
        let margin = Self::MARGIN as isize;
        let tiles_over = |axis: usize, start: usize, end: usize| {
            let tile = |voxel: isize| (voxel - self.origin[axis]).max(0) as usize / TILE;
            tile(start as isize - margin)..(tile(end as isize - 1 + margin) + 1).min(self.counts[axis])
        };
        let mut tiles = Vec::new();
        for z in 0..self.counts[2] {
            let bottom = self.corner([0, 0, z])[2];
            let [first, last] = [bottom - margin, bottom + TILE as isize - 1 + margin]
                .map(|z| z.clamp(0, mask.dims()[2] as isize - 1) as usize);
            let rectangles = mask.slices()[first..=last].iter().filter(|s| !s.is_empty()).map(|s| Region {
                start: [64 * s.words().start, s.rows().start, 0],
                end: [64 * s.words().end, s.rows().end, 1],
            });
            if let Some(Region { start, end }) = rectangles.reduce(|a, b| a.union(&b)) {
                for y in tiles_over(1, start[1], end[1]) {
                    tiles.extend(tiles_over(0, start[0], end[0]).map(|x| [x, y, z]));
                }
            }
        }
        tiles
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn far_objects_need_few_tiles() {
        let mask = Mask::from_fn([300; 3], |voxel| voxel == [0; 3] || voxel == [299; 3]);
        let tiling = Tiling::new(mask.bounds().unwrap());
        let tiles = tiling.near(&mask);
        assert!(tiles.contains(&[0; 3]) && tiles.contains(&[9; 3]));
        assert!(tiles.len() <= 6, "{} of 1000 tiles", tiles.len());
    }
}
