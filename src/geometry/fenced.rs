//! A few triangles that are tested against many, most of them beside these in the same sheet.
//!
//! A fence is the plane that stands on an edge of a triangle. Another triangle cannot cross that one if each of its
//! corners is past one fence or is an end of that edge. Nor can it if the corners that they do not share are on one
//! side of its plane. This settles nearly all pairs, eight at a time.

use fearless_simd::{Level, Simd, f32x8, mask32x8, prelude::*};

use super::crossing::{Triangle, cross};
use crate::simd::dispatch;
use crate::simd::eights::{EIGHT, Vectors, recip};

/// A point is surely off a fence at this share of the lengths involved: over ten times what single precision can lose.
const SURELY: f32 = 1e-5;
/// It is surely off a triangle's plane at the first share, unless the sine of the angle that gives the plane is
/// under the second.
const SURELY_OFF: [f32; 2] = [2e-3, 0.01];

type Lanes = [f32; EIGHT];

/// For each of three corners or fences, a coordinate at a time.
#[derive(Clone, Default)]
struct Group {
    corners: [[Lanes; 3]; 3],
    /// Outward, with sizes that add up to 1. They are 0 where a triangle is too thin to be sure of.
    normals: [[Lanes; 3]; 3],
    /// The same for the triangles' own planes.
    ups: [Lanes; 3],
}

#[derive(Default)]
pub struct Fenced {
    triangles: Vec<Triangle>,
    groups: Vec<Group>,
}

#[inline(always)]
fn size<S: Simd>(Vectors([x, y, z]): Vectors<S>) -> f32x8<S> {
    x.abs() + y.abs() + z.abs()
}

impl Group {
    /// The last of `triangles` fills the lanes that are left.
    #[inline(always)]
    fn new<S: Simd>(simd: S, triangles: &[Triangle]) -> Self {
        let (points, zero, mut group) =
            (triangles.as_flattened(), Vectors::splat(simd, [0.0; 3]), Self::default());
        for lane in 0..EIGHT {
            for (i, corner) in points[3 * lane.min(triangles.len() - 1)..][..3].iter().enumerate() {
                (0..3).for_each(|axis| group.corners[i][axis][lane] = corner[axis]);
            }
        }
        let [a, b, c] = [
            Vectors::from_arrays(simd, &group.corners[0]),
            Vectors::from_arrays(simd, &group.corners[1]),
            Vectors::from_arrays(simd, &group.corners[2]),
        ];
        let scale = recip(size(b - a));
        let edges = [(b - a) * scale, (c - b) * scale, (a - c) * scale];
        let across = edges[0].cross(edges[1]);
        for i in 0..3 {
            let (normal, onwards) = (edges[i].cross(across), edges[(i + 1) % 3]);
            let normal = normal * recip(size(normal));
            let is_sure = normal.dot(edges[i]).abs().simd_lt(size(edges[i]) * (0.1 * SURELY))
                & normal.dot(onwards).simd_lt((size(onwards) + size(edges[i])) * -SURELY);
            group.normals[i] = normal.or(is_sure, zero).to_arrays();
        }
        let is_sure = size(across).simd_gt(size(edges[1]) * SURELY_OFF[1]);
        group.ups = (across * recip(size(across))).or(is_sure, zero).to_arrays();
        group
    }

    /// The lanes, a bit each, in which one fence or the plane keeps `other` out.
    #[inline(always)]
    fn keeps_out<S: Simd>(&self, simd: S, other: Triangle) -> u64 {
        let all = mask32x8::splat(simd, true);
        let (mut kept, mut above, mut below, mut same) = ([all; 3], all, all, all);
        for point in other {
            let (point, mut at, mut past, mut off) =
                (Vectors::splat(simd, point), [all; 3], [all; 3], [all; 2]);
            for i in 0..3 {
                let offset = point - Vectors::from_arrays(simd, &self.corners[i]);
                let distance = size(offset);
                at[i] = distance.simd_le(0.0);
                past[i] =
                    (distance * SURELY).simd_lt(offset.dot(Vectors::from_arrays(simd, &self.normals[i])));
                if i == 1 {
                    let (height, least) =
                        (offset.dot(Vectors::from_arrays(simd, &self.ups)), distance * SURELY_OFF[0]);
                    off = [height.simd_gt(least), height.simd_lt(-least)];
                }
            }
            for i in 0..3 {
                kept[i] &= past[i] | at[i] | at[(i + 1) % 3];
            }
            let shared = at[0] | at[1] | at[2];
            (above, below, same) = (above & (shared | off[0]), below & (shared | off[1]), same & shared);
        }
        (kept[0] | kept[1] | kept[2] | (above | below) & !same).to_bitmask()
    }
}

impl Fenced {
    /// Takes other triangles, which have area.
    pub fn set(&mut self, triangles: impl Iterator<Item = Triangle>) {
        self.triangles.clear();
        self.triangles.extend(triangles);
        self.groups.clear();
        dispatch!(Level::new(), simd => for triangles in self.triangles.chunks(EIGHT) {
            self.groups.push(Group::new(simd, triangles));
        });
    }

    pub fn triangles(&self) -> &[Triangle] {
        &self.triangles
    }

    /// Whether any of the first `count` and `other` [`cross`].
    #[inline(always)]
    fn first_cross<S: Simd>(&self, simd: S, count: usize, other: Triangle) -> bool {
        for (triangles, group) in self.triangles[..count].chunks(EIGHT).zip(&self.groups) {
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
