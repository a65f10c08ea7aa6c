//! The whole turns of the Gauss map that smoother normals miss.
//!
//! Around a speck, a pinhole or a tiny handle, a mesh's normals cover the sphere once more or less than
//! those of a surface that passes it by. Gauss-Bonnet needs those turns back.

use std::f64::consts::PI;

use fearless_simd::{Simd, mask32x8, prelude::*};
use nalgebra::Vector3;
use rayon::prelude::*;

use super::Mesh;
use crate::simd::eights::Vectors;

fn solid_angle(corners: [[f32; 3]; 3]) -> f64 {
    let [a, b, c] = corners.map(|corner| Vector3::from(corner).cast::<f64>());
    2.0 * a.dot(&b.cross(&c)).atan2(1.0 + a.dot(&b) + b.dot(&c) + c.dot(&a))
}

/// How often the sphere is covered by the prism between a triangle's `own` normals and its `other` ones.
/// Two triangles share each wall, and count it with opposite signs.
fn turns(triangle: [u32; 3], own: [[f32; 3]; 3], other: [[f32; 3]; 3]) -> f64 {
    let wall = |i: usize, j: usize| {
        solid_angle([other[j], other[i], own[i]]) + solid_angle([other[j], own[i], own[j]])
    };
    let walls = [(0, 1), (1, 2), (2, 0)]
        .map(|(i, j)| if triangle[i] < triangle[j] { wall(i, j) } else { -wall(j, i) });
    ((solid_angle(other) - solid_angle(own) + walls.iter().sum::<f64>()) / (4.0 * PI)).round()
}

/// Normals in one half of the sphere cannot cover it.
#[inline(always)]
pub fn may_turn<S: Simd>(own: [Vectors<S>; 3], other: [Vectors<S>; 3]) -> mask32x8<S> {
    let middle = own[0] + other[1];
    let mut least = middle.dot(own[0]);
    for normal in [own[1], own[2], other[0], other[1], other[2]] {
        least = least.min(middle.dot(normal));
    }
    least.simd_le(0.0)
}

/// Those of `suspects` at which `normals` miss a turn of the mesh's own, each with the solid angle that it lacks.
pub fn lost(mesh: &Mesh, normals: &[[f32; 3]], suspects: &[[u32; 3]]) -> Vec<([u32; 3], f32)> {
    let of_triangle = |&triangle: &[u32; 3]| {
        let corners =
            |of: &[[f32; 3]]| [of[triangle[0] as usize], of[triangle[1] as usize], of[triangle[2] as usize]];
        let (own, other) = (corners(&mesh.normals), corners(normals));
        let turns = turns(triangle, own, other);
        (turns != 0.0).then_some((triangle, (-4.0 * PI * turns) as f32))
    };
    suspects.par_iter().with_min_len(1 << 8).filter_map(of_triangle).collect()
}
