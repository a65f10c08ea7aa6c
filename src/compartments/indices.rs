//! The cortical indices as they are reported.

use std::collections::BTreeMap;

use serde::Serialize;

/// Indices of the cortical compartment. `docs/compartments.md` defines them.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Cortical {
    /// Ct.BMD: the compartment's mean density, where the scan is calibrated.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bmd_mg_ha_per_cm3: Option<f64>,
    /// Ct.TMD: the mean density of its bone, without the voxels at the bone's surface.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tmd_mg_ha_per_cm3: Option<f64>,
    /// Why an index is undefined or unsound, in sentences, by the name of its field.
    pub notes: BTreeMap<&'static str, Vec<String>>,
}
