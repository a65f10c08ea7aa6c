//! How much H changes from each scale to the next, near each node and all around it.

use fearless_simd::{Simd, prelude::*};

use super::filter::blur;
use super::ladder::Rung;
use super::pieces::{Pieces, by_eights, each};
use super::pyramid::{Own, Pyramid};
use super::row::{Row, gather};
use crate::simd::eights::{Indices, Wide, ln, look_up};

/// Steps of blur for the energy near a node, and then, on the coarsest graph, for the energy around it.
const NEAR: usize = 3;
const AROUND: usize = 4;
/// A flat face has no energy at all, and would lie far outside the rule's calibration.
const FLOOR: f32 = 1e-7;
/// The lane for the variance of the mesh's own H within a node. Around a node, it tells of terraces instead.
const WITHIN: usize = 7;
/// The lane for the share of flat faces, which on the finest graph no band needs.
const FLAT: usize = 6;
/// Where this share of the surface nearby is a flat face, the rest is its edge. A cube of 10 has more at its corners.
const FACE: f32 = 0.01;

/// Lane i of a row is the logarithm of the energy of band i: the mean square of what rung i takes from H.
pub struct Evidence<'a> {
    pyramid: &'a Pyramid,
    /// The graph of each band.
    graphs: Vec<usize>,
    /// For each graph. Only its own bands and finer ones are set.
    near: Vec<Vec<Row>>,
    around: Vec<Row>,
}

impl<'a> Evidence<'a> {
    pub fn new(pyramid: &'a Pyramid, rungs: &[Rung], own: Vec<Own>, terraced: bool) -> Self {
        let mut near = Vec::<Vec<Row>>::new();
        for (level, graph) in pyramid.graphs.iter().enumerate() {
            let bands = rungs.partition_point(|rung| rung.graph < level)
                ..rungs.partition_point(|rung| rung.graph <= level);
            let below = near.last().map(|_| {
                let last = &rungs[bands.start - 1];
                graph.average(&pyramid.graphs[level - 1], |node| Row([last.mean(node); 8]))
            });
            let energies = each(graph.count(), |node| {
                let mut row = Row::default();
                let mut before = match &below {
                    Some(means) => means[node].0[0],
                    None => {
                        (row.0[WITHIN], row.0[FLAT]) = (own[node].variance, own[node].flat);
                        own[node].mean
                    }
                };
                for band in bands.clone() {
                    let after = rungs[band].mean(node);
                    (row.0[band], before) = ((before - after).powi(2), after);
                }
                row
            });
            let mut rows = blur(graph, energies, NEAR);
            let finer = near.last().map(|rows| graph.average(&pyramid.graphs[level - 1], |node| rows[node]));
            let own: [_; 8] = std::array::from_fn(|lane| {
                f32::from(bands.contains(&lane) || finer.is_none() && lane == WITHIN)
            });
            let _: Vec<()> = by_eights!(rows, |simd, first, rows| for (node, row) in (first..).zip(rows) {
                let other = Wide::load_array_ref(simd, &finer.as_ref().map_or(*row, |finer| finer[node]).0);
                let logarithms = ln(Wide::load_array_ref(simd, &row.0) + FLOOR);
                Wide::load_array_ref(simd, &own)
                    .simd_gt(0.0)
                    .select(logarithms, other)
                    .store_array(&mut row.0);
            });
            near.push(rows);
        }
        let top = near.len() - 1;
        let mut around = blur(&pyramid.graphs[top], near[top].clone(), AROUND);
        around.iter_mut().for_each(|row| row.0[WITHIN] = if terraced { 4.0 } else { 0.0 });
        Self { pyramid, graphs: rungs.iter().map(|rung| rung.graph).collect(), near, around }
    }

    /// Near nodes of a graph, and around them. Then, on the finest graph, how far they are clear of flat faces,
    /// from 0 to 1. Those are exact, and the edges between them are no noise.
    #[inline(always)]
    pub fn at<S: Simd>(&self, simd: S, graph: usize, mut nodes: Indices) -> ([[Wide<S>; 8]; 2], Wide<S>) {
        let mut near = gather(simd, &self.near[graph], nodes);
        let clear = near[FLAT].mul_add(-FACE.recip(), 1.0).max(0.0);
        for above in graph + 1..self.near.len() {
            nodes = look_up(&self.pyramid.graphs[above].owners, nodes);
            let coarser = gather(simd, &self.near[above], nodes);
            for band in (0..self.graphs.len()).filter(|&band| self.graphs[band] == above) {
                near[band] = coarser[band];
            }
        }
        ([near, gather(simd, &self.around, nodes)], clear)
    }
}
