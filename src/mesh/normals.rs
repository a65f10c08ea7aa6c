//! Keeps the field's normals pointing out of the mesh.
//!
//! At a neck or a hole narrower than a voxel, the field turns faster than its samples can show, and
//! a normal from its differences can point into one of the vertex's own triangles. Such a normal is
//! turned towards those triangles' own until it points out of them all. No other is touched.

use fearless_simd::{Level, Simd, prelude::*};
use nalgebra::Vector3;
use rayon::prelude::*;

use super::Mesh;
use super::batch::for_each_batch;
use crate::simd::dispatch;
use crate::simd::eights::{EIGHT, Vectors, Wide, consecutive};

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
#[inline(always)]
fn axis<S: Simd>(simd: S, facings: &[Vector3<f32>]) -> Option<Vector3<f32>> {
    let mut candidates = Vec::with_capacity(facings.len().pow(3));
    for (j, b) in facings.iter().enumerate() {
        for (i, a) in facings[..=j].iter().enumerate() {
            for c in &facings[..i] {
                let across = (b - a).cross(&(c - a));
                candidates.extend([across, -across].map(<[f32; 3]>::from));
            }
            candidates.push((a + b).into());
        }
    }
    let mut best = (f32::NEG_INFINITY, None);
    for first in (0..candidates.len()).step_by(EIGHT) {
        let axes = Vectors::gather(simd, &candidates, consecutive(first, candidates.len()));
        let (lengths, mut least) = (axes.norm(), Wide::splat(simd, f32::INFINITY));
        for &facing in facings {
            least = least.min(axes.dot(Vectors::splat(simd, facing)));
        }
        let clearances = lengths.simd_gt(1e-6).select(least / lengths, Wide::splat(simd, f32::NEG_INFINITY));
        if clearances.reduce_max() > best.0 {
            let lane = clearances.simd_eq(clearances.reduce_max()).to_bitmask().trailing_zeros() as usize;
            best = (clearances[lane], Some(Vector3::from(candidates[first + lane]).normalize()));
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
    let Some(axis) = mean.or_else(|| dispatch!(Level::new(), simd => axis(simd, facings))) else {
        return normal;
    };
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
    vertices.par_sort_unstable();
    vertices.dedup();
    let mut marked = vec![false; mesh.vertices.len()];
    vertices.iter().for_each(|&vertex| marked[vertex as usize] = true);
    let touching = |run: &[[u32; 3]]| {
        let (mut found, marked) = (Vec::new(), &marked[..]);
        dispatch!(Level::new(), simd => for_each_batch(simd, run, #[inline(always)] |batch| {
            batch.list(batch.by_flags(marked, [0.0, 1.0, 1.0, 1.0]).simd_gt(0.0), &mut found);
        }));
        found
    };
    let triangles = mesh.triangles.par_chunks(RUN).map(touching).collect::<Vec<_>>().concat();
    let corners = |&triangle: &[u32; 3]| {
        let (facing, marked) = (facing(mesh, triangle), &marked);
        triangle
            .into_iter()
            .filter_map(move |vertex| Some(vertex).filter(|&v| marked[v as usize]).zip(facing))
    };
    let mut rings: Vec<_> = triangles.par_iter().with_min_len(1 << 10).flat_map_iter(corners).collect();
    rings.par_sort_by_key(|&(vertex, _)| vertex);
    let turn = |ring: &[(u32, Vector3<f32>)]| -> [f32; 3] {
        let facings: Vec<_> = ring.iter().map(|&(_, facing)| facing).collect();
        turned(mesh.normals[ring[0].0 as usize].into(), &facings).into()
    };
    Turns { vertices, normals: rings.par_chunk_by(|a, b| a.0 == b.0).map(turn).collect(), triangles }
}
