//! A rising function of the grey values that makes them as straight as may be across the surface.
//!
//! An edge's values follow an S, which a cubic through four of them fits badly: that leaves ripples with the
//! period of the voxels. Undoing the S moves no point that has the threshold's value. The functions tried are
//! Tukey's, (u^λ − (1 − u)^λ) / λ, of the value's place u in its range.

use fearless_simd::{Level, Simd, f32x4, prelude::*};
use rayon::prelude::*;

use super::crossings::Sample;
use crate::simd::dispatch;
use crate::simd::eights::{Wide, exp, is_finite, ln};
use crate::volume::{Block, Grid};

/// The λ to try. 0.14 undoes a Gaussian blur, and 0 a network's softmax.
const SHAPES: [f32; 5] = [0.7, 0.5, 0.3, 0.14, 0.0];
/// A curve is taken if it leaves no more than this share of the bend. It magnifies noise at the range's ends.
const CLEAR_GAIN: f64 = 0.8;
/// Single precision holds no u nearer to 1.
const NEAREST_END: f32 = 1e-6;
/// Where the normals point every way, a distance rises this much along the mean edge that the surface crosses.
const MEAN_RISE: f64 = 2.0 / 3.0;
/// The field keeps this far from zero.
const LEAST: f32 = 1e-6;

#[derive(Clone, Copy)]
struct Curve {
    shape: f32,
    range: [f32; 2],
    /// How near u comes to 0 and 1. A rounded 0 stands for something more.
    margin: f32,
}

impl Curve {
    #[inline(always)]
    fn at<S: Simd>(self, values: Wide<S>) -> Wide<S> {
        let [low, high] = self.range;
        let u = ((values - low) / (high - low)).max(self.margin);
        let rest = ((-values + high) / (high - low)).max(self.margin);
        match self.shape {
            0.0 => ln(u / rest),
            shape => (exp(ln(u) * shape) - exp(ln(rest) * shape)) / shape,
        }
    }
}

/// From the threshold less a value to the field.
#[derive(Clone, Copy)]
pub struct Link {
    curve: Option<Curve>,
    /// The curve at the threshold.
    zero: f32,
    /// Stands for a value that equals the threshold: the mean of all that round to it and pass.
    tie: f32,
    scale: f32,
}

impl Link {
    /// `range` is that of the threshold less the values.
    pub fn fit(sample: &Sample, range: [f32; 2], threshold: f64, grid: &Grid) -> Self {
        let probabilities = [1.0, 0.0].map(|value| (threshold - value) as f32);
        let within = probabilities[0] <= range[0] && range[1] <= probabilities[1];
        let (range, quantum) = (if within { probabilities } else { range }, sample.quantum());
        let margin = (quantum / 4.0 / (range[1] - range[0])).max(NEAREST_END);
        let straight =
            Self { curve: None, zero: 0.0, tie: -quantum / 4.0, scale: 1.0 / (range[1] - range[0]) };
        let curved = SHAPES.map(|shape| {
            let curve = Curve { shape, range, margin };
            let zero = dispatch!(Level::new(), simd => curve.at(Wide::splat(simd, 0.0))[0]);
            Self { curve: Some(curve), zero, scale: 1.0, ..straight }
        });
        let rated = |link: Self, handicap: f64| {
            let [bend, rise] = link.means(sample, grid);
            (bend / handicap, Self { scale: link.scale * (MEAN_RISE / rise) as f32, ..link })
        };
        let better = |best: (f64, Self), next: (f64, Self)| if next.0 < best.0 { next } else { best };
        let curved: Vec<_> = curved.into_par_iter().map(|link| rated(link, CLEAR_GAIN)).collect();
        curved.into_iter().fold(rated(straight, 1.0), better).1
    }

    /// Over the crossings: the second differences over the first, and the slope in a voxel's mean size.
    fn means(self, sample: &Sample, grid: &Grid) -> [f64; 2] {
        let sides = grid.spacing().map(|side| side / grid.voxel_size());
        let (mut bends, mut rises, mut slopes, mut count) = (0.0, 0.0, 0.0, 0.0);
        dispatch!(Level::new(), simd => for crossing in sample.crossings.iter().filter(|crossing| crossing.is_finite()) {
            let middle = f32x4::from_slice(simd, &crossing.values[1..5]);
            let [a, b, c, d] = self.at(middle.combine(middle)).split().0.to_array().map(f64::from);
            bends += (a - 2.0 * b + c).abs() + (b - 2.0 * c + d).abs();
            (rises, slopes, count) = (rises + c - b, slopes + (c - b) / sides[crossing.axis], count + 1.0);
        });
        [bends / rises, slopes / count]
    }

    /// Puts the field in place of each value.
    pub fn apply(self, blocks: &mut [Block]) {
        dispatch!(Level::new(), simd => for block in blocks {
            for row in block.rows_mut() {
                self.at(Wide::load_array_ref(simd, row)).store_array(row);
            }
        });
    }

    /// Negative for 0 and below, and NaN for what is not finite.
    #[inline(always)]
    fn at<S: Simd>(self, values: Wide<S>) -> Wide<S> {
        let untied = values.simd_eq(0.0).select(Wide::splat(values.simd, self.tie), values);
        let field = match self.curve {
            Some(curve) => (curve.at(untied) - self.zero) * self.scale,
            None => untied * self.scale,
        };
        let field = values.simd_gt(0.0).select(field.max_precise(LEAST), field.min_precise(-LEAST));
        is_finite(values).select(field, Wide::splat(values.simd, f32::NAN))
    }
}
