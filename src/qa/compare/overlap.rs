//! The volume that two closed surfaces share, from a lattice of parallel rays.
//!
//! Lengths along a ray are exact. Positions across the rays are whole numbers, so a ray through an
//! edge hits exactly one of its two triangles, and every ray leaves as often as it enters.

use nalgebra::{Matrix3, Rotation3, Vector3};
use rayon::prelude::*;

use crate::Mesh;
use crate::measure::Solid;
use crate::volume::Grid;

/// The rays cross the surfaces about once a vertex, and at least about this often.
const MIN_CROSSINGS: usize = 200_000;
/// Positions across the rays are rounded to this many parts of the rays' spacing.
const PARTS: i64 = 1 << 10;
/// Turns the rays, in radians, away from the axes and diagonals that a grid's flat faces follow.
const TURN: [f64; 3] = [0.61, 0.37, 0.23];
/// An image covers this many voxels past its outer faces, so that rounding leaves its caps inside.
const VIEW_MARGIN: f64 = 0.02;

/// Lengths of ray, in mm.
#[derive(Clone, Copy, Default)]
pub struct Lengths {
    /// In the first solid, plus in the second.
    sum: f64,
    /// In both at once, counted twice.
    shared: f64,
}

impl Lengths {
    pub fn dice(self) -> Option<f64> {
        (self.sum > 0.0).then(|| self.shared / self.sum)
    }

    fn add(&mut self, length: f64, solids: usize) {
        self.sum += solids as f64 * length;
        self.shared += if solids == 2 { 2.0 * length } else { 0.0 };
    }
}

#[derive(Default)]
pub struct Overlap {
    pub whole: Lengths,
    /// Within both images.
    pub in_view: Lengths,
}

impl Overlap {
    /// The share of the two volumes that is not within both images.
    pub fn outside(&self) -> f64 {
        if self.whole.sum > 0.0 { 1.0 - self.in_view.sum / self.whole.sum } else { 0.0 }
    }
}

struct Crossing {
    ray: [i64; 2],
    /// In mm.
    depth: f64,
    solid: u8,
    /// 1 on the way in, −1 on the way out.
    step: i8,
}

struct Rays {
    origin: Vector3<f64>,
    /// The rows are two directions across the rays, and theirs.
    frame: Matrix3<f64>,
    /// In mm.
    spacing: f64,
}

impl Rays {
    fn crossings(&self, mesh: &Mesh, solid: u8) -> Vec<Crossing> {
        let project = |&vertex: &[f32; 3]| {
            let local = self.frame * (Vector3::from(vertex).cast() - self.origin);
            ([local.x, local.y].map(|mm| (mm / self.spacing * PARTS as f64) as i64), local.z)
        };
        let points: Vec<_> = mesh.vertices.par_iter().map(project).collect();
        let mut crossings = Vec::new();
        for &[a, b, c] in &mesh.triangles {
            let corners = [points[a as usize], points[b as usize], points[c as usize]];
            let span = |i: usize| {
                let [a, b, c] = [corners[0].0[i], corners[1].0[i], corners[2].0[i]];
                (a.min(b).min(c) + PARTS - 1).div_euclid(PARTS)..a.max(b).max(c).div_euclid(PARTS) + 1
            };
            for u in span(0) {
                crossings.extend(span(1).filter_map(|v| cross(corners, [u, v], solid)));
            }
        }
        crossings
    }

    /// Gives the depths between which a ray is within an image.
    fn clipper(&self, grid: &Grid) -> impl Fn([i64; 2]) -> [f64; 2] + use<> {
        let to_index = grid.inverse_axes() * self.frame.transpose();
        let (origin, dims, spacing) =
            (Vector3::from(grid.to_index(self.origin.into())), grid.dims(), self.spacing);
        move |[u, v]| {
            let start = origin + to_index * Vector3::new(u as f64 * spacing, v as f64 * spacing, 0.0);
            (0..3).fold([f64::NEG_INFINITY, f64::INFINITY], |[near, far], a| {
                let faces = [-0.5 - VIEW_MARGIN, dims[a] as f64 - 0.5 + VIEW_MARGIN];
                let [one, other] = faces.map(|face| (face - start[a]) / to_index[(a, 2)]);
                [near.max(one.min(other)), far.min(one.max(other))]
            })
        }
    }
}

/// Where a ray meets a triangle, if it does.
#[inline]
fn cross(corners: [([i64; 2], f64); 3], ray: [i64; 2], solid: u8) -> Option<Crossing> {
    let side = |corner: usize| {
        let from_ray =
            |i: usize| [corners[i % 3].0[0] - PARTS * ray[0], corners[i % 3].0[1] - PARTS * ray[1]];
        let (p, q) = (from_ray(corner + 1), from_ray(corner + 2));
        let weight = p[0] * q[1] - p[1] * q[0];
        // A ray on an edge counts as moved by (ε, ε²).
        let sign =
            [weight, p[1] - q[1], q[0] - p[0]].into_iter().find(|&term| term != 0).unwrap_or(0).signum();
        (weight as f64, sign)
    };
    let [a, b, c] = [side(0), side(1), side(2)];
    (a.1 != 0 && a.1 == b.1 && a.1 == c.1).then(|| {
        let depth = (a.0 * corners[0].1 + b.0 * corners[1].1 + c.0 * corners[2].1) / (a.0 + b.0 + c.0);
        Crossing { ray, depth, solid, step: -a.1 as i8 }
    })
}

pub fn overlap(solids: [Solid; 2]) -> Overlap {
    // A vertex stands for about 2/3 of a voxel's face, and half of that lies across the rays.
    let shadow = |solid: &Solid| solid.mesh.vertices.len() as f64 * solid.grid.voxel_size().powi(2) / 3.0;
    let wanted = MIN_CROSSINGS.max(solids.iter().map(|solid| solid.mesh.vertices.len()).sum());
    let rays = Rays {
        origin: Vector3::from(solids[0].mesh.vertices[0]).cast(),
        frame: Rotation3::new(Vector3::from(TURN)).into_inner(),
        spacing: (solids.iter().map(shadow).sum::<f64>() / wanted as f64).sqrt(),
    };
    let (mut crossings, others) =
        rayon::join(|| rays.crossings(solids[0].mesh, 0), || rays.crossings(solids[1].mesh, 1));
    crossings.extend(others);
    crossings.par_sort_unstable_by(|a, b| a.ray.cmp(&b.ray).then_with(|| a.depth.total_cmp(&b.depth)));

    let (clippers, mut overlap) = (solids.map(|solid| rays.clipper(solid.grid)), Overlap::default());
    for ray in crossings.chunk_by(|a, b| a.ray == b.ray) {
        let [one, other] = clippers.each_ref().map(|clip| clip(ray[0].ray));
        let (near, far, mut windings) = (one[0].max(other[0]), one[1].min(other[1]), [0; 2]);
        for pair in ray.windows(2) {
            windings[usize::from(pair[0].solid)] += i32::from(pair[0].step);
            let (from, to) = (pair[0].depth, pair[1].depth);
            let solids = windings.iter().filter(|&&winding| winding > 0).count();
            overlap.whole.add(to - from, solids);
            overlap.in_view.add((to.min(far) - from.max(near)).max(0.0), solids);
        }
    }
    overlap
}
