//! The smooth transform: the field nearest to a smooth guess that still recovers every voxel.
//!
//! [`guess`] blurs the mask without shrinking it. [`dual`] then adds the least correction that
//! puts the voxels on their sides, first in a wide basis and then in narrower ones, which take only
//! what the wide one could not. Each step has one answer. All of it lives on a [`band`] along the
//! surface, so its cost follows the surface and not the image.
//!
//! Two places need more than smoothness. Past the image's edge, the blur reads a mask that is
//! [`continued`] along its slope. And at the end, [`flatten`] puts the faces of boxes on their voxels'.

mod band;
mod blocks;
mod blur;
mod constrain;
mod continued;
mod descent;
mod dual;
mod face;
mod facets;
mod finest;
mod flatten;
mod flow;
mod guess;
mod lattice;
mod layers;
mod recover;
mod restrict;
mod rota;
mod settle;
mod sheet;
mod solve;
mod spline;
#[cfg(test)]
mod tests;
mod transfer;
mod turns;
mod wide;

pub(crate) use band::{Band, Site, Tile};
pub(crate) use layers::Layers;
pub(crate) use recover::transform;
