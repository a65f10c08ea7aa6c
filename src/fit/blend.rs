//! One surface from the rungs of a ladder, from the widest down.

use rayon::prelude::*;

use super::gates::{Choice, Doubt};
use super::jet::{Foot, Jet};
use super::ladder::Rung;
use super::patch::{Local, Patch, Patches};
use super::pieces::{Pieces, RUN, each};
use super::pyramid::Pyramid;
use super::row::Row;

fn mix(from: f32, to: f32, share: f32) -> f32 {
    from + (to - from) * share
}

/// A patch for each node of the finest graph. `judge` is given a graph and a node, and returns the choice
/// there for any rung, and the doubt.
pub fn blend<C: Fn(usize) -> Choice>(
    pyramid: &Pyramid,
    rungs: Vec<Rung>,
    judge: impl Fn(usize, usize) -> (C, Doubt) + Sync,
) -> Vec<Patch> {
    let (mut rungs, mut coarser) = (rungs, Patches { all: Vec::new(), links: &[], side: 0.0 });
    for (level, graph) in pyramid.graphs.iter().enumerate().rev() {
        let first = rungs.partition_point(|rung| rung.graph < level);
        let own = rungs.split_off(first);
        let blended = |node: usize| {
            let (centre, (choose, doubt)) = (graph.nodes[node].centre, judge(level, node));
            let above = pyramid
                .graphs
                .get(level + 1)
                .map(|above| coarser.between(above.owners[node] as usize, centre));
            let Local { foot: Foot { mut height, mut normal, value: mut mean }, mut scale, mut choice } =
                above.unwrap_or_default();
            for (index, rung) in own.iter().enumerate().rev() {
                let view = &rung.views[node];
                normal = view.normal.lerp(&normal, choice.curvature);
                mean = mix(view.mean, mean, choice.curvature);
                scale = mix(rung.scale, scale, choice.curvature);
                height = mix(view.height, height, choice.position);
                let Choice { curvature, position } = choose(first + index);
                choice = Choice { curvature: curvature * view.trust, position: position * view.trust };
            }
            let normal = normal.try_normalize(1e-6).unwrap_or(normal);
            (Row::new(centre - normal * height, normal, [0.0, mean]), (scale, choice, doubt))
        };
        let (mut rows, mut rest) = (Vec::new(), Vec::new());
        (0..graph.count())
            .into_par_iter()
            .with_min_len(RUN)
            .map(blended)
            .unzip_into_vecs(&mut rows, &mut rest);
        drop(own);
        let all = each(graph.count(), |node| {
            let (scale, choice, doubt) = rest[node];
            Patch { jet: Jet::new(graph, &rows, node).0, scale, choice, doubt }
        });
        coarser = Patches { all, links: &graph.links, side: graph.side };
    }
    coarser.all
}
