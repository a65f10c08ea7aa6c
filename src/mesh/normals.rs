//! Keeps the field's normals pointing out of the mesh.
//!
//! At a neck or a hole narrower than a voxel, the field turns faster than its samples can show, and
//! a normal from its differences can point into one of the vertex's own triangles. Such a normal is
//! turned towards those triangles' own until it points out of them all. No other is touched.

use nalgebra::Vector3;
use rayon::prelude::*;

use super::Mesh;

/// Where a triangle's normals agree to this cosine, the field is resolved, and a triangle that
/// disagrees with them is a sliver whose own direction means nothing.
pub const RESOLVED: f32 = 0.8;
/// A normal points out of a triangle if it has at least this cosine with the triangle's.
pub const OUTWARDS: f32 = 0.02;
const RUN: usize = 1 << 14;

/// The unit normal of a triangle, unless it lies on a cap.
fn facing(mesh: &Mesh, triangle: [u32; 3]) -> Option<Vector3<f32>> {
    let [a, b, c] = triangle.map(|vertex| Vector3::from(mesh.vertices[vertex as usize]).cast::<f64>());
    (b - a).cross(&(c - a)).try_normalize(0.0).filter(|_| !mesh.is_cap(triangle)).map(|normal| normal.cast())
}

fn clearance(direction: &Vector3<f32>, facings: &[Vector3<f32>]) -> f32 {
    facings.iter().map(|facing| facing.dot(direction)).fold(1.0, f32::min)
}

/// The axis of the narrowest cone that holds all of `facings`. Two or three of them lie on it.
fn axis(facings: &[Vector3<f32>]) -> Option<Vector3<f32>> {
    let pairs = (0..facings.len()).flat_map(|j| (0..=j).map(move |i| (i, j)));
    let candidates = pairs.flat_map(|(i, j)| {
        let (a, b) = (facings[i], facings[j]);
        let across = facings[..i].iter().map(move |c| (b - a).cross(&(c - a)));
        across.flat_map(|axis| [axis, -axis]).chain([a + b])
    });
    let mut best = (f32::NEG_INFINITY, None);
    for axis in candidates {
        // Most lose to the best so far at one of the first facings.
        let length = axis.norm();
        if length > 1e-6 && facings.iter().all(|facing| facing.dot(&axis) >= best.0 * length) {
            best = (clearance(&(axis / length), facings), Some(axis / length));
        }
    }
    best.1
}

/// The first direction on the way from `normal` to the middle of `facings` that points out of them all.
fn turned(normal: Vector3<f32>, facings: &[Vector3<f32>]) -> Vector3<f32> {
    const STEPS: u8 = 16;
    // The mean is nearly always inside the cone, and far cheaper than its axis.
    let mean = facings
        .iter()
        .sum::<Vector3<f32>>()
        .try_normalize(1e-6)
        .filter(|mean| clearance(mean, facings) >= OUTWARDS);
    let Some(axis) = mean.or_else(|| axis(facings)) else { return normal };
    let mut way = (1..STEPS)
        .filter_map(|step| normal.lerp(&axis, f32::from(step) / f32::from(STEPS)).try_normalize(1e-6));
    way.find(|direction| clearance(direction, facings) >= OUTWARDS).unwrap_or(axis)
}

/// New normals for some vertices.
#[derive(Default)]
pub struct Turns {
    /// Ascending.
    pub vertices: Vec<u32>,
    pub normals: Vec<[f32; 3]>,
    /// All that have one of the vertices for a corner.
    pub triangles: Vec<[u32; 3]>,
}

/// The turns that bring out the normals of `suspects`, which are triangles where the field is not resolved.
pub fn turns(mesh: &Mesh, suspects: &[[u32; 3]]) -> Turns {
    let inward = |&triangle: &[u32; 3]| {
        let facing = facing(mesh, triangle);
        triangle.into_iter().filter(move |&v| {
            facing.is_some_and(|facing| facing.dot(&Vector3::from(mesh.normals[v as usize])) < OUTWARDS)
        })
    };
    let mut vertices: Vec<u32> = suspects.par_iter().with_min_len(1 << 10).flat_map_iter(inward).collect();
    if vertices.is_empty() {
        return Turns::default();
    }
    vertices.sort_unstable();
    vertices.dedup();
    let mut marked = vec![false; mesh.vertices.len()];
    vertices.iter().for_each(|&vertex| marked[vertex as usize] = true);
    let touches = |&[a, b, c]: &[u32; 3]| marked[a as usize] | marked[b as usize] | marked[c as usize];
    let triangles: Vec<_> =
        mesh.triangles.par_chunks(RUN).flat_map_iter(|run| run.iter().copied().filter(touches)).collect();

    let mut rings = Vec::new();
    for (&triangle, facing) in
        triangles.iter().filter_map(|triangle| Some((triangle, facing(mesh, *triangle)?)))
    {
        rings.extend(
            triangle.into_iter().filter(|&vertex| marked[vertex as usize]).map(|vertex| (vertex, facing)),
        );
    }
    rings.sort_by_key(|&(vertex, _)| vertex);
    let turn = |ring: &[(u32, Vector3<f32>)]| -> [f32; 3] {
        let facings: Vec<_> = ring.iter().map(|&(_, facing)| facing).collect();
        turned(mesh.normals[ring[0].0 as usize].into(), &facings).into()
    };
    Turns { vertices, normals: rings.par_chunk_by(|a, b| a.0 == b.0).map(turn).collect(), triangles }
}
