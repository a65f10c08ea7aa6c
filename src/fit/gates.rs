//! Decides how far up the ladder each place goes, and how sure its H then is.
//!
//! Noise puts most of its energy into the finest bands, and anatomy into wider ones. How much of each there
//! is follows from the energies near a place and around it, by a rule with the form of a small network.
//! `scripts/calibrate_fit.py` sets its weights on shapes of known curvature. Grey values have weights of their
//! own, since they keep the finest noise, which the smooth field of a mask has damped.

use fearless_simd::{Simd, prelude::*};

use super::evidence::Evidence;
use super::frame::Frame;
use super::patch::Choice;
use super::weights::HIDDEN;
use super::{grey_weights, weights};
use crate::simd::eights::{Indices, Wide, exp, ln};

/// The scales of the ladder, in the frame's units. Past the last, a ball's H is within 2% at any noise.
pub const SCALES: [f32; 7] = [1.5, 2.12, 3.0, 4.24, 6.0, 8.5, 12.0];
/// Only this many serve for positions, since the last two have the same.
const POSITIONS: usize = 6;

/// Who chooses.
pub enum Judge<'a> {
    Rule(&'a Evidence<'a>, Frame),
    /// By the rung alone, with no doubt.
    Fixed(&'a (dyn Fn(usize) -> Choice + Sync)),
}

/// The choices at eight nodes.
pub struct Verdict<'a, S: Simd> {
    judge: &'a Judge<'a>,
    hidden: [Wide<S>; HIDDEN],
    /// How far they are clear of flat faces.
    clear: Wide<S>,
}

impl<'a> Judge<'a> {
    /// At nodes of one graph.
    #[inline(always)]
    pub fn verdict<S: Simd>(&'a self, simd: S, graph: usize, nodes: Indices) -> Verdict<'a, S> {
        let one = Wide::splat(simd, 1.0);
        let mut verdict = Verdict { judge: self, hidden: [one; HIDDEN], clear: one };
        let Self::Rule(evidence, frame) = self else { return verdict };
        let (inputs, clear) = evidence.at(simd, graph, nodes);
        // The widest terraces may pass for flat faces.
        if graph == 0 && !frame.terraced {
            verdict.clear = clear;
        }
        // The last row of the weights is the bias.
        let weights = if frame.grey { &grey_weights::INPUT } else { &weights::INPUT };
        for (half, hidden) in verdict.hidden.as_chunks_mut::<8>().0.iter_mut().enumerate() {
            let mut sums = [one; 8];
            for i in 0..8 {
                sums[i] = Wide::splat(simd, weights[inputs.as_flattened().len()][8 * half + i]);
            }
            for (input, weights) in inputs.as_flattened().iter().zip(weights) {
                for i in 0..8 {
                    sums[i] = input.mul_add(weights[8 * half + i], sums[i]);
                }
            }
            for i in 0..8 {
                hidden[i] = sums[i] / sums[i].mul_add(sums[i], one).sqrt();
            }
        }
        verdict
    }
}

impl<S: Simd> Verdict<'_, S> {
    /// The rule's outputs are a logit for each rung's curvature, and for its position, and then two for the doubt.
    #[inline(always)]
    fn outputs(&self, frame: &Frame, columns: [usize; 2]) -> [Wide<S>; 2] {
        let weights = if frame.grey { &grey_weights::OUTPUT } else { &weights::OUTPUT };
        let mut sums = [self.clear; 2];
        for (sum, column) in sums.iter_mut().zip(columns) {
            *sum = Wide::splat(sum.simd, weights[HIDDEN][column]);
            for (hidden, weights) in self.hidden.iter().zip(weights) {
                *sum = hidden.mul_add(weights[column], *sum);
            }
        }
        sums
    }

    #[inline(always)]
    pub fn choice(&self, rung: usize) -> Choice<Wide<S>> {
        let (simd, one) = (self.clear.simd, Wide::splat(self.clear.simd, 1.0));
        match self.judge {
            Judge::Fixed(choose) => {
                let Choice { curvature, position } = choose(rung);
                Choice { curvature: Wide::splat(simd, curvature), position: Wide::splat(simd, position) }
            }
            Judge::Rule(_, frame) if frame.terraced && rung == 0 => Choice { curvature: one, position: one },
            Judge::Rule(_, frame) => {
                let [curvature, position] = self.outputs(frame, [rung, SCALES.len() + rung]);
                let most = if rung == 0 { self.clear } else { one };
                let position =
                    if rung < POSITIONS { most / (exp(-position) + 1.0) } else { Wide::splat(simd, 0.0) };
                Choice { curvature: most / (exp(-curvature) + 1.0), position }
            }
        }
    }

    /// The standard error of H, and the RMS noise of the mask's boundary.
    #[inline(always)]
    pub fn doubt(&self) -> [Wide<S>; 2] {
        let Judge::Rule(_, frame) = self.judge else { return [Wide::splat(self.clear.simd, 0.0); 2] };
        let [error, noise] = self.outputs(frame, [0, 1].map(|i| SCALES.len() + POSITIONS + i));
        [exp(error), ln(exp(noise) + 1.0) * self.clear]
    }
}
