//! A structure's voxels, those that cleaning changed, and its compartments.

use rayon::prelude::*;
use serde_json::{Value, json};

use super::pack::{deflate, pack};
use crate::volume::{Mask, Region};

/// Voxels shown round a structure.
const MARGIN: usize = 3;

/// The voxels that a page holds: every `step`-th of a box round the structure, and of each slice only the
/// rectangle that has any, so that a stray voxel far away costs little.
pub struct Sampling {
    pub region: Region,
    pub step: usize,
    /// Left, top, width and height, in samples from the box's corner.
    rectangles: Vec<[usize; 4]>,
}

impl Sampling {
    /// The finest that has no more than `budget` samples.
    pub fn new(masks: [&Mask; 2], budget: usize) -> Self {
        let (dims, union) = (masks[0].dims(), |a: Region, b: Region| a.union(&b));
        let slice = |z| masks.iter().filter_map(|mask| mask.slice_bounds(z)).reduce(union);
        let slices = Vec::from_iter((0..dims[2]).map(slice));
        let region = slices.iter().flatten().copied().reduce(union).unwrap_or(Region::whole(dims));
        let region = region.grown([MARGIN; 3], dims);
        let sampled = |step: usize| {
            let rectangle = |Region { start, end }| {
                let [[left, top], [right, bottom]] =
                    [start, end].map(|corner| [0, 1].map(|a| (corner[a] - region.start[a]).div_ceil(step)));
                [left, top, right - left, bottom - top]
            };
            let rectangles = region.range(2).step_by(step).map(|z| slices[z].map_or([0; 4], rectangle));
            Self { region, step, rectangles: rectangles.collect() }
        };
        let fits =
            |sampling: &Self| sampling.rectangles.iter().map(|[.., w, h]| w * h).sum::<usize>() <= budget;
        (1..).map(sampled).find(fits).expect("a step as long as the box leaves one sample at most")
    }

    /// A bit a sample, the lowest first, with each row in whole bytes.
    fn bits(&self, is_set: impl Fn([usize; 3]) -> bool + Sync) -> String {
        let slice = |(z, &[left, top, width, height]): (usize, &[usize; 4])| {
            let mut bytes = vec![0; width.div_ceil(8) * height];
            for y in 0..height {
                for x in 0..width {
                    let sample = [left + x, top + y, z];
                    let voxel = [0, 1, 2].map(|a| self.region.start[a] + sample[a] * self.step);
                    bytes[y * width.div_ceil(8) + x / 8] |= u8::from(is_set(voxel)) << (x % 8);
                }
            }
            bytes
        };
        deflate(&self.rectangles.par_iter().enumerate().map(slice).collect::<Vec<_>>().concat())
    }

    pub fn packed(&self, [original, cleaned]: [&Mask; 2]) -> Value {
        json!({
            "start": self.region.start,
            "step": self.step,
            "slices": self.rectangles.len(),
            "rectangles": pack(self.rectangles.iter().map(|sides| sides.map(|side| side as i32))),
            "cleaned": self.bits(|voxel| cleaned.get(voxel)),
            "changed": (original != cleaned).then(|| self.bits(|voxel| cleaned.get(voxel) != original.get(voxel))),
        })
    }
}

/// Packed as a mask that fills both compartments, and has changed in the trabecular one.
pub fn compartments([cortex, trabecular]: [&Mask; 2], budget: usize) -> Value {
    let masks = [cortex, &cortex.with(trabecular)];
    Sampling::new(masks, budget).packed(masks)
}

#[cfg(test)]
mod tests {
    use super::super::pack::inflate;
    use super::*;

    #[test]
    fn a_sampled_mask_keeps_every_other_voxel_of_its_box() {
        let mask = Mask::from_fn([20, 4, 1], |voxel| [[2, 0, 0], [16, 2, 0], [1, 0, 0]].contains(&voxel));
        let sampling = Sampling::new([&mask; 2], 47);
        assert_eq!((sampling.step, &sampling.rectangles[..]), (2, &[[1, 0, 8, 2]][..]));
        assert_eq!(inflate(&sampling.bits(|voxel| mask.get(voxel))), [1, 128]);
    }

    #[test]
    fn a_stray_voxel_costs_one_sample() {
        let mask = Mask::from_fn([40; 3], |voxel| voxel == [39; 3] || voxel.iter().all(|&i| i < 2));
        assert_eq!([9, 8].map(|budget| Sampling::new([&mask; 2], budget).step), [1, 2]);
    }
}
