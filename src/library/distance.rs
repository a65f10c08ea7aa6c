//! The signed distance transform by itself.

use std::ops::ControlFlow;

use ndarray::{Array3, ShapeBuilder};

use super::kept::whole;
use crate::pipeline::{Case, Plan};
use crate::{Result, Segmentation, Settings};

/// What [`signed_distance_with`] gives.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SignedDistance {
    /// As [`signed_distance`] gives them.
    pub values: Array3<f32>,
    /// From reading, cleaning and the transform, as whole sentences.
    pub warnings: Vec<String>,
}

/// The signed distance in mm from every voxel to the surface that [`surface`](crate::surface) would give: negative
/// inside, never zero, and indexed `[i, j, k]`. No analysis is run, so their settings have no effect.
///
/// ```
/// use segmesh::{ReadOptions, Segmentation, Settings};
///
/// let femur = Segmentation::read("assets/femur.nii", &ReadOptions::default())?;
/// let phi = segmesh::signed_distance(&femur, &Settings::default())?;
/// assert_eq!(phi.shape(), femur.grid().dims());
/// // This voxel is on the axis of the shaft, whose radius is 13 mm there.
/// assert!((phi[[36, 36, 17]] + 13.0).abs() < 0.5);
/// # Ok::<(), segmesh::Error>(())
/// ```
///
/// # Errors
/// As [`surface`](crate::surface).
pub fn signed_distance(segmentation: &Segmentation, settings: &Settings) -> Result<Array3<f32>> {
    Ok(signed_distance_with(segmentation, settings, |_| ControlFlow::Continue(()))?.values)
}

/// As [`signed_distance`], with the warnings, and with `progress` as for [`surface_with`](crate::surface_with).
///
/// # Errors
/// As [`surface_with`](crate::surface_with).
pub fn signed_distance_with(
    segmentation: &Segmentation,
    settings: &Settings,
    progress: impl Fn(&str) -> ControlFlow<()> + Sync,
) -> Result<SignedDistance> {
    let plan = Plan::new(Case::alone(segmentation), settings.for_embedding(), settings.extent())?;
    let embedded = plan.embed(&progress)?;
    let warnings =
        [segmentation.source.warnings(settings.caller), embedded.warnings(settings.caller)].concat();
    let (field, dims) = (embedded.field.expect("distances were asked for"), segmentation.grid.dims());
    let values = if settings.band.is_some() {
        let limit = settings.furthest();
        whole(&field, dims, limit).mapv_into(|value| value.clamp(-limit, limit))
    } else {
        Array3::from_shape_vec(dims.f(), field.values).expect("the distances fill the image")
    };
    Ok(SignedDistance { values, warnings })
}
