//! Decides how far up the ladder each place goes, and how sure its H then is.
//!
//! Noise puts most of its energy into the finest bands, and anatomy into wider ones. How much of each there
//! is follows from the energies near a place and around it, by a rule with the form of a small network.
//! `scripts/calibrate_fit.py` sets its weights on shapes of known curvature. Grey values have weights of their
//! own, since they keep the finest noise, which the smooth field of a mask has damped.

use super::row::Row;
use super::weights::HIDDEN;
use super::{grey_weights, weights};

/// The scales of the ladder, in the frame's units. Past the last, a ball's H is within 2% at any noise.
pub const SCALES: [f32; 7] = [1.5, 2.12, 3.0, 4.24, 6.0, 8.5, 12.0];
/// Only this many serve for positions, since the last two have the same.
const POSITIONS: usize = 6;

/// What is made of one rung at one node.
#[derive(Clone, Copy, Default)]
pub struct Choice {
    /// How far its curvature replaces that of the rung below, from 0 to 1.
    pub curvature: f32,
    /// The same for its position.
    pub position: f32,
}

impl Choice {
    pub const ALL: Self = Self { curvature: 1.0, position: 1.0 };
}

/// How sure the result is at one node.
#[derive(Clone, Copy, Default)]
pub struct Doubt {
    /// The standard error of H.
    pub error: f32,
    /// The RMS noise of the mask's boundary.
    pub noise: f32,
}

/// The rule's outputs: a logit for each rung's curvature, and for its position, and then two for the doubt.
pub struct Verdict([f32; 16]);

/// The last row of `weights` is the bias.
#[inline(always)]
fn layer<const N: usize>(weights: &[[f32; N]], inputs: &[f32]) -> [f32; N] {
    let mut sums = weights[inputs.len()];
    for (row, input) in weights.iter().zip(inputs) {
        for (sum, weight) in sums.iter_mut().zip(row) {
            *sum += weight * input;
        }
    }
    sums
}

impl Verdict {
    #[inline(always)]
    pub fn new([near, around]: [Row; 2], grey: bool) -> Self {
        let (input, output) = match grey {
            true => (&grey_weights::INPUT, &grey_weights::OUTPUT),
            false => (&weights::INPUT, &weights::OUTPUT),
        };
        let mut hidden: [f32; HIDDEN] = layer(input, [near.0, around.0].as_flattened());
        hidden.iter_mut().for_each(|sum| *sum /= (1.0 + *sum * *sum).sqrt());
        Self(layer(output, &hidden))
    }

    pub fn choice(&self, rung: usize) -> Choice {
        let share = |output: usize| (1.0 + (-self.0[output]).exp()).recip();
        Choice {
            curvature: share(rung),
            position: if rung < POSITIONS { share(SCALES.len() + rung) } else { 0.0 },
        }
    }

    pub fn doubt(&self) -> Doubt {
        let [error, noise] = [0, 1].map(|i| self.0[SCALES.len() + POSITIONS + i].exp());
        Doubt { error, noise: (1.0 + noise).ln() }
    }
}
