//! Curvature as the change in the field's normals across each triangle.
//!
//! K is the area that the normals span on the unit sphere, over the area on the surface. 2H is the
//! rate at which the area grows as the vertices move along their normals. These are the definitions
//! of K and H, taken over a vertex's triangles instead of at a point, so they integrate correctly
//! even over a ridge narrower than a voxel. No angle of the mesh enters them.

use fearless_simd::{Level, Simd, f32x16, prelude::*};
use rayon::prelude::*;

use super::sums::{RUN, add, gather, runs, scatter};
use super::{Mesh, Quality, normals, winding};
use crate::simd::dispatch;
use crate::simd::lanes::{LANES, cross, difference, dot};

/// A triangle's area and the integrals of H and K over it, with lengths in voxels. The fourth value
/// only pads it to a SIMD vector.
type Integrals = [f32; 4];

/// Below this, five terms of the arctangent's series are exact in single precision.
const SMALL_TANGENT: f32 = 0.25;

/// Calls `visit(triangle, integrals, whether one of its normals may point inwards)` for each of
/// `triangles`. `per_mm` turns millimetres into voxels.
#[inline(always)]
fn integrate<S: Simd>(
    simd: S,
    mesh: &Mesh,
    normals: &[[f32; 3]],
    triangles: &[[u32; 3]],
    per_mm: f32,
    mut visit: impl FnMut([u32; 3], Integrals, bool),
) {
    for batch in triangles.chunks(LANES) {
        let ([a, b, c], [l, m, n]) = (gather(simd, &mesh.vertices, batch), gather(simd, normals, batch));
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
fn vertex_sums(
    mesh: &Mesh,
    normals: &[[f32; 3]],
    sizes: &[(usize, usize)],
    per_mm: f32,
) -> (Vec<Integrals>, Vec<[u32; 3]>) {
    let (sums, suspects) = scatter(mesh, sizes, |triangles, sink| {
        let mut suspects = Vec::new();
        dispatch!(Level::new(), simd => integrate(simd, mesh, normals, triangles, per_mm, #[inline(always)] |triangle, part, suspect| {
            sink.add(triangle, part);
            if suspect {
                suspects.push(triangle);
            }
        }));
        suspects
    });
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
    let (mut sums, suspects) = vertex_sums(mesh, &mesh.normals, sizes, per_mm);
    if quality == Quality::Smooth {
        let turns = normals::turns(mesh, &suspects);
        let mut count = |mesh: &Mesh, sign: f32| {
            let visit = |triangle: [u32; 3], [_, h, k, _]: Integrals, _| {
                triangle
                    .into_iter()
                    .for_each(|vertex| add(&mut sums[vertex as usize], [0.0, sign * h, sign * k, 0.0]));
            };
            dispatch!(Level::new(), simd => integrate(simd, mesh, &mesh.normals, &turns.triangles, per_mm, visit));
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
    vertices.with_min_len(RUN).for_each(|(mean, gaussian, &cap, [area, h, k, _])| {
        let (h, k) = (h / area * per_mm, k / area * per_mm * per_mm);
        if cap {
            (*mean, *gaussian) = (0.0, k);
        } else if quality == Quality::Smooth {
            (*mean, *gaussian) = (h, k);
        }
    });
}

/// Sets K from `normals`, which are those of a smoother surface. ∫K dA stays what the mesh's own normals give.
///
/// That surface is made of patches, whose seams would show. So each vertex trades K with its neighbours, as far
/// as `shares` says that they lie on it.
pub fn set_gaussian(mesh: &mut Mesh, normals: &[[f32; 3]], shares: &[f32], voxel: f64) {
    let (per_mm, runs) = (voxel.recip() as f32, runs(mesh));
    let (mut sums, _) = vertex_sums(mesh, normals, &runs, per_mm);
    // Now each holds its area, what it offers to a triangle, and K.
    (&mut sums, shares)
        .into_par_iter()
        .with_min_len(RUN)
        .for_each(|(sum, share)| *sum = [sum[0], sum[0] * share / 6.0, sum[2] / sum[0], 0.0]);
    let (trades, _) = scatter(mesh, &runs, |triangles, sink| {
        for &triangle in triangles {
            let [a, b, c] =
                [sums[triangle[0] as usize], sums[triangle[1] as usize], sums[triangle[2] as usize]];
            let weight = a[1].min(b[1]).min(c[1]);
            sink.add(triangle, [weight, weight * (a[2] + b[2] + c[2]) / 3.0]);
        }
    });
    for (triangle, angle) in winding::lost(mesh, normals) {
        triangle.into_iter().for_each(|vertex| sums[vertex as usize][3] += angle);
    }
    let gaussian = |([area, _, k, lost], [given, taken]): (Integrals, [f32; 2])| {
        (k + (taken - given * k + lost) / area) * per_mm * per_mm
    };
    mesh.gaussian = (sums, trades).into_par_iter().with_min_len(RUN).map(gaussian).collect();
}
