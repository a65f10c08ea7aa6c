//! Marching cubes and curvature on fields that are given, not computed.

use isosurface::{
    MarchingCubes, distance::Signed, extractor::IndexedVertices, math::Vec3, sampler::Sampler,
    source::ScalarSource,
};

use super::{Mesh, Quality, march};
use crate::testing::grids::{centred, cube, world};
use crate::testing::masks::voxels;
use crate::testing::shapes::{Torus, segmentation};
use crate::testing::verify;
use crate::volume::{DenseField, Grid, Mask, Region, Space};
use crate::{ErrorKind, Method, Settings, measure, morphology};

fn sample(grid: &Grid, value: impl FnMut([usize; 3]) -> f32) -> (Mask, DenseField) {
    let field = DenseField {
        region: Region::whole(grid.dims()),
        values: voxels(Region::whole(grid.dims())).map(value).collect(),
    };
    (Mask::from_fn(grid.dims(), |voxel| field.get(voxel) < 0.0), field)
}

/// The mesh of a field, checked against the guarantee.
fn checked(grid: &Grid, quality: Quality, value: impl FnMut([usize; 3]) -> f32) -> Mesh {
    let (mask, field) = sample(grid, value);
    let mesh = march(&mask, &field, grid, quality).unwrap();
    verify::guarantee(&mesh, &mask, grid);
    mesh
}

fn euler(mesh: &Mesh) -> i64 {
    mesh.vertices.len() as i64 - mesh.triangles.len() as i64 / 2
}

#[test]
fn the_insides_of_caps_are_the_vertices_without_an_area() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mesh = checked(
        &centred([9, 8, 7], [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 2.0]]),
        Quality::Smooth,
        |_| rng.f32() - 0.7,
    );
    let bare = Vec::from_iter(super::vertex_areas(&mesh, 1.0).iter().map(|areas| areas[3] == 0.0));
    assert!(bare.contains(&true) && bare != mesh.cap && mesh.inside_caps() == bare);
}

#[test]
fn all_256_patterns_hold_inside_the_image_and_at_its_edge() {
    let mut rng = fastrand::Rng::with_seed(1);
    for (pattern, round) in (1..256).flat_map(|pattern| (0..6).map(move |round| (pattern, round))) {
        let pad = round % 2;
        // Equal magnitudes make every ambiguous face a tie.
        let mut magnitude = || if round < 2 { 1.0 } else { rng.f32().powi(3) + 1e-6 };
        checked(&cube(2.0 + 2.0 * pad as f64, [1.0; 3]), Quality::Rough, |voxel| {
            let [x, y, z] = voxel.map(|i| i.wrapping_sub(pad));
            if x < 2 && y < 2 && z < 2 && pattern >> (x + 2 * y + 4 * z) & 1 == 1 {
                -magnitude()
            } else {
                magnitude()
            }
        });
    }
}

#[test]
fn random_fields_hold_across_tiles_and_under_any_affine() {
    let mut rng = fastrand::Rng::with_seed(2);
    let shapes = [[70, 5, 4], [3, 62, 5], [4, 4, 61], [1, 30, 31], [29, 1, 1], [14, 15, 16]];
    for (i, dims) in shapes.into_iter().cycle().take(18).enumerate() {
        let mirror = if i % 2 == 0 { 1.0 } else { -1.0 };
        let grid = centred(dims, [[0.5 * mirror, 0.1, 0.0], [0.0, 0.7, -0.6], [0.2 * mirror, 0.3, 2.0]]);
        let (quality, density) = ([Quality::Rough, Quality::Smooth][i / 9], [0.2, 0.5, 0.9][i / 6]);
        checked(&grid, quality, |_| (rng.f32() - density).powi(3));
    }
}

#[test]
fn ambiguous_cells_have_the_topology_of_the_trilinear_field() {
    const FINE: usize = 48;
    let mut rng = fastrand::Rng::with_seed(3);
    let (mut tunnels, mut agreed, mut total) = (0, 0, 0);
    while total < 60 {
        let corners: [f64; 8] = std::array::from_fn(|_| (rng.f64() - 0.5).powi(3));
        let pattern = (0..8).map(|i| u8::from(corners[i] < 0.0) << i).sum();
        let patch = super::decide::patch(
            pattern,
            &super::decide::signed_values(pattern, |corner| corners[usize::from(corner)] as f32),
        );
        let tunnel = patch.inner.iter().any(|inner| inner.towards.is_some());
        // Tunnels are rare, so they are sought out for half of the cases.
        if pattern == 0 || tunnel != (total % 2 == 0) {
            continue;
        }
        let mesh =
            checked(&cube(2.0, [1.0; 3]), Quality::Rough, |[x, y, z]| corners[x + 2 * y + 4 * z] as f32);
        let fine = Mask::from_fn([FINE + 1; 3], |voxel| {
            let weight = |i: usize| {
                (0..3).map(|a| voxel[a].abs_diff(FINE * (1 - (i >> a & 1))) as f64).product::<f64>()
            };
            (0..8).map(|i| weight(i) * corners[i]).sum::<f64>() < 0.0
        });
        agreed += usize::from(euler(&mesh) == 2 * morphology::topology(&fine).euler);
        (tunnels, total) = (tunnels + usize::from(tunnel), total + 1);
    }
    // The fine sampling misses a neck that is thinner than its own voxels.
    assert!(agreed >= 57, "{agreed} of {total} agree, with {tunnels} tunnels");
}

#[test]
fn agrees_with_the_isosurface_crate() {
    const SIDE: usize = 40;
    struct Source(Torus);
    impl ScalarSource for Source {
        fn sample_scalar(&self, p: Vec3) -> Signed {
            Signed(
                self.0.at([p.x, p.y, p.z].map(|c| f64::from(c) * (SIDE - 1) as f64 - SIDE as f64 / 2.0))[0]
                    as f32,
            )
        }
    }
    let (torus, grid) = (Torus::posed(11.0, 5.0, 4), cube(SIDE as f64, [1.0; 3]));
    let (mut points, mut indices) = (Vec::new(), Vec::new());
    MarchingCubes::<Signed>::new(SIDE)
        .extract(&Sampler::new(&Source(torus)), &mut IndexedVertices::new(&mut points, &mut indices));
    let mesh = checked(&grid, Quality::Rough, |voxel| torus.at(world(&grid, voxel))[0] as f32);
    assert_eq!((mesh.vertices.len(), mesh.triangles.len()), (points.len() / 3, indices.len() / 3));
    for theirs in points.chunks(3) {
        let gap = |ours: &[f32; 3]| {
            (0..3).map(|a| (ours[a] - (theirs[a] * (SIDE - 1) as f32 - SIDE as f32 / 2.0)).abs()).sum()
        };
        // Ours keep 0.01 voxel from the grid's points.
        assert!(mesh.vertices.iter().map(gap).fold(f32::MAX, f32::min) < 0.011);
    }
}

#[test]
fn curvature_of_a_true_distance_is_right_on_a_sheared_grid_at_any_scale() {
    for (quality, scale) in
        [(Quality::Rough, 1.0), (Quality::Smooth, 1.0), (Quality::Rough, 1e-6), (Quality::Smooth, 1e6)]
    {
        let axes =
            [[-0.9, 0.3, 0.0], [0.0, 0.8, 0.2], [0.1, 0.0, 1.1]].map(|row| row.map(|value| value * scale));
        let (grid, torus) = (centred([72, 72, 56], axes), Torus::posed(15.0, 7.0, 5));
        let truth = |point: [f64; 3]| torus.at(point.map(|mm| mm / scale));
        let mesh = checked(&grid, quality, |voxel| (truth(world(&grid, voxel))[0] * scale) as f32);
        let mut squares = [0.0; 3];
        for (i, vertex) in mesh.vertices.iter().enumerate() {
            let [distance, mean, gaussian] = truth(vertex.map(f64::from));
            let errors = [
                distance,
                f64::from(mesh.mean[i]) * scale - mean,
                f64::from(mesh.gaussian[i]) * scale * scale - gaussian,
            ];
            (0..3).for_each(|a| squares[a] += errors[a].powi(2) / mesh.vertices.len() as f64);
        }
        // H is about 0.07, and K about 0.008.
        let [distance, mean, gaussian] = squares.map(f64::sqrt);
        assert!(
            distance < 0.015 && mean < 0.002 && gaussian < 0.0005,
            "{quality:?}: {distance} {mean} {gaussian}"
        );
        assert!(measure::totals(&mesh, scale).unwrap().gauss_bonnet.abs() < 0.02);
    }
}

#[test]
fn a_full_image_is_a_box_of_caps() {
    let mesh = checked(
        &centred([6, 7, 40], [[0.5, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 2.0]]),
        Quality::Smooth,
        |_| -1.0,
    );
    let totals = measure::totals(&mesh, 1.0).unwrap();
    assert_eq!((totals.area, totals.moments), (0.0, None));
    for (found, truth) in
        [(totals.cap_area, 2.0 * (21.0 + 240.0 + 560.0)), (totals.volume, 1680.0), (totals.gauss_bonnet, 2.0)]
    {
        assert!((found - truth).abs() < 1e-4, "{found} for {truth}");
    }
}

#[test]
fn only_triangles_in_a_face_of_the_image_pass_for_caps() {
    let (grid, mut rng) = (cube(6.0, [1.0; 3]), fastrand::Rng::with_seed(6));
    let mesh = checked(&grid, Quality::Smooth, |_| rng.f32() - 0.5);
    for triangle in mesh.triangles.iter().map(|triangle| triangle.map(|vertex| vertex as usize)) {
        let in_face = (0..3)
            .any(|a| [-3.5, 2.5].iter().any(|&face| triangle.iter().all(|&v| mesh.vertices[v][a] == face)));
        assert_eq!(triangle.iter().all(|&vertex| mesh.cap[vertex]), in_face);
    }
}

#[test]
fn a_far_origin_widens_the_clearance_and_then_is_refused() {
    let grid = |origin| {
        Grid::new(
            [8; 3],
            [[0.01, 0.0, 0.0, origin], [0.0, 0.01, 0.0, 0.0], [0.0, 0.0, 0.01, 0.0]],
            Space::Ras,
        )
        .unwrap()
    };
    let mut rng = fastrand::Rng::with_seed(7);
    let (mask, field) = sample(&grid(0.0), |_| (rng.f32() - 0.5).powi(7));
    let far = march(&mask, &field, &grid(1000.0), Quality::Rough).unwrap();
    verify::manifold(&far);
    verify::uncrossed(&[&far]);
    assert_eq!(march(&mask, &field, &grid(1e5), Quality::Rough).unwrap_err().kind(), ErrorKind::Input);
}

/// `SEGMESH_ROUNDS` asks for a longer search than the usual.
fn rounds(usual: u64) -> u64 {
    std::env::var("SEGMESH_ROUNDS").map_or(usual, |text| text.parse().unwrap())
}

/// Turned, perhaps mirrored, with voxels up to ten times as long as wide, and up to 3000 mm from the origin.
fn random_grid(dims: [usize; 3], rng: &mut fastrand::Rng) -> Grid {
    let mut random = || nalgebra::Vector3::from_fn(|_, _| rng.f64() - 0.5);
    let (turn, sides, origin) = (random() * 4.0, random().map(|x| 10.0_f64.powf(x)), random());
    let turn = nalgebra::Rotation3::new(if rng.bool() { turn } else { 0.0 * turn });
    let axes = turn.matrix() * nalgebra::Matrix3::from_diagonal(&sides) * if rng.bool() { 1.0 } else { -1.0 };
    let origin = origin * [0.0, 600.0, 6000.0][rng.usize(..3)];
    Grid::new(dims, [0, 1, 2].map(|r| [axes[(r, 0)], axes[(r, 1)], axes[(r, 2)], origin[r]]), Space::Ras)
        .unwrap()
}

#[test]
fn no_triangles_cross_wherever_a_field_puts_the_vertices() {
    // The first two put a cap's vertices where rounding turns a fan's thinnest triangle over. The third
    // puts two sheets within a rounding of each other, far from the origin.
    for seed in [98, 148, 615].into_iter().chain(0..rounds(10)) {
        let mut rng = fastrand::Rng::with_seed(seed);
        let (grid, power) = (random_grid([12; 3], &mut rng), rng.i32(1..8));
        let (mask, field) =
            sample(&grid, |_| (rng.f32().powi(power) + 1e-6) * if rng.bool() { 1.0 } else { -1.0 });
        verify::uncrossed(&[
            &march(&mask, &field, &grid, [Quality::Rough, Quality::Smooth][rng.usize(..2)]).unwrap()
        ]);
    }
}

#[test]
fn random_masks_keep_the_guarantee_by_every_method() {
    for seed in 0..rounds(12) {
        let mut rng = fastrand::Rng::with_seed(seed);
        let (grid, density) = (random_grid([9, 8, 7], &mut rng), 0.1 + 0.8 * rng.f64());
        let object = segmentation(&grid, |_| rng.f64() < density);
        let method = [Method::Smooth, Method::Exact, Method::Sweep][seed as usize % 3];
        let surface = crate::surface(&object, &Settings { method, ..Settings::default() }).unwrap();
        verify::guarantee(surface.mesh(), &object.mask, &grid);
    }
}
