//! The measurements of one surface, as the JSON summary holds them.

use serde::Serialize;

use crate::cleaning::Steps;
use crate::measure::Moments;

/// How the transform's solver ended.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
pub(crate) enum Solver {
    Smooth {
        converged: bool,
        /// Voxels that the last step had to put on their side one by one.
        voxels_clamped: u64,
    },
    Sweep {
        iterations: usize,
        /// The paper's error E after each iteration.
        errors_mm: Vec<f64>,
    },
    Exact {},
}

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
    pub(crate) mean_curvature_per_mm: Option<Moments>,
    pub(crate) gaussian_curvature_per_mm2: Option<Moments>,
    pub(crate) cleaning: Steps,
    pub(crate) solver: Solver,
    /// What a user should know before relying on these numbers, as whole sentences.
    pub warnings: Vec<String>,
}
