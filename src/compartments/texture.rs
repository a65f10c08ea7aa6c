//! First estimates of the cortex's thickness and of the trabeculae's size, from which the endosteum takes its balls.

use std::array::from_fn;

use super::cells::Cells;
use crate::sdt::edt::squares_on_side;
use crate::volume::{Grid, Mask, Region};

/// Samples along the bone's radius.
const SAMPLES: f64 = 48.0;
/// The bone fraction of the core is taken past this share of the greatest depth.
const CORE: f64 = 0.6;
/// The trabeculae are sampled past this many times the cortex's thickness, or in the core if that is more.
const CLEAR: f64 = 1.5;

/// Lengths are in mm.
#[derive(Clone, Copy, Debug)]
pub struct Texture {
    /// The greatest depth below the periosteum.
    pub depth: f64,
    /// The depth at which the bone fraction has fallen halfway to the core's.
    pub cortex: f64,
    /// The mean length of a line's way through a trabecula; 0 if there is none.
    pub trabecula: f64,
    /// The same for the marrow; infinite if there is no trabecula.
    pub space: f64,
}

/// A voxel within the periosteum.
struct Sample {
    depth: f64,
    bone: bool,
    /// How often a line along an axis enters or leaves bone there, in 1/mm.
    crossings: f64,
}

fn bone_fraction<'a>(samples: impl Iterator<Item = &'a Sample>) -> f64 {
    let (all, bone) =
        samples.fold((0.0, 0.0), |(all, bone), sample| (all + 1.0, bone + f64::from(sample.bone)));
    bone / f64::max(all, 1.0)
}

fn cortical_depth(samples: &[Sample], step: f64, depth: f64) -> f64 {
    let mut layers = vec![Vec::new(); (depth / step).round() as usize + 1];
    samples.iter().for_each(|sample| layers[(sample.depth / step).round() as usize].push(sample));
    let fractions = Vec::from_iter(layers.into_iter().map(|layer| bone_fraction(layer.into_iter())));
    let core = bone_fraction(samples.iter().filter(|sample| sample.depth >= CORE * depth));
    let outer = &fractions[..(CORE * fractions.len() as f64).ceil() as usize];
    let halfway = (outer.iter().copied().fold(0.0, f64::max) + core) / 2.0;
    let start = fractions.iter().take_while(|&&fraction| fraction < halfway).count();
    let dense = fractions[start..].iter().take_while(|&&fraction| fraction >= halfway).count();
    ((start + dense) as f64 - 1.0) * step
}

impl Texture {
    /// `solid` is all within the periosteum, and `radius` is the bone's.
    pub fn new(bone: &Mask, solid: &Mask, grid: &Grid, radius: f64) -> Self {
        let (cells, spacing) = (Cells::new(grid, radius / SAMPLES), grid.spacing());
        let inside = cells.sampled(solid);
        let squares = squares_on_side(&inside, true, cells.spacing, Region::whole(cells.dims), radius);
        let sample = |cell| {
            let voxel = cells.middle(cell);
            let next = |axis: usize| bone.nearest(from_fn(|a| (voxel[a] + usize::from(a == axis)) as isize));
            let crossings =
                (0..3).map(|axis| f64::from(next(axis) != bone.get(voxel)) / spacing[axis] / 3.0).sum();
            Sample { depth: f64::from(squares.get(cell)).sqrt(), bone: bone.get(voxel), crossings }
        };
        let samples = Vec::from_iter(cells.all().filter(|&cell| inside.get(cell)).map(sample));
        let depth = samples.iter().map(|sample| sample.depth).fold(0.0, f64::max);
        let step = cells.spacing.into_iter().fold(f64::INFINITY, f64::min);
        let cortex = cortical_depth(&samples, step, depth).max(step);

        let clear = (CLEAR * cortex).min((CORE * depth).max((cortex + depth) / 2.0));
        let inner = || samples.iter().filter(|sample| sample.depth >= clear);
        let crossings = inner().map(|sample| sample.crossings).sum::<f64>() / inner().count() as f64;
        let fraction = bone_fraction(inner());
        let [trabecula, space] = match crossings > 0.0 {
            true => [fraction, 1.0 - fraction].map(|share| 2.0 * share / crossings),
            false => [0.0, f64::INFINITY],
        };
        Self { depth, cortex, trabecula, space }
    }
}
