//! What the checks look at.

use crate::fit::Upsampling;
use crate::measure::{Components, Solid};
use crate::mesh::{Mesh, Quality};
use crate::morphology::cleaning::Cleaned;
use crate::volume::{Grid, Mask};

/// A closed surface of a mesh that is not held. Places are in mm.
pub struct Gathered {
    pub voxels: i64,
    pub capped: bool,
    /// The mean of its vertices, and one of them that lies near it.
    pub centre: [f64; 3],
    pub middle: [f64; 3],
}

/// A surface, and the masks that led to it.
pub(crate) struct Evidence<'a> {
    /// Before cleaning.
    pub original: &'a Mask,
    pub cleaned: &'a Cleaned,
    /// What the mesh encloses: the cleaned mask, unless there is a tolerance.
    pub enclosed: &'a Mask,
    pub mesh: &'a Mesh,
    pub quality: Quality,
    pub components: &'a Components,
    /// The closed surfaces, where `mesh` is only a sample of the vertices.
    pub gathered: Option<&'a [Gathered]>,
    pub grid: &'a Grid,
    pub upsampling: Upsampling,
}

impl<'a> Evidence<'a> {
    pub fn new(
        solid: Solid<'a>,
        quality: Quality,
        original: &'a Mask,
        cleaned: &'a Cleaned,
        upsampling: Upsampling,
    ) -> Self {
        let Solid { mask: enclosed, mesh, grid, totals, .. } = solid;
        Self {
            original,
            cleaned,
            enclosed,
            mesh,
            quality,
            components: &totals.components,
            gathered: None,
            grid,
            upsampling,
        }
    }
}
