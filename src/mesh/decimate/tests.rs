//! Decimated meshes against brute force.

use std::collections::{BTreeMap, BTreeSet};

use super::collapse::Limits;
use super::draft::Draft;
use super::links::Links;
use super::*;
use crate::geometry::crossing::crossings;
use crate::geometry::squared_distance;
use crate::mesh::Scalar;
use crate::mesh::joint::tests::{joined, masks};
use crate::testing::shapes::segmentation;
use crate::testing::{on_threads, verify};
use crate::{Grid, Method, Settings, Space};

/// Sheared and mirrored.
fn grid(side: usize) -> Grid {
    let affine = [[0.1, 0.9, 0.0, 10.0], [1.0, -0.1, 0.2, -5.0], [0.0, 0.1, 1.2, 3.0]];
    Grid::new([side; 3], affine, Space::Ras).unwrap()
}

/// Meshes on a grid, with each vertex's number as a scalar.
struct Full(Vec<Mesh>, Grid);

impl Full {
    fn new(mut meshes: Vec<Mesh>, grid: Grid) -> Self {
        for mesh in &mut meshes {
            mesh.scalars =
                vec![Scalar { name: "number", values: (0..mesh.vertices.len()).map(|v| v as f32).collect() }];
        }
        Self(meshes, grid)
    }

    fn decimate(&self, goal: Goal) -> Vec<Decimated> {
        decimate_together(&Vec::from_iter(&self.0), &self.1, goal, &()).unwrap()
    }

    fn triangles(&self) -> usize {
        self.0.iter().map(|mesh| mesh.triangles.len()).sum()
    }
}

fn meshed(side: usize, method: Method, mut inside: impl FnMut(Vector3<f64>) -> bool) -> Full {
    let object = segmentation(&grid(side), |voxel| inside(Vector3::from(voxel).cast()));
    let surface = crate::surface(&object, &Settings { method, ..Settings::default() }).unwrap();
    Full::new(vec![surface.mesh().clone()], grid(side))
}

fn labelled(side: usize, mut label: impl FnMut(Vector3<f64>) -> usize) -> Full {
    let masks = masks([side; 3], |voxel| label(Vector3::from(voxel).cast()));
    Full::new(joined(&masks, &grid(side)), grid(side))
}

fn torus() -> Full {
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
    let links = Links::new(mesh.vertices.len(), mesh.triangles.clone());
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

/// Asserts what is promised of one mesh, and returns the distance by brute force.
fn check(full: &Mesh, (mesh, done, _): &Decimated, goal: Goal) -> f64 {
    assert_eq!((done.vertices, done.triangles), (mesh.vertices.len(), mesh.triangles.len()));
    assert_eq!(topology(mesh), topology(full));
    verify::manifold(mesh);
    assert!(goal.triangles.is_some() || done.moved_mm == 0.0);
    for (v, old) in mesh.scalars[0].values.iter().map(|&number| number as usize).enumerate() {
        let values = |m: &Mesh, v: usize| (m.normals[v], m.mean[v], m.gaussian[v], m.cap[v]);
        assert_eq!(values(mesh, v), values(full, old));
        let moved =
            (Vector3::from(mesh.vertices[v]).cast::<f64>() - Vector3::from(full.vertices[old]).cast()).norm();
        assert!(moved <= if mesh.cap[v] { 0.0 } else { done.moved_mm });
    }
    // A cap across an edge of the image would face a way of its own.
    assert!(caps(full).keys().eq(caps(mesh).keys()));
    let distance = farthest(full, mesh, 3).max(farthest(mesh, full, 6));
    assert!(distance <= done.error_mm + 1e-9, "{distance} is past {done:?}");
    assert!(goal.error.is_none_or(|error| done.error_mm <= error));
    distance
}

/// Decimates one mesh, checks all that is promised, and also returns the distance by brute force.
fn checked(full: &Full, goal: Goal) -> (Decimation, Option<String>, f64) {
    let smaller = full.decimate(goal).remove(0);
    verify::uncrossed(&[&smaller.0]);
    let distance = check(&full.0[0], &smaller, goal);
    (smaller.1, smaller.2, distance)
}

/// For each wall: its triangles, and its V − E + F.
fn walls(meshes: &[&Mesh], grid: &Grid) -> BTreeMap<Wall, (usize, i64)> {
    let complex = Complex::new(meshes, grid);
    let of = |wall: Wall| {
        let own = complex.triangles.iter().zip(&complex.walls).filter(|(_, own)| **own == wall);
        let own = Vec::from_iter(own.map(|(&triangle, _)| triangle));
        let edges =
            own.iter().flat_map(|&[a, b, c]| [(a, b), (b, c), (c, a)]).map(|(a, b)| (a.min(b), a.max(b)));
        let [vertices, edges] =
            [BTreeSet::from_iter(own.as_flattened()).len(), BTreeSet::from_iter(edges).len()];
        (wall, (own.len(), (vertices + own.len()) as i64 - edges as i64))
    };
    BTreeSet::from_iter(complex.walls.iter().copied()).into_iter().map(of).collect()
}

/// Decimates several, and checks each, that none cross, and that every wall keeps its topology.
fn checked_together(full: &Full, goal: Goal) -> Vec<Decimated> {
    let smaller = full.decimate(goal);
    full.0.iter().zip(&smaller).for_each(|(full, smaller)| _ = check(full, smaller, goal));
    let meshes = Vec::from_iter(smaller.iter().map(|(mesh, ..)| mesh));
    verify::uncrossed(&meshes);
    let eulers = |meshes: &[&Mesh]| {
        Vec::from_iter(walls(meshes, &full.1).into_iter().map(|(wall, (_, euler))| (wall, euler)))
    };
    assert_eq!(eulers(&meshes), eulers(&Vec::from_iter(&full.0)));
    smaller
}

/// How often a mesh winds round a point, by solid angles.
fn winding(mesh: &Mesh, point: Vector3<f64>) -> i32 {
    let angle = |&triangle: &[u32; 3]| {
        let [a, b, c] = corners(mesh, triangle).map(|corner| (corner - point).normalize());
        a.dot(&b.cross(&c)).atan2(1.0 + a.dot(&b) + b.dot(&c) + c.dot(&a))
    };
    (mesh.triangles.iter().map(angle).sum::<f64>() / std::f64::consts::TAU).round() as i32
}

#[test]
fn the_bound_holds_and_is_tight_on_a_torus() {
    let full = torus();
    for (error, share) in [(0.05, 0.7), (0.3, 0.15)] {
        let (done, warning, distance) = checked(&full, Goal { error: Some(error), triangles: None });
        assert!(distance > 0.9 * error && warning.is_none(), "{distance}");
        assert!((done.triangles as f64) < share * full.triangles() as f64, "{done:?}");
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
            assert!(done.triangles < full.triangles());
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
    assert_eq!((caps(&full.0[0]).len(), topology(&full.0[0])), (3, vec![2, 2]));
    let (done, ..) = checked(&full, Goal { error: Some(2.0), triangles: None });
    assert!(done.triangles < full.triangles() / 5, "{done:?}");
    checked(&full, Goal { error: Some(0.0), triangles: None });
    let areas = caps(&full.decimate(Goal { error: Some(0.05), triangles: None })[0].0);
    assert!(
        caps(&full.0[0]).values().zip(areas.values()).all(|(a, b)| (a / b - 1.0).abs() < 0.01),
        "{areas:?}"
    );
}

#[test]
fn rims_and_the_edges_of_the_image_are_simplified() {
    let rod = meshed(20, Method::Smooth, |p| (p.x - 9.4).hypot(p.y - 9.7) < 8.0);
    assert!(matches!(
        checked(&rod, Goal { error: None, triangles: Some(60) }),
        (Decimation { triangles: 60, .. }, None, _)
    ));
    let (done, ..) = checked(&meshed(5, Method::Exact, |_| true), Goal { error: Some(0.1), triangles: None });
    assert_eq!(done.triangles, 12);
}

#[test]
fn a_low_count_keeps_the_volume() {
    let full = torus();
    for count in [10, 100, 300] {
        let (done, warning, _) = checked(&full, Goal { error: None, triangles: Some(count) });
        assert!(
            (done.volume_mm3 / volume(&full.0[0]) - 1.0).abs() < 0.002 && done.moved_mm > 0.0,
            "{done:?}"
        );
        assert_eq!(warning.is_some_and(|text| text.contains(&significant(done.error_mm, 3))), count == 10);
    }
    let (done, warning, _) = checked(&full, Goal { error: None, triangles: Some(full.triangles() / 2) });
    assert_eq!((done.moved_mm, warning), (0.0, None));
}

fn thin_shell() -> Full {
    meshed(22, Method::Smooth, |p| (8.2..9.5).contains(&(p - Vector3::repeat(10.4)).norm()))
}

#[test]
fn the_sheets_of_a_thin_shell_stay_apart() {
    let full = thin_shell();
    for (error, triangles) in [(Some(2.0), None), (None, Some(120))] {
        assert!(checked(&full, Goal { error, triangles }).0.triangles < 300);
    }
}

fn specks_in_a_cavity() -> Full {
    let from_middle = |p: Vector3<f64>| (p - Vector3::repeat(11.0)).norm();
    let is_speck = |p: Vector3<f64>| (6.5..7.5).contains(&from_middle(p)) && p.iter().all(|i| i % 3.0 == 2.0);
    labelled(23, |p| if is_speck(p) { 2 } else { usize::from(from_middle(p) > 9.0) })
}

#[test]
fn a_speck_beside_a_surface_stays_on_its_side() {
    let full = specks_in_a_cavity();
    let smaller = checked_together(&full, Goal { error: Some(9.0), triangles: None });
    assert!(topology(&full.0[1]).len() > 10);
    assert!(
        smaller[1].0.vertices.iter().all(|&vertex| winding(&smaller[0].0, Vector3::from(vertex).cast()) == 0)
    );
}

/// The meshes after a draft to an error of `drafted` mm, and after its proof for `proved` mm, with their bounds.
fn drafted(full: &Full, [drafted, proved]: [f64; 2]) -> [Vec<(Mesh, f64)>; 2] {
    let (meshes, floors) = (Vec::from_iter(&full.0), vec![0; full.0.len()]);
    let complex = Complex::new(&meshes, &full.1);
    [false, true].map(|prove| {
        let mut shrinking = Shrinking::new(&meshes, &complex);
        let mut draft = Draft::new(&mut shrinking, &floors);
        while draft.round(Limits::new(drafted, true), 2) > 0 {}
        if prove {
            draft.prove(proved, &()).unwrap();
        }
        let bound = shrinking.links.triangles().map(|(t, _)| shrinking.patches[t].error).fold(0.0, f64::max);
        let left = parted(&shrinking, &complex);
        assert!(left.iter().map(|mesh| mesh.triangles.len()).eq(shrinking.counts));
        left.into_iter().map(|mesh| (mesh, bound)).collect()
    })
}

#[test]
fn a_proof_takes_back_what_is_too_far() {
    let mut random = fastrand::Rng::with_seed(3);
    let rough_and_cut = meshed(12, Method::Smooth, |p| p.norm() < 9.0 + 2.0 * random.f64());
    for full in [torus(), rough_and_cut] {
        let [before, after] = drafted(&full, [1.0, 0.4]).map(|mut meshes| meshes.remove(0));
        let distance = |mesh| farthest(&full.0[0], mesh, 3).max(farthest(mesh, &full.0[0], 6));
        assert!(distance(&before.0) > 0.5 && distance(&after.0) <= after.1 + 1e-9 && after.1 <= 0.4);
        assert!(after.0.triangles.len() < full.triangles());
        assert_eq!(topology(&after.0), topology(&full.0[0]));
        assert!(caps(&full.0[0]).keys().eq(caps(&after.0).keys()));
    }
}

#[test]
fn a_proof_takes_back_crossings_and_what_has_passed_a_speck() {
    let [before, after] = drafted(&thin_shell(), [3.0; 2]).map(|mut meshes| meshes.remove(0).0);
    assert!(!crossings(&before.vertices, &before.triangles).is_empty());
    verify::uncrossed(&[&after]);

    let swallowed = drafted(&specks_in_a_cavity(), [9.0; 2]).map(|meshes| {
        let is_inside = |&&vertex: &&[f32; 3]| winding(&meshes[0].0, Vector3::from(vertex).cast()) != 0;
        meshes[1].0.vertices.iter().filter(is_inside).count()
    });
    assert!(swallowed[0] > 0 && swallowed[1] == 0, "{swallowed:?}");
}

/// Three labels round an axis, cut by the image.
fn thirds() -> Full {
    labelled(16, |p| {
        let from_middle = p - Vector3::new(7.3, 7.6, 4.2);
        let third =
            (from_middle.y + 0.3 * from_middle.z).atan2(from_middle.x).to_degrees().rem_euclid(360.0) / 120.0;
        usize::from(from_middle.norm() < 6.8) * (1 + third as usize)
    })
}

#[test]
fn shared_walls_are_simplified_and_stay_shared() {
    let full = thirds();
    let before = walls(&Vec::from_iter(&full.0), &full.1);
    assert_eq!(before.keys().filter(|wall| matches!(wall.beyond, Beyond::Object(_))).count(), 3);
    let smaller = checked_together(&full, Goal { error: Some(0.5), triangles: None });
    let after = walls(&Vec::from_iter(smaller.iter().map(|(mesh, ..)| mesh)), &full.1);
    assert!(
        before.values().zip(after.values()).all(|(full, left)| 4 * left.0 < full.0),
        "{before:?} {after:?}"
    );
    for (full, (_, done, warning)) in
        full.0.iter().zip(checked_together(&full, Goal { error: None, triangles: Some(300) }))
    {
        assert!(done.triangles <= 300 && warning.is_none(), "{done:?} {warning:?}");
        assert!((done.volume_mm3 / volume(full) - 1.0).abs() <= ALLOWED_CHANGE);
    }
}

#[test]
fn random_labels_keep_their_walls() {
    for seed in [0, 1, 4, 5] {
        let mut random = fastrand::Rng::with_seed(seed);
        let full = labelled(4, |_| random.usize(seed as usize % 2..3 + seed as usize / 4));
        for (error, triangles) in [(Some(0.4), None), (None, Some(4))] {
            let smaller = checked_together(&full, Goal { error, triangles });
            assert!(smaller.iter().map(|(_, done, _)| done.triangles).sum::<usize>() < full.triangles());
        }
    }
}

#[test]
fn threads_change_nothing() {
    for (full, error, count) in [(torus(), Some(0.2), 700), (thirds(), None, 60)] {
        let goal = Goal { error, triangles: Some(count) };
        assert_eq!(on_threads(1, || full.decimate(goal)), on_threads(3, || full.decimate(goal)));
    }
}

#[test]
fn it_can_be_cancelled() {
    let (Full(meshes, grid), stop) = (torus(), |_: &str| std::ops::ControlFlow::Break(()));
    let result = decimate_together(&[&meshes[0]], &grid, Goal { error: Some(0.1), triangles: None }, &stop);
    assert_eq!(result.unwrap_err().kind(), crate::ErrorKind::Cancelled);
}
