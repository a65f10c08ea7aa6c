//! The stages in order: clean, transform, mesh, measure, check, decimate.

pub(crate) mod memory;
pub(crate) mod settings;
pub(crate) mod summary;

use std::borrow::Cow;

use crate::measure::{self, Histogram};
use crate::mesh::decimate::{Goal, decimate};
use crate::mesh::{self, Scalar};
use crate::morphology::cleaning;
use crate::morphometry::{self, Bone};
use crate::progress::Progress;
use crate::qa::{self, Evidence};
use crate::sdt::{self, Extent};
use crate::volume::{DenseField, Mask};
use crate::{Mesh, Result, Segmentation, Settings, Summary};

/// The volumes that a caller wants, beside the surface.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Wanted {
    pub distances: Extent,
    /// The maps of thickness and separation.
    pub maps: bool,
}

impl Wanted {
    pub const SURFACE: Self = Self { distances: Extent::Surface, maps: false };
}

/// Everything that the pipeline makes of one segmentation.
pub(crate) struct Outcome<'a> {
    pub cleaned: Cow<'a, Mask>,
    /// Decimated, if that was asked for.
    pub mesh: Mesh,
    /// Signed distances in mm.
    pub distances: Option<DenseField>,
    /// Thickness, then separation, in mm.
    pub maps: Option<[DenseField; 2]>,
    pub summary: Summary,
    /// Of H, then K.
    pub histograms: [Histogram; 2],
}

pub(crate) fn run<'a>(
    object: &'a Segmentation,
    settings: &Settings,
    wanted: Wanted,
    progress: &dyn Progress,
) -> Result<Outcome<'a>> {
    settings.check()?;
    settings
        .roi
        .iter()
        .try_for_each(|roi| morphometry::check_roi(&object.grid, roi).map_err(|error| roi.blame(error)))?;
    stages(object, settings, wanted, progress).map_err(|error| object.blame(error))
}

fn stages<'a>(
    object: &'a Segmentation,
    settings: &Settings,
    wanted: Wanted,
    progress: &dyn Progress,
) -> Result<Outcome<'a>> {
    let (grid, extent) = (&object.grid, wanted.distances);
    let cleaned = progress.stage("clean", || cleaning::clean(&object.mask, grid.spacing(), settings))?;
    memory::check(memory::estimate(&cleaned.mask, grid, settings, extent), settings.memory)?;

    let (field, transformed) =
        progress.stage("transform", || sdt::transform(&cleaned.mask, grid, settings, extent, progress))?;
    let enclosed = transformed.relaxed.as_ref().unwrap_or(&cleaned.mask);
    let mut mesh = progress.stage("mesh", || mesh::march(enclosed, field.values(), grid, field.quality()))?;
    let distances = field.into_distances(enclosed, &mesh, grid, extent, progress);

    let totals = progress.stage("measure", || measure::totals(&mesh, grid.voxel_volume().cbrt()))?;
    let components = &totals.components;
    let evidence =
        Evidence { original: &object.mask, cleaned: &cleaned, enclosed, mesh: &mesh, components, grid };
    let mut summary = Summary::new(object, &cleaned, &transformed, &mesh, &totals);
    summary.findings = progress.stage("check", || qa::findings(&evidence, settings));

    for (role, other) in [("region", &settings.roi), ("reference", &settings.reference)] {
        let warnings = other.iter().flat_map(|other| &other.source.warnings);
        summary.warnings.extend(warnings.map(|warning| format!("In the {role}: {warning}")));
    }

    let (mut scalars, mut maps) = (Vec::new(), None);
    if settings.morphometry {
        let bone = Bone { mask: enclosed, mesh: &mesh, grid, totals: &totals };
        let measured =
            progress.stage("morphometry", || morphometry::measure(&bone, settings, wanted.maps, progress));
        (summary.morphometry, maps) = (Some(measured.indices), measured.maps);
        scalars.push(Scalar { name: "thickness", values: measured.thickness });
    }
    if let Some(reference) = &settings.reference {
        let reference = reference.clone().in_space(grid.space());
        let (comparison, values) =
            progress.stage("compare", || qa::compare(&evidence, &reference, settings))?;
        summary.warnings.extend(comparison.warning());
        summary.comparison = Some(comparison);
        scalars.push(Scalar { name: "distance", values });
    }
    mesh.scalars = scalars;

    if settings.decimate.is_some() || settings.max_triangles.is_some() {
        let goal = Goal {
            error: settings.decimate.map(|error| error.mm(grid.spacing())),
            triangles: settings.max_triangles,
        };
        let (smaller, decimation, warning) = progress.stage("decimate", || decimate(&mesh, goal));
        (mesh, summary.decimation) = (smaller, Some(decimation));
        summary.warnings.extend(warning);
    }
    Ok(Outcome { cleaned: cleaned.mask, mesh, distances, maps, summary, histograms: totals.histograms })
}
