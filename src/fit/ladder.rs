//! The surface at a ladder of scales, each smoothed from the one before.
//!
//! Positions and normals are filtered alike. Curvature is the change of the one with the other, so the
//! shrinking that every filter causes cancels.

use rayon::prelude::*;

use super::filter::low_pass;
use super::graph::Graph;
use super::jet::Jet;
use super::pieces::{Pieces, RUN, each};
use super::pyramid::{FINEST, Own, Pyramid};
use super::row::{Row, Vector};

/// A graph serves for scales of up to this many of its sides.
const WIDEST: f32 = 1.51;
/// With this, a scale halves the same wave as a Gaussian of that σ does.
const CALIBRATION: f32 = 1.35;
/// Where the filtered normal is shorter than the second of these, the scale starts to reach round the
/// object. At the first, it means nothing.
const COHERENCE: [f32; 2] = [0.35, 0.6];

/// One scale's view of a node.
#[derive(Clone, Copy)]
pub struct View {
    pub normal: Vector,
    pub mean: f32,
    /// Of the node's centre above the surface.
    pub height: f32,
    /// From 0, where the scale is too wide for the part, to 1.
    pub trust: f32,
}

#[derive(Clone)]
pub struct Rung {
    pub scale: f32,
    /// Its place in the pyramid.
    pub graph: usize,
    pub views: Vec<View>,
}

/// The place in the pyramid of the graph for a scale.
pub fn graph_for(scale: f32) -> usize {
    (scale / (WIDEST * FINEST)).log2().ceil().max(0.0) as usize
}

/// How far a node's centre lies beneath its piece of a curved surface.
fn sag(graph: &Graph, node: usize, mean: f32) -> f32 {
    mean * graph.nodes[node].spread / 2.0
}

/// `scales` ascend, by at most a factor of 2.
pub fn climb(pyramid: &Pyramid, own: &[Own], scales: &[f32]) -> Vec<Rung> {
    let mut graph = &pyramid.graphs[0];
    // Densities of: weight × position, vector area, weight, and weight × the height above the last rung.
    let mut rows = each(graph.count(), |node| {
        let (area, weight) = (own[node].area, own[node].area.norm());
        Row::new(graph.nodes[node].centre * weight, area, [weight, 0.0]) * graph.masses[node].recip()
    });
    let (mut rungs, mut time) = (Vec::<Rung>::new(), 0.0);
    for &scale in scales {
        let (from, to) = (rungs.last().map_or(0, |rung| rung.graph), graph_for(scale));
        for coarser in &pyramid.graphs[from + 1..=to] {
            rows = coarser.gather(|node| {
                rows[node] * (graph.masses[node] / coarser.masses[coarser.owners[node] as usize])
            });
            graph = coarser;
        }
        let step = (scale / CALIBRATION).powi(4) - time;
        time += step;
        let mut filtered = low_pass(graph, &rows, step);
        // The old rows make room for the filtered means. Their first number is how level the old normal was.
        rows.par_iter_mut().with_min_len(RUN).enumerate().for_each(|(node, row)| {
            let (before, after) = (row.direction(), filtered[node].direction());
            *row = match filtered[node].numbers()[0] {
                weight if weight > 1e-3 => filtered[node] * weight.recip(),
                _ => Row::new(graph.nodes[node].centre, Vector::zeros(), [0.0; 2]),
            };
            let lengths = (before.norm_squared() * after.norm_squared()).sqrt();
            row.0[6] = if lengths > 1e-12 { (before.dot(&after) / lengths).max(0.5) } else { 1.0 };
        });
        let means = &rows;
        let view = |(node, row): (usize, &mut Row)| {
            let (jet, sound) = Jet::new(graph, means, node);
            let (foot, mean) = (jet.foot(graph.nodes[node].centre), jet.mean_curvature());
            let coherence = (means[node].direction().norm() - COHERENCE[0]) / (COHERENCE[1] - COHERENCE[0]);
            let trust = if sound { coherence.clamp(0.0, 1.0) } else { 0.0 };
            // Roughness adds weight but no vector area, which would make every curvature read low.
            let level = means[node].numbers()[0];
            let weight = row.numbers()[0] * level;
            let height = (foot.height + sag(graph, node, mean)) * trust;
            *row = Row::new(row.point() * level, row.direction(), [weight, weight * height]);
            (View { normal: foot.normal, mean, height: foot.height, trust }, foot.value)
        };
        let (mut views, mut smooth) = (Vec::new(), Vec::new());
        filtered
            .par_iter_mut()
            .with_min_len(RUN)
            .enumerate()
            .map(view)
            .unzip_into_vecs(&mut views, &mut smooth);

        // What is smooth in the heights above the last rung is what its filter shrank.
        if from != to {
            let (jets, nodes) =
                (each(graph.count(), |node| Jet::new(graph, means, node).0), &pyramid.graphs[from].nodes);
            smooth = each(nodes.len(), |node| {
                jets[pyramid.ancestor(node, from, to)].foot(nodes[node].centre).value
            });
        }
        if let Some(last) = rungs.last_mut() {
            last.views.iter_mut().zip(smooth).for_each(|(view, shrunk)| view.height -= shrunk);
        }
        rows = filtered;
        rungs.push(Rung { scale, graph: to, views });
    }
    // The widest rungs shrink too unevenly to be put back. Their nodes are large enough to average the noise, so
    // they are taken to pass through those.
    let top = pyramid.graphs.len() - 1;
    for rung in rungs.iter_mut().filter(|rung| rung.graph == top) {
        rung.views.iter_mut().enumerate().for_each(|(node, view)| view.height = -sag(graph, node, view.mean));
    }
    rungs
}
