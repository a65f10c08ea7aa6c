//! Smoothing along a graph.

use std::f32::consts::PI;

use fearless_simd::{Level, Simd, prelude::*};
use rayon::prelude::*;

use super::graph::{Graph, LINKS};
use super::pieces::task;
use super::row::Row;
use crate::parallel::Blank;
use crate::simd::bounded::Places;
use crate::simd::eights::Wide;
use crate::simd::{dispatch, prefetch};

/// The series stops at terms smaller than this.
const ACCURACY: f32 = 3e-3;
/// More terms than any filter of the ladder needs.
const TERMS: usize = 48;
/// Links lead up to about this many nodes on, within a tile of the mesh.
const LINKED: usize = 192;
/// The rest of a node is fetched this many nodes ahead. The processor alone is late with so many arrays.
const AHEAD: usize = 48;

/// Σ weight × (a neighbour's row − the node's own).
#[inline(always)]
fn pull<S: Simd>(links: Places<LINKS>, weights: &Row, rows: &[Row], own: Wide<S>) -> Wide<S> {
    let mut sums = [Wide::splat(own.simd, 0.0); 2];
    for (link, weight) in weights.0.iter().enumerate() {
        // This way round, the neighbour's row need not be loaded first.
        let push = own - Wide::load_array_ref(own.simd, &links.get(rows, link).0);
        sums[link % 2] = (-push).mul_add(*weight, sums[link % 2]);
    }
    sums[0] + sums[1]
}

/// The Chebyshev series of `gain` on [0, 1], which leaves a constant exactly as it is.
fn series(gain: impl Fn(f32) -> f32) -> Vec<f32> {
    let cosines: [f32; 4 * TERMS] = std::array::from_fn(|i| (PI * i as f32 / (2 * TERMS) as f32).cos());
    let cosine = |k: usize, i: usize| cosines[k * (2 * i + 1) % cosines.len()];
    let gains: [f32; TERMS] = std::array::from_fn(|i| gain((1.0 - cosine(1, i)) / 2.0));
    let term = |k: usize| {
        let sum: f32 = gains.iter().enumerate().map(|(i, gain)| gain * cosine(k, i)).sum();
        sum * if k == 0 { 1.0 } else { 2.0 } / TERMS as f32
    };
    let mut terms: Vec<f32> = (0..TERMS).map(term).collect();
    terms.truncate(terms.iter().rposition(|term| term.abs() > ACCURACY).map_or(1, |last| last + 1));
    let total: f32 = terms.iter().sum();
    terms.into_iter().map(|term| term / total).collect()
}

/// A step of Clenshaw's recurrence: `older` becomes `term` × `rows` + `factor` × (1 + 2Δ/stiffness) `newer` − `older`.
fn recur<'a>(
    graph: &Graph,
    (term, rows): (f32, &[Row]),
    (factor, newer): (f32, &[Row]),
    older: impl IndexedParallelIterator<Item = &'a mut [Row]>,
) {
    let length = task(rows.len());
    older.enumerate().for_each(|(run, older)| {
        let own = run * length..run * length + older.len();
        dispatch!(Level::new(), simd => {
            // Copies, since the compiler would read each again after every store.
            let (all, term, factor, per_top) = (newer, term, factor, 2.0 / graph.stiffness());
            let (weights, masses) = (&graph.weights[own.clone()], &graph.masses[own.clone()]);
            let (links, rows, owns) = (graph.links.all().part(own.clone()), &rows[own.clone()], &all[own]);
            for (i, old) in older.iter_mut().enumerate() {
                prefetch(simd, owns, i + LINKED);
                prefetch(simd, rows, i + AHEAD);
                prefetch(simd, weights, i + AHEAD);
                prefetch(simd, std::slice::from_ref(old), AHEAD);
                prefetch(simd, std::slice::from_ref(links.row(i).indices()), AHEAD);
                let own = Wide::load_array_ref(simd, &owns[i].0);
                let rest = Wide::load_array_ref(simd, &rows[i].0).mul_sub(term, Wide::load_array_ref(simd, &old.0));
                let pulled = pull(links.row(i), &weights[i], all, own).mul_add(per_top / masses[i], own);
                pulled.mul_add(factor, rest).store_array(&mut old.0);
            }
        });
    });
}

/// Applies exp(−`time` Δ²), by Clenshaw's recurrence. Unlike a Gaussian, it leaves long waves whole.
pub fn low_pass(graph: &Graph, rows: &[Row], time: f32) -> Vec<Row> {
    let top = graph.stiffness();
    let mut terms = series(|x| (-time * (x * top).powi(2)).exp());
    terms.resize(terms.len().max(3), 0.0);
    let (last, factor) = (terms.len() - 1, |k: usize| if k == 0 { 1.0 } else { 2.0 });
    let start = |term: f32, newer: (f32, &[Row])| {
        let mut older = Blank::new(rows.len());
        recur(graph, (term, rows), newer, older.par_chunks_mut(task(rows.len())));
        older.written()
    };
    // The recurrence starts from the last term's multiple of the rows, which needs no array.
    let mut older = start(terms[last - 1], (2.0 * terms[last], rows));
    let mut newer = start(terms[last - 2] - terms[last], (factor(last - 2), &older));
    for k in (0..last - 2).rev() {
        recur(graph, (terms[k], rows), (factor(k), &newer), older.par_chunks_mut(task(rows.len())));
        std::mem::swap(&mut newer, &mut older);
    }
    newer
}

/// Averages each node with its neighbours, `steps` times. That is a Gaussian of 0.65 √steps sides, roughly.
pub fn blur(graph: &Graph, rows: Vec<Row>, steps: usize) -> Vec<Row> {
    (0..steps).fold(rows, |rows, _| {
        let (mut blurred, length) = (Blank::<Row>::new(rows.len()), task(rows.len()));
        blurred.par_chunks_mut(length).enumerate().for_each(|(run, next)| {
            let (own, all, per_weight) =
                (run * length..run * length + next.len(), &rows[..], graph.side * graph.side * 1.5);
            let (weights, masses) = (&graph.weights[own.clone()], &graph.masses[own.clone()]);
            let (links, owns) = (graph.links.all().part(own.clone()), &all[own]);
            dispatch!(Level::new(), simd => for (i, out) in next.iter_mut().enumerate() {
                let own = Wide::load_array_ref(simd, &owns[i].0);
                let total = masses[i] + per_weight * Wide::load_array_ref(simd, &weights[i].0).reduce_sum();
                let sum = pull(links.row(i), &weights[i], all, Wide::splat(simd, 0.0)) * per_weight;
                (own.mul_add(masses[i], sum) * total.recip()).store_array(&mut out.0);
            });
        });
        blurred.written()
    })
}
