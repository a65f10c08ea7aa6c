//! The smooth transform: the field nearest to a smooth guess that still recovers every voxel.
//!
//! [`guess`] blurs the mask without shrinking it. [`constrain`] then adds the least correction that
//! puts the voxels on their sides, first in a wide basis and then in narrower ones, which take only
//! what the wide one could not. Each step has one answer. All of it lives on a [`band`] along the
//! surface, so its cost follows the surface and not the image.

mod band;
mod blur;
mod constrain;
mod face;
mod facets;
mod flatten;
mod guess;
mod lattice;
mod recover;
mod relax;
mod solve;
mod spline;
#[cfg(test)]
mod tests;

pub(crate) use band::Band;
pub(crate) use recover::transform;
pub(crate) use relax::{Attempt, Relaxer};
