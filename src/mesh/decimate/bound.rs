//! A bound on the distance, both ways, between a new triangle and the part of the full mesh that it replaces.
//!
//! Each edge of the smaller mesh has a wall: the plane through it along its ends' normals. The wall cuts the
//! full mesh in a path from one end to the other. Neighbours share walls, so the paths divide the full mesh
//! into patches, one for each triangle. Distance to a triangle or an edge is convex, so on a patch it is
//! greatest at a vertex of the patch or at a bend of its paths. That bounds the way from patch to triangle.
//! It bounds the way back too: the paths slide straight onto the edges, so each point of the triangle lies
//! under the patch, or under a segment from a path to its edge.
//!
//! Two paths of a thin triangle may cross near its corner. Neither bound minds that: a patch is whatever its paths go
//! round an odd number of times, and it is sound if just the edges that leave it are crossed an odd number of times.

use std::f32::consts::{FRAC_PI_2, PI};

use fearless_simd::{Level, Simd, prelude::*};
use nalgebra::Vector3;
use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::links::Links;
use crate::geometry::squared_distance;
use crate::simd::dispatch;
use crate::simd::eights::{EIGHT, Vectors, consecutive, look_up, recip};

/// Vertices in one task, and tasks whose rings are joined together.
const RUN: usize = 1 << 12;
const BATCH: usize = 32;

/// The full meshes, end to end.
pub struct Original {
    pub points: Vec<[f32; 3]>,
    /// The neighbours of each vertex, anticlockwise and with the first again at the end, and where each ring starts.
    rings: Vec<u32>,
    starts: Vec<usize>,
    /// Unit normals of the triangles' surface, caps included, which the field's normals are not.
    pub normals: Vec<[f32; 3]>,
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

impl Scratch {
    /// The removed vertices in the last patch.
    pub fn held(&self) -> impl Iterator<Item = u32> {
        self.seen.iter().copied()
    }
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
        let of_run = |first: usize| {
            let (mut rings, mut ends) = (Vec::with_capacity(8 * RUN), Vec::with_capacity(RUN));
            for vertex in first as u32..points.len().min(first + RUN) as u32 {
                let start = rings.len();
                rings.extend(links.neighbours(vertex));
                rings.push(rings[start]);
                ends.push(rings.len());
            }
            (rings, ends)
        };
        let (mut rings, mut starts) = (Vec::with_capacity(3 * links.numbers() + points.len()), vec![0]);
        starts.reserve(points.len());
        for firsts in Vec::from_iter((0..points.len()).step_by(RUN)).chunks(BATCH) {
            for (own, ends) in firsts.par_iter().copied().map(of_run).collect::<Vec<_>>() {
                starts.extend(ends.iter().map(|end| rings.len() + end));
                rings.extend(own);
            }
        }
        let mut normals = vec![[0.0; 3]; points.len()];
        let original = Self { points, rings, starts, normals: Vec::new() };
        normals.par_chunks_mut(RUN).enumerate().for_each(|(run, normals)| {
            dispatch!(Level::new(), simd => for (vertex, normal) in ((run * RUN) as u32..).zip(normals) {
                *normal = original.by_angle(simd, vertex);
            });
        });
        Self { normals, ..original }
    }

    /// The mean normal of a vertex's triangles, weighted by their angles to two digits.
    #[inline(always)]
    fn by_angle<S: Simd>(&self, simd: S, vertex: u32) -> [f32; 3] {
        let (ring, own) = (self.ring(vertex), Vectors::splat(simd, self.points[vertex as usize]));
        let zero = Vectors::splat(simd, [0.0; 3]);
        let mut sum = zero;
        for first in (0..ring.len() - 1).step_by(EIGHT) {
            // Spare lanes get triangles with no area.
            let a = Vectors::gather(simd, &self.points, look_up(ring, consecutive(first, ring.len()))) - own;
            let b =
                Vectors::gather(simd, &self.points, look_up(ring, consecutive(first + 1, ring.len()))) - own;
            let (a, b) = (a * recip(a.norm()), b * recip(b.norm()));
            let (cosine, across) = (a.dot(b), a.cross(b));
            let acute = (-cosine.abs() + 1.0).max(0.0).sqrt() * cosine.abs().mul_add(-0.1566, FRAC_PI_2);
            let angle = cosine.simd_lt(0.0).select(-acute + PI, acute);
            sum = sum.plus(across.unit_or(0.0, zero), angle);
        }
        let sum = Vector3::from(sum.to_arrays().map(|lanes| lanes.iter().sum::<f32>()));
        sum.try_normalize(0.0).unwrap_or_default().into()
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
        Vector3::from(self.normals[vertex as usize].map(f64::from))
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
                apex => {
                    (left, right) =
                        std::hint::select_unpredictable(apex.2 >= 0.0, (apex, right), (left, apex))
                }
            }
        }
    }

    /// Whether an edge has a path, and that stays within `limit` mm of it.
    #[inline(always)]
    pub fn follows(&self, from: u32, to: u32, limit: f64) -> Result<(), Excess> {
        let wall = self.wall(from, to);
        self.trace(
            &wall,
            #[inline(always)]
            |_, crossing| match wall.squared_distance_to_edge(crossing) {
                squared if squared <= limit * limit => Ok(()),
                squared => Err(squared.sqrt()),
            },
        )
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

        for wall in &walls {
            self.trace(
                wall,
                #[inline(always)]
                |[inner, outer], crossing| {
                    reach(wall.squared_distance_to_edge(crossing))?;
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
