//! Bone indices, from the smooth surface.

use serde::Serialize;

use super::Totals;
use crate::progress::Progress;
use crate::volume::{DenseField, Grid, Mask};
use crate::{Mesh, Result, Segmentation, Settings};

/// Bone indices.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Morphometry {}

/// A measured surface, and the mask that it encloses.
pub(crate) struct Bone<'a> {
    pub mask: &'a Mask,
    pub mesh: &'a Mesh,
    pub grid: &'a Grid,
    pub totals: &'a Totals,
}

pub(crate) struct Measured {
    pub indices: Morphometry,
    /// In mm, at each vertex.
    pub thickness: Vec<f32>,
    /// Thickness, then separation, in mm, if they were asked for. They are 0 outside their regions.
    pub maps: Option<[DenseField; 2]>,
}

impl Morphometry {
    /// Lines for the terminal, each a short name and a text.
    pub(crate) fn rows(&self) -> Vec<(&'static str, String)> {
        todo!()
    }
}

/// Refuses a region that is not on `grid`.
pub(crate) fn check_roi(_grid: &Grid, _roi: &Segmentation) -> Result<()> {
    todo!()
}

/// The most memory that [`measure`] adds, in bytes, for a mesh of about `vertices`.
pub(crate) fn memory(_grid: &Grid, _roi: Option<&Segmentation>, _vertices: u64) -> u64 {
    todo!()
}

/// Measures within `settings.roi`, or else the whole image.
pub(crate) fn measure(
    _bone: &Bone,
    _settings: &Settings,
    _maps: bool,
    _progress: &dyn Progress,
) -> Result<Measured> {
    todo!()
}
