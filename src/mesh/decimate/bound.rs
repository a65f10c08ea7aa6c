//! A bound on the distance, both ways, between a new triangle and the part of the full mesh that it replaces.
//!
//! Each edge of the smaller mesh has a wall: the plane through it along its ends' normals. The wall cuts the
//! full mesh in a path from one end to the other. Neighbours share walls, so the paths divide the full mesh
//! into patches, one for each triangle. Distance to a triangle or an edge is convex, so on a patch it is
//! greatest at a vertex of the patch or at a bend of its paths. That bounds the way from patch to triangle.
//! It bounds the way back too: the paths slide straight onto the edges, so each point of the triangle lies
//! under the patch, or under a segment from a path to its edge.

use fearless_simd::Level;
use nalgebra::Vector3;
use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::links::Links;
use crate::geometry::squared_distance;
use crate::simd::dispatch;

/// The full meshes, end to end.
pub struct Original {
    pub points: Vec<[f32; 3]>,
    /// The neighbours of each vertex, anticlockwise and with the first again at the end, and where each ring starts.
    rings: Vec<u32>,
    starts: Vec<usize>,
    /// Unit normals of the triangles' surface, caps included, which the field's normals are not.
    pub normals: Vec<Vector3<f32>>,
}

/// The part of the full mesh that one triangle stands for.
#[derive(Clone, Copy, Default)]
pub struct Patch {
    /// The bound, in mm.
    pub error: f64,
    /// The removed vertices in it.
    pub vertices: u32,
}

/// A distance in mm that the error is known to reach; infinite if there is no sound patch.
pub type Excess = f64;

/// Buffers that outlive one measurement.
#[derive(Default)]
pub struct Scratch {
    seen: FxHashSet<u32>,
    pending: Vec<u32>,
}

/// The same numbers from whichever triangle it is made, so that a vertex on it falls to just one of them.
struct Wall {
    /// The lower vertex first.
    ends: [u32; 2],
    origin: Vector3<f64>,
    along: Vector3<f64>,
    /// 1 over its squared length.
    per_square: f64,
    leftwards: Vector3<f64>,
    /// Whether the triangle is on the left.
    left: bool,
}

impl Wall {
    #[inline(always)]
    fn offset(&self, point: Vector3<f64>) -> f64 {
        self.leftwards.dot(&(point - self.origin))
    }

    #[inline(always)]
    fn admits(&self, point: Vector3<f64>) -> bool {
        (self.offset(point) >= 0.0) == self.left
    }

    #[inline(always)]
    fn squared_distance_to_edge(&self, point: Vector3<f64>) -> f64 {
        let share = (point - self.origin).dot(&self.along) * self.per_square;
        (point - self.origin - self.along * share.clamp(0.0, 1.0)).norm_squared()
    }
}

/// An edge of the full mesh, as 64 well-mixed bits.
#[inline(always)]
fn key(a: u32, b: u32) -> u64 {
    let mix = |bits: u64| (bits ^ bits >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    mix(mix(u64::from(a.min(b)) << 32 | u64::from(a.max(b))))
}

impl Original {
    pub fn new(points: Vec<[f32; 3]>, links: &Links) -> Self {
        let (mut rings, mut starts) = (Vec::with_capacity(7 * points.len()), vec![0]);
        for vertex in 0..points.len() as u32 {
            rings.extend(links.neighbours(vertex).chain([links.head(links.leaving(vertex))]));
            starts.push(rings.len());
        }
        let mut original = Self { points, rings, starts, normals: Vec::new() };
        let normal = |vertex: u32| {
            let by_angle = original.ring(vertex).windows(2).filter_map(|ends| {
                let [a, b] = [ends[0], ends[1]].map(|other| original.point(other) - original.point(vertex));
                Some(a.cross(&b).try_normalize(0.0)? * a.angle(&b))
            });
            by_angle.sum::<Vector3<f64>>().try_normalize(0.0).unwrap_or_default().cast()
        };
        original.normals = (0..original.points.len() as u32).into_par_iter().map(normal).collect();
        original
    }

    #[inline(always)]
    fn ring(&self, vertex: u32) -> &[u32] {
        &self.rings[self.starts[vertex as usize]..self.starts[vertex as usize + 1]]
    }

    /// The third corner of the triangle that has a side from `from` to `to`.
    #[inline(always)]
    fn apex(&self, from: u32, to: u32) -> u32 {
        let start = self.starts[from as usize];
        // Eight are searched at once, with no branch. Those past the ring come after the one that is sought.
        let matches = |eight: &[u32; 8]| (0..8).fold(0_u32, |bits, i| bits | u32::from(eight[i] == to) << i);
        match self.rings[start..].first_chunk().map(matches) {
            Some(bits @ 1..) => self.rings[start + 1 + bits.trailing_zeros() as usize],
            _ => self.ring(from).windows(2).find(|ends| ends[0] == to).expect("they are neighbours")[1],
        }
    }

    #[inline(always)]
    pub fn point(&self, vertex: u32) -> Vector3<f64> {
        let [x, y, z] = self.points[vertex as usize];
        Vector3::new(x.into(), y.into(), z.into())
    }

    pub fn normal(&self, vertex: u32) -> Vector3<f64> {
        self.normals[vertex as usize].map(f64::from)
    }

    #[inline(always)]
    fn wall(&self, from: u32, to: u32) -> Wall {
        let ends @ [low, high] = [from.min(to), from.max(to)];
        let (origin, along) = (self.point(low), self.point(high) - self.point(low));
        let leftwards = (self.normal(low) + self.normal(high)).cross(&along);
        Wall { ends, origin, along, per_square: along.norm_squared().recip(), leftwards, left: from == low }
    }

    /// Follows a wall's path. Visits each edge that it crosses, the triangle's side first, with the crossing.
    #[inline(always)]
    fn trace(
        &self,
        wall: &Wall,
        mut visit: impl FnMut([u32; 2], Vector3<f64>) -> Result<(), Excess>,
    ) -> Result<(), Excess> {
        let [start, end] = wall.ends;
        let ring = self.ring(start);
        if ring.contains(&end) {
            return Ok(());
        }
        let place = |vertex| {
            let point = self.point(vertex);
            (vertex, point, wall.offset(point))
        };
        let (mut right, mut left, mut rest) = (place(ring[0]), place(ring[1]), ring[2..].iter());
        while !(right.2 < 0.0 && left.2 >= 0.0) {
            (right, left) = (left, place(*rest.next().ok_or(Excess::INFINITY)?));
        }
        loop {
            let crossing = right.1 + (left.1 - right.1) * (right.2 / (right.2 - left.2));
            visit(if wall.left { [left.0, right.0] } else { [right.0, left.0] }, crossing)?;
            match place(self.apex(left.0, right.0)) {
                (apex, ..) if apex == end => return Ok(()),
                (apex, ..) if apex == start => return Err(Excess::INFINITY),
                apex if apex.2 >= 0.0 => left = apex,
                apex => right = apex,
            }
        }
    }

    /// The patch of a triangle that faces the way of its corners' normals, if its error is within `limit` mm.
    pub fn patch(&self, triangle: [u32; 3], limit: f64, scratch: &mut Scratch) -> Result<Patch, Excess> {
        dispatch!(Level::new(), _ => self.measure(triangle, limit, scratch))
    }

    #[inline(always)]
    fn measure(&self, triangle: [u32; 3], limit: f64, scratch: &mut Scratch) -> Result<Patch, Excess> {
        let Scratch { seen, pending } = scratch;
        seen.clear();
        pending.clear();
        // The keys of the full mesh's edges, once for each end that their part in the patch has on a wall or at a
        // vertex. Those that come twice cancel.
        let mut ends = 0;
        let [a, b, c] = triangle;
        let walls = [self.wall(a, b), self.wall(b, c), self.wall(c, a)];
        let inside = |vertex| walls.iter().fold(true, |all, wall| all & wall.admits(self.point(vertex)));
        let mut worst = 0.0_f64;
        let mut reach = |squared: f64| {
            worst = worst.max(squared);
            if squared <= limit * limit { Ok(()) } else { Err(squared.sqrt()) }
        };

        for (i, wall) in walls.iter().enumerate() {
            self.trace(
                wall,
                #[inline(always)]
                |[inner, outer], crossing| {
                    reach(wall.squared_distance_to_edge(crossing))?;
                    if !(walls[(i + 1) % 3].admits(crossing) && walls[(i + 2) % 3].admits(crossing)) {
                        return Err(Excess::INFINITY);
                    }
                    if !triangle.contains(&inner) {
                        ends ^= key(inner, outer);
                        if inside(inner) && seen.insert(inner) {
                            pending.push(inner);
                        }
                    }
                    Ok(())
                },
            )?;
        }
        let corners = triangle.map(|corner| self.point(corner));
        while let Some(vertex) = pending.pop() {
            reach(squared_distance(self.point(vertex), corners))?;
            for &other in self.ring(vertex)[1..].iter().filter(|other| !triangle.contains(other)) {
                if !inside(other) {
                    ends ^= key(vertex, other);
                } else if seen.insert(other) {
                    pending.push(other);
                }
            }
        }
        // An edge without its second end leaves through a wall away from the paths: the patch has a hole.
        if ends != 0 {
            return Err(Excess::INFINITY);
        }
        Ok(Patch { error: worst.sqrt(), vertices: seen.len() as u32 })
    }
}
