//! A few triangles that are tested against many, most of them beside these in the same sheet.
//!
//! A fence is the plane that stands on an edge of a triangle. Another triangle cannot cross that one if each of its
//! corners is past one fence or is an end of that edge. This settles nearly all pairs, four at a time.

use std::array::from_fn;

use nalgebra::Vector3;

use super::crossing::{Point, Triangle, cross};

const LANES: usize = 4;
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

    /// For each lane, all ones if one of its fences keeps `other` out.
    #[inline(always)]
    fn keeps_out(&self, other: Triangle) -> [u32; LANES] {
        let mask = |yes: bool| u32::from(yes).wrapping_neg();
        let mut kept = [[u32::MAX; LANES]; 3];
        for point in other {
            let (mut same, mut past) = ([[0; LANES]; 3], [[0; LANES]; 3]);
            for i in 0..3 {
                let (corner, normal) = (&self.corners[i], &self.normals[i]);
                for lane in 0..LANES {
                    let [x, y, z] =
                        [point[0] - corner[0][lane], point[1] - corner[1][lane], point[2] - corner[2][lane]];
                    let distance = x.abs() + y.abs() + z.abs();
                    same[i][lane] = mask(distance == 0.0);
                    past[i][lane] = mask(
                        x * normal[0][lane] + y * normal[1][lane] + z * normal[2][lane] > SURELY * distance,
                    );
                }
            }
            for i in 0..3 {
                for lane in 0..LANES {
                    kept[i][lane] &= past[i][lane] | same[i][lane] | same[(i + 1) % 3][lane];
                }
            }
        }
        from_fn(|lane| kept[0][lane] | kept[1][lane] | kept[2][lane])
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
    #[inline]
    fn first_cross(&self, count: usize, other: Triangle) -> bool {
        self.triangles[..count].chunks(LANES).zip(&self.groups).any(|(triangles, group)| {
            let kept = group.keeps_out(other);
            let open = (0..LANES).fold(0, |bits, lane| bits | !kept[lane] & 1 << lane)
                & ((1 << triangles.len()) - 1);
            open != 0
                && triangles.iter().enumerate().any(|(lane, &own)| open >> lane & 1 == 1 && cross(own, other))
        })
    }

    pub fn crosses(&self, other: Triangle) -> bool {
        self.first_cross(self.triangles.len(), other)
    }

    pub fn cross_each_other(&self) -> bool {
        self.triangles.iter().enumerate().any(|(i, &own)| self.first_cross(i, own))
    }
}
