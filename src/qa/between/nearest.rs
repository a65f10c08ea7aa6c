//! Where two structures come nearest, to within the spacing of their samples.

use fearless_simd::Level;

use super::structure::{Point, Structure, mean};
use crate::geometry::PointTree;
use crate::simd::dispatch;

/// Each sample of `from` with the step to the nearest of `to`, the shortest first.
fn steps(from: &Structure, to: &Structure) -> Vec<(Point, Point)> {
    let local = |point: &Point| (point - to.centre).cast::<f32>();
    let tree = PointTree::new(to.samples.len(), |i| local(&to.samples[i]));
    let mut steps = Vec::new();
    dispatch!(Level::new(), simd => for point in &from.samples {
        steps.extend(tree.nearest(simd, local(point)).map(|(_, i)| (*point, to.samples[i] - point)));
    });
    steps.sort_by(|a, b| a.1.norm().total_cmp(&b.1.norm()));
    steps
}

/// The mean step from the nearer half of `from` to `to`. Unlike the step between the centres, it does not change
/// with how much of each is in view.
pub fn step_between(from: &Structure, to: &Structure) -> Point {
    let steps = steps(from, to);
    mean(&Vec::from_iter(steps.iter().take(steps.len().div_ceil(2)).map(|(_, step)| *step)))
}

/// A place where two that touch do so.
pub fn meeting(a: &Structure, b: &Structure) -> Point {
    steps(a, b).first().map_or_else(|| a.place(), |(from, step)| from + step / 2.0)
}
