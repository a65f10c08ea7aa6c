//! Keeps each object's volume. Flat triangles with their corners on a convex surface lie inside it.

use rayon::prelude::*;

use super::net::{Kind, Net, Snapshot};
use super::source::Vector;
use crate::mesh::complex::{Beyond, Wall};

/// Vertices stay on the surface unless a volume would change by more than this share.
pub const KEPT: f64 = 0.01;
/// They then rise by more and more of their triangles' sag, in this many steps of this size.
const STEPS: usize = 24;
const STEP: f32 = 0.05;

fn objects(wall: Wall) -> impl Iterator<Item = (usize, f64)> {
    let other = if let Beyond::Object(other) = wall.beyond { Some((other as usize, -1.0)) } else { None };
    [(wall.object as usize, 1.0)].into_iter().chain(other)
}

/// Of each of `count` objects.
pub fn volumes(
    count: usize,
    point: impl Fn(u32) -> Vector,
    triangles: &[[u32; 3]],
    walls: &[Wall],
) -> Vec<f64> {
    let (mut volumes, origin) = (vec![0.0; count], point(0).map(f64::from));
    for (triangle, &wall) in triangles.iter().zip(walls) {
        let [a, b, c] = triangle.map(|vertex| point(vertex).map(f64::from) - origin);
        objects(wall).for_each(|(object, sign)| volumes[object] += sign * a.dot(&b.cross(&c)) / 6.0);
    }
    volumes
}

/// For each vertex, the mean sag of its triangles, along their normal. Caps and lines have none.
fn sags(net: &Net, mesh: &Snapshot) -> Vec<Vector> {
    let of_triangle = |(triangle, &wall): (&[u32; 3], &Wall)| {
        let corners = triangle.map(|vertex| mesh.kept[vertex as usize]);
        let [a, b, c] = corners.map(|vertex| net.node(vertex).at);
        let across = (b - a).cross(&(c - a));
        let (centre, foot) = net.below(corners, wall, 0.0);
        (across, across.dot(&(net.source.flat(&foot) - centre)), across.norm())
    };
    let parts: Vec<_> = (&mesh.triangles, &mesh.walls).into_par_iter().map(of_triangle).collect();
    let mut sums = vec![(Vector::zeros(), 0.0, 0.0); mesh.kept.len()];
    for (triangle, (across, volume, area)) in mesh.triangles.iter().zip(parts) {
        for &vertex in triangle {
            let sum = &mut sums[vertex as usize];
            *sum = (sum.0 + across, sum.1 + volume, sum.2 + area);
        }
    }
    let sag = |(&vertex, (across, volume, area)): (&u32, (Vector, f32, f32))| {
        let node = net.node(vertex);
        let is_free = node.kind == Kind::Inner && !node.cap && !node.frozen;
        across
            .try_normalize(0.0)
            .filter(|_| is_free)
            .map_or(Vector::zeros(), |normal| normal * (volume / area))
    };
    mesh.kept.iter().zip(sums).map(sag).collect()
}

/// Lifts the vertices of `mesh` just enough to bring the objects within [`KEPT`] of their `full` volumes.
pub fn lift(net: &Net, mesh: &mut Snapshot, full: &[f64]) {
    let changes = |mesh: &Snapshot| {
        let now = volumes(full.len(), |v| mesh.points[v as usize].into(), &mesh.triangles, &mesh.walls);
        Vec::from_iter(now.iter().zip(full).map(|(now, full)| now / full - 1.0))
    };
    let (mut shares, mut sags_found, first) = (vec![0.0; full.len()], None, changes(mesh));
    for _ in 0..STEPS {
        // An object that one step has taken past its volume is lifted no further.
        let now = changes(mesh);
        let off = Vec::from_iter((0..full.len()).filter(|&i| now[i] * first[i].signum() > KEPT));
        if off.is_empty() {
            return;
        }
        off.into_iter().for_each(|object| shares[object] += STEP);
        let sags = sags_found.get_or_insert_with(|| sags(net, mesh));
        for ((point, &vertex), sag) in mesh.points.iter_mut().zip(&mesh.kept).zip(&*sags) {
            let own = net.links.star(vertex).take(1).flat_map(|blade| objects(blade.wall));
            let share = own.map(|(object, _)| shares[object]).fold(0.0, f32::max);
            *point = (net.node(vertex).at + sag * share).into();
        }
    }
}
