//! The surface at a ladder of scales, each smoothed from the one before.
//!
//! Positions and normals are filtered alike. Curvature is the change of the one with the other, so the
//! shrinking that every filter causes cancels.

use fearless_simd::{Simd, prelude::*};

use super::filter::low_pass;
use super::graph::Graph;
use super::jet::Jets;
use super::patch::{Batch, Choice, Patch};
use super::pieces::{Pieces, by_eights, each};
use super::pyramid::{FINEST, Own, Pyramid};
use super::row::{Row, gather, store};
use crate::parallel::Blank;
use crate::simd::eights::{EIGHT, Vectors, Wide, consecutive, recip};

/// A graph serves for scales of up to this many of its sides.
const WIDEST: f32 = 1.51;
/// With this, a scale halves the same wave as a Gaussian of that σ does.
const CALIBRATION: f32 = 1.35;
/// Where the filtered normal is shorter than the second of these, the scale starts to reach round the
/// object. At the first, it means nothing.
const COHERENCE: [f32; 2] = [0.35, 0.6];

/// One scale's view of eight nodes.
pub struct View<S: Simd> {
    pub normal: Vectors<S>,
    pub mean: Wide<S>,
    /// Of a node's centre above the surface.
    pub height: Wide<S>,
    /// From 0, where the scale is too wide for the part, to 1.
    pub trust: Wide<S>,
}

/// The same, in memory.
#[derive(Clone, Copy, Default)]
pub struct Stored {
    normal: [[f32; EIGHT]; 3],
    mean: [f32; EIGHT],
    height: [f32; EIGHT],
    trust: [f32; EIGHT],
}

impl Stored {
    #[inline(always)]
    fn new<S: Simd>(View { normal, mean, height, trust }: View<S>) -> Self {
        let normal = normal.to_arrays();
        Self { normal, mean: mean.to_array(), height: height.to_array(), trust: trust.to_array() }
    }

    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S) -> View<S> {
        let Self { normal, mean, height, trust } = *self;
        View {
            normal: Vectors::from_arrays(simd, &normal),
            mean: mean.simd_into(simd),
            height: height.simd_into(simd),
            trust: trust.simd_into(simd),
        }
    }
}

#[derive(Clone)]
pub struct Rung {
    pub scale: f32,
    /// Its place in the pyramid.
    pub graph: usize,
    pub views: Vec<Stored>,
}

impl Rung {
    #[inline(always)]
    pub fn mean(&self, node: usize) -> f32 {
        self.views[node / EIGHT].mean[node % EIGHT]
    }
}

/// The place in the pyramid of the graph for a scale.
pub fn graph_for(scale: f32) -> usize {
    (scale / (WIDEST * FINEST)).log2().ceil().max(0.0) as usize
}

/// Makes the old rows of eight nodes into the means of their `filtered` ones. Their first number is how level the
/// old normal was.
#[inline(always)]
fn set_means<S: Simd>(simd: S, graph: &Graph, filtered: &[Row], first: usize, rows: &mut [Row]) {
    let (nodes, zero) = (consecutive(first, filtered.len()), Wide::splat(simd, 0.0));
    let (old, new) = (gather(simd, rows, consecutive(0, rows.len())), gather(simd, filtered, nodes));
    let (before, after) = (Vectors::of(&old[3..]), Vectors::of(&new[3..]));
    let lengths = (before.dot(before) * after.dot(after)).sqrt();
    let level = lengths.simd_gt(1e-12).select((before.dot(after) / lengths).max(0.5), Wide::splat(simd, 1.0));
    let weighty = new[6].simd_gt(1e-3);
    let scale = weighty.select(recip(new[6]), zero);
    let mut point = Vectors::of(&new) * scale;
    if !weighty.all_true() {
        point = point.or(weighty, graph.centres(simd, nodes).0);
    }
    store(point, after * scale, [level, new[7] * scale], rows);
}

/// The view of eight nodes, and the smooth part of their heights above the last rung. Readies their filtered
/// `rows` for the next.
#[inline(always)]
fn look<S: Simd>(
    simd: S,
    graph: &Graph,
    means: &[Row],
    first: usize,
    rows: &mut [Row],
) -> (Stored, [f32; EIGHT]) {
    let nodes = consecutive(first, means.len());
    let ((jets, sound), (centre, spread)) =
        (Jets::new(simd, graph, means, nodes), graph.centres(simd, nodes));
    let (feet, mean, own) = (jets.feet(centre), jets.mean_curvature(), gather(simd, means, nodes));
    let coherence = (Vectors::of(&own[3..]).norm() - COHERENCE[0]) / (COHERENCE[1] - COHERENCE[0]);
    let trust = sound.select(coherence.max(0.0).min(1.0), Wide::splat(simd, 0.0));
    // Roughness adds weight but no vector area, which would make every curvature read low.
    let (level, old) = (own[6], gather(simd, rows, consecutive(0, rows.len())));
    // A node's centre lies beneath its piece of a curved surface.
    let (weight, height) = (old[6] * level, (mean * spread).mul_add(0.5, feet.height) * trust);
    store(Vectors::of(&old) * level, Vectors::of(&old[3..]), [weight, weight * height], rows);
    (Stored::new(View { normal: feet.normal, mean, height: feet.height, trust }), feet.value.to_array())
}

/// The second number of the `means` on graph `to`, at the nodes of the finer graph `from`.
fn carried(pyramid: &Pyramid, means: &[Row], from: usize, to: usize) -> Vec<[f32; EIGHT]> {
    let (finer, mut patches) = (&pyramid.graphs[from], Blank::<Patch>::new(means.len()));
    let _: Vec<()> = by_eights!(patches, |simd, first, out| {
        let (jets, _) = Jets::new(simd, &pyramid.graphs[to], means, consecutive(first, means.len()));
        let zero = Wide::splat(simd, 0.0);
        Batch { jets, scale: zero, choice: Choice { curvature: zero, position: zero }, error: zero }
            .store(out);
    });
    let (patches, mut nodes) = (patches.written(), vec![(); finer.count()]);
    by_eights!(nodes, |simd, first, _| {
        let nodes = consecutive(first, finer.count());
        let jets = Batch::gather(simd, &patches, pyramid.ancestors(nodes, from, to)).jets;
        jets.feet(finer.centres(simd, nodes).0).value.to_array()
    })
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
        let _: Vec<()> = by_eights!(rows, |simd, first, rows| set_means(simd, graph, &filtered, first, rows));
        let looks: Vec<(Stored, _)> =
            by_eights!(filtered, |simd, first, out| look(simd, graph, &rows, first, out));
        // What is smooth in the heights above the last rung is what its filter shrank.
        if let Some(last) = rungs.last_mut() {
            let smooth = match from == to {
                true => looks.iter().map(|look| look.1).collect(),
                false => carried(pyramid, &rows, from, to),
            };
            for (view, shrunk) in last.views.iter_mut().zip(smooth) {
                view.height.iter_mut().zip(shrunk).for_each(|(height, shrunk)| *height -= shrunk);
            }
        }
        let mut views: Vec<_> = looks.into_iter().map(|look| look.0).collect();
        views.shrink_to_fit();
        rows = filtered;
        rungs.push(Rung { scale, graph: to, views });
    }
    // The widest rungs shrink too unevenly to be put back. Their nodes are large enough to average the noise, so
    // they are taken to pass through those.
    let top = pyramid.graphs.len() - 1;
    for rung in rungs.iter_mut().filter(|rung| rung.graph == top) {
        for (view, nodes) in rung.views.iter_mut().zip(graph.nodes.chunks(EIGHT)) {
            for (lane, node) in nodes.iter().enumerate() {
                view.height[lane] = -view.mean[lane] * node.spread / 2.0;
            }
        }
    }
    rungs
}
