//! A surface as a graph with a Laplacian. Links follow the surface, so the two sides of a plate never mix.

use fearless_simd::{Level, Simd, mask32x8, prelude::*, u32x8};
use rayon::prelude::*;

use super::frame::Frame;
use super::pieces::{Border, Node, Pieces, RUN, Touching, cluster, each, merge};
use super::row::{Row, Vector};
use crate::parallel::{Blank, filled, fold};
use crate::simd::bounded::BoundedVec;
use crate::simd::eights::{Indices, Vectors, Wide, four_columns, look_up};
use crate::simd::{dispatch, prefetch};

/// No eigenvalue of the Laplacian exceeds this over the cubes' side squared. A square lattice has 8.
const STIFFNESS: f32 = 8.0;
/// Nodes count as at least this many sides apart, or some would be tied hard to a neighbour.
const NEAREST: f32 = 0.6;
/// Each node has room for this many links, so that no loop over them has a length to mispredict.
pub const LINKS: usize = 8;

/// Where each node's links lead. Those that it does not need lead back to it, with no weight.
pub type Links = BoundedVec<LINKS>;

pub struct Graph {
    /// Of the cubes.
    pub side: f32,
    pub nodes: Vec<Node>,
    pub links: Links,
    /// Of each node's links.
    pub weights: Vec<Row>,
    /// The node of each piece that the graph was made from.
    pub owners: Vec<u32>,
    /// The Laplacian at a node is Σ weight × difference / mass. A mass is an area, raised for small nodes.
    pub masses: Vec<f32>,
}

impl Pieces for Graph {
    const CONTACTS: usize = LINKS * RUN;

    fn count(&self) -> usize {
        self.nodes.len()
    }

    fn piece(&self, index: usize) -> Node {
        self.nodes[index]
    }

    fn places(&self, first: usize) -> impl Iterator<Item = (Vector, bool)> {
        self.nodes[first..].iter().map(|node| (node.centre, node.area == 0.0))
    }

    fn runs(&self) -> usize {
        self.count().div_ceil(RUN)
    }

    #[inline(always)]
    fn contacts<S: Simd>(&self, simd: S, run: usize, cubes: &[u32], mut visit: impl FnMut(Touching<S>)) {
        let nodes = run * RUN..self.count().min((run + 1) * RUN);
        for (node, links) in nodes.clone().zip(self.links.all().part(nodes).iter()) {
            visit(Touching {
                pieces: [u32x8::splat(simd, node as u32), u32x8::load_array_ref(simd, links.indices())],
                cubes: [
                    u32x8::splat(simd, cubes[node]),
                    u32x8::from_fn(simd, |link| *links.get(cubes, link)),
                ],
                used: mask32x8::splat(simd, true),
            });
        }
    }
}

/// Among a node's links, the place of that to `other`, or else of a spare one: all bits in that lane, and none in the
/// rest. Unlike a mask, that is never compiled to a masked store, which is slow on AMD's processors.
#[inline(always)]
fn place<S: Simd>(to: u32x8<S>, own: u32, other: u32) -> Option<u32x8<S>> {
    static LANES: [u32; 2 * LINKS] = [0, 0, 0, 0, 0, 0, 0, u32::MAX, 0, 0, 0, 0, 0, 0, 0, 0];
    let matches = (to.simd_eq(other) | to.simd_eq(own)).to_bitmask();
    let lanes = &LANES[LINKS - 1 - matches.trailing_zeros() as usize % LINKS..][..LINKS];
    (matches != 0).then_some(u32x8::from_slice(to.simd, lanes))
}

/// Links weighted by the area along each border. A node with too many leaves out short ones. Which those are
/// follows from the order, so one thread does it.
fn link(count: usize, runs: Vec<[Vec<Border>; 2]>) -> (Links, Vec<Row>) {
    let (mut all, mut weights) = (each(count, |node| [node as u32; LINKS]), filled(count, Row::default()));
    dispatch!(Level::new(), simd => {
        let (links, areas) = (&mut all[..], &mut weights[..count]);
        for run in (0..2).flat_map(|kind| runs.iter().map(move |run| &run[kind])) {
            /// Borders whose nodes are fetched ahead.
            const AHEAD: usize = 24;
            for (i, &([a, b], area)) in run.iter().enumerate() {
                for node in run.get(i + AHEAD).map_or([a, b], |later| later.0) {
                    prefetch(simd, links, node as usize);
                    prefetch(simd, areas, node as usize);
                }
                let to = [u32x8::load_array_ref(simd, &links[a as usize]), u32x8::load_array_ref(simd, &links[b as usize])];
                let (Some(first), Some(second)) = (place(to[0], a, b), place(to[1], b, a)) else { continue };
                // Whole vectors are written, since the next search would have to wait for a single number.
                for (own, other, to, there) in [(a as usize, b, to[0], first), (b as usize, a, to[1], second)] {
                    (to & !there | there & other).store_array(&mut links[own]);
                    let so_far = Wide::load_array_ref(simd, &areas[own].0);
                    (so_far + (there & area.to_bits()).bitcast::<Wide<_>>()).store_array(&mut areas[own].0);
                }
            }
        }
        (Links::new(all), weights)
    })
}

/// Turns the areas along the borders into the Laplacian's weights, and returns the masses.
fn weigh(nodes: &[Node], links: &Links, weights: &mut [Row], side: f32) -> Vec<f32> {
    let degree = |weights: &Row| weights.0.iter().sum::<f32>();
    // Each node's area is shared out among its borders, so that Σ weight × length² = 4 area, as in a plane.
    let ends = each(nodes.len(), |node| {
        let Node { centre, area, .. } = nodes[node];
        [centre.x, centre.y, centre.z, area / degree(&weights[node]).max(1e-12)]
    });
    let mut masses = Blank::new(nodes.len());
    (weights.par_chunks_mut(RUN), masses.par_chunks_mut(RUN)).into_par_iter().enumerate().for_each(|(run, (weights, masses))| {
        let (own, ends) = (run * RUN..run * RUN + weights.len(), &ends[..]);
        let inputs = links.all().part(own.clone()).iter().zip(&ends[own.clone()]).zip(&nodes[own]);
        dispatch!(Level::new(), simd => for (((links, &[x, y, z, scale]), node), (weights, mass)) in inputs.zip(weights.iter_mut().zip(masses)) {
            let others = four_columns(simd, |link| &links.get(ends, link)[..]);
            let step = Vectors::of(&others) - Vectors::splat(simd, [x, y, z]);
            let factors = (others[3] + scale) * 2.0 / step.dot(step).max((NEAREST * side).powi(2));
            let new = Wide::load_array_ref(simd, &weights.0) * factors;
            new.store_array(&mut weights.0);
            *mass = node.area.max(2.0 * new.reduce_sum() * side * side / STIFFNESS).max(1e-12);
        });
    });
    masses.written()
}

impl Graph {
    pub fn new(pieces: &impl Pieces, frame: &Frame, side: f32) -> Self {
        let (count, owners, borders) = cluster(pieces, frame, side);
        let (nodes, (links, mut weights)) =
            rayon::join(|| merge(pieces, &owners, count), || link(count, borders));
        let masses = weigh(&nodes, &links, &mut weights, side);
        Self { side, nodes, links, weights, owners, masses }
    }

    /// The centres of eight nodes, and their spreads.
    #[inline(always)]
    pub fn centres<S: Simd>(&self, simd: S, nodes: Indices) -> (Vectors<S>, Wide<S>) {
        let rows = look_up(&self.nodes, nodes)
            .map(|node| [node.centre.x, node.centre.y, node.centre.z, node.spread]);
        let columns = four_columns(simd, |lane| &rows[lane]);
        (Vectors::of(&columns), columns[3])
    }

    /// A bound on the Laplacian's eigenvalues.
    pub fn stiffness(&self) -> f32 {
        STIFFNESS / (self.side * self.side)
    }

    /// The sum for each node of its pieces' rows.
    pub fn gather(&self, row: impl Fn(usize) -> Row + Sync) -> Vec<Row> {
        fold(&self.owners, self.count(), |sum, piece| *sum += row(piece))
    }

    /// The mean by area for each node of the rows of the `finer` graph that it was made from.
    pub fn average(&self, finer: &Self, row: impl Fn(usize) -> Row + Sync) -> Vec<Row> {
        let mut sums = self.gather(|i| row(i) * finer.nodes[i].area);
        sums.iter_mut().zip(&self.nodes).for_each(|(sum, node)| *sum = *sum * node.area.max(1e-12).recip());
        sums
    }
}
