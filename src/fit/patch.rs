//! The fitted surface as a patch for each node of a graph, and its values between them.

use super::gates::{Choice, Doubt};
use super::graph::Links;
use super::jet::{Foot, Jet};
use super::row::Vector;

/// A patch counts up to this many sides from its node, which is about as far as the node's links go.
const REACH: f32 = 1.4;

/// The fitted surface near one node.
#[derive(Clone, Copy)]
pub struct Patch {
    /// Its value is H.
    pub jet: Jet,
    pub scale: f32,
    /// How far it replaces what is finer: in the end, the mesh itself.
    pub choice: Choice,
    pub doubt: Doubt,
}

/// The fitted surface at one place.
#[derive(Default)]
pub struct Local {
    pub foot: Foot,
    pub scale: f32,
    pub choice: Choice,
}

impl Patch {
    #[inline(always)]
    pub fn at(&self, place: Vector) -> Local {
        Local { foot: self.jet.foot(place), scale: self.scale, choice: self.choice }
    }
}

pub struct Patches<'a> {
    pub all: Vec<Patch>,
    pub links: &'a [Links],
    /// Of the graph's cubes.
    pub side: f32,
}

impl Patches<'_> {
    /// At a place that belongs to `node`. The patches around it fade into each other, and leave no seam.
    pub fn between(&self, node: usize, place: Vector) -> Local {
        let (mut sum, mut total) = (Local::default(), 0.0);
        let others = self.links[node].to.into_iter().map(|to| to as usize).filter(|&to| to != node);
        for (other, least) in std::iter::once((node, 1e-3)).chain(others.map(|to| (to, 0.0))) {
            let Patch { jet, scale, choice, .. } = &self.all[other];
            let step = place - jet.point;
            let square = step.norm_squared() - step.dot(&jet.normal).powi(2);
            let weight = (1.0 - square * (REACH * self.side).powi(-2)).max(0.0).powi(3) + least;
            if weight > 0.0 {
                let foot = jet.foot(place);
                // A patch that is not chosen may mean nothing. The least share only avoids 0/0.
                let [curvature, position] =
                    [weight * (choice.curvature + 1e-9), weight * (choice.position + 1e-9)];
                total += weight;
                sum.choice = Choice {
                    curvature: sum.choice.curvature + curvature,
                    position: sum.choice.position + position,
                };
                sum.foot.height += position * foot.height;
                sum.foot.normal += foot.normal * curvature;
                sum.foot.value += curvature * foot.value;
                sum.scale += curvature * scale;
            }
        }
        let Local { foot, scale, choice: Choice { curvature, position } } = sum;
        let normal = (foot.normal / curvature).try_normalize(1e-6).unwrap_or(self.all[node].jet.normal);
        Local {
            foot: Foot { height: foot.height / position, normal, value: foot.value / curvature },
            scale: scale / curvature,
            choice: Choice { curvature: curvature / total, position: position / total },
        }
    }
}
