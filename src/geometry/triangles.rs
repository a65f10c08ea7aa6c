//! Distances from points to triangles. Eight are tested at once.

use std::array::from_fn;

use fearless_simd::{Simd, prelude::*};
use nalgebra::Vector3;
use rayon::prelude::*;

use super::boxes::{Boxes, around, by_centres};
use crate::simd::bits::set_bits;
use crate::simd::eights::{EIGHT, Vectors, Wide};

/// The children of a node, and the triangles of a leaf.
const FAN: usize = EIGHT;
/// Squared distances within this factor are tied. It covers single precision down to 0.002 voxel.
const TIE: f32 = 1.0 + 1e-4;

/// Eight points, an axis at a time.
type Points = [[f32; FAN]; 3];

/// The corners of eight triangles.
type Leaf = [Points; 3];

/// The squared distance from a point to a triangle.
pub fn squared_distance(point: Vector3<f64>, [a, b, c]: [Vector3<f64>; 3]) -> f64 {
    let across = (b - a).cross(&(c - a));
    let sides = [(a, b), (b, c), (c, a)];
    if sides.iter().all(|(from, to)| across.dot(&(to - from).cross(&(point - from))) > 0.0) {
        return across.dot(&(point - a)).powi(2) / across.norm_squared();
    }
    let to_side = |(from, to): (Vector3<f64>, Vector3<f64>)| {
        let along = ((point - from).dot(&(to - from)) / (to - from).norm_squared()).clamp(0.0, 1.0);
        (point - from.lerp(&to, along)).norm_squared()
    };
    sides.into_iter().map(to_side).fold(f64::INFINITY, f64::min)
}

/// The corners of one triangle of a leaf.
fn corners(leaf: &Leaf, lane: usize) -> [[f32; 3]; 3] {
    from_fn(|corner| from_fn(|a| leaf[corner][a][lane]))
}

/// The squared distances to a leaf's triangles, and the signed distances from their planes.
#[inline(always)]
fn to_triangles<S: Simd>(simd: S, [a, b, c]: &Leaf, point: Vectors<S>) -> [Wide<S>; 2] {
    let [a, b, c] =
        [Vectors::from_arrays(simd, a), Vectors::from_arrays(simd, b), Vectors::from_arrays(simd, c)];
    let across = (b - a).cross(c - a);
    let (mut to_sides, mut within) = (Wide::splat(simd, f32::INFINITY), Wide::splat(simd, 1.0));
    for (from, to) in [(a, b), (b, c), (c, a)] {
        let (side, offset) = (to - from, point - from);
        let gap = offset - side * (offset.dot(side) / side.dot(side)).max(0.0).min(1.0);
        to_sides = to_sides.min(gap.dot(gap));
        within = within.min(across.dot(side.cross(offset)));
    }
    let height = across.dot(point - a) / across.norm();
    [within.simd_gt(0.0).select(height * height, to_sides), height]
}

pub struct TriangleTree {
    /// Takes mm to about voxels, so that fourth powers fit single precision. A power of two is exact.
    scale: f32,
    leaves: Vec<Leaf>,
    boxes: Boxes<FAN>,
}

/// What one search leaves for the next, which is short if its point is near.
#[derive(Default)]
pub struct Cursor {
    leaf: usize,
    /// Squared distance, height above the leaves, and number.
    pending: Vec<(f32, usize, usize)>,
}

impl TriangleTree {
    /// `voxel` is the triangles' rough size in mm.
    pub fn new(vertices: &[[f32; 3]], triangles: &[[u32; 3]], voxel: f64) -> Self {
        let scale = (-voxel.log2().round()).exp2() as f32;
        let placed = |triangle: u32| triangles[triangle as usize].map(|vertex| vertices[vertex as usize]);
        let leaf = |run: &[u32]| {
            let mut leaf = Leaf::default();
            for lane in 0..FAN {
                for (points, corner) in leaf.iter_mut().zip(placed(run[lane.min(run.len() - 1)])) {
                    (0..3).for_each(|a| points[a][lane] = scale * corner[a]);
                }
            }
            leaf
        };
        let leaves: Vec<_> = by_centres(triangles.len(), placed).par_chunks(FAN).map(leaf).collect();
        let boxes = Boxes::new(leaves.len(), |i| around((0..FAN).flat_map(|lane| corners(&leaves[i], lane))));
        Self { scale, leaves, boxes }
    }

    /// Whether a triangle comes within `reach` mm of a point, in double precision.
    #[cfg(test)]
    pub fn any_within(&self, point: [f64; 3], reach: f64) -> bool {
        let (point, reach) = (Vector3::from(point) * f64::from(self.scale), reach * f64::from(self.scale));
        // The boxes are tested in single precision, so they get room for its rounding.
        let (rough, room) = (point.cast::<f32>(), (reach + 1e-6 * (reach + point.amax())) as f32);
        let frontier = &mut super::boxes::Frontier::default();
        let near = crate::simd::dispatch!(fearless_simd::Level::new(), simd => self.boxes.within(simd, Vectors::splat(simd, rough).0, room, frontier));
        let mut triangles =
            near.iter().flat_map(|&i| (0..FAN).map(move |lane| corners(&self.leaves[i], lane)));
        triangles.any(|corners| {
            squared_distance(point, corners.map(|at| Vector3::from(at).cast())) <= reach * reach
        })
    }

    /// The distance to the nearest triangle in mm, negative behind it. Where several meet at the
    /// nearest point, the one that faces the point most squarely gives the sign. There must be a triangle.
    #[inline(always)]
    pub fn signed_distance<S: Simd>(&self, simd: S, [x, y, z]: [f32; 3], cursor: &mut Cursor) -> f32 {
        let point = Vectors::splat(simd, [self.scale * x, self.scale * y, self.scale * z]);
        let (Cursor { leaf, pending }, mut least, mut facing) = (cursor, f32::MAX / 2.0, 0.0_f32);
        let hint = *leaf;
        pending.extend([(0.0, self.boxes.height(), 0), (0.0, 0, hint)]);
        while let Some((bound, level, number)) = pending.pop() {
            if bound > TIE * least {
                continue;
            }
            if level == 0 {
                let [squared, heights] = to_triangles(simd, &self.leaves[number], point);
                let nearest = squared.reduce_min();
                if TIE * nearest < least {
                    (*leaf, facing) = (number, 0.0);
                }
                least = least.min(nearest);
                for lane in set_bits(squared.simd_le(TIE * least).to_bitmask()) {
                    let height = heights.as_array()[lane];
                    facing = if height.abs() > facing.abs() { height } else { facing };
                }
                continue;
            }
            let (squared, first) = (self.boxes.squares(simd, level, number, point.0), pending.len());
            for child in set_bits(squared.simd_le(TIE * least).to_bitmask()) {
                let top = pending.len();
                if (level, FAN * number + child) == (1, hint) {
                    continue;
                }
                // The nearest child stays on top.
                pending.push((squared.as_array()[child], level - 1, FAN * number + child));
                if top > first && pending[top - 1].0 < pending[top].0 {
                    pending.swap(top - 1, top);
                }
            }
        }
        (least.sqrt() / self.scale).copysign(facing)
    }
}

#[cfg(test)]
mod tests {
    use fearless_simd::Level;

    use super::*;
    use crate::simd::dispatch;
    use crate::testing::grids::turned;
    use crate::testing::shapes::{from_ring, phantom};
    use crate::{Settings, surface};

    #[test]
    fn measures_to_the_face_a_side_or_a_corner() {
        let triangle = [[0.0, 0.0, 0.0], [4.0, 0.0, 0.0], [0.0, 4.0, 0.0]].map(Vector3::from);
        let squared = |point: [f64; 3]| squared_distance(point.into(), triangle);
        assert_eq!([[1.0, 1.0, -3.0], [3.0, 3.0, 0.0], [7.0, -4.0, 0.0]].map(squared), [9.0, 2.0, 25.0]);
    }

    #[test]
    fn agrees_with_the_distances_in_double_precision_at_any_scale() {
        let mut rng = fastrand::Rng::with_seed(5);
        for voxel in [1e-8, 1.0, 1e7] {
            let ring =
                phantom(&turned([25; 3], [voxel; 3], [0.3, 0.2, 0.1]), |p| from_ring(p / voxel, 7.0) < 3.5);
            let mesh = surface(&ring, &Settings::default()).unwrap().mesh().clone();
            let (tree, mut cursor) =
                (TriangleTree::new(&mesh.vertices, &mesh.triangles, voxel), Cursor::default());
            let corner = |vertex: u32| Vector3::from(mesh.vertices[vertex as usize]).cast::<f64>();
            let triangles = Vec::from_iter(mesh.triangles.iter().map(|triangle| triangle.map(corner)));
            for reach in [0.3 * voxel, 2.0 * voxel] {
                for _ in 0..1000 {
                    let at: [f32; 3] = from_fn(|_| (24.0 * voxel * (rng.f64() - 0.5)) as f32);
                    let found = f64::from(
                        dispatch!(Level::new(), simd => tree.signed_distance(simd, at, &mut cursor)),
                    );
                    let point = Vector3::from(at).cast();
                    let near =
                        triangles.iter().any(|&corners| squared_distance(point, corners) <= reach * reach);
                    assert_eq!([found.abs() <= reach, tree.any_within(point.into(), reach)], [near; 2]);
                    let truth = from_ring(point / voxel, 7.0) - 3.5;
                    assert!((found / voxel - truth).abs() < 0.3, "{found} is not {truth} voxels");
                }
            }
        }
    }
}
