//! What the pipeline makes of a case, beside its summary.

use std::sync::Arc;

use super::bone::BoneProducts;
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
    /// Decimated or remeshed, if that was asked for.
    pub mesh: Mesh,
    /// Signed distances in mm.
    pub distances: Option<DenseField>,
    pub bone: BoneProducts,
    /// Of H, then K.
    pub histograms: [Histogram; 2],
}
