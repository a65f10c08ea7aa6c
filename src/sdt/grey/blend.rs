//! Mixes the grey values into a mask's smooth field, except near voxels that are mute or have changed side.

use rayon::prelude::*;

use crate::sdt::smooth::Band;
use crate::volume::{Field, Mask, TILE, Window};

/// The grey values' weight at 1, then 2 voxels from such a voxel. It is 1 further off.
const RAMP: [f32; 2] = [0.0, 0.5];
const REACH: usize = RAMP.len();
const SIDE: usize = TILE + 2 * REACH;

/// For each step of the ramp, a bit for each voxel of a tile and its halo that lies within that step.
struct Near([Vec<u64>; REACH]);

impl Near {
    fn new([before, after]: [&Mask; 2], mute: &Mask, corner: [isize; 3]) -> Self {
        let row = |i: usize| {
            let start =
                std::array::from_fn(|a| corner[a] - REACH as isize + [0, i % SIDE, i / SIDE][a] as isize);
            (before.window(start) ^ after.window(start)) | mute.window(start)
        };
        let mut rows = Vec::from_iter((0..SIDE * SIDE).map(row));
        Self(std::array::from_fn(|_| {
            rows.iter_mut().for_each(|row| *row |= *row << 1 | *row >> 1);
            // What wraps around from one plane to the next stays in the halo.
            for step in [1, SIDE] {
                let at = |i: usize| rows.get(i).copied().unwrap_or(0);
                rows =
                    Vec::from_iter((0..rows.len()).map(|i| at(i.wrapping_sub(step)) | at(i) | at(i + step)));
            }
            rows.clone()
        }))
    }

    fn weight(&self, [x, y, z]: [usize; 3]) -> f32 {
        let within = |rows: &Vec<u64>| rows[(z + REACH) * SIDE + y + REACH] >> (x + REACH) & 1 == 1;
        self.0.iter().position(within).map_or(1.0, |step| RAMP[step])
    }
}

/// `masks` are the thresholded one, which has the `grey` field, and the one that has the smooth `field`. Gives the
/// share of its surface that the grey values place.
pub fn blend(grey: &Band, masks: [&Mask; 2], mute: &Mask, field: &mut Band) -> f64 {
    let tiling = field.tiling;
    let sums = field.tiles.par_iter_mut().with_max_len(4).map_init(Window::default, |window, tile| {
        let corner = tiling.corner(tile.index);
        let near = Near::new(masks, mute, corner);
        window.place(corner, [TILE; 3]);
        window.values.fill(f32::NAN);
        grey.load(window);
        for (slot, block) in tile.slots.iter().zip(&mut tile.blocks) {
            for (point, smooth) in slot.points([0; 3]).zip(&mut block.0) {
                let point = point.map(|i| i as usize);
                let (value, weight) = (window.values[window.offset(point)], near.weight(point));
                if !value.is_nan() {
                    // Where both have weight they have one sign, which their mix keeps.
                    *smooth = weight * value + (1.0 - weight) * *smooth;
                }
            }
        }
        let weights = tile.sites.iter().map(|site| f64::from(near.weight(site.position().map(usize::from))));
        [weights.sum::<f64>(), tile.sites.len() as f64]
    });
    // Halves add exactly, in any order.
    let [placed, sites] = sums.reduce(|| [0.0; 2], |a, b| [a[0] + b[0], a[1] + b[1]]);
    placed / sites.max(1.0)
}
