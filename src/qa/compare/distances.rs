//! Signed distances from the vertices of one surface to another, and their statistics.

use std::array::from_fn;

use fearless_simd::Level;
use nalgebra::Vector3;
use rayon::prelude::*;

use crate::Mesh;
use crate::geometry::{Cursor, TriangleTree};
use crate::measure::Solid;
use crate::simd::dispatch;

/// Vertices in one task. Each search starts from its predecessor's answer, so the runs are fixed.
const RUN: usize = 2048;
/// A point this far past an image's outer face, in voxels, is still on it, as a cap's rim is.
const ON_FACE: f64 = 0.01;

pub struct Distances {
    /// For each vertex, in mm: positive outside the other solid, and zero if it has no area.
    pub signed: Vec<f32>,
    /// A third of the measured triangles around each vertex, in mm².
    areas: Vec<f32>,
}

/// The triangles off the caps, or all of them if the object fills its image.
fn measured(mesh: &Mesh) -> Vec<[u32; 3]> {
    if mesh.cap.contains(&false) { mesh.off_caps().collect() } else { mesh.triangles.clone() }
}

/// Whether a point, in voxel indices, is inside a solid, if the voxels around it leave no doubt.
fn plainly_inside(solid: Solid, index: Vector3<f64>) -> Option<bool> {
    let dims = solid.grid.dims();
    if (0..3).any(|a| !(-0.5 - ON_FACE..=dims[a] as f64 - 0.5 + ON_FACE).contains(&index[a])) {
        return Some(false);
    }
    let corner =
        |c: usize| solid.mask.get(from_fn(|a| ((index[a] + (c >> a & 1) as f64) as usize).min(dims[a] - 1)));
    let first = corner(0);
    (1..8).all(|c| corner(c) == first).then_some(first)
}

impl Distances {
    pub fn new(from: Solid, to: Solid) -> Self {
        let (vertices, mut areas) = (&from.mesh.vertices, vec![0.0; from.mesh.vertices.len()]);
        for triangle in measured(from.mesh) {
            let [a, b, c] = triangle.map(|vertex| Vector3::from(vertices[vertex as usize]).cast::<f64>());
            let third = ((b - a).cross(&(c - a)).norm() / 6.0) as f32;
            triangle.iter().for_each(|&vertex| areas[vertex as usize] += third);
        }
        let tree = TriangleTree::new(&to.mesh.vertices, &measured(to.mesh), to.grid.voxel_size());
        let (inverse, origin) = (to.grid.inverse_axes(), Vector3::from(to.grid.to_world([0.0; 3])));
        let (mut signed, level) = (vec![0.0; vertices.len()], Level::new());
        signed.par_chunks_mut(RUN).enumerate().for_each(|(run, signed)| {
            let mut cursor = Cursor::default();
            for (vertex, signed) in (run * RUN..).zip(signed).filter(|(vertex, _)| areas[*vertex] > 0.0) {
                let found =
                    dispatch!(level, simd => tree.signed_distance(simd, vertices[vertex], &mut cursor));
                let index = inverse * (Vector3::from(vertices[vertex]).cast() - origin);
                let inside = plainly_inside(to, index).unwrap_or(found < 0.0);
                *signed = if inside && found != 0.0 { -found.abs() } else { found.abs() };
            }
        });
        Self { signed, areas }
    }

    /// ∫ value(signed distance) dA.
    pub fn integral(&self, value: &dyn Fn(f64) -> f64) -> f64 {
        let terms = self.signed.iter().zip(&self.areas);
        terms.fold(0.0, |sum, (&distance, &area)| sum + value(distance.into()) * f64::from(area))
    }

    /// The largest distance, and the vertex that has it.
    pub fn furthest(&self, mesh: &Mesh) -> (f64, [f64; 3]) {
        let distances = self.signed.iter().map(|distance| distance.abs()).zip(&mesh.vertices);
        let (distance, vertex) = distances.max_by(|a, b| a.0.total_cmp(&b.0)).expect("a mesh has vertices");
        (distance.into(), vertex.map(f64::from))
    }
}

/// The least distance within which `share` of the area of `surfaces` lies.
pub fn percentile(surfaces: &[&Distances], share: f64) -> f64 {
    let pairs = surfaces.iter().flat_map(|surface| surface.signed.iter().zip(&surface.areas));
    // Floats that are not negative are ordered as their bits.
    let mut pairs: Vec<_> = pairs.map(|(distance, &area)| (distance.abs().to_bits(), area)).collect();
    let area = |pairs: &[(u32, f32)]| pairs.iter().map(|pair| f64::from(pair.1)).sum::<f64>();
    let (mut wanted, mut rest) = (share * area(&pairs), &mut pairs[..]);
    while rest.len() > 1 {
        let half = rest.len() / 2;
        rest.select_nth_unstable_by_key(half, |pair| pair.0);
        let (low, high) = rest.split_at_mut(half);
        let below = area(low);
        (wanted, rest) = if below >= wanted { (wanted, low) } else { (wanted - below, high) };
    }
    f32::from_bits(rest[0].0).into()
}
