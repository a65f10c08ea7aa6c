//! Curvature as the change in the field's normals across each triangle.
//!
//! K is the area that the normals span on the unit sphere, over the area on the surface. 2H is the
//! rate at which the area grows as the vertices move along their normals. These are the definitions
//! of K and H, taken over a vertex's triangles instead of at a point, so they integrate correctly
//! even over a ridge narrower than a voxel. No angle of the mesh enters them.

use fearless_simd::{Level, Simd, prelude::*};
use rayon::prelude::*;

use super::batch::{Batch, for_each_batch};
use super::sums::{RUN, add, scatter};
use super::{Mesh, Quality, normals, winding};
use crate::simd::dispatch;
use crate::simd::eights::{EIGHT, Vectors, Wide, atan2, rows_of_four, rows_of_two};

/// A triangle's area and the integrals of H and K over it, with lengths in voxels. The fourth value
/// only pads it to a SIMD vector.
type Integrals = [f32; 4];

/// Two sides of each of eight triangles. `per_mm` turns millimetres into voxels.
#[inline(always)]
fn sides<S: Simd>(batch: Batch<S>, vertices: &[[f32; 3]], per_mm: f32) -> [Vectors<S>; 2] {
    let [a, b, c] = batch.vectors(vertices);
    [(b - a) * per_mm, (c - a) * per_mm]
}

/// The area that three normals span on the unit sphere, by Van Oosterom and Strackee's formula.
#[inline(always)]
fn solid_angle<S: Simd>([l, m, n]: [Vectors<S>; 3]) -> Wide<S> {
    atan2(l.dot((m - l).cross(n - l)), l.dot(m) + m.dot(n) + n.dot(l) + 1.0) * 2.0
}

/// Calls `visit(triangles, integrals)` for each eight of `triangles`. Returns those that a normal may point into.
#[inline(always)]
fn integrate<S: Simd>(
    simd: S,
    mesh: &Mesh,
    triangles: &[[u32; 3]],
    per_mm: f32,
    mut visit: impl FnMut(&[[u32; 3]], &[Integrals; EIGHT]),
) -> Vec<[u32; 3]> {
    let (mut suspects, vertices, normals) = (Vec::new(), &mesh.vertices[..], &mesh.normals[..]);
    for_each_batch(
        simd,
        triangles,
        #[inline(always)]
        |batch| {
            let ([u, v], [l, m, n]) = (sides(batch, vertices, per_mm), batch.vectors(normals));
            let across = u.cross(v);
            let twice_area = across.norm();
            let growth = across.dot((m - l).cross(v) + u.cross(n - l)) / twice_area.max(f32::MIN_POSITIVE);
            let outwardness = across.dot(l).min(across.dot(m)).min(across.dot(n));
            let suspect = l.dot(m).min(m.dot(n)).min(n.dot(l)).simd_lt(normals::RESOLVED)
                & outwardness.simd_lt(twice_area * (2.0 * normals::OUTWARDS));
            batch.list(suspect, &mut suspects);
            let parts = [twice_area * 0.5, growth * 0.25, solid_angle([l, m, n]), Wide::splat(simd, 0.0)];
            visit(batch.triangles, &rows_of_four(parts));
        },
    );
    suspects
}

/// Sets H and K at every vertex of a smooth field. A rough field keeps its point values, but on
/// caps. There H is 0 and K is that of the crease at the rim, so that ∫K dA still counts the
/// whole closed surface.
///
/// `voxel` is about the length of an edge, in mm.
pub fn add_curvature(mesh: &mut Mesh, voxel: f64, quality: Quality) {
    if quality == Quality::Rough && !mesh.cap.contains(&true) {
        return;
    }
    let per_mm = voxel.recip() as f32;
    let (mut sums, suspects) = scatter(mesh, |triangles, sink| {
        dispatch!(Level::new(), simd => {
            integrate(simd, mesh, triangles, per_mm, #[inline(always)] |batch, parts| sink.add(batch, parts))
        })
    });
    if quality == Quality::Smooth {
        let turns = normals::turns(mesh, &suspects.concat());
        let integrals = |mesh: &Mesh| {
            let of_run = |run: &[[u32; 3]]| {
                let mut parts = Vec::<Integrals>::with_capacity(run.len());
                dispatch!(Level::new(), simd => integrate(simd, mesh, run, per_mm, |batch, eight| parts.extend(&eight[..batch.len()])));
                parts
            };
            turns.triangles.par_chunks(RUN / 8).map(of_run).collect::<Vec<_>>()
        };
        let before = integrals(mesh);
        for (&vertex, &normal) in turns.vertices.iter().zip(&turns.normals) {
            mesh.normals[vertex as usize] = normal;
        }
        let after = integrals(mesh);
        for (triangle, (old, new)) in
            turns.triangles.iter().zip(before.iter().flatten().zip(after.iter().flatten()))
        {
            let change = [0.0, new[1] - old[1], new[2] - old[2], 0.0];
            triangle.iter().for_each(|&vertex| add(&mut sums[vertex as usize], change));
        }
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
pub fn set_gaussian(mesh: &mut Mesh, normals: Vec<[f32; 3]>, mut shares: Vec<f32>, voxel: f64) {
    let per_mm = voxel.recip() as f32;
    let (mut sums, suspects) = scatter(mesh, |triangles, sink| {
        let (mut suspects, vertices, own, normals) =
            (Vec::new(), &mesh.vertices[..], &mesh.normals[..], &normals[..]);
        dispatch!(Level::new(), simd => for_each_batch(simd, triangles, #[inline(always)] |batch| {
            let ([u, v], normals) = (sides(batch, vertices, per_mm), batch.vectors(normals));
            sink.add(batch.triangles, &rows_of_two([u.cross(v).norm() * 0.5, solid_angle(normals)]));
            batch.list(winding::may_turn(batch.vectors(own), normals), &mut suspects);
        }));
        suspects
    });
    let lost = winding::lost(mesh, &normals, &suspects.concat());
    drop(normals);
    // Each sum becomes what its vertex offers to a triangle, and K. The shares' memory takes the areas, and then K.
    (&mut sums, &mut shares).into_par_iter().with_min_len(RUN).for_each(|(sum, share)| {
        let [area, angle] = *sum;
        (*sum, *share) = ([area * *share / 6.0, angle / area], area);
    });
    let (mut trades, _) = scatter(mesh, |triangles, sink| {
        let sums = &sums[..];
        dispatch!(Level::new(), simd => for_each_batch(simd, triangles, #[inline(always)] |batch| {
            let [a, b, c] = batch.pairs(sums);
            let weight = a[0].min(b[0]).min(c[0]);
            sink.add(batch.triangles, &rows_of_two([weight, weight * (a[1] + b[1] + c[1]) * (1.0 / 3.0)]));
        }));
    });
    for (triangle, angle) in lost {
        triangle.into_iter().for_each(|vertex| trades[vertex as usize][1] += angle);
    }
    (&mut shares, sums, trades).into_par_iter().with_min_len(RUN).for_each(
        |(area, [_, k], [given, taken])| {
            *area = (k + (taken - given * k) / *area) * per_mm * per_mm;
        },
    );
    mesh.gaussian = shares;
}
