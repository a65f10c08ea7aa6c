//! The measurements of one surface, as the JSON summary holds them.

use serde::Serialize;

use super::Embedded;
use crate::fit::Upsampling;
use crate::measure::Moments;
use crate::mesh::decimate::Decimation;
use crate::mesh::remesh::Remeshing;
use crate::morphology::cleaning::Steps;
use crate::sdt::Solver;
use crate::wording::Caller;
use crate::{Comparison, Cortical, Finding, GreyValues, Morphometry, Segmentation, Selection};

/// The measurements of one surface. It serialises to an entry of `objects` in the JSON summary,
/// which has further detail on the cleaning and the solver.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// The label's number; none for a union or a threshold.
    pub label: Option<i64>,
    /// The label's name, if the file has one.
    pub name: Option<String>,
    /// Foreground voxels after cleaning.
    pub voxels: u64,
    /// Voxels that cleaning added.
    pub voxels_added: u64,
    /// Voxels that cleaning removed.
    pub voxels_removed: u64,
    /// Voxel centres that a tolerance left on the other side of the surface.
    pub voxels_changed_side: u64,
    /// Of the measured mesh.
    pub vertices: usize,
    /// Of the measured mesh.
    pub triangles: usize,
    /// Separate closed surfaces. A cavity has one of its own.
    pub components: usize,
    /// Without the cuts by the image's edge.
    pub area_mm2: f64,
    /// The area of those cuts.
    pub cap_area_mm2: f64,
    /// Enclosed by the mesh.
    pub volume_mm3: f64,
    /// V − E + F of the surface: 2 for a ball.
    pub euler_mesh: i64,
    /// Σ K·A / 2π over the vertices, A being a third of the triangles around each.
    pub euler_gauss_bonnet: f64,
    /// Vertices whose normal had to be turned to point out of the mesh.
    pub(crate) normals_turned: usize,
    pub(crate) mean_curvature_per_mm: Option<Moments>,
    pub(crate) gaussian_curvature_per_mm2: Option<Moments>,
    /// The estimated RMS noise of the mask's boundary. None for the paper's methods.
    pub noise_mm: Option<f64>,
    /// The scale of H and K: its median, where it varies. 0 is the mesh's own curvature.
    pub curvature_scale_mm: f64,
    /// No voxel centre on the other side of the surface is further from it than this.
    pub tolerance_mm: f64,
    /// The sides of the voxels in which an upsampled mask seems to have been made.
    pub(crate) upsampled_from_mm: Option<[f64; 3]>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) threshold: Option<Threshold>,
    pub(crate) cleaning: Steps,
    pub(crate) solver: Solver,
    /// The number of slabs, if the mesh was measured in those.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) slabs: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) decimation: Option<Decimation>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) remeshing: Option<Remeshing>,
    /// The neighbours that it shares triangles with, if it was meshed together with them.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub contacts: Option<Vec<Contact>>,
    /// The bone indices, if they were asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub morphometry: Option<Morphometry>,
    /// The cortical compartment's indices, if there are compartments. `morphometry` is then the trabecular one's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cortical: Option<Cortical>,
    /// How the surface differs from the reference, if there is one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub comparison: Option<Comparison>,
    /// The scan's values within the cleaned mask, if there is a scan and the object lies in it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub image: Option<GreyValues>,
    /// Places in the segmentation that a person should look at, the gravest first.
    pub findings: Vec<Finding>,
    /// What a user should know before relying on these numbers, as whole sentences.
    pub warnings: Vec<String>,
}

/// The threshold that made a mask.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Threshold {
    /// In the file's own unit.
    pub value: f64,
    /// If the file is calibrated.
    pub density_mg_ha_per_cm3: Option<f64>,
    /// The share of the surface that grey values place.
    pub grey_share: f64,
}

/// Where two objects of a joint mesh meet.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Contact {
    /// The neighbour's label.
    pub label: Option<i64>,
    /// The neighbour's name.
    pub name: Option<String>,
    /// Of the triangles that the two share.
    pub area_mm2: f64,
}

impl Summary {
    /// The measurements that every run has.
    pub(crate) fn new(object: &Segmentation, embedded: &Embedded, caller: Caller) -> Self {
        let Embedded { cleaned, transformed, mesh, totals, fitted, upsampling, grid, .. } = embedded;
        let held = [mesh.vertices.len(), mesh.triangles.len(), mesh.under_resolved.len()];
        let whole = embedded.whole.as_ref();
        let [vertices, triangles, turned] =
            whole.map_or(held, |whole| [whole.vertices, whole.triangles, whole.turned]);
        Self {
            label: object.label,
            name: object.name.clone(),
            voxels: cleaned.mask.count(),
            voxels_added: cleaned.added,
            voxels_removed: cleaned.removed,
            voxels_changed_side: transformed.changed_side,
            vertices,
            triangles,
            components: totals.components.count,
            area_mm2: totals.area,
            cap_area_mm2: totals.cap_area,
            volume_mm3: totals.volume,
            // A closed mesh has three edges for every two triangles.
            euler_mesh: vertices as i64 - triangles as i64 / 2,
            euler_gauss_bonnet: totals.gauss_bonnet,
            normals_turned: turned,
            mean_curvature_per_mm: totals.moments.map(|moments| moments[0]),
            gaussian_curvature_per_mm2: totals.moments.map(|moments| moments[1]),
            noise_mm: fitted.roughness.map(|roughness| roughness.noise),
            curvature_scale_mm: fitted.scale,
            tolerance_mm: transformed.bound,
            upsampled_from_mm: (*upsampling != Upsampling::NONE).then(|| upsampling.spacing(grid)),
            threshold: object.threshold().map(|value| Threshold {
                value,
                density_mg_ha_per_cm3: match object.source.request.selection {
                    Selection::Density(density) => Some(density),
                    _ => object.source.calibrated.as_ref().map(|scan| scan.calibration.density(value)),
                },
                grey_share: transformed.grey_share,
            }),
            cleaning: cleaned.steps.clone(),
            solver: transformed.solver.clone(),
            slabs: whole.map(|whole| whole.slabs),
            decimation: None,
            remeshing: None,
            contacts: None,
            morphometry: None,
            cortical: None,
            comparison: None,
            image: None,
            findings: Vec::new(),
            warnings: embedded.warnings(caller),
        }
    }
}
