//! A mesh as graphs of ever larger cubes.

use fearless_simd::{Simd, prelude::*};

use super::frame::Frame;
use super::graph::{Graph, Links};
use super::pieces::{Node, Pieces, RUN, Touching, each};
use super::row::{Row, Vector};
use crate::mesh::{Mesh, for_each_batch, vertex_areas};
use crate::simd::eights::{Indices, look_up};

/// The side of the smallest cubes, which hold about five vertices each.
pub const FINEST: f32 = 2.0;
const TRIANGLES: usize = 4 * RUN;

/// The vertices, each with a third of its triangles off the caps.
struct Vertices<'a> {
    mesh: &'a Mesh,
    frame: &'a Frame,
    /// The vector area, and the area.
    areas: Vec<[f32; 4]>,
}

impl Pieces for Vertices<'_> {
    const CONTACTS: usize = 3 * TRIANGLES;

    fn count(&self) -> usize {
        self.areas.len()
    }

    #[inline(always)]
    fn piece(&self, index: usize) -> Node {
        Node { centre: self.frame.place(self.mesh.vertices[index]), area: self.areas[index][3], spread: 0.0 }
    }

    fn places(&self, first: usize) -> impl Iterator<Item = (Vector, bool)> {
        let (frame, vertices) = (*self.frame, self.mesh.vertices[first..].iter().zip(&self.areas[first..]));
        vertices.map(move |(&vertex, areas)| (frame.place(vertex), areas[3] == 0.0))
    }

    fn runs(&self) -> usize {
        self.mesh.triangles.len().div_ceil(TRIANGLES)
    }

    #[inline(always)]
    fn contacts<S: Simd>(&self, simd: S, run: usize, cubes: &[u32], mut visit: impl FnMut(Touching<S>)) {
        let (triangles, cap) = (&self.mesh.triangles[run * TRIANGLES..], &self.mesh.cap[..]);
        for_each_batch(
            simd,
            &triangles[..TRIANGLES.min(triangles.len())],
            #[inline(always)]
            |batch| {
                let used = batch.used() & batch.by_flags(cap, [1.0, 1.0, 1.0, 0.0]).simd_gt(0.0);
                let ([a, b, c], [i, j, k]) = (batch.vertices(), batch.words(cubes));
                visit(Touching { pieces: [a, b], cubes: [i, j], used });
                visit(Touching { pieces: [b, c], cubes: [j, k], used });
                visit(Touching { pieces: [c, a], cubes: [k, i], used });
            },
        );
    }
}

/// What the mesh itself has at a node of the finest graph.
pub struct Own {
    /// The vector area.
    pub area: Vector,
    /// Of H.
    pub mean: f32,
    pub variance: f32,
    /// The share of the area with no curvature at all, which only the face of a box has.
    pub flat: f32,
}

pub struct Pyramid {
    /// Each has cubes of twice the side of the one before.
    pub graphs: Vec<Graph>,
}

impl Pyramid {
    /// With what the mesh has at each node, and the area of each vertex.
    pub fn new(mesh: &Mesh, frame: &Frame, height: usize) -> (Self, Vec<Own>, Vec<f32>) {
        let vertices = Vertices { mesh, frame, areas: vertex_areas(mesh, frame.unit) };
        let mut graphs = vec![Graph::new(&vertices, frame, FINEST)];
        let row = |vertex: usize| {
            let [x, y, z, area] = vertices.areas[vertex];
            let (mean, counted) = (mesh.mean[vertex] * frame.unit, if mesh.cap[vertex] { 0.0 } else { area });
            let flat = if mean == 0.0 { counted } else { 0.0 };
            Row::new(
                Vector::new(counted, flat, 0.0),
                Vector::new(x, y, z),
                [counted * mean, counted * mean * mean],
            )
        };
        let areas = || each(vertices.count(), |vertex| vertices.areas[vertex][3]);
        let (sums, areas) = rayon::join(|| graphs[0].gather(row), areas);
        let own = each(sums.len(), |node| {
            let means = sums[node] * sums[node].point().x.max(1e-12).recip();
            let [mean, square] = means.numbers();
            Own {
                area: sums[node].direction(),
                mean,
                variance: (square - mean * mean).max(0.0),
                flat: means.point().y,
            }
        });
        drop((vertices, sums));
        for _ in 1..height {
            let finer = &graphs[graphs.len() - 1];
            graphs.push(Graph::new(finer, frame, 2.0 * finer.side));
        }
        (Self { graphs }, own, areas)
    }

    /// The node of each vertex, and the links of each node.
    pub fn into_finest(mut self) -> (Vec<u32>, Links) {
        let Graph { owners, links, .. } = self.graphs.swap_remove(0);
        (owners, links)
    }

    /// The nodes of graph `to` that hold `nodes` of graph `from`.
    #[inline(always)]
    pub fn ancestors(&self, nodes: Indices, from: usize, to: usize) -> Indices {
        self.graphs[from + 1..=to].iter().fold(nodes, |nodes, graph| look_up(&graph.owners, nodes))
    }
}
