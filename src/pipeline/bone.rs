//! The bone analyses of an embedded surface: compartments, indices and sections.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Case, Embedded};
use crate::mesh::Scalar;
use crate::progress::Progress;
use crate::volume::{DenseField, Mask};
use crate::{Result, Settings, Summary, morphometry};

/// What they make beside the summary's entries.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct BoneProducts {
    /// Thickness, then separation, in mm.
    pub maps: Option<[DenseField; 2]>,
    /// The region of the summary's `morphometry`, unless that is the whole image.
    pub region: Option<Arc<Mask>>,
    /// The region of its `cortical`.
    pub cortex: Option<Arc<Mask>>,
}

#[derive(Default)]
pub(super) struct Measured {
    /// For the mesh.
    pub scalars: Vec<Scalar>,
    pub products: BoneProducts,
}

pub(super) fn measure(
    case: Case,
    embedded: &Embedded,
    settings: &Settings,
    summary: &mut Summary,
    progress: &dyn Progress,
) -> Result<Measured> {
    if !settings.morphometry {
        return Ok(Measured::default());
    }
    let (Settings { maps, method, caller, roi_edge: edge, .. }, region) = (settings.clone(), case.region());
    let options =
        morphometry::Options { roi: region.as_deref(), edge, compartment: false, maps, method, caller };
    let measured =
        progress.stage("morphometry", || morphometry::measure(&embedded.solid(), options, progress))?;
    summary.morphometry = Some(measured.indices);
    let scalars = vec![Scalar { name: "thickness", values: measured.thickness }];
    Ok(Measured { scalars, products: BoneProducts { maps: measured.maps, region, cortex: None } })
}
