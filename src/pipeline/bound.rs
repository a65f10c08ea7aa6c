//! How far the voxels that a tolerance has moved to the other side lie from the new mesh.
//!
//! Only the furthest count, and those are few. So only they are measured, against the triangles around them.

use fearless_simd::Level;
use rayon::prelude::*;

use crate::Mesh;
use crate::geometry::{Cursor, TriangleTree};
use crate::simd::dispatch;
use crate::volume::{Grid, Mask};

/// Triangles are first looked for within this many voxels, and then this many times further each time.
const FIRST_REACH: f64 = 1.5;
const GROWTH: f64 = 3.0;
/// Cells along each axis after which the marks repeat, which only lets in some triangles that are not needed.
const PERIOD: i64 = 256;
/// Vertices or triangles in one task.
const RUN: usize = 1 << 14;

/// The triangles off the caps that come within `reach` mm of some point, and a few others.
fn near(points: impl Iterator<Item = [f32; 3]>, reach: f64, mesh: &Mesh, grid: &Grid) -> Vec<[u32; 3]> {
    // A triangle lies in one cell of the grid, and each of its points is near a corner.
    let reach = reach + grid.spacing().iter().sum::<f64>() / 3_f64.sqrt();
    let (origin, per_mm) = (mesh.vertices[0], 2.0 / reach);
    // The offset makes the conversion round down.
    let cell = |at: [f32; 3]| [0, 1, 2].map(|a| (f64::from(at[a] - origin[a]) * per_mm + 1e9) as i64);
    let bit =
        |[x, y, z]: [i64; 3]| [z, y, x].iter().fold(0, |bit, i| bit * PERIOD + (i & (PERIOD - 1))) as usize;
    let mut marks = vec![0_u8; PERIOD.pow(3) as usize / 8];
    for [x, y, z] in points.map(cell) {
        for bit in (0..125).map(|i| bit([x + i % 5 - 2, y + i / 5 % 5 - 2, z + i / 25 - 2])) {
            marks[bit / 8] |= 1 << (bit % 8);
        }
    }
    let is_marked = |bit: usize| marks[bit / 8] >> (bit % 8) & 1 == 1;
    let marked: Vec<_> =
        mesh.vertices.par_iter().with_min_len(RUN).map(|&at| is_marked(bit(cell(at)))).collect();
    let is_near = |&[a, b, c]: &[u32; 3]| {
        (marked[a as usize] | marked[b as usize] | marked[c as usize]) && !mesh.is_cap([a, b, c])
    };
    mesh.triangles.par_chunks(RUN).flat_map_iter(|run| run.iter().copied().filter(is_near)).collect()
}

/// Sets the `distances` of the `wanted` voxels from the mesh off its caps. They are infinite if it is all cap.
fn measure(voxels: &[[usize; 3]], mut wanted: Vec<usize>, mesh: &Mesh, grid: &Grid, distances: &mut [f64]) {
    let point = |&i: &usize| grid.to_world(voxels[i].map(|i| i as f64)).map(|mm| mm as f32);
    let across: f64 = (0..3).map(|a| grid.dims()[a] as f64 * grid.spacing()[a]).sum();
    let mut reach = FIRST_REACH * grid.voxel_size();
    wanted.iter().for_each(|&i| distances[i] = f64::INFINITY);
    while !wanted.is_empty() {
        let triangles = near(wanted.iter().map(point), reach, mesh, grid);
        if !triangles.is_empty() {
            let tree = TriangleTree::new(&mesh.vertices, &triangles, grid.voxel_size());
            let of_run = |run: &[usize]| {
                let cursor = &mut Cursor::default();
                let distance = |at| dispatch!(Level::new(), simd => tree.signed_distance(simd, at, cursor));
                Vec::from_iter(run.iter().map(point).map(distance))
            };
            let found: Vec<_> = wanted.par_chunks(1 << 8).flat_map_iter(of_run).collect();
            wanted.iter().zip(found).for_each(|(&i, distance)| distances[i] = distance.abs().into());
        }
        wanted.retain(|&i| distances[i] > reach && reach < across);
        reach *= GROWTH;
    }
}

/// For each of `voxels`, a length in mm that its distance from the `mesh` around `mask` does not exceed. The greatest
/// is that distance itself, and so is each that is `exact_from` or more.
pub(super) fn distances(
    voxels: &[[usize; 3]],
    mask: &Mask,
    mesh: &Mesh,
    grid: &Grid,
    exact_from: f64,
) -> Vec<f64> {
    // The mesh passes between a voxel and any neighbour on the other side.
    let spacing = grid.spacing();
    let bound = |&voxel: &[usize; 3]| {
        let differs = |axis: usize, step: isize| {
            mask.nearest([0, 1, 2].map(|a| voxel[a] as isize + if a == axis { step } else { 0 }))
                != mask.get(voxel)
        };
        (0..3).filter(|&a| differs(a, -1) || differs(a, 1)).map(|a| spacing[a]).fold(f64::INFINITY, f64::min)
    };
    let mut distances: Vec<_> = voxels.par_iter().with_min_len(1 << 10).map(bound).collect();
    let (deep, mut shallow): (Vec<_>, Vec<_>) = (0..voxels.len()).partition(|&i| distances[i].is_infinite());
    measure(voxels, deep.clone(), mesh, grid, &mut distances);
    let least = deep.iter().map(|&i| distances[i]).fold(0.0, f64::max).min(exact_from);
    shallow.retain(|&i| distances[i] >= least);
    measure(voxels, shallow, mesh, grid, &mut distances);
    distances
}

#[cfg(test)]
mod tests {
    use nalgebra::Vector3;

    use super::*;
    use crate::geometry::squared_distance;
    use crate::testing::grids::turned;
    use crate::testing::shapes::{from_ring, phantom};
    use crate::{Settings, surface};

    #[test]
    fn the_furthest_are_as_far_as_from_the_nearest_of_all_triangles() {
        let mut random = fastrand::Rng::with_seed(2);
        for spacing in [[1.0; 3], [0.6, 0.8, 2.5]] {
            // The image's edge cuts it, and its corners are far from it.
            let ring = phantom(&turned([26, 18, 12], spacing, [0.3, 0.2, 0.1]), |p| from_ring(p, 7.0) < 3.0);
            let found = surface(&ring, &Settings::default()).unwrap();
            let (mesh, grid) = (found.mesh(), &ring.grid);
            let plainly = |voxel: &[usize; 3]| {
                let point = Vector3::from(grid.to_world(voxel.map(|i| i as f64)));
                let corners =
                    |triangle: [u32; 3]| triangle.map(|v| Vector3::from(mesh.vertices[v as usize]).cast());
                mesh.off_caps()
                    .map(|triangle| squared_distance(point, corners(triangle)))
                    .fold(f64::MAX, f64::min)
                    .sqrt()
            };
            let all = Vec::from_iter((0..400).map(|_| grid.dims().map(|n| random.usize(..n))));
            for (furthest, exact_from) in
                [(99.0, f64::INFINITY), (99.0, 0.3), (2.0, 1.0), (0.5, f64::INFINITY)]
            {
                let (voxels, truths): (Vec<_>, Vec<_>) =
                    all.iter().map(|voxel| (*voxel, plainly(voxel))).filter(|one| one.1 < furthest).unzip();
                let bounds = distances(&voxels, &ring.mask, mesh, grid, exact_from);
                let greatest = bounds.iter().copied().fold(0.0, f64::max);
                assert!(voxels.len() > 10);
                for (bound, truth) in bounds.into_iter().zip(truths) {
                    let is_exact = bound >= exact_from.min(greatest);
                    assert!(
                        bound > truth - 1e-4 && (!is_exact || bound < truth + 1e-4),
                        "{bound} for {truth}"
                    );
                }
            }
        }
    }
}
