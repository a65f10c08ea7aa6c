//! One surface from the rungs of a ladder, from the widest down.

use fearless_simd::{Simd, prelude::*};

use super::gates::Judge;
use super::jet::{Feet, Jets};
use super::ladder::Rung;
use super::patch::{Batch, Choice, Local, Patch, Patches};
use super::pieces::{Pieces, by_eights};
use super::pyramid::Pyramid;
use super::row::{Row, store};
use crate::parallel::Blank;
use crate::simd::eights::{EIGHT, Indices, Wide, consecutive, look_up, mix};

/// What eight patches have beside their jets: the scale, the two shares and the error.
type Rest = [[f32; EIGHT]; 4];

/// One graph's part of the work.
#[derive(Clone, Copy)]
struct Step<'a> {
    pyramid: &'a Pyramid,
    level: usize,
    /// The graph's own, and the number of the first.
    rungs: (&'a [Rung], usize),
    coarser: &'a Patches<'a>,
    judge: &'a Judge<'a>,
}

impl Step<'_> {
    /// For eight nodes from `first` on: the rows that their jets are made of, the rest, and the noise.
    #[inline(always)]
    fn blended<S: Simd>(&self, simd: S, first: usize, rows: &mut [Row]) -> (Rest, [f32; EIGHT]) {
        let (Self { pyramid, level, coarser, judge, .. }, (rungs, lowest)) = (*self, self.rungs);
        let graph = &pyramid.graphs[level];
        let nodes: Indices = consecutive(first, graph.count());
        let (centre, verdict) = (graph.centres(simd, nodes).0, judge.verdict(simd, level, nodes));
        let Local { feet: Feet { mut height, mut normal, value: mut mean }, mut scale, mut choice, .. } =
            match pyramid.graphs.get(level + 1) {
                Some(above) => coarser.between(simd, look_up(&above.owners, nodes), centre),
                None => Local::zero(simd),
            };
        for (index, rung) in rungs.iter().enumerate().rev() {
            let view = rung.views[first / EIGHT].load(simd);
            normal = view.normal.plus(normal - view.normal, choice.curvature);
            mean = mix(view.mean, mean, choice.curvature);
            scale = mix(Wide::splat(simd, rung.scale), scale, choice.curvature);
            height = mix(view.height, height, choice.position);
            let Choice { curvature, position } = verdict.choice(lowest + index);
            choice = Choice { curvature: curvature * view.trust, position: position * view.trust };
        }
        let (normal, [error, noise]) = (normal.unit_or(1e-6, normal), verdict.doubt());
        store(centre - normal * height, normal, [Wide::splat(simd, 0.0), mean], rows);
        (
            [scale.to_array(), choice.curvature.to_array(), choice.position.to_array(), error.to_array()],
            noise.to_array(),
        )
    }
}

/// For each node of the finest graph: a patch, and the RMS noise of the mask's boundary.
pub fn blend(pyramid: &Pyramid, mut rungs: Vec<Rung>, judge: &Judge) -> (Vec<Patch>, Vec<f32>) {
    let none = Patches { all: Vec::new(), links: &pyramid.graphs[0].links, side: 0.0 };
    let (mut coarser, mut noises) = (none, Vec::new());
    for (level, graph) in pyramid.graphs.iter().enumerate().rev() {
        let lowest = rungs.partition_point(|rung| rung.graph < level);
        let step = Step { pyramid, level, rungs: (&rungs[lowest..], lowest), coarser: &coarser, judge };
        let mut rows = Blank::new(graph.count());
        let rests: Vec<(Rest, _)> = by_eights!(rows, |simd, first, rows| step.blended(simd, first, rows));
        let rows = rows.written();
        rungs.truncate(lowest);
        coarser.all = Vec::new();
        let mut all = Blank::new(graph.count());
        let _: Vec<()> = by_eights!(all, |simd, first, out| {
            let (jets, _) = Jets::new(simd, graph, &rows, consecutive(first, rows.len()));
            let rest = &rests[first / EIGHT].0;
            let choice = Choice {
                curvature: Wide::load_array_ref(simd, &rest[1]),
                position: Wide::load_array_ref(simd, &rest[2]),
            };
            let (scale, error) = (Wide::load_array_ref(simd, &rest[0]), Wide::load_array_ref(simd, &rest[3]));
            Batch { jets, scale, choice, error }.store(out);
        });
        noises = Vec::from_iter(rests.into_iter().map(|(_, noises)| noises)).into_flattened();
        coarser = Patches { all: all.written(), links: &graph.links, side: graph.side };
    }
    (coarser.all, noises)
}
