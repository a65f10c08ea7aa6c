//! A few triangles that are tested against many, most of them beside these in the same sheet.
//!
//! A fence is the plane that stands on an edge of a triangle. Another triangle cannot cross that one if each of its
//! corners is past one fence or is an end of that edge. This settles nearly all pairs, eight at a time.

use fearless_simd::{Level, Simd, f32x8, prelude::*};
use nalgebra::Vector3;

use super::crossing::{Point, Triangle, cross};
use crate::simd::dispatch;

const LANES: usize = 8;
/// A point is surely off a fence at this share of the lengths involved: over ten times what single precision can lose.
const SURELY: f32 = 1e-5;

type Lanes = [f32; LANES];

/// For each of three corners or fences, a coordinate at a time.
#[derive(Clone, Default)]
struct Group {
    corners: [[Lanes; 3]; 3],
    /// Outward, with sizes that add up to 1. They are 0 where a triangle is too thin to be sure of.
    normals: [[Lanes; 3]; 3],
}

#[derive(Default)]
pub struct Fenced {
    triangles: Vec<Triangle>,
    groups: Vec<Group>,
}

#[inline(always)]
fn size(vector: Vector3<f32>) -> f32 {
    vector.x.abs() + vector.y.abs() + vector.z.abs()
}

impl Group {
    fn set(&mut self, lane: usize, corners @ [a, b, c]: Triangle) {
        let between = |from: Point, to: Point| Vector3::from(to) - Vector3::from(from);
        let scale = size(between(a, b)).recip();
        let edges = [between(a, b) * scale, between(b, c) * scale, between(c, a) * scale];
        let across = edges[0].cross(&edges[1]);
        for i in 0..3 {
            let (normal, onwards) = (edges[i].cross(&across), edges[(i + 1) % 3]);
            let normal = normal * size(normal).recip();
            let is_sure = normal.dot(&edges[i]).abs() < 0.1 * SURELY * size(edges[i])
                && normal.dot(&onwards) < -SURELY * (size(onwards) + size(edges[i]));
            for axis in 0..3 {
                self.corners[i][axis][lane] = corners[i][axis];
                self.normals[i][axis][lane] = if is_sure { normal[axis] } else { 0.0 };
            }
        }
    }

    /// The lanes, a bit each, whose corner `i` is a point, and those whose fence `i` it is past.
    #[inline(always)]
    fn place<S: Simd>(&self, simd: S, i: usize, point: Point) -> [u64; 2] {
        let (mut distance, mut height) = (f32x8::splat(simd, 0.0), f32x8::splat(simd, 0.0));
        for (axis, at) in point.into_iter().enumerate() {
            let offset = f32x8::splat(simd, at) - f32x8::load_array_ref(simd, &self.corners[i][axis]);
            distance += offset.abs();
            height += offset * f32x8::load_array_ref(simd, &self.normals[i][axis]);
        }
        [distance.simd_le(0.0).to_bitmask(), (distance * SURELY).simd_lt(height).to_bitmask()]
    }

    /// The lanes in which one fence keeps `other` out.
    #[inline(always)]
    fn keeps_out<S: Simd>(&self, simd: S, other: Triangle) -> u64 {
        let mut kept = [u64::MAX; 3];
        for point in other {
            let ([at_a, past_ab], [at_b, past_bc], [at_c, past_ca]) =
                (self.place(simd, 0, point), self.place(simd, 1, point), self.place(simd, 2, point));
            kept[0] &= past_ab | at_a | at_b;
            kept[1] &= past_bc | at_b | at_c;
            kept[2] &= past_ca | at_c | at_a;
        }
        kept[0] | kept[1] | kept[2]
    }
}

impl Fenced {
    /// Takes other triangles, which have area.
    pub fn set(&mut self, triangles: impl Iterator<Item = Triangle>) {
        self.triangles.clear();
        self.triangles.extend(triangles);
        self.groups.resize(self.triangles.len().div_ceil(LANES), Group::default());
        for (i, &triangle) in self.triangles.iter().enumerate() {
            self.groups[i / LANES].set(i % LANES, triangle);
        }
    }

    pub fn triangles(&self) -> &[Triangle] {
        &self.triangles
    }

    /// Whether any of the first `count` and `other` [`cross`].
    #[inline(always)]
    fn first_cross<S: Simd>(&self, simd: S, count: usize, other: Triangle) -> bool {
        for (triangles, group) in self.triangles[..count].chunks(LANES).zip(&self.groups) {
            let mut open = !group.keeps_out(simd, other) & ((1 << triangles.len()) - 1);
            while open != 0 {
                if cross(triangles[open.trailing_zeros() as usize], other) {
                    return true;
                }
                open &= open - 1;
            }
        }
        false
    }

    /// Whether any of these crosses another of them, or one of `others`.
    pub fn cross(&self, others: &[Triangle]) -> bool {
        let count = self.triangles.len();
        dispatch!(Level::new(), simd => {
            for (i, &other) in self.triangles.iter().chain(others).enumerate().skip(1) {
                if self.first_cross(simd, i.min(count), other) {
                    return true;
                }
            }
            false
        })
    }
}
