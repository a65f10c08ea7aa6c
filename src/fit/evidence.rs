//! How much H changes from each scale to the next, near each node and all around it.

use super::filter::blur;
use super::ladder::Rung;
use super::pieces::{Pieces, each};
use super::pyramid::{Own, Pyramid};
use super::row::Row;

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
            let average = |row: &dyn Fn(usize) -> Row| graph.average(&pyramid.graphs[level - 1], row);
            let below =
                near.last().map(|_| average(&|node| Row([rungs[bands.start - 1].views[node].mean; 8])));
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
                    let after = rungs[band].views[node].mean;
                    (row.0[band], before) = ((before - after).powi(2), after);
                }
                row
            });
            let (energies, finer) =
                (blur(graph, energies, NEAR), near.last().map(|rows| average(&|node| rows[node])));
            near.push(each(graph.count(), |node| {
                let mut row = finer.as_ref().map_or(energies[node], |finer| finer[node]);
                for lane in bands.clone().chain(finer.is_none().then_some(WITHIN)) {
                    row.0[lane] = (energies[node].0[lane] + FLOOR).ln();
                }
                row
            }));
        }
        let top = near.len() - 1;
        let mut around = blur(&pyramid.graphs[top], near[top].clone(), AROUND);
        around.iter_mut().for_each(|row| row.0[WITHIN] = if terraced { 4.0 } else { 0.0 });
        Self { pyramid, graphs: rungs.iter().map(|rung| rung.graph).collect(), near, around }
    }

    /// How far a node of the finest graph is clear of flat faces, from 0 to 1. Those are exact, and the edges
    /// between them are no noise.
    pub fn clear(&self, node: usize) -> f32 {
        (1.0 - self.near[0][node].0[FLAT] / FACE).max(0.0)
    }

    /// Near a node of a graph, and around it.
    #[inline(always)]
    pub fn at(&self, graph: usize, node: usize) -> [Row; 2] {
        let mut near = self.near[graph][node];
        for (band, &its) in self.graphs.iter().enumerate().filter(|(_, its)| **its > graph) {
            near.0[band] = self.near[its][self.pyramid.ancestor(node, graph, its)].0[band];
        }
        [near, self.around[self.pyramid.ancestor(node, graph, self.near.len() - 1)]]
    }
}
