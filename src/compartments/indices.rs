//! The cortical indices as they are reported.

use std::collections::BTreeMap;

use serde::Serialize;

/// Indices of the cortical compartment. `docs/compartments.md` defines them.
///
/// An index that the input leaves undefined is `None`, and has an entry in [`Cortical::notes`]. Doubts about the
/// contours themselves are among the summary's warnings.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Cortical {
    /// Ct.Th: the mean, over the compartment, of the diameter of the largest ball in it that holds the point.
    pub ct_th_mm: Option<f64>,
    /// The standard deviation of that diameter.
    pub ct_th_sd_mm: Option<f64>,
    /// Its maximum.
    pub ct_th_max_mm: Option<f64>,
    /// Ct.Po: the pores' share of the compartment, from 0 to 1.
    pub ct_po: Option<f64>,
    /// Ct.Po.V: their volume.
    pub ct_po_v_mm3: Option<f64>,
    /// Ct.V: the volume of the compartment, pores included.
    pub ct_v_mm3: Option<f64>,
    /// Tt.Ar: the mean area within the periosteum, of sections across the long axis.
    pub tt_ar_mm2: Option<f64>,
    /// Ct.Ar: the compartment's part of that, pores included.
    pub ct_ar_mm2: Option<f64>,
    /// Ma.Ar, also called Tb.Ar: the rest.
    pub ma_ar_mm2: Option<f64>,
    /// Ct.Ar/Tt.Ar, from 0 to 1.
    pub ct_ar_tt_ar: Option<f64>,
    /// Ct.Pm: the mean periosteal perimeter of those sections.
    pub ct_pm_mm: Option<f64>,
    /// The share of the periosteal surface that has no cortex under it.
    pub bare_fraction: Option<f64>,
    /// Ct.BMD: the compartment's mean density, where the scan is calibrated.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bmd_mg_ha_per_cm3: Option<f64>,
    /// Ct.TMD: the mean density of its bone, without the voxels at the bone's surface.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tmd_mg_ha_per_cm3: Option<f64>,
    /// Why an index is undefined or unsound, in sentences, by the name of its field.
    pub notes: BTreeMap<&'static str, Vec<String>>,
}
