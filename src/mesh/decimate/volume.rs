//! Gives a coarse mesh its volume back.
//!
//! Triangles between points of a convex surface lie inside it. Each vertex moves the way that changes the volume
//! fastest, in proportion to the error of its triangles, so flat parts stay. No point of a triangle moves further
//! than its corners, so adding their moves to its error keeps that a bound.

use nalgebra::Vector3;

use super::collapse::{Shrinking, is_shapely};
use super::obstacles::Search;
use crate::Mesh;

/// A mesh keeps its vertices in place unless its volume is off by more than this share...
pub const ALLOWED_CHANGE: f64 = 0.02;
/// ...and otherwise they move until it is off by less than this.
const SETTLED: f64 = 1e-3;
/// Each pass makes up for the vertices that could not move in the last, and for what neighbours took.
const PASSES: usize = 12;

/// The volume within closed surfaces, in mm³.
fn enclosed(points: &[[f32; 3]], mut triangles: impl Iterator<Item = [u32; 3]>) -> f64 {
    let point = |vertex: u32| Vector3::from(points[vertex as usize]).cast::<f64>();
    // The first triangle's cone has no volume, since the apex is one of its corners.
    let Some(apex) = triangles.next().map(|corners| point(corners[0])) else { return 0.0 };
    triangles
        .map(|corners| corners.map(|corner| point(corner) - apex))
        .map(|[a, b, c]| a.dot(&b.cross(&c)) / 6.0)
        .sum()
}

pub fn volume(mesh: &Mesh) -> f64 {
    enclosed(&mesh.vertices, mesh.triangles.iter().copied())
}

struct Mover<'a> {
    mesh: &'a mut Shrinking,
    /// In mm.
    allowed_error: f64,
    /// For each vertex, its offset from its place in the full mesh.
    moves: Vec<Vector3<f32>>,
    search: Search,
}

impl Mover<'_> {
    fn volume(&self, object: usize) -> f64 {
        let Shrinking { links, original, seams, .. } = &*self.mesh;
        let edges = seams.vertices(object).flat_map(|vertex| links.around(vertex));
        enclosed(&original.points, edges.filter(|edge| edge % 3 == 0).map(|edge| links.corners(edge)))
    }

    fn errors(&self, vertex: u32) -> impl Iterator<Item = f64> {
        self.mesh.links.around(vertex).map(|edge| self.mesh.patches[edge as usize / 3].error)
    }

    /// A vertex's move for one unit of effort, and the volume that this adds.
    fn push(&self, vertex: u32) -> (Vector3<f64>, f64) {
        let Shrinking { links, original, .. } = &*self.mesh;
        let across = |edge: u32| {
            let [a, b, c] = links.corners(edge).map(|corner| original.point(corner));
            (b - a).cross(&(c - a)) / 6.0
        };
        let gradient: Vector3<f64> = links.around(vertex).map(across).sum();
        let error = self.errors(vertex).sum::<f64>() / self.errors(vertex).count() as f64;
        let push = gradient.try_normalize(0.0).unwrap_or_default() * error;
        (push, push.dot(&gradient))
    }

    /// Moves a vertex and its copies, if that is safe.
    fn shift(&mut self, vertex: u32, by: Vector3<f64>) -> bool {
        let from = self.mesh.original.point(vertex);
        let to = (from + by).cast::<f32>();
        let moved = self.moves[vertex as usize] + (to.cast::<f64>() - from).cast();
        let Shrinking { links, original, seams, .. } = &*self.mesh;
        let is_sound = |edge: u32| {
            is_shapely([to.cast(), original.point(links.head(edge)), original.point(links.apex(edge))], from)
        };
        let slack = self.allowed_error - length(moved);
        let copies = Vec::from_iter(seams.copies(vertex));
        let fits =
            |&copy: &u32| links.around(copy).all(is_sound) && self.errors(copy).all(|error| error <= slack);
        if !(copies.iter().all(fits) && self.mesh.is_clear(vertex, to.into(), &mut self.search)) {
            return false;
        }
        let Shrinking { links, original, obstacles, .. } = &mut *self.mesh;
        for copy in copies {
            (original.points[copy as usize], self.moves[copy as usize]) = (to.into(), moved);
            links.around(copy).for_each(|edge| obstacles.update(&original.points, links, edge / 3));
        }
        true
    }

    /// Tries to add `missing` mm³ to a mesh. Its caps stay in the image's faces.
    fn inflate(&mut self, object: usize, missing: f64) {
        let is_free = |&vertex: &u32| self.mesh.links.has(vertex) && !self.mesh.on_cap(vertex);
        let free = self.mesh.seams.vertices(object).filter(is_free);
        let pushes = Vec::from_iter(free.map(|vertex| (vertex, self.push(vertex))));
        // No pass moves a vertex by more than its triangles' error.
        let effort = (missing / pushes.iter().map(|(_, (_, gain))| gain).sum::<f64>()).clamp(-1.0, 1.0);
        for (vertex, (push, _)) in pushes.into_iter().filter(|(_, (_, gain))| *gain > 0.0) {
            _ = self.shift(vertex, push * effort) || self.shift(vertex, push * (effort / 4.0));
        }
    }
}

/// Rounded up, since it is part of a bound.
fn length(moved: Vector3<f32>) -> f64 {
    moved.cast::<f64>().norm() * (1.0 + 1e-5)
}

/// Brings the meshes that have strayed from their full `volumes` back, within an error in mm. Returns how far
/// each vertex has moved.
pub fn restore(mesh: &mut Shrinking, volumes: &[f64], allowed_error: f64) -> Vec<f64> {
    let moves = vec![Vector3::zeros(); mesh.original.points.len()];
    let mut mover = Mover { mesh, allowed_error, moves, search: Search::default() };
    let mut margins = vec![ALLOWED_CHANGE; volumes.len()];
    for _ in 0..PASSES {
        let mut settled = true;
        for (object, (&full, margin)) in volumes.iter().zip(&mut margins).enumerate() {
            let missing = full - mover.volume(object);
            if missing.abs() > *margin * full {
                mover.inflate(object, missing);
                (*margin, settled) = (SETTLED, false);
            }
        }
        if settled {
            break;
        }
    }
    mover.moves.into_iter().map(length).collect()
}
