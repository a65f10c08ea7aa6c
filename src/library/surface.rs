//! A surface with its analyses.

use std::ops::ControlFlow;
use std::path::Path;

use ndarray::Array3;

use super::Kept;
use crate::pipeline::{Case, Outcome, Plan};
use crate::sdt::Extent;
use crate::write::json::Heading;
use crate::{Histogram, Mesh, Result, SaveOptions, Sections, Segmentation, Settings, Summary};

/// A mesh with its measurements.
#[derive(Clone, Debug)]
pub struct Surface {
    summary: Summary,
    pub(super) kept: Kept,
}

impl Surface {
    pub(super) fn new(case: Case, settings: &Settings, outcome: Outcome) -> Self {
        let Outcome { mut summary, products } = outcome;
        let document = Heading::of(case).document(settings, std::slice::from_ref(&summary));
        summary.warnings.splice(..0, case.object.source.warnings(settings.caller));
        let masks = [Some(case.object), case.roi, case.cortical_roi, case.reference].into_iter().flatten();
        let inputs = masks
            .map(|mask| &mask.source.files)
            .chain(case.image.map(|scan| &scan.files))
            .flatten()
            .cloned()
            .collect();
        let scan = case.image.cloned();
        Self { summary, kept: Kept { products, title: case.object.title(), document, scan, inputs } }
    }

    /// The mesh, with its normals and curvatures.
    pub fn mesh(&self) -> &Mesh {
        self.kept.mesh()
    }

    /// Its measurements, and any warnings from reading the input or from the work on it.
    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    /// Of H in 1/mm, then of K in 1/mm².
    pub fn histograms(&self) -> &[Histogram; 2] {
        self.kept.histograms()
    }

    /// The mask after cleaning, as a new array indexed `[i, j, k]`.
    pub fn cleaned(&self) -> Array3<bool> {
        self.kept.cleaned()
    }

    /// Local thickness in mm, as a new array that is 0 outside the bone or the region. It needs
    /// [`Settings::morphometry`] and [`Settings::maps`].
    pub fn thickness_map(&self) -> Option<Array3<f32>> {
        self.kept.map(0)
    }

    /// The same for the marrow.
    pub fn separation_map(&self) -> Option<Array3<f32>> {
        self.kept.map(1)
    }

    /// The same for the cortical compartment, pores included. It needs [`Settings::compartments`] or
    /// [`Settings::cortical_roi`] too.
    pub fn cortical_thickness_map(&self) -> Option<Array3<f32>> {
        self.kept.map(2)
    }

    /// The compartments, as a new array that is 1 in the cortical one and 2 in the trabecular one. It needs
    /// [`Settings::compartments`] or [`Settings::cortical_roi`].
    pub fn compartment_map(&self) -> Option<Array3<u8>> {
        self.kept.compartments()
    }

    /// The sections across the long axis. They need [`Settings::sections`].
    pub fn sections(&self) -> Option<&Sections> {
        self.kept.sections()
    }

    /// Writes what the extension names, whole or not at all: the mesh as `.ply`, `.vtp`, `.stl`, `.obj`,
    /// `.glb` or `.gii`, its picture as `.png`, or the report as `.html`.
    ///
    /// # Errors
    /// If the extension is unknown, or the file cannot be written or is an input.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        self.save_with(path, &SaveOptions::default())
    }

    /// As [`save`](Self::save), with options.
    ///
    /// # Errors
    /// As `save`, or if the mesh lacks the quantity to colour by.
    pub fn save_with(&self, path: impl AsRef<Path>, options: &SaveOptions) -> Result<()> {
        self.kept.save(path.as_ref(), options)
    }

    /// For the Python package. Not a stable interface.
    #[doc(hidden)]
    pub fn into_kept(self) -> Kept {
        self.kept
    }
}

/// Cleans a segmentation, and meshes and measures its surface.
///
/// ```
/// use segmesh::ndarray::Array3;
/// use segmesh::{Grid, Segmentation, Selection, Settings, Space};
///
/// let from_centre = |i: usize| i as f64 - 15.3;
/// let ball = Array3::from_shape_fn([32; 3], |(i, j, k)| from_centre(i).hypot(from_centre(j)).hypot(from_centre(k)) < 10.0);
/// let grid = Grid::with_spacing([32; 3], [0.5; 3], Space::Ras)?;
/// let ball = Segmentation::from_array(ball.view(), grid, Selection::NonZero)?;
///
/// let mut settings = Settings::default();
/// settings.morphometry = true;
/// let surface = segmesh::surface(&ball, &settings)?;
/// // The radius is 5 mm.
/// assert!(surface.mesh().mean_curvature().iter().all(|h| (h - 0.2).abs() < 0.02));
/// let thickness = surface.summary().morphometry.as_ref().and_then(|indices| indices.tb_th_mm);
/// assert!(thickness.is_some_and(|mm| (mm - 10.0).abs() < 0.2));
/// # Ok::<(), segmesh::Error>(())
/// ```
///
/// # Errors
/// If the settings are out of range, cleaning erases the mask, or the work would not fit in memory.
pub fn surface(segmentation: &Segmentation, settings: &Settings) -> Result<Surface> {
    surface_with(segmentation, settings, |_| ControlFlow::Continue(()))
}

/// As [`surface`], and calls `progress` with the name of each stage or step that is about to begin. The
/// names are for people, and may change. [`ControlFlow::Break`] cancels the work there.
///
/// # Errors
/// As [`surface`], or [`ErrorKind::Cancelled`](crate::ErrorKind::Cancelled).
pub fn surface_with(
    segmentation: &Segmentation,
    settings: &Settings,
    progress: impl Fn(&str) -> ControlFlow<()> + Sync,
) -> Result<Surface> {
    let case = Case::of(segmentation, settings);
    Ok(Surface::new(
        case,
        settings,
        Plan::new(case, settings.clone(), Extent::Surface)?.run(None, &progress)?,
    ))
}
