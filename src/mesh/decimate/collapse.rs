//! The mesh as it shrinks, and which of its vertices may go.

use nalgebra::Vector3;

use super::bound::{Excess, Original, Patch, Scratch};
use super::links::{Links, MAX_VALENCE};
use crate::mesh::{Mesh, Scalar};

/// No new triangle has an angle over 170°: the normal of a flatter one says little about the surface.
const MIN_COSINE: f64 = -0.985;
/// Nor is one lower than this share of its longest side. The mesher's own go down to about 0.01.
const MIN_HEIGHT: f64 = 1e-3;
/// A cap's vertex may move along a line that leaves the cap by this slope. Single precision moves a
/// vertex 1000 voxels from the origin by about 1e-4 voxel.
const MAX_CAP_SLOPE: f64 = 1e-3;
/// An edge is priced as if it sagged by this share of its length more, so that flat parts get short edges.
const LENGTH_PRICE: f32 = 2e-3;

pub struct Shrinking<'a> {
    original: Original<'a>,
    pub links: Links,
    /// For each triangle.
    patches: Vec<Patch>,
    pub triangles: usize,
}

/// A collapse that has passed every test.
pub struct Plan {
    edge: u32,
    /// Of the triangles that move, anticlockwise.
    patches: Vec<Patch>,
    /// In mm.
    pub error: f64,
}

impl<'a> Shrinking<'a> {
    pub fn new(mesh: &'a Mesh) -> Self {
        let (original, triangles) = (Original::new(mesh), mesh.triangles.len());
        Self {
            links: original.links.clone(),
            original,
            patches: vec![Patch::default(); triangles],
            triangles,
        }
    }

    fn on_cap(&self, vertex: u32) -> bool {
        self.original.mesh.cap[vertex as usize]
    }

    /// Rims stay as they are, and so the caps keep their outlines and areas.
    pub fn on_rim(&self, vertex: u32) -> bool {
        self.on_cap(vertex) && !self.links.neighbours(vertex).all(|other| self.on_cap(other))
    }

    /// The half-edges whose triangles a collapse moves.
    fn moved(&self, edge: u32) -> impl Iterator<Item = u32> {
        let head = self.links.head(edge);
        self.links.fan(edge).skip(1).filter(move |&other| self.links.apex(other) != head)
    }

    /// The triangle that a half-edge's becomes.
    fn after(&self, edge: u32, moved: u32) -> [u32; 3] {
        [self.links.head(edge), self.links.head(moved), self.links.apex(moved)]
    }

    /// The half-edges that leave a vertex, each after a guess at its collapse's error in mm: how far the new
    /// edges sag below arcs that fit their ends' normals.
    pub fn guesses(&self, vertex: u32) -> impl Iterator<Item = (f32, u32)> {
        let (mut edges, mut sags) = ([0; MAX_VALENCE], [0.0_f32; MAX_VALENCE]);
        let count = self.links.ring(self.links.leaving(vertex), &mut edges).len();
        let mut ends = [[Vector3::<f32>::zeros(); 2]; MAX_VALENCE];
        for (end, &edge) in ends.iter_mut().zip(&edges[..count]) {
            let head = self.links.head(edge) as usize;
            *end = [self.original.mesh.vertices[head].into(), self.original.normals[head]];
        }
        let bend = if self.on_cap(vertex) { 0.0 } else { 1.0 / 8.0 };
        // Each chord of the ring is a new edge of the collapses to both of its ends.
        for i in 0..count {
            for j in i + 2..count - usize::from(i == 0) {
                let ([from, from_normal], [to, to_normal]) = (ends[i], ends[j]);
                let along = to - from;
                let sag = bend * along.dot(&(to_normal - from_normal)).abs() + LENGTH_PRICE * along.norm();
                (sags[i], sags[j]) = (sags[i].max(sag), sags[j].max(sag));
            }
        }
        sags.into_iter().zip(edges).take(count)
    }

    /// Whether a moved triangle has a sound shape, faces outwards, and is a cap just if it was one.
    fn is_sound(&self, edge: u32, moved: u32) -> bool {
        let (original, triangle, tail) = (&self.original, self.after(edge, moved), self.links.tail(edge));
        let [a, b, c] = triangle.map(|corner| original.point(corner));
        let (across, from) = ((b - a).cross(&(c - a)), original.point(tail));
        let before = (b - from).cross(&(c - from));
        let mut squares = [b - a, c - b, a - c].map(|side| side.norm_squared());
        squares.sort_unstable_by(f64::total_cmp);
        let [short, middle, long] = squares;
        let shapely = across.norm() > MIN_HEIGHT * long
            && short + middle - long > 2.0 * MIN_COSINE * (short * middle).sqrt();
        let outwards = across.dot(&before) > 0.0
            && triangle.iter().all(|&corner| across.dot(&original.normal(corner)) > 0.0);
        if !(shapely && outwards) {
            return false;
        }
        if self.on_cap(tail) {
            return before.dot(&(a - from)).abs() <= MAX_CAP_SLOPE * before.norm() * (a - from).norm();
        }
        let written = triangle.iter().map(|&corner| Vector3::from(original.mesh.normals[corner as usize]));
        !triangle.iter().all(|&corner| self.on_cap(corner))
            && across.dot(&written.sum::<Vector3<f32>>().cast()) > 0.0
    }

    fn check(&self, edge: u32, limit: f64, scratch: &mut Scratch) -> Result<Plan, Excess> {
        if !(self.moved(edge).all(|moved| self.is_sound(edge, moved)) && self.links.can_collapse(edge)) {
            return Err(Excess::INFINITY);
        }
        let patches =
            self.moved(edge).map(|moved| self.original.patch(self.after(edge, moved), limit, scratch));
        let patches: Vec<Patch> = patches.collect::<Result<_, _>>()?;
        // The new patches have the old ones' outline. They are the same part of the surface, rather than
        // the rest of it or that part less a knob, if they hold the same vertices and the one that goes.
        let held: u32 = self.links.fan(edge).map(|old| self.patches[old as usize / 3].vertices).sum();
        if patches.iter().map(|patch| patch.vertices).sum::<u32>() != held + 1 {
            return Err(Excess::INFINITY);
        }
        Ok(Plan { edge, error: patches.iter().map(|patch| patch.error).fold(0.0, f64::max), patches })
    }

    /// The likeliest way to remove a vertex that keeps the error within `limit` mm. Collapses that are guessed
    /// to pass `hopeless` mm are not tried.
    pub fn plan(
        &self,
        vertex: u32,
        limit: f64,
        hopeless: f64,
        scratch: &mut Scratch,
    ) -> Result<Plan, Excess> {
        let mut edges: Vec<_> = self.guesses(vertex).collect();
        edges.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut least = Excess::INFINITY;
        for (guess, edge) in edges {
            if f64::from(guess) > hopeless {
                return Err(least.min(guess.into()));
            }
            match self.check(edge, limit, scratch) {
                Ok(plan) => return Ok(plan),
                Err(excess) => least = least.min(excess),
            }
        }
        Err(least)
    }

    /// Carries out a plan, and first visits the neighbours of the vertex that goes. Other vertices may have
    /// gone since it was made, but none of those; the plan is dropped if that has joined two of them.
    pub fn apply(&mut self, plan: &Plan, visit: impl FnMut(u32)) {
        if !self.links.can_collapse(plan.edge) {
            return;
        }
        self.links.neighbours(self.links.tail(plan.edge)).for_each(visit);
        for (moved, &patch) in self.links.fan(plan.edge).skip(1).zip(&plan.patches) {
            self.patches[moved as usize / 3] = patch;
        }
        self.links.collapse(plan.edge);
        self.triangles -= 2;
    }

    /// The mesh that is left, and its error in mm.
    pub fn finish(&self) -> (Mesh, f64) {
        fn pick<T: Copy>(values: &[T], kept: &[u32]) -> Vec<T> {
            kept.iter().map(|&vertex| values[vertex as usize]).collect()
        }
        let full = self.original.mesh;
        let kept: Vec<u32> =
            (0..full.vertices.len() as u32).filter(|&vertex| self.links.has(vertex)).collect();
        let mut numbers = vec![0; full.vertices.len()];
        (0..).zip(&kept).for_each(|(number, &vertex)| numbers[vertex as usize] = number);
        let renumber = |vertex: u32| numbers[vertex as usize];
        let scalar = |scalar: &Scalar| Scalar { name: scalar.name, values: pick(&scalar.values, &kept) };
        let under_resolved = full.under_resolved.iter().copied().filter(|&vertex| self.links.has(vertex));
        let mesh = Mesh {
            space: full.space,
            vertices: pick(&full.vertices, &kept),
            triangles: self.links.triangles().map(|(_, corners)| corners.map(renumber)).collect(),
            normals: pick(&full.normals, &kept),
            mean: pick(&full.mean, &kept),
            gaussian: pick(&full.gaussian, &kept),
            cap: pick(&full.cap, &kept),
            scalars: full.scalars.iter().map(scalar).collect(),
            under_resolved: under_resolved.map(renumber).collect(),
        };
        (mesh, self.links.triangles().map(|(triangle, _)| self.patches[triangle].error).fold(0.0, f64::max))
    }
}
