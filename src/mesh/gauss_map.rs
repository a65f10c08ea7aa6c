//! Curvature as the change in the field's normals across each triangle.
//!
//! K is the area that the normals span on the unit sphere, over the area on the surface. 2H is the
//! rate at which the area grows as the vertices move along their normals. These are the definitions
//! of K and H, taken over a vertex's triangles instead of at a point, so they integrate correctly
//! even over a ridge narrower than a voxel. No angle of the mesh enters them.

use fearless_simd::{Level, Simd, prelude::*};
use rayon::prelude::*;

use super::batch::for_each_batch;
use super::sums::{RUN, add, runs, scatter};
use super::{Mesh, Quality, normals, winding};
use crate::simd::bits::set_bits;
use crate::simd::dispatch;
use crate::simd::eights::{EIGHT, Wide, atan2, rows_of_four, rows_of_two};

/// A triangle's area and the integrals of H and K over it, with lengths in voxels. The fourth value
/// only pads it to a SIMD vector.
type Integrals = [f32; 4];

/// Whose normals are integrated.
#[derive(Clone, Copy)]
enum Normals<'a> {
    /// A triangle is suspect if one of them may point inwards.
    Own,
    /// Those of a smoother surface. A triangle is suspect if they may miss a turn of the mesh's own.
    Smoother(&'a [[f32; 3]]),
}

/// Calls `visit(triangles, integrals)` for each eight of `triangles`, and returns those that are suspect. `per_mm`
/// turns millimetres into voxels.
#[inline(always)]
fn integrate<S: Simd>(
    simd: S,
    mesh: &Mesh,
    normals: Normals,
    triangles: &[[u32; 3]],
    per_mm: f32,
    mut visit: impl FnMut(&[[u32; 3]], &[Integrals; EIGHT]),
) -> Vec<[u32; 3]> {
    let mut suspects = Vec::new();
    let (vertices, own) = (&mesh.vertices[..], &mesh.normals[..]);
    let integrated = if let Normals::Smoother(other) = normals { other } else { own };
    for_each_batch(
        simd,
        triangles,
        #[inline(always)]
        |batch| {
            let ([a, b, c], [l, m, n]) = (batch.vectors(vertices), batch.vectors(integrated));
            let [u, v, du, dv] = [(b - a) * per_mm, (c - a) * per_mm, m - l, n - l];
            let across = u.cross(v);
            let twice_area = across.norm();
            let growth = across.dot(du.cross(v) + u.cross(dv)) / twice_area.max(f32::MIN_POSITIVE);
            // Van Oosterom and Strackee's formula: the solid angle is 2 atan2(rise, run).
            let [lm, mn, nl] = [l.dot(m), m.dot(n), n.dot(l)];
            let (rise, run) = (l.dot(du.cross(dv)), lm + mn + nl + 1.0);
            let suspect = match normals {
                Normals::Own => {
                    let outwardness = across.dot(l).min(across.dot(m)).min(across.dot(n));
                    lm.min(mn).min(nl).simd_lt(normals::RESOLVED)
                        & outwardness.simd_lt(twice_area * (2.0 * normals::OUTWARDS))
                }
                Normals::Smoother(_) => winding::may_turn(batch.vectors(own), [l, m, n]),
            };
            for lane in set_bits((suspect & batch.used()).to_bitmask()) {
                suspects.push(batch.triangles[lane]);
            }
            let parts = rows_of_four([
                twice_area * 0.5,
                growth * 0.25,
                atan2(rise, run) * 2.0,
                Wide::splat(simd, 0.0),
            ]);
            visit(batch.triangles, &parts);
        },
    );
    suspects
}

/// The integrals over each vertex's triangles, and the triangles that are suspect.
fn vertex_sums(
    mesh: &Mesh,
    normals: Normals,
    sizes: &[(usize, usize)],
    per_mm: f32,
) -> (Vec<Integrals>, Vec<[u32; 3]>) {
    let (sums, suspects) = scatter(mesh, sizes, |triangles, sink| {
        dispatch!(Level::new(), simd => {
            integrate(simd, mesh, normals, triangles, per_mm, #[inline(always)] |batch, parts| sink.add(batch, parts))
        })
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
    let (mut sums, suspects) = vertex_sums(mesh, Normals::Own, sizes, per_mm);
    if quality == Quality::Smooth {
        let turns = normals::turns(mesh, &suspects);
        let mut count = |mesh: &Mesh, sign: f32| {
            let of_run = |run: &[[u32; 3]]| {
                let mut parts = Vec::<Integrals>::with_capacity(run.len());
                dispatch!(Level::new(), simd => integrate(simd, mesh, Normals::Own, run, per_mm, |batch, eight| parts.extend(&eight[..batch.len()])));
                parts
            };
            let parts: Vec<_> = turns.triangles.par_chunks(RUN / 8).map(of_run).collect();
            for (triangle, &[_, h, k, _]) in turns.triangles.iter().zip(parts.iter().flatten()) {
                triangle
                    .iter()
                    .for_each(|&vertex| add(&mut sums[vertex as usize], [0.0, sign * h, sign * k, 0.0]));
            }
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
pub fn set_gaussian(mesh: &mut Mesh, normals: Vec<[f32; 3]>, shares: Vec<f32>, voxel: f64) {
    let (per_mm, runs) = (voxel.recip() as f32, runs(mesh));
    let (mut sums, suspects) = vertex_sums(mesh, Normals::Smoother(&normals), &runs, per_mm);
    let lost = winding::lost(mesh, &normals, &suspects);
    drop(normals);
    // Now each holds its area, what it offers to a triangle, and K.
    (&mut sums, &shares)
        .into_par_iter()
        .with_min_len(RUN)
        .for_each(|(sum, share)| *sum = [sum[0], sum[0] * share / 6.0, sum[2] / sum[0], 0.0]);
    let (trades, _) = scatter(mesh, &runs, |triangles, sink| {
        let sums = &sums[..];
        dispatch!(Level::new(), simd => for_each_batch(simd, triangles, #[inline(always)] |batch| {
            let [a, b, c] = batch.rows(sums);
            let weight = a[1].min(b[1]).min(c[1]);
            sink.add(batch.triangles, &rows_of_two([weight, weight * (a[2] + b[2] + c[2]) * (1.0 / 3.0)]));
        }));
    });
    for (triangle, angle) in lost {
        triangle.into_iter().for_each(|vertex| sums[vertex as usize][3] += angle);
    }
    // It takes the shares' memory.
    mesh.gaussian = shares;
    let vertices = (&mut mesh.gaussian, sums, trades).into_par_iter().with_min_len(RUN);
    vertices.for_each(|(gaussian, [area, _, k, lost], [given, taken])| {
        *gaussian = (k + (taken - given * k + lost) / area) * per_mm * per_mm;
    });
}
