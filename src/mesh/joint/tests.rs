//! The guarantee for any label map, and contacts against analytic truth.

use std::collections::{HashMap, HashSet};
use std::f64::consts::PI;

use nalgebra::Vector3;

use super::{Spliced, fit_together};
use crate::mesh::{Mesh, Quality, march};
use crate::sdt::smooth;
use crate::testing::grids::{centred, turned, world};
use crate::testing::masks::voxels;
use crate::testing::{on_threads, verify};
use crate::volume::{DenseField, Grid, Mask, Region, Space};
use crate::{Length, measure};

/// A mask for each label but 0 that has a voxel.
pub fn masks(dims: [usize; 3], label: impl FnMut([usize; 3]) -> usize) -> Vec<Mask> {
    let labels = Vec::from_iter(voxels(Region::whole(dims)).map(label));
    let mask = |label| Mask::from_fn(dims, |[x, y, z]| labels[(z * dims[1] + y) * dims[0] + x] == label);
    (1..=labels.iter().copied().max().unwrap_or(0)).map(mask).filter(|mask| !mask.is_empty()).collect()
}

fn spliced(masks: &[Mask], alone: &[Mesh], grid: &Grid) -> Vec<Spliced> {
    let fitted = fit_together(&Vec::from_iter(masks.iter().zip(alone)), grid, Quality::Smooth);
    let unchanged = |mesh: &Mesh| Spliced { mesh: mesh.clone(), contacts: Default::default() };
    fitted.into_iter().zip(alone).map(|(fitted, mesh)| fitted.unwrap_or_else(|| unchanged(mesh))).collect()
}

fn smooth_meshes(masks: &[Mask], grid: &Grid) -> Vec<Mesh> {
    let mesh = |mask: &Mask| {
        let (field, _) = smooth::transform(mask, grid, Length::Voxels(4.0)).unwrap();
        march(mask, &field, grid, Quality::Smooth).unwrap()
    };
    masks.iter().map(mesh).collect()
}

/// The joint meshes of masks that share no voxel, by the smooth transform.
pub fn joined(masks: &[Mask], grid: &Grid) -> Vec<Mesh> {
    spliced(masks, &smooth_meshes(masks, grid), grid).into_iter().map(|one| one.mesh).collect()
}

/// Asserts the guarantee of each mesh, that none cross, and that each edge of the grid between two objects has a
/// vertex whose triangles all belong to both.
pub fn check_joint(meshes: &[&Mesh], masks: &[&Mask], grid: &Grid) {
    meshes.iter().zip(masks).for_each(|(mesh, mask)| verify::guarantee(mesh, mask, grid));
    verify::uncrossed(meshes);
    let mut owners = HashMap::new();
    let corners =
        |mesh: &Mesh, triangle: [u32; 3]| triangle.map(|v| mesh.vertices[v as usize].map(f32::to_bits));
    for (object, mesh) in meshes.iter().enumerate() {
        for [a, b, c] in mesh.triangles.iter().map(|&triangle| corners(mesh, triangle)) {
            for turn in [[a, b, c], [b, c, a], [c, a, b]] {
                assert!(owners.insert(turn, object).is_none(), "two objects lie on one side of a triangle");
            }
        }
    }
    let mut open = HashSet::new();
    for &[a, b, c] in owners.keys() {
        if !owners.contains_key(&[a, c, b]) {
            open.insert(a);
        }
    }
    let sealed =
        HashSet::<_>::from_iter(owners.keys().map(|turn| turn[0]).filter(|vertex| !open.contains(vertex)));
    let edge = |vertex: &[u32; 3]| {
        let at = grid.to_index(vertex.map(|bits| f64::from(f32::from_bits(bits))));
        let off = Vec::from_iter((0..3).filter(|&a| (at[a] - at[a].round()).abs() > 0.005));
        let [axis] = off[..] else { return None };
        Some((std::array::from_fn(|a| if a == axis { at[a].floor() } else { at[a].round() } as usize), axis))
    };
    let sealed = HashSet::<([usize; 3], usize)>::from_iter(sealed.iter().filter_map(edge));
    let label = |voxel| masks.iter().position(|mask| mask.get(voxel));
    for (voxel, axis) in
        voxels(Region::whole(grid.dims())).flat_map(|voxel| [0, 1, 2].map(|axis| (voxel, axis)))
    {
        let next = std::array::from_fn(|a| (voxel[a] + usize::from(a == axis)).min(grid.dims()[a] - 1));
        if label(voxel).zip(label(next)).is_some_and(|(a, b)| a != b) {
            assert!(sealed.contains(&(voxel, axis)), "a gap after {voxel:?} along {axis}");
        }
    }
}

/// With fields that put the crossings anywhere, and often next to a voxel's centre.
fn check_with_random_fields(masks: &[Mask], grid: &Grid, rng: &mut fastrand::Rng) {
    let region = Region::whole(grid.dims());
    let power = rng.i32(..6).max(0);
    let mesh = |mask: &Mask| {
        let value = |voxel| (rng.f32().powi(power) + 1e-6) * if mask.get(voxel) { -1.0 } else { 1.0 };
        march(
            mask,
            &DenseField { region, values: voxels(region).map(value).collect() },
            grid,
            Quality::Smooth,
        )
        .unwrap()
    };
    let fitted = spliced(masks, &Vec::from_iter(masks.iter().map(mesh)), grid);
    check_joint(&Vec::from_iter(fitted.iter().map(|one| &one.mesh)), &Vec::from_iter(masks), grid);
    for Spliced { mesh, .. } in &fitted {
        assert!(measure::totals(mesh, grid.voxel_size()).unwrap().volume > 0.0);
    }
}

#[test]
fn random_label_maps_hold_under_any_affine() {
    let shapes = [[6, 5, 7], [2, 2, 2], [1, 9, 8], [35, 2, 3], [7, 1, 1], [4, 4, 4]];
    for seed in 0..48 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let (dims, mirror) = (shapes[seed as usize % 6], if rng.bool() { 1.0 } else { -1.0 });
        let grid = centred(dims, [[0.5 * mirror, 0.1, 0.0], [0.0, 0.7, -0.6], [0.2 * mirror, 0.3, 2.0]]);
        let (labels, background) = ([2, 2, 3, 4, 9][rng.usize(..5)], [0.0, 0.3, 0.6][rng.usize(..3)]);
        let masks = masks(dims, |_| if rng.f64() < background { 0 } else { rng.usize(1..=labels) });
        check_with_random_fields(&masks, &grid, &mut rng);
    }
}

#[test]
fn random_label_maps_hold_far_from_the_origin() {
    for seed in 0..6 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let far = [500.0, 20_000.0, 60_000.0][seed as usize % 3];
        let affine = [[0.9, 0.1, 0.0, far], [-0.1, 0.9, 0.0, -far], [0.0, 0.0, 1.1, far]];
        let grid = Grid::new([6; 3], affine, Space::Ras).unwrap();
        let masks = masks([6; 3], |_| rng.usize(..4));
        check_with_random_fields(&masks, &grid, &mut rng);
    }
}

#[test]
fn caps_hold_where_rounding_could_turn_a_thin_triangle_over() {
    let affine = [[0.8, 0.6, 0.0, 9000.0], [-0.6, 0.8, 0.0, -9000.0], [0.0, 0.0, 1.0, 0.0]];
    let grid = Grid::new([9, 9, 1], affine, Space::Ras).unwrap();
    for seed in 0..16 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let masks = masks(grid.dims(), |_| [0, 1, 1, 1, 2, 2][rng.usize(..6)]);
        check_with_random_fields(&masks, &grid, &mut rng);
    }
}

#[test]
fn objects_that_wind_around_each_other_in_a_cell_do_not_cross() {
    let grid = centred([2; 3], [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]]);
    let masks = masks([2; 3], |[x, y, z]| if (x + y + z) % 2 == 0 { 1 + z } else { 0 });
    (0..100).for_each(|seed| check_with_random_fields(&masks, &grid, &mut fastrand::Rng::with_seed(seed)));
}

const RADIUS: f64 = 12.0;

/// A ball, cut through its centre by a slanted plane with this normal.
fn split_ball(grid: &Grid, normal: Vector3<f64>) -> Vec<Mask> {
    masks(grid.dims(), |voxel| {
        let at = Vector3::from(world(grid, voxel)) - Vector3::repeat(0.13);
        usize::from(at.norm() < RADIUS) * (1 + usize::from(at.dot(&normal) > 0.0))
    })
}

#[test]
fn the_halves_of_a_ball_share_a_disc_and_keep_the_rest_of_their_surface() {
    for spacing in [[1.0; 3], [0.7, 0.7, 1.5]] {
        let (grid, normal) =
            (turned([40, 40, 30], spacing, [0.2, 0.1, 0.3]), Vector3::new(1.0, 0.5, 0.3).normalize());
        let masks = split_ball(&grid, normal);
        let alone = smooth_meshes(&masks, &grid);
        let fitted = spliced(&masks, &alone, &grid);
        check_joint(&[&fitted[0].mesh, &fitted[1].mesh], &[&masks[0], &masks[1]], &grid);
        assert_eq!(fitted[0].contacts[&1], fitted[1].contacts[&0]);
        let totals = measure::totals(&fitted[0].mesh, grid.voxel_size()).unwrap();
        let place = |vertex: &[f32; 3]| Vector3::from(*vertex).cast::<f64>() - Vector3::repeat(0.13);
        let own = HashSet::<_>::from_iter(alone[0].vertices.iter().map(|vertex| vertex.map(f32::to_bits)));
        let changed =
            fitted[0].mesh.vertices.iter().filter(|vertex| !own.contains(&vertex.map(f32::to_bits)));
        let off = Vec::from_iter(changed.map(|vertex| place(vertex).dot(&normal).abs()));
        let shares = [
            fitted[0].contacts[&1] / (PI * RADIUS.powi(2)),
            totals.area / (3.0 * PI * RADIUS.powi(2)),
            totals.volume / (2.0 / 3.0 * PI * RADIUS.powi(3)),
        ];
        let rms = (off.iter().map(|d| d * d).sum::<f64>() / off.len() as f64).sqrt();
        // Each half's field rounds off the rim, which makes the disc a third of a voxel too small.
        let limits = [0.07, 0.02, 0.005];
        assert!(shares.iter().zip(limits).all(|(share, limit)| (share - 1.0).abs() < limit), "{shares:?}");
        assert!(rms < 0.12, "the contact is {rms} mm from the plane");
        assert!(off.iter().all(|&distance| distance < 0.8), "a vertex away from the contact has moved");
        assert!((totals.gauss_bonnet - 2.0).abs() < 1e-3);
    }
}

#[test]
fn threads_change_nothing() {
    let (grid, mut rng) = (turned([7; 3], [1.0; 3], [0.1; 3]), fastrand::Rng::with_seed(1));
    let masks = masks(grid.dims(), |_| rng.usize(..4));
    assert!(on_threads(1, || joined(&masks, &grid)) == on_threads(3, || joined(&masks, &grid)));
}
