//! The smooth surface near each vertex, as a paraboloid: what distances are measured to.

use bytemuck::{Pod, Zeroable};
use fearless_simd::{Level, Simd, prelude::*};
use nalgebra::Vector3;
use rayon::prelude::*;

use super::Mesh;
use crate::Grid;
use crate::geometry::{Adjacency, PointTree};
use crate::simd::dispatch;
use crate::simd::eights::{
    EIGHT, Indices, Vectors, Wide, columns, consecutive, four_columns, look_up, recip, rows,
};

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

/// Fits the shape operator to how the normals turn along the edges of eight vertices.
#[inline(always)]
fn fit<S: Simd>(
    simd: S,
    mesh: &Mesh,
    vertices: Indices,
    edges: &Adjacency<u32>,
    origin: Vector3<f32>,
) -> [Patch; EIGHT] {
    let (zero, one) = (Wide::splat(simd, 0.0), Wide::splat(simd, 1.0));
    let (position, normal) =
        (Vectors::gather(simd, &mesh.vertices, vertices), Vectors::gather(simd, &mesh.normals, vertices));
    let [first, second] = normal.tangents();
    let rings = vertices.map(|vertex| edges.leaving(vertex));
    // Each step along the two tangents, times: itself, and the turn along them.
    let (mut longest, [mut uu, mut uv, mut vv], mut turns) = (zero, [zero; 3], [[zero; 2]; 2]);
    for i in 0..rings.iter().fold(0, |most, ring| ring.len().max(most)) {
        // A vertex that has run out of neighbours takes itself, which adds nothing.
        let mut others = vertices;
        for (other, ring) in others.iter_mut().zip(&rings) {
            *other = std::hint::select_unpredictable(i < ring.len(), ring[i.min(ring.len() - 1)], *other);
        }
        let edge = Vectors::gather(simd, &mesh.vertices, others) - position;
        let turn = Vectors::gather(simd, &mesh.normals, others);
        let (u, v) = (first.dot(edge), second.dot(edge));
        (longest, uu, uv, vv) =
            (longest.max(edge.dot(edge)), u.mul_add(u, uu), u.mul_add(v, uv), v.mul_add(v, vv));
        for (sums, turn) in turns.iter_mut().zip([first.dot(turn), second.dot(turn)]) {
            *sums = [turn.mul_add(u, sums[0]), turn.mul_add(v, sums[1])];
        }
    }
    // From here on, lengths are in units of the longest edge.
    let (per_square, longest) = (recip(longest), longest.sqrt());
    let [uu, uv, vv] = [uu.mul_add(per_square, RIDGE), uv * per_square, vv.mul_add(per_square, RIDGE)];
    let ([[a, b], [c, d]], scale) = (turns, recip((uu * vv - uv * uv) * longest * 2.0));
    let [along, across] = [(a * vv - b * uv) * scale, (d * uu - c * uv) * scale];
    let (mean, half_gap, twist) =
        (along + across, along - across, (b * uu - a * uv + c * vv - d * uv) * scale);
    let spread = half_gap.mul_add(half_gap, twist * twist).sqrt();
    // The eigenvector of the larger curvature, from whichever row of the matrix does not cancel.
    let (rising, sum) = (half_gap.simd_ge(0.0), spread + half_gap.abs());
    let direction = Vectors([rising.select(sum, twist), rising.select(twist, sum), zero]);
    let Vectors([cos, sin, _]) = direction.unit_or(1e-18, Vectors([one, zero, zero]));
    // A sharper bend than the edges can show is noise.
    let [k1, k2] =
        [(mean + spread).max(-2.0).min(2.0) / longest, (mean - spread).max(-2.0).min(2.0) / longest];
    let ([x, y, z], [nx, ny, nz]) = ((position - Vectors::splat(simd, origin)).0, normal.0);
    let ([ax, ay, az], [bx, by, bz]) =
        ((first * cos).plus(second, sin).0, (second * cos).plus(first, -sin).0);
    let halves = [rows([x, y, z, ax, ay, az, bx, by]), rows([bz, nx, ny, nz, k1, k2, longest * REACH, zero])];
    std::array::from_fn(|lane| bytemuck::cast([halves[0][lane], halves[1][lane]]))
}

/// A patch for each vertex that touches more than caps. The last may come more than once.
pub struct Patches {
    pub all: Vec<Patch>,
    pub tree: PointTree,
    /// Their positions are counted from this vertex, which keeps them precise far from the world's origin.
    origin: Vector3<f32>,
}

impl Patches {
    pub fn new(mesh: &Mesh) -> Self {
        let origin = Vector3::from(mesh.vertices[0]);
        let edges = Adjacency::new(
            mesh.vertices.len(),
            &mesh.triangles,
            |triangle| !mesh.is_cap(triangle),
            |_, [to, _]| to,
        );
        let vertices =
            Vec::from_iter((0..mesh.vertices.len() as u32).filter(|&v| !edges.leaving(v).is_empty()));
        let eight = |i: usize| {
            let own = look_up(&vertices, consecutive(EIGHT * i, vertices.len()));
            dispatch!(Level::new(), simd => fit(simd, mesh, own, &edges, origin))
        };
        let eights: Vec<_> = (0..vertices.len().div_ceil(EIGHT)).into_par_iter().map(eight).collect();
        drop(edges);
        let tree =
            PointTree::new(vertices.len(), |i| Vector3::from(mesh.vertices[vertices[i] as usize]) - origin);
        Self { all: eights.into_flattened(), tree, origin }
    }

    /// Where voxel (0, 0, 0) lies among the patches.
    pub fn first_voxel(&self, grid: &Grid) -> Vector3<f64> {
        Vector3::from(grid.to_world([0.0; 3])) - self.origin.cast()
    }
}
