//! What the pipeline makes of a case, beside its summary.

use std::sync::Arc;

use crate::Mesh;
use crate::measure::Histogram;
use crate::volume::{DenseField, Grid, Mask};

/// The mesh and the volumes, as the writers and the report take them.
#[derive(Clone, Debug)]
pub(crate) struct Products {
    pub grid: Grid,
    /// Before cleaning.
    pub original: Arc<Mask>,
    pub cleaned: Arc<Mask>,
    /// Decimated, if that was asked for.
    pub mesh: Mesh,
    /// Signed distances in mm.
    pub distances: Option<DenseField>,
    /// Thickness, then separation, in mm.
    pub maps: Option<[DenseField; 2]>,
    /// Of H, then K.
    pub histograms: [Histogram; 2],
}
