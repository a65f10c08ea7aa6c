//! A surface as a graph with a Laplacian. Links follow the surface, so the two sides of a plate never mix.

use fearless_simd::{Level, Simd, prelude::*, u32x8};
use rayon::prelude::*;

use super::frame::Frame;
use super::pieces::{Border, Node, Pieces, RUN, cluster, each, kept, merge};
use super::row::{Row, Vector};
use crate::parallel::filled;
use crate::simd::eights::{EIGHT, Indices, Vectors, Wide, four_columns, look_up};
use crate::simd::{dispatch, prefetch};

/// No eigenvalue of the Laplacian exceeds this over the cubes' side squared. A square lattice has 8.
const STIFFNESS: f32 = 8.0;
/// Nodes count as at least this many sides apart, or some would be tied hard to a neighbour.
const NEAREST: f32 = 0.6;
/// A border with less area than this, in sides squared, is about one contact long.
const SHORT: f32 = 0.6;
/// Each node has room for this many links, so that no loop over them has a length to mispredict.
pub const LINKS: usize = 8;

/// A node's links. Those that it does not need lead back to it, with no weight.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub struct Links {
    pub to: [u32; LINKS],
    pub weights: [f32; LINKS],
}

impl Links {
    #[inline(always)]
    pub fn iter(&self) -> impl Iterator<Item = (usize, f32)> {
        (0..LINKS).map(|i| (self.to[i] as usize, self.weights[i]))
    }

    #[inline(always)]
    pub fn degree(&self) -> f32 {
        self.weights.iter().sum()
    }

    /// The place of the link to `other`, or else of a spare one.
    #[inline(always)]
    fn place<S: Simd>(&self, simd: S, own: u32, other: u32) -> Option<usize> {
        let to = u32x8::load_array_ref(simd, &self.to);
        let matches = (to.simd_eq(other) | to.simd_eq(own)).to_bitmask();
        (matches != 0).then(|| matches.trailing_zeros() as usize % LINKS)
    }

    /// Whole vectors are written, since the next search would have to wait for a single number.
    #[inline(always)]
    fn add<S: Simd>(&mut self, simd: S, place: usize, to: u32, weight: f32) {
        let there = u32x8::from_fn(simd, |lane| lane as u32).simd_eq(place as u32);
        there.select(u32x8::splat(simd, to), u32x8::load_array_ref(simd, &self.to)).store_array(&mut self.to);
        let weights = Wide::load_array_ref(simd, &self.weights);
        there.select(weights + weight, weights).store_array(&mut self.weights);
    }
}

pub struct Graph {
    /// Of the cubes.
    pub side: f32,
    pub nodes: Vec<Node>,
    pub links: Vec<Links>,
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

    fn places(&self, first: usize) -> impl Iterator<Item = Vector> {
        self.nodes[first..].iter().map(|node| node.centre)
    }

    fn runs(&self) -> usize {
        self.count().div_ceil(RUN)
    }

    fn contacts(&self, run: usize, mut visit: impl FnMut(u32, u32)) {
        for node in run * RUN..self.count().min((run + 1) * RUN) {
            self.links[node].to.iter().for_each(|&to| visit(node as u32, to));
        }
    }
}

/// Links weighted by the area along each border. A node with too many leaves out short ones. Which those are
/// follows from the order, so one thread does it.
fn link(count: usize, borders: Vec<Vec<Border>>, side: f32) -> Vec<Links> {
    /// Borders whose nodes are fetched ahead.
    const AHEAD: usize = 24;
    let mut links = each(count, |node| Links { to: [node as u32; LINKS], weights: [0.0; LINKS] });
    let of_run = |run: Vec<Border>| {
        [true, false].map(|long| kept(&run, |border| (border, (border.1 > SHORT * side * side) == long)))
    };
    let runs: Vec<_> = borders.into_par_iter().map(of_run).collect();
    dispatch!(Level::new(), simd => for run in (0..2).flat_map(|kind| runs.iter().map(move |run| &run[kind])) {
        let links = &mut links[..];
        for (i, &([a, b], area)) in run.iter().enumerate() {
            if let Some((later, _)) = run.get(i + AHEAD) {
                later.iter().for_each(|&node| prefetch(simd, links, node as usize));
            }
            if let Some((i, j)) = links[a as usize].place(simd, a, b).zip(links[b as usize].place(simd, b, a)) {
                links[a as usize].add(simd, i, b, area);
                links[b as usize].add(simd, j, a, area);
            }
        }
    });
    links
}

impl Graph {
    pub fn new(pieces: &impl Pieces, frame: &Frame, side: f32) -> Self {
        let (count, owners, borders) = cluster(pieces, frame, side);
        let (nodes, mut links) = rayon::join(|| merge(pieces, &owners, count), || link(count, borders, side));
        // Each node's area is shared out among its borders, so that Σ weight × length² = 4 area, as in a plane.
        let scales = each(count, |node| nodes[node].area / links[node].degree().max(1e-12));
        let weigh = |(from, links): (usize, &mut Links)| {
            for (&to, weight) in links.to.iter().zip(&mut links.weights) {
                let square = (nodes[from].centre - nodes[to as usize].centre).norm_squared();
                *weight *= 2.0 * (scales[from] + scales[to as usize]) / square.max((NEAREST * side).powi(2));
            }
            nodes[from].area.max(2.0 * links.degree() * side * side / STIFFNESS).max(1e-12)
        };
        let masses = links.par_iter_mut().with_min_len(RUN).enumerate().map(weigh).collect();
        Self { side, nodes, links, owners, masses }
    }

    #[inline(always)]
    pub fn links_of(&self, nodes: Indices) -> [&Links; EIGHT] {
        std::array::from_fn(|lane| &self.links[nodes[lane] as usize])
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
    pub fn gather(&self, row: impl Fn(usize) -> Row) -> Vec<Row> {
        let mut sums = filled(self.count(), Row::default());
        self.owners.iter().enumerate().for_each(|(piece, &owner)| sums[owner as usize] += row(piece));
        sums
    }

    /// The mean by area for each node of the rows of the `finer` graph that it was made from.
    pub fn average(&self, finer: &Self, row: impl Fn(usize) -> Row) -> Vec<Row> {
        let mut sums = self.gather(|i| row(i) * finer.nodes[i].area);
        sums.iter_mut().zip(&self.nodes).for_each(|(sum, node)| *sum = *sum * node.area.max(1e-12).recip());
        sums
    }
}
