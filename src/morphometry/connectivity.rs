//! The region's share of the Euler number of the bone that it was cut from.

use rayon::prelude::*;

use super::site::Site;
use super::words::{in_image, moved};
use crate::morphology::topology;
use crate::simd::bits::set_bits;
use crate::volume::{Mask, Region, Slice};

/// For each cell that starts at a corner of the grid, the voxels around that corner that touch it:
/// the corner itself, the edges along x and y, the face between them, and so on to the cube.
const CELLS: [u8; 8] = [0xff, 0xaa, 0xcc, 0x88, 0xf0, 0xa0, 0xc0, 0x80];

/// In eighths, how much of the cells at one corner belongs to voxels outside the region.
fn outside_share(bone: u8, region: u8) -> i64 {
    let of_cell = |(axes, voxels): (u32, u8)| {
        let eighths = i64::from(8 * (voxels & !region).count_ones() / voxels.count_ones());
        if axes.count_ones().is_multiple_of(2) { eighths } else { -eighths }
    };
    (0..).zip(CELLS).filter(|(_, voxels)| bone & voxels != 0).map(of_cell).sum()
}

/// What to take from the Euler number of `masked`, the bone within the region, for the region's edge.
///
/// Each corner, edge and face of the bone's voxels counts by the share of the voxels around it that
/// are in the region. For a box that is χ₂/2 + χ₁/4 + χ₀/8, Odgaard and Gundersen's correction.
pub fn edge_correction(masked: &Mask, site: &Site) -> f64 {
    let Some(bounds) = masked.bounds() else { return 0.0 };
    let layer = |z: usize| {
        let mut eighths = 0;
        for y in bounds.start[1]..=bounds.end[1] {
            for x in (bounds.start[0]..=bounds.end[0]).step_by(64) {
                let steps: [[isize; 3]; 8] =
                    std::array::from_fn(|i| [0, 1, 2].map(|a| (i >> a & 1) as isize - 1));
                let region = steps.map(|step| site.row([x, y, z], step));
                if region == [u64::MAX; 8] {
                    continue;
                }
                let bone = steps.map(|[i, j, k]| {
                    let start = [x as isize + i, y as isize + j, z as isize + k];
                    masked.window(start) & in_image(masked.dims(), start)
                });
                let corners =
                    bone.iter().fold(0, |any, row| any | row) & region.iter().fold(0, |any, row| any | !row);
                for bit in set_bits(corners) {
                    let pattern = |rows: [u64; 8]| (0..8).map(|i| ((rows[i] >> bit & 1) as u8) << i).sum();
                    eighths += outside_share(pattern(bone), pattern(region));
                }
            }
        }
        eighths
    };
    (bounds.start[2]..=bounds.end[2]).into_par_iter().map(layer).sum::<i64>() as f64 / 8.0
}

/// The 6-connected spaces of the region's marrow within a box, with the region's edge as a wall.
pub fn spaces(site: &Site, within: Region) -> usize {
    let (inner, dims) = (within.dims(), within.dims().map(|n| n + 2));
    let words = dims[0].div_ceil(64);
    let slice = |z: usize| {
        let word = |i: usize| {
            let at = [64 * (i % words), i / words, z];
            let step = moved(at, [-1; 3]);
            let marrow = in_image(inner, step)
                & site.row(within.start, step)
                & !site.bone.window(moved(within.start, step));
            in_image(dims, moved(at, [0; 3])) & !marrow
        };
        Slice::new(0..dims[1], 0..words, &Vec::from_iter((0..words * dims[1]).map(word)))
    };
    topology(&Mask::from_slices(dims, (0..dims[2]).into_par_iter().map(slice).collect())).cavities
}
