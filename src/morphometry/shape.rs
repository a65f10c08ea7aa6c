//! The place, axes and size of the whole solid.

use nalgebra::{Matrix3, Vector3};
use rayon::prelude::*;

use super::directions::{BINS, bin, principal};
use super::surface::RUN;
use crate::Mesh;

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

fn position(mesh: &Mesh, vertex: usize) -> Vector3<f64> {
    Vector3::from(mesh.vertices[vertex]).cast()
}

/// The centroid and the covariance of the solid, from the tetrahedra between each triangle and a vertex.
pub fn moments(mesh: &Mesh) -> (Vector3<f64>, Matrix3<f64>) {
    let origin = position(mesh, 0);
    let of_run = |triangles: &[[u32; 3]]| {
        let (mut volume, mut first, mut second) = (0.0, Vector3::zeros(), Matrix3::zeros());
        for triangle in triangles {
            let [a, b, c] = triangle.map(|vertex| position(mesh, vertex as usize) - origin);
            let (weight, sum) = (a.dot(&b.cross(&c)), a + b + c);
            volume += weight;
            first += sum * weight;
            for (row, column) in [(0, 0), (1, 0), (1, 1), (2, 0), (2, 1), (2, 2)] {
                let products = [a, b, c, sum].map(|point| point[row] * point[column]);
                second[(row, column)] += products.iter().sum::<f64>() * weight;
            }
        }
        second.fill_upper_triangle_with_lower_triangle();
        (volume, first / 4.0, second / 20.0)
    };
    let runs: Vec<_> = mesh.triangles.par_chunks(RUN).map(of_run).collect();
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
        let ways = points().map(|point| ((point - end).norm_squared(), point));
        match ways.max_by(|a, b| a.0.total_cmp(&b.0)) {
            Some((square, point)) if square > reached => (reached, end) = (square, point),
            _ => return reached.sqrt(),
        }
    }
}

pub fn shape(mesh: &Mesh) -> Shape {
    let (centroid, covariance) = moments(mesh);
    let mut axes = principal(covariance);
    axes.reverse();
    let spans = axes.map(|(_, axis)| {
        let along = (0..mesh.vertices.len()).map(|vertex| axis.dot(&(position(mesh, vertex) - centroid)));
        along.fold([0.0_f64; 2], |[low, high], along| [low.min(along), high.max(along)])
    });
    let middle = (0..3).map(|i| axes[i].1 * (spans[i][0] + spans[i][1]) / 2.0).sum::<Vector3<f64>>();
    Shape {
        centroid: centroid.into(),
        axes: axes.map(|axis| axis.1.into()),
        variances: axes.map(|axis| axis.0),
        extents: spans.map(|[low, high]| high - low),
        diameter: diameter(mesh, centroid + middle),
    }
}
