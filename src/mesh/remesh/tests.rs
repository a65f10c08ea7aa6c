//! Even meshes against analytic shapes and brute force.

use std::collections::HashSet;
use std::ops::ControlFlow;

use nalgebra::Vector3;

use super::summary::least_sine;
use super::*;
use crate::geometry::TriangleTree;
use crate::mesh::Scalar;
use crate::mesh::joint::tests::{joined, masks};
use crate::testing::grids::{centred, turned, upright, world};
use crate::testing::shapes::{Point, Torus, phantom, segmentation};
use crate::testing::{on_threads, verify};
use crate::{Length, Method, Segmentation, Settings, measure, surface};

/// Sheared, mirrored, and with unequal sides.
fn skewed(side: usize) -> Grid {
    centred([side; 3], [[0.1, 0.9, 0.0], [1.0, -0.1, 0.2], [0.0, 0.1, 1.3]])
}

fn full(object: &Segmentation) -> Mesh {
    surface(object, &Settings::default()).unwrap().mesh().clone()
}

fn corners(mesh: &Mesh, triangle: [u32; 3]) -> [Point; 3] {
    triangle.map(|vertex| Vector3::from(mesh.vertices[vertex as usize]).cast())
}

/// Remeshes, and asserts all that holds for any input.
fn checked(meshes: &[&Mesh], grid: &Grid, edge: f64) -> Vec<(Mesh, Remeshing)> {
    let results = remesh(meshes, grid, edge, &()).unwrap();
    verify::uncrossed(&Vec::from_iter(results.iter().map(|result| &result.0)));
    for ((even, summary, warnings), full) in results.iter().zip(meshes) {
        verify::manifold(even);
        let [before, after] = [*full, even].map(|mesh| measure::totals(mesh, grid.voxel_size()).unwrap());
        let euler = |mesh: &Mesh| 2 * mesh.vertices.len() as i64 - mesh.triangles.len() as i64;
        assert_eq!((euler(even), after.components.count), (euler(full), before.components.count));
        let change = 100.0 * (after.volume / before.volume - 1.0);
        assert!((change - summary.volume_change_percent).abs() < 1e-2, "{change} {summary:?}");
        assert_eq!(warnings.is_empty(), change.abs() <= 1.0 && summary.least_angle_degrees >= 10.0);
        for triangle in even.triangles.iter().filter(|&&triangle| even.is_cap(triangle)) {
            let indices = corners(even, *triangle).map(|corner| grid.to_index(corner.into()));
            let in_plane = |axis: usize, at: f64| indices.iter().all(|index| (index[axis] - at).abs() < 1e-4);
            assert!((0..3).any(|a| in_plane(a, -0.5) || in_plane(a, grid.dims()[a] as f64 - 0.5)));
        }
    }
    results.into_iter().map(|(mesh, summary, _)| (mesh, summary)).collect()
}

fn even(object: &Segmentation, edge: f64) -> (Mesh, Remeshing) {
    checked(&[&full(object)], &object.grid, edge).remove(0)
}

fn assert_even(summary: &Remeshing) {
    assert!((summary.median_edge_mm / summary.edge_mm - 1.0).abs() < 0.15, "{summary:?}");
    assert!(summary.least_angle_degrees > 25.0 && summary.volume_change_percent.abs() <= 1.0, "{summary:?}");
}

#[test]
fn a_ring_keeps_its_shape_and_curvature_with_shorter_or_longer_edges() {
    let ring = Torus::posed(9.0, 5.0, 3);
    let object = ring.sample(&skewed(36));
    let full = full(&object);
    for edge in [0.8, 1.4] {
        let (mesh, summary) = checked(&[&full], &object.grid, edge).remove(0);
        assert_even(&summary);
        let (errors, before) = (ring.errors(&mesh), ring.errors(&full));
        assert!((0..3).all(|i| errors[i] < 1.1 * before[i]), "{errors:?} {before:?}");
        assert!(summary.lift_mm == 0.0 && summary.error_mm < 0.15 * edge, "{summary:?}");
    }
}

#[test]
fn vertices_lie_on_the_smooth_surface_and_carry_its_values() {
    const RADIUS: f32 = 9.0;
    let object = phantom(&upright(23), |p| p.norm() < RADIUS.into());
    let mut ball = full(&object);
    ball.normals = ball.vertices.iter().map(|&at| Vector3::from(at).normalize().into()).collect();
    ball.vertices = ball.normals.iter().map(|normal| normal.map(|x| RADIUS * x)).collect();
    ball.scalars = vec![Scalar { name: "height", values: ball.vertices.iter().map(|at| at[2]).collect() }];
    let (mesh, summary, _) = remesh(&[&ball], &object.grid, 1.2, &()).unwrap().remove(0);
    for (i, &at) in mesh.vertices.iter().enumerate() {
        // The flat triangles lie about 0.02 mm inside.
        let off = f64::from((Vector3::from(at).norm() - RADIUS).abs());
        assert!(off < 0.002, "{off} {summary:?}");
        assert!((mesh.scalars[0].values[i] - at[2]).abs() < 0.1);
        assert!(Vector3::from(mesh.normals[i]).dot(&Vector3::from(at).normalize()) > 0.999);
    }
}

#[test]
fn the_error_is_that_of_a_dense_search() {
    let object = phantom(&skewed(20), |p| p.norm() < 6.0 + (0.9 * p.x).sin() * (0.7 * p.z).cos());
    let full = full(&object);
    for edge in [0.8, 3.0] {
        let (mesh, summary) = checked(&[&full], &object.grid, edge).remove(0);
        let within = |from: &Mesh, to: &Mesh, reach: f64| {
            let tree = TriangleTree::new(&to.vertices, &to.triangles, 1.0);
            let lattice = (0..=6).flat_map(|i| (0..=6 - i).map(move |j| [i, j].map(|k| f64::from(k) / 6.0)));
            from.triangles.iter().map(|&triangle| corners(from, triangle)).all(|[a, b, c]| {
                lattice.clone().all(|[u, v]| tree.any_within((a + (b - a) * u + (c - a) * v).into(), reach))
            })
        };
        let both = |share: f64| {
            [(&mesh, &full), (&full, &mesh)].iter().all(|(a, b)| within(a, b, share * summary.error_mm))
        };
        assert!(both(1.05) && !both(0.85), "{summary:?}");
    }
}

#[test]
fn caps_stay_flat_and_their_rims_sharp() {
    for grid in [upright(17), turned([17, 19, 13], [1.0, 0.9, 1.4], [0.3, 0.2, 0.1])] {
        // Two faces cut it, and so does the image's edge between them.
        let object = phantom(&grid, |p| (p - Point::from(world(&grid, [3, 9, 2]))).norm() < 7.5);
        let (full, (mesh, summary)) = (full(&object), even(&object, 1.5));
        let [before, after] = [&full, &mesh].map(|mesh| measure::totals(mesh, 1.0).unwrap());
        assert_even(&summary);
        assert!((after.cap_area / before.cap_area - 1.0).abs() < 0.02);
        assert!((after.gauss_bonnet - 2.0).abs() < 0.2, "{}", after.gauss_bonnet);
    }
    let (cube, summary) = even(&segmentation(&upright(8), |_| true), 2.0);
    assert!(summary.error_mm < 1e-5 && cube.cap.iter().all(|&cap| cap), "{summary:?}");
}

#[test]
fn a_thin_part_gets_shorter_edges_and_a_thick_one_does_not() {
    let object = phantom(&turned([50, 30, 30], [1.0; 3], [0.0; 3]), |p| {
        (p + 11.0 * Point::x()).norm() < 12.0
            || ((p.z - 0.1 * p.x).abs() < 1.0 && p.xy().norm() < 23.0 && p.x > 0.0 && p.y.abs() < 11.0)
    });
    let (mesh, summary) = even(&object, 4.0);
    let mean_edge = |keep: &dyn Fn(Point) -> bool| {
        let triangles = mesh.triangles.iter().map(|&triangle| corners(&mesh, triangle));
        let edges = Vec::from_iter(triangles.filter(|[a, ..]| keep(*a)).map(|[a, b, _]| (a - b).norm()));
        edges.iter().sum::<f64>() / edges.len() as f64
    };
    let (thick, thin) =
        (mean_edge(&|p| p.x < -10.0), mean_edge(&|p| p.x > 6.0 && p.x < 16.0 && p.y.abs() < 5.0));
    assert!(thick > 3.3 && thin < 2.4, "{thick} {thin}");
    assert!(summary.least_angle_degrees > 25.0 && summary.volume_change_percent.abs() <= 1.0, "{summary:?}");
}

#[test]
fn a_coarse_mesh_is_lifted_to_keep_its_volume() {
    let object = phantom(&skewed(26), |p| p.norm() < 10.0);
    for edge in [4.0, 1e30] {
        let (_, summary) = even(&object, edge);
        assert!(summary.lift_mm > 0.0 && summary.lift_mm < 1.1 * summary.error_mm, "{summary:?}");
        assert!(summary.volume_change_percent.abs() <= 1.0, "{summary:?}");
    }
}

#[test]
fn noise_keeps_its_topology_and_never_crosses_at_any_scale() {
    for seed in 0..3 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let voxel = [1.0, 1e-7, 1e6][seed as usize % 3];
        let grid = turned([5; 3], [voxel, 0.8 * voxel, 2.0 * voxel], [0.3 * rng.f64(), 0.0, 0.2]);
        let method = [Method::Smooth, Method::Sweep][seed as usize % 2];
        let object = segmentation(&grid, |_| rng.f64() < 0.3 + 0.15 * seed as f64);
        let full = surface(&object, &Settings { method, ..Settings::default() }).unwrap().mesh().clone();
        let (mesh, _) = checked(&[&full], &grid, voxel * (1.0 + 3.0 * rng.f64())).remove(0);
        let poor = mesh.triangles.iter().filter(|&&triangle| least_sine(&mesh, triangle) < 0.35).count();
        assert!(100 * poor < mesh.triangles.len(), "{poor} of {} with seed {seed}", mesh.triangles.len());
    }
}

/// The triangles of `mesh`, by their corners' bits, each from all three corners.
fn turns(mesh: &Mesh) -> HashSet<[[u32; 3]; 3]> {
    let bits = |triangle: &[u32; 3]| triangle.map(|v| mesh.vertices[v as usize].map(f32::to_bits));
    mesh.triangles.iter().map(bits).flat_map(|[a, b, c]| [[a, b, c], [b, c, a], [c, a, b]]).collect()
}

/// The area that two meshes share.
fn contact(first: &Mesh, second: &Mesh) -> f64 {
    let other = turns(second);
    let shared = turns(first).into_iter().filter(|&[a, b, c]| other.contains(&[a, c, b]));
    let point = |bits: [u32; 3]| Vector3::from(bits.map(f32::from_bits)).cast::<f64>();
    shared.map(|corners| corners.map(point)).map(|[a, b, c]| (b - a).cross(&(c - a)).norm() / 6.0).sum()
}

#[test]
fn walls_stay_shared_where_three_objects_and_a_cap_meet() {
    let grid = skewed(20);
    let sector = |voxel| {
        let p = Point::from(world(&grid, voxel));
        let turn = (p.y - 0.3 * p.z + 0.2).atan2(p.x + 0.3) / std::f64::consts::TAU + 0.5;
        usize::from((p - 7.0 * Point::z()).norm() < 7.5) * (1 + (2.999 * turn) as usize)
    };
    let full = joined(&masks(grid.dims(), sector), &grid);
    let even = checked(&Vec::from_iter(&full), &grid, 1.5);
    for (i, j) in [(0, 1), (1, 2), (2, 0)] {
        let (before, after) = (contact(&full[i], &full[j]), contact(&even[i].0, &even[j].0));
        assert!((after / before - 1.0).abs() < 0.06, "{before} {after}");
        assert!(even[i].1.least_angle_degrees > 20.0, "{:?}", even[i].1);
    }
}

#[test]
fn any_label_map_keeps_its_contacts() {
    for seed in 0..2 {
        let (grid, mut rng) = (skewed(3), fastrand::Rng::with_seed(seed));
        let full = joined(&masks(grid.dims(), |_| rng.usize(..4)), &grid);
        let even = checked(&Vec::from_iter(&full), &grid, 0.8 + 2.0 * seed as f64);
        for (i, j) in [(0, 1), (1, 2), (2, 0)] {
            assert_eq!(contact(&full[i], &full[j]) > 0.0, contact(&even[i].0, &even[j].0) > 0.0);
        }
    }
}

/// Runs `test` on the full mesh of an object, before any change.
fn with_net(object: &Segmentation, frozen: impl Fn(&Source) -> Vec<bool>, test: impl FnOnce(&Job, &mut Net)) {
    let mesh = full(object);
    let meshes = [&mesh];
    let complex = Complex::new(&meshes, &object.grid);
    let mut roles = complex.roles();
    let source = Source::new(&complex, &meshes, &roles, 1.0);
    let (job, lines) = (Job::new(&source, 1, 3.0, &()).unwrap(), Lines::new(&source, &mut roles));
    test(&job, &mut Net::new(&source, &lines, &roles, &frozen(&source), job.edge));
}

#[test]
fn a_cavity_that_has_left_its_solid_is_a_fault() {
    let object = phantom(&upright(17), |p| (2.0..6.0).contains(&p.norm()));
    with_net(
        &object,
        |source| vec![false; source.samples.len()],
        |job, net| {
            let mut mesh = net.snapshot();
            assert!(faults(net, &mesh, job.nesting.as_ref()).is_empty());
            mesh.points.iter_mut().filter(|at| Vector3::from(**at).norm() < 4.0).for_each(|at| at[1] += 10.0);
            let [[corner, ..]] = faults(net, &mesh, job.nesting.as_ref())[..] else {
                panic!("not one fault")
            };
            assert!(net.node(corner).at.y > 5.0);
        },
    );
}

#[test]
fn frozen_triangles_stay_as_they_are() {
    let patch = |source: &Source| {
        let mut frozen = vec![false; source.samples.len()];
        freeze(source, vec![0], 2, &mut frozen);
        frozen
    };
    with_net(&phantom(&upright(17), |p| p.norm() < 6.0), patch, |job, net| {
        let frozen = |net: &Net| {
            let triangles = net.links.triangles().map(|(corners, _)| corners.map(|v| *net.node(v)));
            let still = triangles.filter(|corners| corners.iter().all(|node| node.frozen));
            HashSet::<_>::from_iter(still.map(|corners| corners.map(|node| node.at.map(f32::to_bits))))
        };
        let (before, count) = (frozen(net), net.links.count());
        assert!(job.attempt(net).unwrap().is_ok());
        assert!(before.len() > 10 && before.is_subset(&frozen(net)) && net.links.count() < count / 2);
    });
}

#[test]
fn threads_change_nothing() {
    let object = Torus::posed(9.0, 4.0, 1).sample(&upright(26));
    let full = full(&object);
    let [one, three] =
        [1, 3].map(|threads| on_threads(threads, || remesh(&[&full], &object.grid, 1.1, &()).unwrap()));
    assert_eq!(one, three);
}

#[test]
fn an_edge_too_short_is_refused_and_the_work_can_be_cancelled() {
    let object = phantom(&upright(13), |p| p.norm() < 4.0);
    for edge in [1e-3, 1e-300] {
        let settings =
            Settings { remesh: Some(Length::Mm(edge)), memory: Some(1 << 30), ..Settings::default() };
        let error = surface(&object, &settings).err().unwrap();
        assert!(error.kind() == ErrorKind::TooLarge && error.to_string().contains("remesh"), "{error}");
    }
    let full = full(&object);
    assert_eq!(remesh(&[&full], &object.grid, 1e-5, &()).unwrap_err().kind(), ErrorKind::TooLarge);
    let stop = |_: &str| ControlFlow::Break(());
    assert_eq!(remesh(&[&full], &object.grid, 1.0, &stop).unwrap_err().kind(), ErrorKind::Cancelled);
}
