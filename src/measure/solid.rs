//! What the analyses take of an embedded surface.

use super::Totals;
use crate::Mesh;
use crate::volume::{Grid, Mask};

/// A measured surface, and the mask that it encloses.
#[derive(Clone, Copy)]
pub(crate) struct Solid<'a> {
    pub mask: &'a Mask,
    pub mesh: &'a Mesh,
    /// The mesh's own H and K, which go with its area and its volume. It may carry the fitted ones.
    pub curvatures: [&'a [f32]; 2],
    pub grid: &'a Grid,
    pub totals: &'a Totals,
}
