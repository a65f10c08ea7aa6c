//! Measures an even mesh against the full one.

use fearless_simd::Level;
use nalgebra::Vector3;
use rayon::prelude::*;
use serde::Serialize;

use super::volume::KEPT;
use crate::Mesh;
use crate::geometry::{Cursor, TriangleTree};
use crate::simd::dispatch;
use crate::text::significant;

/// This many triangles, those that seem furthest from the other mesh, are sampled closely.
const SUSPECTS: usize = 512;
/// Their edges are then cut into this many parts.
const PARTS: u8 = 8;
/// A smaller angle gets a warning, in degrees.
const SHARP: f64 = 10.0;

/// What remeshing did, for the summary.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Remeshing {
    /// Of the even mesh.
    pub vertices: usize,
    pub triangles: usize,
    /// As asked for.
    pub edge_mm: f64,
    pub median_edge_mm: f64,
    pub least_angle_degrees: f64,
    /// The greatest distance found from either surface to the other.
    pub error_mm: f64,
    /// From the full mesh's volume.
    pub volume_change_percent: f64,
    /// No vertex was moved further off the smooth surface to keep the volume.
    pub lift_mm: f64,
}

fn corners(mesh: &Mesh, triangle: [u32; 3]) -> [Vector3<f32>; 3] {
    triangle.map(|vertex| mesh.vertices[vertex as usize].into())
}

fn distances(tree: &TriangleTree, points: &[[f32; 3]]) -> Vec<f32> {
    let of_run = |run: &[[f32; 3]]| {
        let (mut cursor, mut distances) = (Cursor::default(), Vec::with_capacity(run.len()));
        dispatch!(Level::new(), simd => for &point in run {
            distances.push(tree.signed_distance(simd, point, &mut cursor).abs());
        });
        distances
    };
    points.par_chunks(1 << 10).flat_map_iter(of_run).collect()
}

/// The greatest distance from one mesh to another. The finer is sampled at its vertices, and the coarser at its
/// triangles' centres too.
fn furthest(from: &Mesh, to: &Mesh, voxel: f64) -> f32 {
    let tree = TriangleTree::new(&to.vertices, &to.triangles, voxel);
    let at_vertices = distances(&tree, &from.vertices);
    let at_corners =
        |triangle: &[u32; 3]| triangle.iter().map(|&v| at_vertices[v as usize]).fold(0.0, f32::max);
    let mut seen = Vec::from_iter(from.triangles.iter().map(|triangle| (at_corners(triangle), *triangle)));
    let blend = |[a, b, c]: [Vector3<f32>; 3], u: f32, v: f32| (a + (b - a) * u + (c - a) * v).into();
    if from.triangles.len() < 4 * to.triangles.len() {
        let centres =
            Vec::from_iter(seen.iter().map(|seen| blend(corners(from, seen.1), 1.0 / 3.0, 1.0 / 3.0)));
        seen.iter_mut()
            .zip(distances(&tree, &centres))
            .for_each(|(seen, centre)| seen.0 = seen.0.max(centre));
    }
    if seen.len() > SUSPECTS {
        seen.select_nth_unstable_by(SUSPECTS, |a, b| b.0.total_cmp(&a.0));
        seen.truncate(SUSPECTS);
    }
    let lattice = (0..=PARTS)
        .flat_map(|i| (0..=PARTS - i).map(move |j| [i, j].map(|k| f32::from(k) / f32::from(PARTS))));
    let close = seen.iter().flat_map(|seen| lattice.clone().map(|[u, v]| blend(corners(from, seen.1), u, v)));
    distances(&tree, &Vec::from_iter(close))
        .into_iter()
        .chain(seen.iter().map(|seen| seen.0))
        .fold(0.0, f32::max)
}

/// The sine of a triangle's least angle.
pub fn least_sine(mesh: &Mesh, triangle: [u32; 3]) -> f64 {
    let [a, b, c] = corners(mesh, triangle).map(|corner| corner.map(f64::from));
    let [p, q, r] = [b - a, c - b, a - c].map(|edge| edge.norm());
    (b - a).cross(&(c - a)).norm() / (p * q).max(q * r).max(r * p)
}

impl Remeshing {
    /// Lengths are in mm. `volume_change` is a share.
    pub fn new(even: &Mesh, full: &Mesh, edge_mm: f64, voxel: f64, volume_change: f64, lift_mm: f64) -> Self {
        // Each edge runs upwards in just one of its triangles.
        let edges =
            even.triangles.iter().flat_map(|&[a, b, c]| [[a, b], [b, c], [c, a]]).filter(|[a, b]| a < b);
        let point = |vertex: u32| Vector3::from(even.vertices[vertex as usize]);
        let mut lengths = Vec::from_iter(edges.map(|[a, b]| (point(a) - point(b)).norm()));
        let middle = lengths.len() / 2;
        let sine = even.triangles.iter().map(|&triangle| least_sine(even, triangle)).fold(1.0, f64::min);
        let (outwards, back) = rayon::join(|| furthest(even, full, voxel), || furthest(full, even, voxel));
        Self {
            vertices: even.vertices.len(),
            triangles: even.triangles.len(),
            edge_mm,
            median_edge_mm: f64::from(*lengths.select_nth_unstable_by(middle, f32::total_cmp).1),
            least_angle_degrees: sine.asin().to_degrees(),
            error_mm: f64::from(outwards.max(back)),
            volume_change_percent: 100.0 * volume_change,
            lift_mm,
        }
    }

    pub fn warnings(&self, even: &Mesh) -> Vec<String> {
        let mut warnings = Vec::new();
        if self.least_angle_degrees < SHARP {
            let is_sharp = |&&triangle: &&[u32; 3]| least_sine(even, triangle).asin().to_degrees() < SHARP;
            let count = even.triangles.iter().filter(is_sharp).count();
            warnings.push(format!(
                "Remeshing left an angle under {SHARP}° in {count} of {} triangles, where the surface is pinched or \
                 its borders meet sharply.",
                self.triangles
            ));
        }
        if self.volume_change_percent.abs() > 100.0 * KEPT {
            let change = significant(self.volume_change_percent, 2);
            warnings.push(format!(
                "Remeshing changed the volume by {change}%. A shorter edge keeps more of the shape."
            ));
        }
        warnings
    }
}
