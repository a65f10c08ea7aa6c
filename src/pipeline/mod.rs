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
use crate::qa::{self, Evidence, Solid};
use crate::sdt::{self, Extent};
use crate::volume::{DenseField, Mask};
use crate::{Length, Mesh, Result, Segmentation, Settings, Summary};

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
    settings.roi.iter().try_for_each(|roi| {
        morphometry::check_roi(&object.grid, &roi.grid).map_err(|error| roi.blame(error))
    })?;
    stages(object, settings, wanted, progress).map_err(|error| object.blame(error).to(settings.caller))
}

/// A reference's surface and volume, by the same method and smoothing, through all of its voxels.
fn embed(reference: &Segmentation, settings: &Settings) -> Result<(Mesh, f64)> {
    let settings = Settings { tolerance: Length::Voxels(0.0), ..settings.clone() };
    let Segmentation { mask, grid, .. } = reference;
    memory::check(memory::estimate(mask, grid, &settings, Extent::Surface), settings.memory)?;
    let (field, _) = sdt::transform(mask, grid, settings.transform(), Extent::Surface, &())?;
    let mesh = mesh::march(mask, field.values(), grid, field.quality())?;
    let volume = measure::totals(&mesh, grid.voxel_volume().cbrt())?.volume;
    Ok((mesh, volume))
}

fn stages<'a>(
    object: &'a Segmentation,
    settings: &Settings,
    wanted: Wanted,
    progress: &dyn Progress,
) -> Result<Outcome<'a>> {
    let (grid, extent) = (&object.grid, wanted.distances);
    let cleaned =
        progress.stage("clean", || cleaning::clean(&object.mask, grid.spacing(), settings.cleaning()))?;
    memory::check(memory::estimate(&cleaned.mask, grid, settings, extent), settings.memory)?;

    let (field, transformed) = progress
        .stage("transform", || sdt::transform(&cleaned.mask, grid, settings.transform(), extent, progress))?;
    let enclosed = transformed.relaxed.as_ref().unwrap_or(&cleaned.mask);
    let mut mesh = progress.stage("mesh", || mesh::march(enclosed, field.values(), grid, field.quality()))?;
    let quality = field.quality();
    let distances = field.into_distances(enclosed, &mesh, grid, extent, progress);

    let totals = progress.stage("measure", || measure::totals(&mesh, grid.voxel_volume().cbrt()))?;
    let components = &totals.components;
    let evidence = Evidence {
        original: &object.mask,
        cleaned: &cleaned,
        enclosed,
        mesh: &mesh,
        quality,
        components,
        grid,
    };
    let mut summary = Summary::new(object, &cleaned, &transformed, &mesh, &totals, settings.caller);
    summary.findings = progress.stage("check", || qa::findings(&evidence, settings.expect_genus));

    for (role, other) in [("region", &settings.roi), ("reference", &settings.reference)] {
        let warnings = other.iter().flat_map(|other| other.source.warnings(settings.caller));
        summary.warnings.extend(warnings.map(|warning| format!("In the {role}: {warning}")));
    }

    let (mut scalars, mut maps) = (Vec::new(), None);
    if settings.morphometry {
        let bone = Bone { mask: enclosed, mesh: &mesh, grid, totals: &totals };
        let roi = settings.roi.as_ref().map(|roi| &*roi.mask);
        let options =
            morphometry::Options { roi, maps: wanted.maps, method: settings.method, caller: settings.caller };
        let measured = progress.stage("morphometry", || morphometry::measure(&bone, options, progress));
        (summary.morphometry, maps) = (Some(measured.indices), measured.maps);
        scalars.push(Scalar { name: "thickness", values: measured.thickness });
    }
    if let Some(reference) = &settings.reference {
        let reference = reference.clone().in_space(grid.space());
        let (comparison, values) = progress.stage("compare", || {
            let (other, volume) = embed(&reference, settings).map_err(|error| reference.blame(error))?;
            let own = Solid { mask: enclosed, mesh: &mesh, grid, volume: totals.volume };
            let other = Solid { mask: &reference.mask, mesh: &other, grid: &reference.grid, volume };
            Ok(qa::compare(own, &cleaned.mask, other, settings.dice_tolerance.mm(grid.spacing())))
        })?;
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
