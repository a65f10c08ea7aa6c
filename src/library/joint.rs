//! Surfaces that fit together, and one file for several.

use std::ops::ControlFlow;
use std::path::Path;

use super::{Kept, Surface};
use crate::pipeline::Case;
use crate::pipeline::joint::{self, JointPlan, on_one_grid};
use crate::sdt::Extent;
use crate::write::combined::{self, Object};
use crate::write::staging::Staging;
use crate::{Caller, Result, SaveOptions, Segmentation, Settings};

/// As [`surface`](crate::surface) for each of `objects`, which lie on one grid. Where two touch, their meshes have
/// the same vertices and triangles, and none overlap. [`Summary::contacts`](crate::Summary) gives the areas.
///
/// A voxel that several objects have after cleaning goes to one that had it before, and then to the smallest.
/// All surfaces are in the space of the first.
///
/// ```
/// use segmesh::ndarray::Array3;
/// use segmesh::{Grid, SaveOptions, Segmentation, Selection, Settings, Space};
///
/// // Two labels fill an image of 10 × 10 × 10 mm.
/// let labels = Array3::from_shape_fn([10; 3], |(i, _, _)| if i < 4 { 1_u8 } else { 2 });
/// let grid = Grid::with_spacing([10; 3], [1.0; 3], Space::Ras)?;
/// let objects = Segmentation::from_array_each(labels.view(), grid, Selection::NonZero)?;
///
/// let surfaces = segmesh::joint_surfaces(&objects, &Settings::default())?;
/// let contact = &surfaces[0].summary().contacts.as_ref().unwrap()[0];
/// assert!(contact.label == Some(2) && (contact.area_mm2 - 100.0).abs() < 0.01);
/// # let folder = tempfile::tempdir().unwrap();
/// # std::env::set_current_dir(&folder).unwrap();
/// segmesh::save_combined(&surfaces, "both.vtp", &SaveOptions::default())?;
/// # Ok::<(), segmesh::Error>(())
/// ```
///
/// # Errors
/// As `surface` for any of them, or if their grids differ, or one keeps no voxel.
pub fn joint_surfaces(objects: &[Segmentation], settings: &Settings) -> Result<Vec<Surface>> {
    joint_surfaces_with(objects, settings, |_| ControlFlow::Continue(()))
}

/// As [`joint_surfaces`], with `progress` as in [`surface_with`](crate::surface_with). It may be called from
/// several threads at once.
///
/// # Errors
/// As [`joint_surfaces`], or [`ErrorKind::Cancelled`](crate::ErrorKind::Cancelled).
pub fn joint_surfaces_with(
    objects: &[Segmentation],
    settings: &Settings,
    progress: impl Fn(&str) -> ControlFlow<()> + Sync,
) -> Result<Vec<Surface>> {
    joint_cases(&Vec::from_iter(objects.iter().map(|object| (object, settings))), progress)?
        .into_iter()
        .collect()
}

/// The same with a result for each, whose settings differ only in its reference and findings. Not a stable interface.
pub fn joint_cases(
    cases: &[(&Segmentation, &Settings)],
    progress: impl Fn(&str) -> ControlFlow<()> + Sync,
) -> Result<Vec<Result<Surface>>> {
    let Some(&(_, first)) = cases.first() else { return Ok(Vec::new()) };
    let settings = Settings { joint: true, ..first.clone() };
    let objects = on_one_grid(&Vec::from_iter(cases.iter().map(|case| case.0)))?;
    let cases = Vec::from_iter(objects.iter().zip(cases).map(|(object, (_, own))| Case::of(object, own)));
    let outcomes =
        JointPlan::new(&cases, &settings, Extent::Surface)?.run(&vec![None; cases.len()], &progress)?;
    Ok(cases
        .into_iter()
        .zip(outcomes)
        .map(|(case, outcome)| Ok(Surface::new(case, &settings, outcome?)))
        .collect())
}

/// Writes `surfaces` into one `.vtp` or `.glb` file, with their labels and names, whole or not at all.
///
/// # Errors
/// As [`Surface::save_with`], or if there is no surface, or their spaces differ.
pub fn save_combined(surfaces: &[Surface], path: impl AsRef<Path>, options: &SaveOptions) -> Result<()> {
    save_kept(&Vec::from_iter(surfaces.iter().map(|surface| &surface.kept)), path.as_ref(), options)
}

/// As [`save_combined`]. Not a stable interface.
pub fn save_kept(surfaces: &[&Kept], path: &Path, options: &SaveOptions) -> Result<()> {
    let objects = Vec::from_iter(surfaces.iter().map(|kept| {
        let summary = &kept.document["objects"][0];
        Object { label: summary["label"].as_i64(), name: summary["name"].as_str(), mesh: kept.mesh() }
    }));
    let mut staging = Staging::default();
    surfaces.iter().for_each(|kept| staging.protect(&kept.inputs));
    combined::stage(&objects, *options, path, &staging)?;
    staging.commit()
}

/// A warning, if surfaces that were made one by one touch. Not a stable interface.
pub fn touching(surfaces: &[&Kept], caller: Caller) -> Option<String> {
    let objects = surfaces.iter().map(|kept| (&*kept.products.cleaned, &kept.products.grid));
    joint::touching(&Vec::from_iter(objects)).map(|warning| warning.to(caller))
}
