//! Smoothing along a graph.

use std::f32::consts::PI;

use fearless_simd::Level;
use rayon::prelude::*;

use super::graph::Graph;
use super::pieces::RUN;
use super::row::Row;
use crate::simd::dispatch;

/// The series stops at terms smaller than this.
const ACCURACY: f32 = 3e-3;
/// More terms than any filter of the ladder needs.
const TERMS: usize = 48;

/// Sets each of `rows` from its node and its old value.
#[inline(always)]
fn update(rows: &mut [Row], value: impl Fn(usize, Row) -> Row + Sync) {
    rows.par_chunks_mut(RUN).enumerate().for_each(|(run, rows)| {
        dispatch!(Level::new(), _ => for (node, row) in (run * RUN..).zip(rows) {
            *row = value(node, *row);
        });
    });
}

/// The Chebyshev series of `gain` on [0, 1], which leaves a constant exactly as it is.
fn series(gain: impl Fn(f32) -> f32) -> Vec<f32> {
    let angles = || (0..TERMS).map(|i| PI * (i as f32 + 0.5) / TERMS as f32);
    let term = |k: usize| {
        let sum: f32 = angles().map(|angle| gain((1.0 - angle.cos()) / 2.0) * (k as f32 * angle).cos()).sum();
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
    let (mut newer, mut older) = (vec![Row::default(); rows.len()], vec![Row::default(); rows.len()]);
    update(&mut newer, |node, _| rows[node] * *last);
    for (k, &term) in earlier.iter().enumerate().rev() {
        let factor = if k == 0 { 1.0 } else { 2.0 };
        update(
            &mut older,
            #[inline(always)]
            |node, old| {
                let (own, mut pull) = (newer[node], Row::default());
                for (to, weight) in graph.links[node].iter() {
                    pull += (newer[to] - own) * weight;
                }
                (own + pull * (2.0 / (top * graph.masses[node]))) * factor - old + rows[node] * term
            },
        );
        std::mem::swap(&mut newer, &mut older);
    }
    newer
}

/// Averages each node with its neighbours, `steps` times. That is a Gaussian of 0.65 √steps sides, roughly.
pub fn blur(graph: &Graph, mut rows: Vec<Row>, steps: usize) -> Vec<Row> {
    let mut next = vec![Row::default(); rows.len()];
    for _ in 0..steps {
        update(
            &mut next,
            #[inline(always)]
            |node, _| {
                let mut total = graph.masses[node];
                let mut sum = rows[node] * total;
                for (to, weight) in graph.links[node].iter() {
                    let weight = weight * (graph.side * graph.side * 1.5);
                    (sum, total) = (sum + rows[to] * weight, total + weight);
                }
                sum * total.recip()
            },
        );
        std::mem::swap(&mut rows, &mut next);
    }
    rows
}
