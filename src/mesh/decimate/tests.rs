//! Decimated meshes against brute force.

use std::collections::{BTreeMap, BTreeSet};

use super::links::Links;
use super::*;
use crate::geometry::squared_distance;
use crate::mesh::Scalar;
use crate::testing::on_threads;
use crate::testing::shapes::segmentation;
use crate::{Grid, Method, Settings, Space};

/// On a sheared, mirrored grid, with each vertex's number as a scalar.
fn meshed(side: usize, method: Method, mut inside: impl FnMut(Vector3<f64>) -> bool) -> Mesh {
    let affine = [[0.1, 0.9, 0.0, 10.0], [1.0, -0.1, 0.2, -5.0], [0.0, 0.1, 1.2, 3.0]];
    let grid = Grid::new([side; 3], affine, Space::Ras).unwrap();
    let object = segmentation(&grid, |voxel| inside(Vector3::from(voxel).cast()));
    let mut mesh =
        crate::surface(&object, &Settings { method, ..Settings::default() }).unwrap().mesh().clone();
    mesh.scalars =
        vec![Scalar { name: "number", values: (0..mesh.vertices.len()).map(|v| v as f32).collect() }];
    mesh
}

fn torus() -> Mesh {
    meshed(24, Method::Smooth, |p| ((p.x - 11.3).hypot(p.y - 11.6) - 7.0).hypot(p.z - 9.2) < 3.2)
}

fn corners(mesh: &Mesh, triangle: [u32; 3]) -> [Vector3<f64>; 3] {
    triangle.map(|vertex| Vector3::from(mesh.vertices[vertex as usize]).cast())
}

/// The largest distance to `to` from a lattice of points on each triangle of `from`.
fn farthest(from: &Mesh, to: &Mesh, steps: u32) -> f64 {
    let targets: Vec<_> = to.triangles.iter().map(|&triangle| corners(to, triangle)).collect();
    let (mut worst, mut nearest) = (0.0, 0);
    for [a, b, c] in from.triangles.iter().map(|&triangle| corners(from, triangle)) {
        for (i, j) in (0..=steps).flat_map(|i| (0..=steps - i).map(move |j| (i, j))) {
            let point = a + ((b - a) * f64::from(i) + (c - a) * f64::from(j)) / f64::from(steps);
            let squared = |target: usize| squared_distance(point, targets[target]);
            // Any triangle nearer than the worst so far settles a point, and the last one's neighbours are likely.
            let outwards =
                (0..=targets.len()).map(|k| if k % 2 == 0 { k / 2 } else { targets.len() - k / 2 - 1 });
            match outwards.map(|k| (nearest + k) % targets.len()).find(|&target| squared(target) <= worst) {
                Some(target) => nearest = target,
                None => worst = (0..targets.len()).map(squared).fold(f64::INFINITY, f64::min),
            }
        }
    }
    worst.sqrt()
}

/// V − E + F of each separate surface, sorted. The mesh must be a closed, oriented manifold.
fn topology(mesh: &Mesh) -> Vec<i64> {
    let edges: BTreeSet<_> = mesh.triangles.iter().flat_map(|&[a, b, c]| [(a, b), (b, c), (c, a)]).collect();
    assert_eq!(edges.len(), 3 * mesh.triangles.len());
    assert!(edges.iter().all(|&(a, b)| a != b && edges.contains(&(b, a))));
    let links = Links::new(mesh.vertices.len(), &mesh.triangles);
    let (mut unseen, mut eulers) = ((0..mesh.vertices.len() as u32).collect::<BTreeSet<_>>(), Vec::new());
    while let Some(first) = unseen.pop_first() {
        let (mut pending, mut sixfold) = (vec![first], 0);
        while let Some(vertex) = pending.pop() {
            let valence = links.around(vertex).count();
            assert!(valence >= 3 && valence == edges.range((vertex, 0)..(vertex + 1, 0)).count());
            sixfold += 6 - valence as i64;
            pending.extend(links.neighbours(vertex).filter(|other| unseen.remove(other)));
        }
        eulers.push(sixfold / 6);
    }
    eulers.sort_unstable();
    eulers
}

/// The area of the caps that face each way.
fn caps(mesh: &Mesh) -> BTreeMap<[i32; 3], f64> {
    let mut areas = BTreeMap::new();
    for &triangle in mesh.triangles.iter().filter(|&&triangle| mesh.is_cap(triangle)) {
        let [a, b, c] = corners(mesh, triangle);
        let across = (b - a).cross(&(c - a));
        *areas.entry(across.normalize().map(|x| x.round() as i32).into()).or_default() += across.norm() / 2.0;
    }
    areas
}

/// Decimates, checks all that is promised, and also returns the distance by brute force.
fn checked(full: &Mesh, goal: Goal) -> (Decimation, Option<String>, f64) {
    let (mesh, done, warning) = decimate(full, goal);
    assert_eq!((done.vertices, done.triangles), (mesh.vertices.len(), mesh.triangles.len()));
    assert_eq!(topology(&mesh), topology(full));
    for (v, old) in mesh.scalars[0].values.iter().map(|&number| number as usize).enumerate() {
        let values = |m: &Mesh, v: usize| (m.vertices[v], m.normals[v], m.mean[v], m.gaussian[v], m.cap[v]);
        assert_eq!(values(&mesh, v), values(full, old));
    }
    assert!(
        mesh.triangles
            .iter()
            .map(|&t| corners(&mesh, t))
            .all(|[a, b, c]| (b - a).cross(&(c - a)).norm() > 0.0)
    );
    let (before, after) = (caps(full), caps(&mesh));
    assert!(before.keys().eq(after.keys()));
    assert!(before.values().zip(after.values()).all(|(a, b)| (a - b).abs() < 1e-3), "{before:?} {after:?}");
    let distance = farthest(full, &mesh, 3).max(farthest(&mesh, full, 6));
    assert!(distance <= done.error_mm + 1e-9, "{distance} is past {done:?}");
    assert!(goal.error.is_none_or(|error| done.error_mm <= error));
    (done, warning, distance)
}

#[test]
fn the_bound_holds_and_is_tight_on_a_torus() {
    let full = torus();
    for (error, share) in [(0.05, 0.7), (0.3, 0.15)] {
        let (done, warning, distance) = checked(&full, Goal { error: Some(error), triangles: None });
        assert!(distance > 0.9 * error && warning.is_none(), "{distance}");
        assert!((done.triangles as f64) < share * full.triangles.len() as f64, "{done:?}");
    }
}

#[test]
fn the_bound_and_the_topology_hold_on_noise() {
    for seed in 0..12 {
        let mut random = fastrand::Rng::with_seed(seed);
        let (method, density) =
            ([Method::Smooth, Method::Exact][seed as usize % 2], 0.1 + 0.07 * seed as f64);
        let full = meshed(7, method, |_| random.f64() < density);
        for error in [Some(0.1), Some(0.5), None] {
            let (done, ..) = checked(&full, Goal { error, triangles: Some(4) });
            assert!(done.triangles < full.triangles.len());
        }
    }
}

#[test]
fn a_count_is_met_or_warned_of() {
    let full = torus();
    let reach = |error, count| checked(&full, Goal { error, triangles: Some(count) });
    assert!(matches!(reach(None, 301), (Decimation { triangles: 300, .. }, None, _)));
    assert!(matches!(reach(None, 1 << 20), (Decimation { error_mm: 0.0, .. }, None, _)));
    // No torus has fewer than 14 triangles.
    assert!(matches!(reach(None, 10), (Decimation { triangles: 14..100, .. }, Some(_), _)));
    assert!(reach(Some(0.01), 300).1.unwrap().contains("allowed error"));
}

#[test]
fn caps_stay_flat_round_a_corner_of_the_image_and_a_speck_survives() {
    let full = meshed(16, Method::Smooth, |p| p.norm() < 11.5 || p == Vector3::repeat(13.0));
    assert_eq!((caps(&full).len(), topology(&full)), (3, vec![2, 2]));
    let (done, ..) = checked(&full, Goal { error: Some(2.0), triangles: None });
    assert!(done.triangles < full.triangles.len() / 5, "{done:?}");
    checked(&full, Goal { error: Some(0.0), triangles: None });
}

#[test]
fn threads_change_nothing() {
    let (full, goal) = (torus(), Goal { error: Some(0.2), triangles: Some(700) });
    assert_eq!(on_threads(1, || decimate(&full, goal)), on_threads(3, || decimate(&full, goal)));
}
