//! The bone indices as they are reported.

use std::collections::BTreeMap;

use serde::Serialize;

/// Bone indices within a region: the ROI, or else the whole image. `docs/morphometry.md` defines them.
///
/// An index that the input leaves undefined is `None`. Each such index, and each that is unsound for
/// the input, has an entry in [`Morphometry::notes`]. Positions and directions are in the mesh's space.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Morphometry {
    /// BV: the volume of bone.
    pub bv_mm3: f64,
    /// TV: the volume of the region.
    pub tv_mm3: f64,
    /// BV/TV, from 0 to 1.
    pub bv_tv: f64,
    /// BS: the area of the bone's surface, without cuts.
    pub bs_mm2: f64,
    /// BS/BV.
    pub bs_bv_per_mm: Option<f64>,
    /// BS/TV.
    pub bs_tv_per_mm: f64,
    /// Tb.Th: the mean, over the bone, of the diameter of the largest ball in it that holds the point.
    pub tb_th_mm: Option<f64>,
    /// The standard deviation of that diameter.
    pub tb_th_sd_mm: Option<f64>,
    /// Its maximum.
    pub tb_th_max_mm: Option<f64>,
    /// Tb.Sp: as Tb.Th, for the marrow.
    pub tb_sp_mm: Option<f64>,
    /// The standard deviation of that diameter.
    pub tb_sp_sd_mm: Option<f64>,
    /// Its maximum.
    pub tb_sp_max_mm: Option<f64>,
    /// Tb.N, as 1/(Tb.Th + Tb.Sp).
    pub tb_n_per_mm: Option<f64>,
    /// Tb.N by the plate model: BS/(2 TV).
    pub tb_n_plate_per_mm: f64,
    /// The structure model index 12⟨H⟩ BV/BS: 0 for plates, 3 for rods and 4 for balls.
    pub smi: Option<f64>,
    /// The part of SMI that comes from surface with H > 0.
    pub smi_convex: Option<f64>,
    /// The part that comes from surface with H < 0. The two add up to SMI.
    pub smi_concave: Option<f64>,
    /// The share of the area that has H < 0.
    pub concave_fraction: Option<f64>,
    /// The trabecular bone pattern factor 2⟨H⟩.
    pub tbpf_per_mm: Option<f64>,
    /// ⟨H⟩, weighted by area.
    pub mean_curvature_per_mm: Option<f64>,
    /// ⟨K⟩, weighted by area.
    pub gaussian_curvature_per_mm2: Option<f64>,
    /// The Euler number χ of the bone's voxels, 26-connected: 1 for a ball.
    pub euler_voxels: i64,
    /// Δχ: that number, corrected for the region's edge.
    pub euler_corrected: f64,
    /// 1 − Δχ.
    pub connectivity: Option<f64>,
    /// Conn.D: the connectivity over TV.
    pub conn_d_per_mm3: Option<f64>,
    /// The 26-connected parts of the bone.
    pub parts: usize,
    /// The 6-connected spaces that the bone encloses.
    pub cavities: usize,
    /// The degree of anisotropy 1 − (shortest/longest)² of the ellipsoid of mean intercept lengths.
    pub da: Option<f64>,
    /// That ellipsoid's radii, longest first. One that is too long to tell from endless is `None`.
    pub mil_mm: [Option<f64>; 3],
    /// The unit vector along each of those radii.
    pub da_directions: Option<[[f64; 3]; 3]>,
    /// The centroid of the whole solid. This and the rest take no account of the ROI.
    pub centroid_mm: [f64; 3],
    /// The unit axes of the solid's second moments, the longest first.
    pub principal_axes: [[f64; 3]; 3],
    /// The solid's length along each of them.
    pub extents_mm: [f64; 3],
    /// The area of a ball of the same volume over the solid's own, caps included: 1 for a ball.
    pub sphericity: f64,
    /// The largest distance between two points of the solid.
    pub max_diameter_mm: f64,
    /// BV/TV by counting voxels.
    pub bv_tv_voxels: f64,
    /// The direct Tb.N: 1 over the mean local thickness of the space between the bone's mid-axes.
    pub tb_n_direct_per_mm: Option<f64>,
    /// Tb.1/N.SD: the standard deviation of that thickness.
    pub tb_1n_sd_mm: Option<f64>,
    /// BMD: the region's mean density, where the scan is calibrated.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bmd_mg_ha_per_cm3: Option<f64>,
    /// TMD: the mean density of the region's bone, without the voxels at its surface.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tmd_mg_ha_per_cm3: Option<f64>,
    /// Why an index is undefined or unsound, in sentences, by the name of its field.
    pub notes: BTreeMap<&'static str, Vec<String>>,
}
