//! The stages in order: clean, transform, mesh, measure.

use std::borrow::Cow;

use crate::measure::{self, Histogram};
use crate::progress::Progress;
use crate::sdt::{self, Extent};
use crate::volume::{DenseField, Mask};
use crate::{Error, ErrorKind, Mesh, Result, Segmentation, Settings, Summary, cleaning, memory, mesh};

/// Everything that the pipeline makes of one segmentation.
pub(crate) struct Outcome<'a> {
    pub cleaned: Cow<'a, Mask>,
    pub mesh: Mesh,
    /// Signed distances in mm, if they were asked for.
    pub distances: Option<DenseField>,
    pub summary: Summary,
    /// Of H, then K.
    pub histograms: [Histogram; 2],
}

pub(crate) fn run<'a>(
    segmentation: &'a Segmentation,
    settings: &Settings,
    extent: Extent,
    progress: &dyn Progress,
) -> Result<Outcome<'a>> {
    settings.check()?;
    stages(segmentation, settings, extent, progress).map_err(|error| segmentation.blame(error))
}

fn stages<'a>(
    segmentation: &'a Segmentation,
    settings: &Settings,
    extent: Extent,
    progress: &dyn Progress,
) -> Result<Outcome<'a>> {
    let grid = &segmentation.grid;
    let cleaned =
        progress.stage("clean", || cleaning::clean(&segmentation.mask, grid.spacing(), settings))?;
    memory::check(memory::estimate(&cleaned.mask, grid, settings, extent), settings.memory)?;

    let transform =
        progress.stage("transform", || sdt::transform(&cleaned.mask, grid, settings, extent, progress))?;
    let enclosed = transform.relaxed.as_ref().unwrap_or(&cleaned.mask);
    let mesh = progress
        .stage("mesh", || mesh::march(enclosed, transform.field.values(), grid, transform.field.quality()))?;
    let distances = transform.field.into_distances(enclosed, &mesh, grid, extent, progress);

    let (totals, components) = progress.stage("measure", || {
        rayon::join(|| measure::totals(&mesh, grid.voxel_volume().cbrt()), || measure::components(&mesh))
    });
    if totals.collapsed > 0 || !totals.gauss_bonnet.is_finite() {
        let cause = "the mesh has a collapsed triangle or a curvature that is not finite in single precision";
        return Err(Error::new(ErrorKind::Input, cause, "Check the voxel size and the origin in the header"));
    }
    let summary = Summary {
        label: segmentation.label,
        name: segmentation.name.clone(),
        voxels: cleaned.mask.count(),
        voxels_added: cleaned.added,
        voxels_removed: cleaned.removed,
        voxels_changed_side: transform.changed_side,
        vertices: mesh.vertices.len(),
        triangles: mesh.triangles.len(),
        components,
        area_mm2: totals.area,
        cap_area_mm2: totals.cap_area,
        volume_mm3: totals.volume,
        // A closed mesh has three edges for every two triangles.
        euler_mesh: mesh.vertices.len() as i64 - mesh.triangles.len() as i64 / 2,
        euler_gauss_bonnet: totals.gauss_bonnet,
        mean_curvature_per_mm: totals.moments.map(|moments| moments[0]),
        gaussian_curvature_per_mm2: totals.moments.map(|moments| moments[1]),
        cleaning: cleaned.steps,
        solver: transform.solver,
        warnings: [cleaned.warnings, transform.warnings].concat(),
    };
    Ok(Outcome { cleaned: cleaned.mask, mesh, distances, summary, histograms: totals.histograms })
}
