//! The smooth surface through the full mesh, and the way to the nearest point of it.
//!
//! Lengths are in about voxels, so that their fourth powers fit single precision.

use nalgebra::Vector3;
use rayon::prelude::*;

use crate::Mesh;
use crate::geometry::Adjacency;
use crate::mesh::complex::{Complex, Role, Wall};

pub type Vector = Vector3<f32>;

/// An edge bulges only if its ends' normals agree to this cosine. Any sharper bend is not resolved.
const RESOLVED: f32 = 0.8;

fn unit(vector: Vector) -> Vector {
    vector.try_normalize(0.0).unwrap_or_default()
}

/// A point of the full mesh, as a blend of up to three of its vertices.
#[derive(Clone, Copy, Debug)]
pub struct Foot {
    pub corners: [u32; 3],
    pub weights: [f32; 3],
}

impl Foot {
    pub fn at(vertex: u32) -> Self {
        Self { corners: [vertex; 3], weights: [1.0, 0.0, 0.0] }
    }

    pub fn nearest(&self) -> u32 {
        let [u, v, w] = self.weights;
        self.corners[if u >= v.max(w) { 0 } else { 1 + usize::from(w > v) }]
    }

    /// The vertices that have any weight.
    pub fn parts(self) -> impl Iterator<Item = (u32, f32)> + Clone {
        (0..3).map(move |i| (self.corners[i], self.weights[i])).filter(|&(_, weight)| weight > 0.0)
    }

    fn is_within(&self) -> bool {
        self.weights[0] > 0.0 && self.weights[1] > 0.0 && self.weights[2] > 0.0
    }
}

/// The weights of the point of a triangle that is nearest to `point`, by its Voronoi regions.
fn nearest_weights(point: Vector, [a, b, c]: [Vector; 3]) -> [f32; 3] {
    let (u, v, offset) = (b - a, c - a, point - a);
    let (ua, va) = (u.dot(&offset), v.dot(&offset));
    if ua <= 0.0 && va <= 0.0 {
        return [1.0, 0.0, 0.0];
    }
    let mixed = u.dot(&v);
    let (ub, vb, uc, vc) = (ua - u.dot(&u), va - mixed, ua - mixed, va - v.dot(&v));
    let [of_a, of_b, of_c] = [ub * vc - uc * vb, uc * va - ua * vc, ua * vb - ub * va];
    if ub >= 0.0 && vb <= ub {
        [0.0, 1.0, 0.0]
    } else if vc >= 0.0 && uc <= vc {
        [0.0, 0.0, 1.0]
    } else if of_c <= 0.0 && ua >= 0.0 && ub <= 0.0 {
        [ub / (ub - ua), ua / (ua - ub), 0.0]
    } else if of_b <= 0.0 && va >= 0.0 && vc <= 0.0 {
        [vc / (vc - va), 0.0, va / (va - vc)]
    } else if of_a <= 0.0 && vb >= ub && uc >= vc {
        let share = (vb - ub) / (vb - ub + uc - vc);
        [0.0, 1.0 - share, share]
    } else {
        let sum = of_a + of_b + of_c;
        [of_a / sum, of_b / sum, of_c / sum]
    }
}

/// What is known of a vertex of the full mesh.
#[derive(Clone, Copy, Default)]
pub struct Sample {
    pub at: Vector,
    /// Out of its wall, if it is `inner`.
    pub normal: Vector,
    pub inner: bool,
    pub cap: bool,
}

pub struct Source<'a> {
    pub triangles: &'a [[u32; 3]],
    pub walls: &'a [Wall],
    pub samples: Vec<Sample>,
    /// The triangles at each vertex.
    pub fans: Adjacency<u32>,
    /// Takes mm to the lengths here. It is a power of two, and so exact.
    pub scale: f32,
    /// The voxel's mean size.
    pub voxel: f32,
}

impl<'a> Source<'a> {
    pub fn new(complex: &'a Complex, meshes: &[&Mesh], roles: &[Role], voxel_mm: f64) -> Self {
        let scale = (-voxel_mm.log2().round()).exp2() as f32;
        let mut samples = vec![Sample::default(); roles.len()];
        // A shared wall faces out of the earlier object, which therefore writes last.
        for (object, mesh) in meshes.iter().enumerate().rev() {
            for own in 0..mesh.vertices.len() {
                let vertex = complex.number(object, own as u32) as usize;
                samples[vertex] = Sample {
                    at: Vector::from(mesh.vertices[own]) * scale,
                    normal: mesh.normals[own].into(),
                    inner: roles[vertex] == Role::Inner,
                    cap: mesh.cap[own] || samples[vertex].cap,
                };
            }
        }
        let fans = Adjacency::new(roles.len(), &complex.triangles, |_| true, |side, _| (side / 3) as u32);
        let (triangles, walls) = (&complex.triangles[..], &complex.walls[..]);
        let mut source = Self { triangles, walls, samples, fans, scale, voxel: voxel_mm as f32 * scale };
        let vertices = (0..roles.len() as u32).into_par_iter().with_min_len(1 << 12);
        let unresolved: Vec<_> =
            vertices.filter_map(|vertex| Some((vertex, source.own_normal(vertex)?))).collect();
        unresolved.into_iter().for_each(|(vertex, normal)| source.samples[vertex as usize].normal = normal);
        source
    }

    /// The normal of an inner vertex's triangles, where the field turns too fast for its own to be trusted.
    fn own_normal(&self, vertex: u32) -> Option<Vector> {
        let (own, wall) = (self.sample(vertex), self.walls[*self.fans.leaving(vertex).first()? as usize]);
        let differs = |[left, _]: [u32; 2]| self.sample(left).normal.dot(&own.normal) < RESOLVED;
        (own.inner && self.spokes(vertex, wall).any(differs)).then(|| self.fan_normal(vertex, wall))
    }

    /// The other two corners of a vertex's triangles in one wall, anticlockwise.
    #[inline]
    fn spokes(&self, vertex: u32, wall: Wall) -> impl Iterator<Item = [u32; 2]> {
        self.fan(vertex, wall).map(move |[a, b, c]| {
            if a == vertex {
                [b, c]
            } else if b == vertex {
                [c, a]
            } else {
                [a, b]
            }
        })
    }

    /// Each triangle counts by the sine of its angle, so that a crease has the normal half way between its flanks.
    fn fan_normal(&self, vertex: u32, wall: Wall) -> Vector {
        let way = |other: u32| unit(self.sample(other).at - self.sample(vertex).at);
        unit(self.spokes(vertex, wall).map(|[left, right]| way(left).cross(&way(right))).sum())
    }

    /// The size of the finest detail at a vertex: its least radius of bending, or the way to the nearest line.
    pub fn detail(&self, vertex: u32) -> f32 {
        let own = self.sample(vertex);
        let others = self.fans.leaving(vertex).iter().flat_map(|&triangle| self.triangles[triangle as usize]);
        let size = |other: &Sample| {
            let turn = if own.inner && other.inner { (other.normal - own.normal).norm() } else { 1.0 };
            (other.at - own.at).norm() / turn
        };
        others.filter(|&other| other != vertex).map(|other| size(self.sample(other))).fold(f32::MAX, f32::min)
    }

    /// On each edge of a vertex's triangles in one wall, the point that is nearest to `target`.
    pub fn on_edges(&self, vertex: u32, wall: Wall, target: Vector) -> impl Iterator<Item = Foot> {
        self.spokes(vertex, wall).flat_map(move |[left, right]| [[vertex, left], [left, right]]).map(
            move |[from, to]| {
                let (start, along) = (self.sample(from).at, self.sample(to).at - self.sample(from).at);
                let share = ((target - start).dot(&along) / along.norm_squared()).clamp(0.0, 1.0);
                Foot { corners: [from, to, from], weights: [1.0 - share, share, 0.0] }
            },
        )
    }

    #[inline]
    pub fn sample(&self, vertex: u32) -> &Sample {
        &self.samples[vertex as usize]
    }

    #[inline]
    fn points(&self, [a, b, c]: [u32; 3]) -> [Vector; 3] {
        [self.sample(a).at, self.sample(b).at, self.sample(c).at]
    }

    #[inline]
    fn fan(&self, vertex: u32, wall: Wall) -> impl Iterator<Item = [u32; 3]> {
        let inner = self.sample(vertex).inner;
        let within =
            self.fans.leaving(vertex).iter().filter(move |&&t| inner || self.walls[t as usize] == wall);
        within.map(|&triangle| self.triangles[triangle as usize])
    }

    /// The point on the flat triangle. A coordinate that all corners share is kept exactly, as a cap's must be.
    #[inline]
    pub fn flat(&self, foot: &Foot) -> Vector {
        let [a, b, c] = self.points(foot.corners);
        a + (b - a) * foot.weights[1] + (c - a) * foot.weights[2]
    }

    /// The point on the quadratic patch whose edges are square to their ends' normals. Lines and caps stay flat.
    pub fn smooth(&self, foot: &Foot) -> Vector {
        let bulge = |i: usize, j: usize| {
            let (from, to) = (self.sample(foot.corners[i]), self.sample(foot.corners[j]));
            if !(from.inner && to.inner) || from.cap || from.normal.dot(&to.normal) < RESOLVED {
                return Vector::zeros();
            }
            let (edge, weight) = (to.at - from.at, foot.weights[i] * foot.weights[j] / 2.0);
            to.normal * (weight * to.normal.dot(&edge)) - from.normal * (weight * from.normal.dot(&edge))
        };
        self.flat(foot) + (bulge(0, 1) + bulge(1, 2) + bulge(2, 0))
    }

    /// The unit normal of one wall at a point of it, or 0 if it has none.
    pub fn normal(&self, foot: &Foot, wall: Wall) -> Vector {
        let at = |vertex: u32| match self.sample(vertex) {
            Sample { inner: true, normal, .. } => *normal,
            _ => self.fan_normal(vertex, wall),
        };
        unit(foot.parts().fold(Vector::zeros(), |sum, (vertex, weight)| sum + at(vertex) * weight))
    }

    /// Whether a point of a wall may lie on its border.
    pub fn on_border(&self, foot: &Foot) -> bool {
        !foot.is_within() && foot.parts().all(|(vertex, _)| !self.sample(vertex).inner)
    }

    /// Steps from vertex to vertex of a wall for as long as that comes nearer to `target`.
    fn approach(&self, mut hub: u32, wall: Wall, target: Vector) -> (u32, f32) {
        let squared = |vertex: u32| (self.sample(vertex).at - target).norm_squared();
        let mut least = squared(hub);
        loop {
            let before = hub;
            for [left, _] in self.spokes(before, wall) {
                let gap = squared(left);
                (hub, least) = if gap < least { (left, gap) } else { (hub, least) };
            }
            if hub == before {
                return (hub, least);
            }
        }
    }

    /// Walks over a wall from `start` for as long as that comes nearer to `target`, and so never jumps to another
    /// sheet. Gives the end, and its squared distance.
    pub fn project(&self, start: &Foot, wall: Wall, target: Vector) -> (Foot, f32) {
        let nearest = |corners: [u32; 3]| {
            let foot = Foot { corners, weights: nearest_weights(target, self.points(corners)) };
            (foot, (self.flat(&foot) - target).norm_squared())
        };
        if let Some(end) = start.is_within().then(|| nearest(start.corners)).filter(|end| end.0.is_within()) {
            return end;
        }
        let (mut hub, mut least) = self.approach(start.nearest(), wall, target);
        let mut best = Foot::at(hub);
        loop {
            for [left, right] in self.spokes(hub, wall) {
                let (foot, squared) = nearest([hub, left, right]);
                if squared < least {
                    (best, least) = (foot, squared);
                    if best.is_within() {
                        return (best, least);
                    }
                }
            }
            if best.parts().any(|(vertex, _)| vertex == hub) {
                return (best, least);
            }
            hub = best.nearest();
        }
    }
}
