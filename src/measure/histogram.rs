//! An area-weighted histogram of a value at the vertices.

use super::{round_step, usual_range};

/// The most bins between the two outer ones; rounding their width leaves at least 40% of these.
const MAX_BINS: f64 = 160.0;
/// The share of the vertices that each outer bin takes, at most.
const TAIL: f64 = 0.005;

/// The surface off its caps, by a curvature: equal bins of a round width, between two outer bins that take
/// the tails.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Histogram {
    /// One more than the bins. The first and last lie at or beyond the extreme values.
    pub edges: Vec<f64>,
    /// In mm², for each bin.
    pub areas: Vec<f64>,
    /// The number in each bin.
    pub vertices: Vec<u64>,
    /// One over the width of an inner bin.
    pub(crate) per_unit: f64,
}

impl Histogram {
    /// Empty bins that suit `values`. `resolution` is the least width of a bin.
    pub(super) fn new(values: &[f32], cap: &[bool], resolution: f64) -> Self {
        let [low, high] = usual_range(values.len(), |vertex| values[vertex], cap, TAIL);
        let (digit, exponent) = round_step(((high - low) / MAX_BINS).max(resolution));
        // Dividing whole numbers gives the doubles that print as round decimals.
        let edge = |i: i64| match (i * i64::from(digit)) as f64 {
            whole if exponent < 0 => whole / 10_f64.powi(-exponent),
            whole => whole * 10_f64.powi(exponent),
        };
        let [first, last] = [low, high].map(|value| (value / edge(1)).floor() as i64);
        let edges: Vec<f64> = (first - 1..=last + 2).map(edge).collect();
        let bins = edges.len() - 1;
        Self { edges, areas: vec![0.0; bins], vertices: vec![0; bins], per_unit: 1.0 / edge(1) }
    }

    /// The bin of a value. There are fewer than 256.
    #[inline(always)]
    pub(super) fn bin(&self, value: f32) -> u8 {
        (((f64::from(value) - self.edges[1]) * self.per_unit + 1.0) as u8).min(self.areas.len() as u8 - 1)
    }

    /// Stretches the outer bins to hold the extreme values.
    pub(super) fn reach(&mut self, [least, most]: [f32; 2]) {
        let last = self.edges.len() - 1;
        self.edges[0] = self.edges[0].min(least.into());
        self.edges[last] = self.edges[last].max(most.into());
    }
}
