//! The whole turns of the Gauss map that smoother normals miss.
//!
//! Around a speck, a pinhole or a tiny handle, a mesh's normals cover the sphere once more or less than
//! those of a surface that passes it by. Gauss-Bonnet needs those turns back.

use std::f64::consts::PI;

use nalgebra::Vector3;
use rayon::prelude::*;

use super::Mesh;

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

/// The triangles at which `normals` miss a turn of the mesh's own, each with the solid angle that it lacks.
pub fn lost(mesh: &Mesh, normals: &[[f32; 3]]) -> Vec<([u32; 3], f32)> {
    let of_triangle = |&triangle: &[u32; 3]| {
        let corners =
            |of: &[[f32; 3]]| [of[triangle[0] as usize], of[triangle[1] as usize], of[triangle[2] as usize]];
        let (own, other) = (corners(&mesh.normals), corners(normals));
        // Normals in one half of the sphere cannot cover it.
        let middle = Vector3::from(own[0]) + Vector3::from(other[1]);
        if own
            .iter()
            .chain(&other)
            .fold(true, |all, &normal| all & (middle.dot(&Vector3::from(normal)) > 0.0))
        {
            return None;
        }
        let turns = turns(triangle, own, other);
        (turns != 0.0).then_some((triangle, (-4.0 * PI * turns) as f32))
    };
    mesh.triangles.par_iter().with_min_len(1 << 14).filter_map(of_triangle).collect()
}
