//! Curvature as the change in the field's normals across each triangle.
//!
//! K is the area that the normals span on the unit sphere, over the area on the surface. 2H is the
//! rate at which the area grows as the vertices move along their normals. These are the definitions
//! of K and H, taken over a vertex's triangles instead of at a point, so they integrate correctly
//! even over a ridge narrower than a voxel. No angle of the mesh enters them.

use nalgebra::Vector3;
use rayon::prelude::*;

use super::{Mesh, Quality, split};

/// A triangle's area, and the integrals of H and K over it.
type Integrals = [f32; 3];

/// Below this, three terms of the arctangent's series are exact in single precision.
const SMALL_TANGENT: f32 = 0.06;

#[inline(always)]
fn integrals(positions: [[f32; 3]; 3], normals: [[f32; 3]; 3]) -> Integrals {
    let ([a, b, c], [l, m, n]) = (positions.map(Vector3::from), normals.map(Vector3::from));
    let (u, v, du, dv) = (b - a, c - a, m - l, n - l);
    // The squared length could underflow in single precision on the smallest voxels.
    let across = u.cross(&v).cast::<f64>();
    let twice_area = across.norm();
    let growth = across.dot(&(du.cross(&v) + u.cross(&dv)).cast()) / twice_area.max(f64::MIN_POSITIVE);
    // Van Oosterom and Strackee's formula for a solid angle.
    let (rise, run) = (l.dot(&du.cross(&dv)), 1.0 + l.dot(&m) + m.dot(&n) + n.dot(&l));
    let half_angle = if rise.abs() < SMALL_TANGENT * run {
        let t = rise / run;
        t * (1.0 - t * t * (1.0 / 3.0 - t * t / 5.0))
    } else {
        rise.atan2(run)
    };
    [twice_area as f32 / 2.0, growth as f32 / 4.0, 2.0 * half_angle]
}

/// Sets H and K at every vertex of a smooth field. A rough field keeps its point values, but on
/// caps. There H is 0 and K is that of the crease at the rim, so that ∫K dA still counts the
/// whole closed surface.
///
/// `sizes` splits the vertices and the triangles into runs that mostly belong together.
pub fn add_curvature(mesh: &mut Mesh, sizes: &[(usize, usize)], quality: Quality) {
    if quality == Quality::Rough && !mesh.cap.contains(&true) {
        return;
    }
    let mut sums = vec![[0.0_f32; 3]; mesh.vertices.len()];
    let add = |sum: &mut Integrals, part: Integrals| *sum = std::array::from_fn(|i| sum[i] + part[i]);
    let starts: Vec<_> = sizes
        .iter()
        .scan((0, 0), |next, size| Some(std::mem::replace(next, (next.0 + size.0, next.1 + size.1))))
        .collect();
    let runs = (split(&mut sums, sizes.iter().map(|size| size.0)), starts, sizes).into_par_iter();
    let strays: Vec<Vec<(u32, Integrals)>> = runs
        .map(|(sums, (first, start), size)| {
            let mut strays = Vec::new();
            for triangle in &mesh.triangles[start..][..size.1] {
                let corners = triangle.map(|vertex| vertex as usize);
                let part = integrals(corners.map(|v| mesh.vertices[v]), corners.map(|v| mesh.normals[v]));
                for vertex in corners {
                    match sums.get_mut(vertex.wrapping_sub(first)) {
                        Some(sum) => add(sum, part),
                        None => strays.push((vertex as u32, part)),
                    }
                }
            }
            strays
        })
        .collect();
    for (vertex, part) in strays.into_iter().flatten() {
        add(&mut sums[vertex as usize], part);
    }
    let vertices = (&mut mesh.mean, &mut mesh.gaussian, &mesh.cap, sums).into_par_iter();
    vertices.with_min_len(1 << 14).for_each(|(mean, gaussian, &cap, [area, h, k])| {
        if cap {
            (*mean, *gaussian) = (0.0, k / area);
        } else if quality == Quality::Smooth {
            *gaussian = k / area;
            // No surface has H² < K. Averages can, by a little, where both curvatures are alike.
            *mean = (h / area).abs().max(gaussian.max(0.0).sqrt()).copysign(h);
        }
    });
}
