//! The smooth surface near each vertex, as a paraboloid: what distances are measured to.

use bytemuck::{Pod, Zeroable};
use fearless_simd::{Level, Simd, prelude::*};
use nalgebra::{Matrix2, Vector2, Vector3};
use rayon::prelude::*;

use super::Mesh;
use crate::Grid;
use crate::geometry::Adjacency;
use crate::simd::dispatch;
use crate::simd::eights::{Indices, Vectors, Wide, columns, four_columns};

/// The closest point may lie this far from the nearest vertex, in units of the longest edge there.
/// No point of a triangle is further than 1/√3 of its longest side from a corner.
const REACH: f32 = 0.6;
/// Past a centre of curvature the closest point is not unique; this keeps its estimate finite.
const MIN_STRETCH: f32 = 0.05;
/// Keeps the fit of a vertex well posed when its edges lie almost in one line.
const RIDGE: f32 = 1e-3;

/// The osculating paraboloid at a vertex. Lengths are in mm.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct Patch {
    position: [f32; 3],
    /// The two principal directions and the outward normal.
    frame: [[f32; 3]; 3],
    /// Along the principal directions.
    curvatures: [f32; 2],
    reach: f32,
    spare: f32,
}

impl Patch {
    #[inline(always)]
    pub fn position(&self) -> Vector3<f32> {
        self.position.into()
    }

    #[inline(always)]
    pub fn positions<S: Simd>(simd: S, patches: &[Self], indices: Indices) -> Vectors<S> {
        Vectors::of(&four_columns(simd, |lane| {
            bytemuck::cast_ref::<_, [f32; 16]>(&patches[indices[lane] as usize])
        }))
    }

    /// The distances from eight points to the surface, given the `indices` of the vertices nearest to them.
    #[inline(always)]
    pub fn distances<S: Simd>(simd: S, patches: &[Self], indices: Indices, points: Vectors<S>) -> Wide<S> {
        let halves = |lane: usize| bytemuck::cast_ref::<_, [[f32; 8]; 2]>(&patches[indices[lane] as usize]);
        let all = [columns(simd, |lane| &halves(lane)[0]), columns(simd, |lane| &halves(lane)[1])];
        let (all, step) = (all.as_flattened(), points - Vectors::of(&all[0]));
        let local @ Vectors([x, y, z]) = Vectors([
            Vectors::of(&all[3..]).dot(step),
            Vectors::of(&all[6..]).dot(step),
            Vectors::of(&all[9..]).dot(step),
        ]);
        let (k1, k2, reach) = (all[12], all[13], all[14]);
        // Normals fan out with height, so the foot lies nearer to the vertex than the point does.
        let (u, v) = (x / k1.mul_add(z, 1.0).max(MIN_STRETCH), y / k2.mul_add(z, 1.0).max(MIN_STRETCH));
        let within = reach / u.mul_add(u, v * v).sqrt().max(reach);
        let (u, v) = (u * within, v * within);
        let gap = local - Vectors([u, v, (k1 * u * u + k2 * v * v) * -0.5]);
        gap.dot(gap).min(local.dot(local)).sqrt()
    }
}

/// Fits the shape operator to how the normals turn along a vertex's edges.
#[inline(always)]
fn fit(mesh: &Mesh, vertex: usize, neighbours: &[u32], origin: Vector3<f32>) -> Patch {
    let (position, normal) = (Vector3::from(mesh.vertices[vertex]), Vector3::from(mesh.normals[vertex]));
    let first = normal.cross(&Vector3::ith(normal.abs().imin(), 1.0)).normalize();
    let second = normal.cross(&first);
    let flat = |vector: Vector3<f32>| Vector2::new(first.dot(&vector), second.dot(&vector));
    let edge = |&other: &u32| Vector3::from(mesh.vertices[other as usize]) - position;
    let longest = neighbours.iter().map(|other| edge(other).norm_squared()).fold(0.0, f32::max).sqrt();
    let (mut spread, mut turn) = (Matrix2::identity() * RIDGE, Matrix2::zeros());
    for other in neighbours {
        let step = flat(edge(other)) / longest;
        spread += step * step.transpose();
        turn += flat(Vector3::from(mesh.normals[*other as usize])) * step.transpose();
    }
    let shape = turn * spread.try_inverse().unwrap_or_default() / longest;
    let (mean, half_gap, twist) =
        (shape.trace() / 2.0, (shape.m11 - shape.m22) / 2.0, (shape.m12 + shape.m21) / 2.0);
    let spread = (half_gap * half_gap + twist * twist).sqrt();
    // The eigenvector of the larger curvature, from whichever row of the matrix does not cancel.
    let direction = if half_gap >= 0.0 {
        Vector2::new(spread + half_gap, twist)
    } else {
        Vector2::new(twist, spread - half_gap)
    };
    let [cos, sin]: [f32; 2] = direction.try_normalize(1e-18).unwrap_or(Vector2::x()).into();
    let rows = [cos * first + sin * second, cos * second - sin * first, normal];
    // A sharper bend than the edges can show is noise.
    let curvatures = [1.0, -1.0].map(|side| (mean + side * spread).clamp(-2.0 / longest, 2.0 / longest));
    Patch {
        position: (position - origin).into(),
        frame: rows.map(Into::into),
        curvatures,
        reach: REACH * longest,
        spare: 0.0,
    }
}

/// A patch for each vertex that touches more than caps.
pub struct Patches {
    pub all: Vec<Patch>,
    /// Their positions are counted from this vertex, which keeps them precise far from the world's origin.
    origin: Vector3<f32>,
}

impl Patches {
    pub fn new(mesh: &Mesh) -> Self {
        let (neighbours, origin) =
            (Adjacency::new(mesh.vertices.len(), mesh.off_caps(), |to, _| to), mesh.vertices[0].into());
        let vertices: Vec<_> =
            (0..mesh.vertices.len() as u32).filter(|&v| !neighbours.leaving(v).is_empty()).collect();
        let all = vertices
            .par_iter()
            .map(|&v| dispatch!(Level::new(), _ => fit(mesh, v as usize, neighbours.leaving(v), origin)))
            .collect();
        Self { all, origin }
    }

    /// Where voxel (0, 0, 0) lies among the patches.
    pub fn first_voxel(&self, grid: &Grid) -> Vector3<f64> {
        Vector3::from(grid.to_world([0.0; 3])) - self.origin.cast()
    }
}
