//! The meshes as they shrink, and which of their vertices may go.

use nalgebra::Vector3;

use super::bound::{self, Excess, Original, Patch};
use super::links::{Links, MAX_VALENCE};
use super::obstacles::{Obstacles, Search, are_apart};
use super::seams::Seams;
use crate::mesh::Mesh;
use crate::mesh::complex::Complex;

/// No new triangle has an angle over 170°: the normal of a flatter one says little about the surface.
pub const MIN_COSINE: f64 = -0.985;
/// Nor is one lower than this share of its longest side. The mesher's own go down to about 0.01.
pub const MIN_HEIGHT: f64 = 1e-3;
/// An edge is priced as if it sagged by this share of its length more, so that flat parts get short edges.
pub const LENGTH_PRICE: f32 = 2e-3;
/// The last step also tries collapses that are guessed to pass the allowed error by up to this factor.
const LAST_HOPE: f64 = 2.0;

/// Vertices and triangles are numbered through all the meshes, so that a shared one has a copy in each.
pub struct Shrinking {
    pub original: Original,
    pub links: Links,
    pub seams: Seams,
    /// None until the draft is proved.
    pub obstacles: Obstacles,
    /// For each vertex: whether it is on a cap, and its normal in the files.
    cap: Vec<bool>,
    pub written: Vec<[f32; 3]>,
    /// For each triangle.
    pub patches: Vec<Patch>,
    /// The triangles that each mesh has left.
    pub counts: Vec<usize>,
}

/// A collapse whose triangles are sound and within the allowed error.
pub struct Plan {
    /// In each mesh that has the vertex.
    edges: Vec<u32>,
    /// Of the triangles that move, edge by edge.
    patches: Vec<Patch>,
    /// In mm.
    pub error: f64,
}

/// Buffers that outlive one plan.
#[derive(Default)]
pub struct Scratch {
    bound: bound::Scratch,
    pub search: Search,
}

/// Errors in mm.
#[derive(Clone, Copy)]
pub struct Limits {
    pub allowed: f64,
    /// Collapses that are guessed to pass this are not tried.
    pub hopeless: f64,
}

impl Limits {
    pub fn new(allowed: f64, last: bool) -> Self {
        Self { allowed, hopeless: if last { LAST_HOPE * allowed } else { allowed } }
    }
}

/// Whether a triangle is fit to replace the one that had its first corner at `from`.
pub fn is_shapely([a, b, c]: [Vector3<f64>; 3], from: Vector3<f64>) -> bool {
    let across = (b - a).cross(&(c - a));
    let [p, q, r] = [b - a, c - b, a - c].map(|side| side.norm_squared());
    let (long, others) = if p >= q.max(r) {
        (p, [q, r])
    } else if q >= r {
        (q, [p, r])
    } else {
        (r, [p, q])
    };
    across.norm() > MIN_HEIGHT * long
        && others[0] + others[1] - long > 2.0 * MIN_COSINE * (others[0] * others[1]).sqrt()
        && across.dot(&(b - from).cross(&(c - from))) > 0.0
}

impl Shrinking {
    pub fn new(meshes: &[&Mesh], complex: &Complex) -> Self {
        fn joined<T: Copy>(meshes: &[&Mesh], values: fn(&Mesh) -> &[T]) -> Vec<T> {
            Vec::from_iter(meshes.iter().map(|mesh| values(mesh))).concat()
        }
        let counts = Vec::from_iter(meshes.iter().map(|mesh| mesh.triangles.len()));
        let (points, mut triangles, mut first) = (joined(meshes, Mesh::vertices), Vec::new(), 0);
        for mesh in meshes {
            triangles.extend(mesh.triangles.iter().map(|corners| corners.map(|vertex| first + vertex)));
            first += mesh.vertices.len() as u32;
        }
        let ((seams, patches), links) = rayon::join(
            || (Seams::new(meshes, complex), vec![Patch::default(); counts.iter().sum()]),
            || Links::new(points.len(), triangles),
        );
        Self {
            obstacles: Obstacles::default(),
            original: Original::new(points, &links),
            links,
            seams,
            cap: joined(meshes, Mesh::cap),
            written: joined(meshes, Mesh::normals),
            patches,
            counts,
        }
    }

    pub fn on_cap(&self, vertex: u32) -> bool {
        self.cap[vertex as usize]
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
            *end = [self.original.points[head].into(), self.original.normals[head].into()];
        }
        // Across the crease of a line, the normals say nothing of the error.
        let flat = self.on_cap(vertex) || !self.seams.is_inner(vertex);
        let bend = if flat { 0.0 } else { 1.0 / 8.0 };
        // Each chord of the ring is a new edge of the collapses to both of its ends.
        for i in 0..count {
            for j in i + 2..count - usize::from(i == 0) {
                let ([from, from_normal], [to, to_normal]) = (ends[i], ends[j]);
                let along = to - from;
                let sag = bend * along.dot(&(to_normal - from_normal)).abs() + LENGTH_PRICE * along.norm();
                (sags[i], sags[j]) = (sags[i].max(sag), sags[j].max(sag));
            }
        }
        let all = sags.into_iter().zip(edges).take(count);
        all.filter(move |&(_, edge)| self.seams.leads(vertex, self.links.head(edge)))
    }

    /// Whether a moved triangle has a sound shape, faces outwards, and is a cap just if it was one.
    fn is_sound(&self, edge: u32, moved: u32) -> bool {
        let (original, triangle) = (&self.original, self.after(edge, moved));
        let corners @ [a, b, c] = triangle.map(|corner| original.point(corner));
        let across = (b - a).cross(&(c - a));
        let [was_cap, is_cap] = [self.links.corners(moved), triangle]
            .map(|corners| corners.iter().all(|&corner| self.on_cap(corner)));
        let written = || triangle.iter().map(|&corner| Vector3::from(self.written[corner as usize]));
        was_cap == is_cap
            && is_shapely(corners, original.point(self.links.tail(edge)))
            && triangle.iter().all(|&corner| across.dot(&original.normal(corner)) > 0.0)
            && (is_cap || across.dot(&written().sum::<Vector3<f32>>().cast()) > 0.0)
    }

    /// Whether a vertex and its copies can go to `to` without meeting any other part of the meshes.
    pub fn is_clear(&self, vertex: u32, to: [f32; 3], search: &mut Search) -> bool {
        let (points, copies) = (&self.original.points, self.seams.copies(vertex));
        copies.clone().all(|copy| self.obstacles.is_clear(points, &self.links, copy, to, search))
            && (self.seams.is_inner(vertex) || are_apart(points, &self.links, copies, to, search))
    }

    /// Whether a collapse keeps the topology and makes no crossing. Other collapses can change the answer.
    fn is_safe(&self, edges: &[u32], search: &mut Search) -> bool {
        let [vertex, head, _] = self.links.corners(edges[0]);
        edges.iter().all(|&edge| self.links.can_collapse(edge))
            && self.seams.are_kept(&self.links, edges)
            && self.is_clear(vertex, self.original.points[head as usize], search)
    }

    fn check(&self, edge: u32, limit: f64, scratch: &mut Scratch) -> Result<Plan, Excess> {
        let is_sound = |&edge: &u32| self.links.moved(edge).all(|moved| self.is_sound(edge, moved));
        let edges = self.seams.edges(&self.links, edge).filter(|edges| edges.iter().all(is_sound));
        let edges = edges.ok_or(Excess::INFINITY)?;
        let mut patches = Vec::with_capacity(8);
        for &edge in &edges {
            let mut held = 0;
            for moved in self.links.moved(edge) {
                let patch = self.original.patch(self.after(edge, moved), limit, &mut scratch.bound)?;
                held += patch.vertices;
                patches.push(patch);
            }
            // The new patches have the old ones' outline. They are the same part of the surface, rather than
            // the rest of it or that part less a knob, if they hold the same vertices and the one that goes.
            if held
                != 1 + self.links.fan(edge).map(|old| self.patches[old as usize / 3].vertices).sum::<u32>()
            {
                return Err(Excess::INFINITY);
            }
        }
        Ok(Plan { edges, error: patches.iter().map(|patch| patch.error).fold(0.0, f64::max), patches })
    }

    /// The likeliest way to remove a vertex within the limits. Few are unsafe, and [`Shrinking::apply`]
    /// refuses those, so they are passed over here only if `wary`.
    pub fn plan(
        &self,
        vertex: u32,
        limits: Limits,
        wary: bool,
        scratch: &mut Scratch,
    ) -> Result<Plan, Excess> {
        let mut edges = [(0.0, 0); MAX_VALENCE];
        let count = edges.iter_mut().zip(self.guesses(vertex)).map(|(slot, guess)| *slot = guess).count();
        let mut least = Excess::INFINITY;
        for tried in 0..count {
            // The first usually serves, so they are not sorted beforehand.
            let best =
                (tried + 1..count).fold(tried, |best, i| if edges[i].0 < edges[best].0 { i } else { best });
            edges[tried..=best].rotate_right(1);
            let (guess, edge) = edges[tried];
            if f64::from(guess) > limits.hopeless {
                return Err(least.min(guess.into()));
            }
            match self.check(edge, limits.allowed, scratch) {
                Ok(plan) if wary && !self.is_safe(&plan.edges, &mut scratch.search) => {}
                Ok(plan) => return Ok(plan),
                Err(excess) => least = least.min(excess),
            }
        }
        Err(least)
    }

    /// Carries out a plan, and first visits the neighbours of the vertex that goes. Other vertices may have
    /// gone since it was made, but none of those. Returns false if it is not safe.
    pub fn apply(&mut self, plan: &Plan, search: &mut Search, mut visit: impl FnMut(u32)) -> bool {
        let [vertex, head, _] = self.links.corners(plan.edges[0]);
        if !self.is_safe(&plan.edges, search) {
            return false;
        }
        self.seams.remove(vertex, head);
        let (mut patches, mut buffer) = (plan.patches.iter(), [0; MAX_VALENCE]);
        for &edge in &plan.edges {
            let (tail, fan) = (self.links.tail(edge), self.links.ring(edge, &mut buffer));
            fan.iter().for_each(|&side| visit(self.seams.first(self.links.head(side))));
            self.links.collapse(edge);
            self.counts[self.seams.object(tail)] -= 2;
            let [first, moved @ .., last] = fan else { unreachable!("a vertex has three edges or more") };
            [*first, *last].into_iter().for_each(|gone| self.obstacles.remove(gone / 3));
            for (&mut moved, &patch) in moved.iter_mut().zip(&mut patches) {
                self.patches[moved as usize / 3] = patch;
                self.obstacles.update(&self.original.points, &self.links, moved / 3);
            }
        }
        true
    }
}
