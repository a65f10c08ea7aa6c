//! Smoothing along a graph.

use std::f32::consts::PI;

use fearless_simd::{Level, Simd, prelude::*};
use rayon::prelude::*;

use super::graph::{Graph, Links};
use super::pieces::{RUN, each};
use super::row::Row;
use crate::parallel::filled;
use crate::simd::dispatch;
use crate::simd::eights::Wide;

/// The series stops at terms smaller than this.
const ACCURACY: f32 = 3e-3;
/// More terms than any filter of the ladder needs.
const TERMS: usize = 48;

/// Σ weight × (a neighbour's row − the node's own).
#[inline(always)]
fn pull<S: Simd>(simd: S, links: &Links, rows: &[Row], own: Wide<S>) -> Wide<S> {
    let mut sums = [Wide::splat(simd, 0.0); 2];
    for (i, (to, weight)) in links.iter().enumerate() {
        sums[i % 2] = (Wide::load_array_ref(simd, &rows[to].0) - own).mul_add(weight, sums[i % 2]);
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

/// Applies exp(−`time` Δ²), by Clenshaw's recurrence. Unlike a Gaussian, it leaves long waves whole.
pub fn low_pass(graph: &Graph, rows: &[Row], time: f32) -> Vec<Row> {
    let top = graph.stiffness();
    let terms = series(|x| (-time * (x * top).powi(2)).exp());
    let (last, earlier) = terms.split_last().expect("a series has a term");
    let (mut newer, mut older) =
        (each(rows.len(), |node| rows[node] * *last), filled(rows.len(), Row::default()));
    for (k, &term) in earlier.iter().enumerate().rev() {
        let factor = if k == 0 { 1.0 } else { 2.0 };
        older.par_chunks_mut(RUN).enumerate().for_each(|(run, older)| {
            let own = run * RUN..run * RUN + older.len();
            dispatch!(Level::new(), simd => {
                // Copies, since the compiler would read each again after every store.
                let (all, term, factor, per_top) = (&newer[..], term, factor, 2.0 / top);
                let (links, masses) = (&graph.links[own.clone()], &graph.masses[own.clone()]);
                let (rows, owns) = (&rows[own.clone()], &all[own]);
                for (i, old) in older.iter_mut().enumerate() {
                    let own = Wide::load_array_ref(simd, &owns[i].0);
                    let rest = Wide::load_array_ref(simd, &rows[i].0).mul_sub(term, Wide::load_array_ref(simd, &old.0));
                    pull(simd, &links[i], all, own).mul_add(per_top / masses[i], own).mul_add(factor, rest).store_array(&mut old.0);
                }
            });
        });
        std::mem::swap(&mut newer, &mut older);
    }
    newer
}

/// Averages each node with its neighbours, `steps` times. That is a Gaussian of 0.65 √steps sides, roughly.
pub fn blur(graph: &Graph, mut rows: Vec<Row>, steps: usize) -> Vec<Row> {
    let mut next = filled(rows.len(), Row::default());
    for _ in 0..steps {
        next.par_chunks_mut(RUN).enumerate().for_each(|(run, next)| {
            let (first, all, per_weight) = (run * RUN, &rows[..], graph.side * graph.side * 1.5);
            let inputs = graph.links[first..].iter().zip(&graph.masses[first..]).zip(&all[first..]);
            dispatch!(Level::new(), simd => for (out, ((links, &mass), own)) in next.iter_mut().zip(inputs) {
                let sum = pull(simd, links, all, Wide::splat(simd, 0.0)) * per_weight;
                let total = mass + per_weight * Wide::load_array_ref(simd, &links.weights).reduce_sum();
                (Wide::load_array_ref(simd, &own.0).mul_add(mass, sum) * total.recip()).store_array(&mut out.0);
            });
        });
        std::mem::swap(&mut rows, &mut next);
    }
    rows
}
