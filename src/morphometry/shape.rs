//! The place, axes and size of the whole solid.

use fearless_simd::Level;
use nalgebra::{Matrix3, Vector3};
use rayon::prelude::*;

use super::directions::{BINS, bin, principal};
use super::surface::RUN;
use crate::Mesh;
use crate::simd::dispatch;

/// Lengths are in mm.
pub struct Shape {
    pub centroid: [f64; 3],
    /// Those of the solid's second moments, the widest spread first.
    pub axes: [[f64; 3]; 3],
    /// The variance along each axis.
    pub variances: [f64; 3],
    pub extents: [f64; 3],
    pub diameter: f64,
}

#[inline(always)]
fn position(mesh: &Mesh, vertex: usize) -> Vector3<f64> {
    Vector3::from(mesh.vertices[vertex]).cast()
}

/// Six times the volume of the tetrahedra between `origin` and each triangle, and of their first and second moments.
#[inline(always)]
fn sums(mesh: &Mesh, origin: Vector3<f64>, triangles: &[[u32; 3]]) -> (f64, Vector3<f64>, Matrix3<f64>) {
    // With a fourth coordinate, each step is one vector's.
    let (mut volume, mut first, mut second) = (0.0, [0.0; 4], [[0.0; 4]; 3]);
    for &[a, b, c] in triangles {
        let corner = |vertex: u32| position(mesh, vertex as usize) - origin;
        let [a, b, c] = [corner(a), corner(b), corner(c)];
        let (weight, sum) = (a.dot(&b.cross(&c)), a + b + c);
        volume += weight;
        for point in [a, b, c, sum] {
            let weighted = [point.x, point.y, point.z, 0.0].map(|x| x * weight);
            for (row, &factor) in second.iter_mut().zip(&point.data.0[0]) {
                *row = std::array::from_fn(|i| row[i] + weighted[i] * factor);
            }
        }
        first = std::array::from_fn(|i| first[i] + [sum.x, sum.y, sum.z, 0.0][i] * weight);
    }
    (
        volume,
        Vector3::from_fn(|i, _| first[i] / 4.0),
        Matrix3::from_fn(|i, j| second[i.min(j)][i.max(j)] / 20.0),
    )
}

/// The centroid and the covariance of the solid.
pub fn moments(mesh: &Mesh) -> (Vector3<f64>, Matrix3<f64>) {
    let origin = position(mesh, 0);
    let runs: Vec<_> = mesh
        .triangles
        .par_chunks(RUN)
        .map(|run| dispatch!(Level::new(), _ => sums(mesh, origin, run)))
        .collect();
    let volume: f64 = runs.iter().map(|run| run.0).sum();
    let mean = runs.iter().map(|run| run.1).sum::<Vector3<f64>>() / volume;
    (origin + mean, runs.iter().map(|run| run.2).sum::<Matrix3<f64>>() / volume - mean * mean.transpose())
}

/// The largest distance between two vertices. The outermost vertices in each direction from `centre`
/// are tried in pairs, and then the ends of the best pair move in turn to the vertex furthest away.
fn diameter(mesh: &Mesh, centre: Vector3<f64>) -> f64 {
    let points = || (0..mesh.vertices.len()).map(|vertex| position(mesh, vertex) - centre);
    let mut outermost = vec![(0.0, Vector3::zeros()); BINS];
    for point in points() {
        let (best, radius) = (&mut outermost[bin(point)], point.norm());
        if radius > best.0 {
            *best = (radius, point);
        }
    }
    outermost.retain(|best| best.0 > 0.0);
    outermost.sort_by(|a, b| b.0.total_cmp(&a.0));
    let (mut longest, mut end) = (0.0, outermost[0].1);
    for (i, &(radius, point)) in outermost.iter().enumerate() {
        for &(other_radius, other) in &outermost[i + 1..] {
            if radius + other_radius <= longest {
                break;
            }
            if (point - other).norm_squared() > longest * longest {
                (longest, end) = ((point - other).norm(), point);
            }
        }
    }
    let mut reached = 0.0;
    loop {
        let from = end;
        for point in points() {
            if (point - from).norm_squared() > reached {
                (reached, end) = ((point - from).norm_squared(), point);
            }
        }
        if end == from {
            return reached.sqrt();
        }
    }
}

pub fn shape(mesh: &Mesh) -> Shape {
    let (centroid, covariance) = moments(mesh);
    let mut axes = principal(covariance);
    axes.reverse();
    let mut spans = [[0.0; 2]; 3];
    for point in (0..mesh.vertices.len()).map(|vertex| position(mesh, vertex) - centroid) {
        for ([low, high], (_, axis)) in spans.iter_mut().zip(&axes) {
            let along = axis.dot(&point);
            (*low, *high) =
                (if along < *low { along } else { *low }, if along > *high { along } else { *high });
        }
    }
    let middle = (0..3).map(|i| axes[i].1 * (spans[i][0] + spans[i][1]) / 2.0).sum::<Vector3<f64>>();
    Shape {
        centroid: centroid.into(),
        axes: axes.map(|axis| axis.1.into()),
        variances: axes.map(|axis| axis.0),
        extents: spans.map(|[low, high]| high - low),
        diameter: diameter(mesh, centroid + middle),
    }
}
