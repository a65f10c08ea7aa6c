//! The scan under the slices.

use std::array::from_fn;

use rayon::prelude::*;
use serde_json::{Value, json};

use super::frame::Frame;
use super::pack::pack;
use crate::Scan;

/// The most voxels of a scan on a page, where each takes a little over a byte.
const MAX_VOXELS: usize = 12_000_000;
/// Percentiles are taken from about this many voxels.
const POLL: usize = 200_000;
/// The shares of the values at each end that the first window leaves out, and that the usual range does.
const WINDOW_TAIL: f64 = 0.02;
const TAIL: f64 = 0.005;
/// That range is stored in at least this many levels, which keeps each Hounsfield unit of most CTs.
const LEVELS: f64 = 2048.0;
/// Values below the range are kept for this many levels. All the levels fit 16 bits.
const LEVELS_BELOW: f64 = 16384.0;

/// A scan's values on a lattice that starts at the frame's lowest corner.
pub struct Grey {
    /// In the frame's voxels.
    pub steps: [usize; 3],
    pub packed: Value,
}

/// Lengthens the shortest step, in mm, until the lattice fits the budget.
fn steps(frame: &Frame, budget: usize) -> [usize; 3] {
    let (mut steps, dims, spacing) = ([frame.step(); 3], frame.span.dims(), frame.grid.spacing());
    while (0..3).map(|a| dims[a].div_ceil(steps[a])).product::<usize>() > budget {
        let length = |a: usize| steps[a] as f64 * spacing[a];
        let shortest =
            (0..3).filter(|&a| steps[a] < dims[a]).min_by(|&a, &b| length(a).total_cmp(&length(b)));
        steps[shortest.expect("one sample fits")] += 1;
    }
    steps
}

/// All but the tails. None if there are no values, or if they are nearly all the same.
fn range(values: impl Iterator<Item = f32>, tail: f64) -> Option<[f64; 2]> {
    let mut values = Vec::from_iter(values.filter(|value| value.is_finite()));
    values.sort_unstable_by(f32::total_cmp);
    let (last, tail) = (values.len().checked_sub(1)?, (tail * values.len() as f64) as usize);
    Some([values[tail], values[last - tail]].map(f64::from)).filter(|[low, high]| low < high)
}

impl Grey {
    /// The first window suits the values at `probes`, given in mm. None if the scan is not in the frame.
    pub fn new(scan: &Scan, frame: &Frame, probes: impl Iterator<Item = [f64; 3]>) -> Option<Self> {
        let (steps, sampler) = (steps(frame, MAX_VOXELS), scan.sampler(frame.grid));
        let dims @ [nx, ny, nz] = from_fn(|a| frame.span.dims()[a].div_ceil(steps[a]));
        let index = |i: usize| {
            let sample = [i % nx, i / nx % ny, i / nx / ny];
            from_fn(|a| frame.span.low[a] as f64 + (sample[a] * steps[a]) as f64)
        };
        let sample = |i| sampler(index(i)).map_or(f32::NAN, |value| value as f32);
        let values: Vec<f32> = (0..nx * ny * nz).into_par_iter().map(sample).collect();

        let known = || values.iter().copied().filter(|value| value.is_finite());
        let [least, most] = [known().reduce(f32::min)?, known().reduce(f32::max)?].map(f64::from);
        let full = [least, if most > least { most } else { least + least.abs().max(1.0) }];
        let usual = range(values.iter().copied().step_by((values.len() / POLL) | 1), TAIL).unwrap_or(full);
        let probed = probes.filter_map(|place| sampler(frame.grid.to_index(place)));
        let window = range(probed.map(|value| value as f32), WINDOW_TAIL).unwrap_or(usual);
        // A small structure's values may all lie in a tail.
        let usual = [usual[0].min(window[0]), usual[1].max(window[1])];

        let finest = if known().all(|value| value.fract() == 0.0) { 1.0 } else { 0.0 };
        let unit = ((usual[1] - usual[0]) / LEVELS).log2().floor().exp2().max(finest);
        // Level 0 is kept for what lies outside the scan.
        let zero = least.max(usual[0] - LEVELS_BELOW * unit) - unit;
        let level = |&value: &f32| match value.is_finite() {
            true => [((f64::from(value) - zero) / unit).round().clamp(1.0, u16::MAX.into()) as i32],
            false => [0],
        };
        let packed = json!({
            "dims": dims,
            "steps": steps,
            "zero": zero,
            "unit": unit,
            "window": window,
            "full": full,
            "levels": pack(values.iter().map(level)),
        });
        Some(Self { steps, packed })
    }
}

#[cfg(test)]
mod tests {
    use ndarray::Array3;

    use super::*;
    use crate::volume::{Grid, Region, Space};

    #[test]
    fn thick_slices_are_the_last_to_be_skipped() {
        let grid = Grid::with_spacing([100, 100, 20], [0.5, 0.5, 3.0], Space::Ras).unwrap();
        let frame = Frame::new(&[(&grid, Region::whole(grid.dims()))]).unwrap();
        let expected = [[1, 1, 1], [2, 1, 1], [4, 4, 1], [100, 100, 20]];
        assert_eq!([200_000, 199_999, 12_500, 1].map(|budget| steps(&frame, budget)), expected);
    }

    #[test]
    fn a_hot_voxel_spoils_neither_the_window_nor_the_levels() {
        let grid = Grid::with_spacing([10; 3], [1.0; 3], Space::Ras).unwrap();
        let frame = Frame::new(&[(&grid, Region::whole(grid.dims()))]).unwrap();
        let grey = |value: fn((usize, usize, usize)) -> f32| {
            let scan = Scan::from_array(Array3::from_shape_fn([10; 3], value).view(), grid.clone()).unwrap();
            Grey::new(&scan, &frame, [[2.0; 3], [6.0; 3], [60.0; 3]].into_iter()).unwrap().packed
        };
        let hot = grey(|at| if at == (0, 0, 0) { 1e9 } else { at.0 as f32 / 8.0 });
        assert_eq!([&hot["window"], &hot["unit"]], [&json!([0.25, 0.75]), &json!(1.0 / 2048.0)]);
        let flat = grey(|_| -5.0);
        assert_eq!([&flat["window"], &flat["unit"]], [&json!([-5.0, 0.0]), &json!(1.0)]);
    }
}
