//! Curvature as the change in the field's normals across each triangle.
//!
//! K is the area that the normals span on the unit sphere, over the area on the surface. 2H is the
//! rate at which the area grows as the vertices move along their normals. These are the definitions
//! of K and H, taken over a vertex's triangles instead of at a point, so they integrate correctly
//! even over a ridge narrower than a voxel. No angle of the mesh enters them.

use fearless_simd::{Level, Simd, f32x16, prelude::*};
use rayon::prelude::*;

use super::{Mesh, Quality, normals, split};
use crate::simd::dispatch;
use crate::simd::lanes::{LANES, cross, difference, dot};

/// A triangle's area and the integrals of H and K over it, with lengths in voxels. The fourth value
/// only pads it to a SIMD vector.
type Integrals = [f32; 4];

/// Below this, five terms of the arctangent's series are exact in single precision.
const SMALL_TANGENT: f32 = 0.25;

#[inline(always)]
fn add(sum: &mut Integrals, part: Integrals) {
    sum.iter_mut().zip(part).for_each(|(sum, part)| *sum += part);
}

/// For each corner of up to [`LANES`] triangles, the vectors at those vertices.
#[inline(always)]
fn gather<S: Simd>(simd: S, vectors: &[[f32; 3]], triangles: &[[u32; 3]]) -> [[f32x16<S>; 3]; 3] {
    let mut lanes = [[[0.0; LANES]; 3]; 3];
    for (lane, triangle) in triangles.iter().enumerate().take(LANES) {
        for (corner, &vertex) in lanes.iter_mut().zip(triangle) {
            [corner[0][lane], corner[1][lane], corner[2][lane]] = vectors[vertex as usize];
        }
    }
    let mut corners = [[f32x16::splat(simd, 0.0); 3]; 3];
    for (vector, lanes) in corners.as_flattened_mut().iter_mut().zip(lanes.as_flattened()) {
        *vector = f32x16::load_array_ref(simd, lanes);
    }
    corners
}

/// Calls `visit(triangle, integrals, whether one of its normals may point inwards)` for each of
/// `triangles`. `per_mm` turns millimetres into voxels.
#[inline(always)]
fn integrate<S: Simd>(
    simd: S,
    mesh: &Mesh,
    triangles: &[[u32; 3]],
    per_mm: f32,
    mut visit: impl FnMut([u32; 3], Integrals, bool),
) {
    for batch in triangles.chunks(LANES) {
        let ([a, b, c], [l, m, n]) =
            (gather(simd, &mesh.vertices, batch), gather(simd, &mesh.normals, batch));
        let [mut u, mut v, du, dv] = [difference(b, a), difference(c, a), difference(m, l), difference(n, l)];
        for axis in 0..3 {
            (u[axis], v[axis]) = (u[axis] * per_mm, v[axis] * per_mm);
        }
        let across = cross(u, v);
        let twice_area = dot(across, across).sqrt();
        let growth =
            (dot(across, cross(du, v)) + dot(across, cross(u, dv))) / twice_area.max(f32::MIN_POSITIVE);
        // Van Oosterom and Strackee's formula: the solid angle is 2 atan2(rise, run).
        let [lm, mn, nl] = [dot(l, m), dot(m, n), dot(n, l)];
        let (rise, run) = (dot(l, cross(du, dv)), lm + mn + nl + 1.0);
        let tangent = rise / run;
        let mut series = f32x16::splat(simd, 1.0 / 9.0);
        for term in [-1.0 / 7.0, 1.0 / 5.0, -1.0 / 3.0, 1.0] {
            series = series.mul_add(tangent * tangent, term);
        }
        let (mut half_angles, small) =
            ((series * tangent).to_array(), rise.abs().simd_lt(run * SMALL_TANGENT).to_bitmask());
        let outwardness = dot(across, l).min(dot(across, m)).min(dot(across, n));
        let suspect = lm.min(mn).min(nl).simd_lt(normals::RESOLVED)
            & outwardness.simd_lt(twice_area * (2.0 * normals::OUTWARDS));
        let (suspect, [twice_area, growth, rise, run]) = (
            suspect.to_bitmask(),
            [twice_area.to_array(), growth.to_array(), rise.to_array(), run.to_array()],
        );
        for (lane, &triangle) in batch.iter().enumerate().take(LANES) {
            if small >> lane & 1 == 0 {
                half_angles[lane] = rise[lane].atan2(run[lane]);
            }
            visit(
                triangle,
                [twice_area[lane] / 2.0, growth[lane] / 4.0, 2.0 * half_angles[lane], 0.0],
                suspect >> lane & 1 == 1,
            );
        }
    }
}

/// The integrals over each vertex's triangles, and the triangles whose normals may point inwards.
fn vertex_sums(mesh: &Mesh, sizes: &[(usize, usize)], per_mm: f32) -> (Vec<Integrals>, Vec<[u32; 3]>) {
    let mut sums = vec![[0.0; 4]; mesh.vertices.len()];
    let starts = sizes
        .iter()
        .scan((0, 0), |next, size| Some(std::mem::replace(next, (next.0 + size.0, next.1 + size.1))));
    let runs = (split(&mut sums, sizes.iter().map(|size| size.0)), starts.collect::<Vec<_>>(), sizes);
    let sum_run = |(sums, (first, start), size): (&mut [Integrals], (usize, usize), &(usize, usize))| {
        let (mut strays, mut suspects) = (Vec::new(), Vec::new());
        dispatch!(Level::new(), simd => integrate(simd, mesh, &mesh.triangles[start..][..size.1], per_mm, #[inline(always)] |triangle, part, suspect| {
            for vertex in triangle {
                match sums.get_mut((vertex as usize).wrapping_sub(first)) {
                    Some(sum) => add(sum, part),
                    None => strays.push((vertex, part)),
                }
            }
            if suspect {
                suspects.push(triangle);
            }
        }));
        (strays, suspects)
    };
    let (strays, suspects): (Vec<_>, Vec<_>) = runs.into_par_iter().map(sum_run).unzip();
    strays.into_iter().flatten().for_each(|(vertex, part)| add(&mut sums[vertex as usize], part));
    (sums, suspects.concat())
}

/// Sets H and K at every vertex of a smooth field. A rough field keeps its point values, but on
/// caps. There H is 0 and K is that of the crease at the rim, so that ∫K dA still counts the
/// whole closed surface.
///
/// `sizes` splits the vertices and the triangles into runs that mostly belong together. `voxel` is
/// about the length of an edge, in mm.
pub fn add_curvature(mesh: &mut Mesh, sizes: &[(usize, usize)], voxel: f64, quality: Quality) {
    if quality == Quality::Rough && !mesh.cap.contains(&true) {
        return;
    }
    let per_mm = voxel.recip() as f32;
    let (mut sums, suspects) = vertex_sums(mesh, sizes, per_mm);
    if quality == Quality::Smooth {
        let turns = normals::turns(mesh, &suspects);
        let mut count = |mesh: &Mesh, sign: f32| {
            let visit = |triangle: [u32; 3], [_, h, k, _]: Integrals, _| {
                triangle
                    .into_iter()
                    .for_each(|vertex| add(&mut sums[vertex as usize], [0.0, sign * h, sign * k, 0.0]));
            };
            dispatch!(Level::new(), simd => integrate(simd, mesh, &turns.triangles, per_mm, visit));
        };
        count(mesh, -1.0);
        turns
            .vertices
            .iter()
            .zip(&turns.normals)
            .for_each(|(&vertex, &normal)| mesh.normals[vertex as usize] = normal);
        count(mesh, 1.0);
        mesh.under_resolved = turns.vertices;
    }
    let vertices = (&mut mesh.mean, &mut mesh.gaussian, &mesh.cap, sums).into_par_iter();
    vertices.with_min_len(1 << 14).for_each(|(mean, gaussian, &cap, [area, h, k, _])| {
        let (h, k) = (h / area * per_mm, k / area * per_mm * per_mm);
        if cap {
            (*mean, *gaussian) = (0.0, k);
        } else if quality == Quality::Smooth {
            // No surface has H² < K. Averages can, by a little, where both curvatures are alike.
            (*mean, *gaussian) = (h.abs().max(k.max(0.0).sqrt()).copysign(h), k);
        }
    });
}
