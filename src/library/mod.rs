//! The library's entry points, and what they return.

use std::path::{Path, PathBuf};

use ndarray::{Array3, ShapeBuilder};

use crate::pipeline::Wanted;
use crate::sdt::Extent;
use crate::write::staging::Staging;
use crate::write::{Format, MeshFile, MeshOptions};
use crate::{Mesh, Result, Segmentation, Settings, Summary, pipeline};

/// A mesh with its measurements.
#[derive(Clone, Debug)]
pub struct Surface {
    mesh: Mesh,
    summary: Summary,
    inputs: Vec<PathBuf>,
}

impl Surface {
    /// The mesh, with its normals and curvatures.
    pub fn mesh(&self) -> &Mesh {
        &self.mesh
    }

    /// Its measurements, and any warnings from reading the input or from the work on it.
    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    /// Writes the mesh, whole or not at all, in the format that the extension names.
    ///
    /// # Errors
    /// If the extension is unknown, or the file cannot be written or is the input.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        let (format, file) = (Format::of(path)?, MeshFile::new(&self.mesh, MeshOptions::default())?);
        let mut staging = Staging::default();
        staging.protect(&self.inputs);
        staging.write(path, |out| format.write(&file, out))?;
        staging.commit()
    }
}

/// Cleans a segmentation, and meshes and measures its surface.
///
/// ```
/// use ndarray::Array3;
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
    let pipeline::Outcome { mesh, mut summary, .. } =
        pipeline::run(segmentation, settings, Wanted::SURFACE, &())?;
    summary.warnings.splice(..0, segmentation.source.warnings(settings.caller));
    Ok(Surface { mesh, summary, inputs: segmentation.source.files.clone() })
}

/// The signed distance in mm from every voxel to the surface that [`surface`] would give: negative
/// inside, never zero, and indexed `[i, j, k]`.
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
/// As [`surface`].
pub fn signed_distance(segmentation: &Segmentation, settings: &Settings) -> Result<Array3<f32>> {
    let field = pipeline::run(segmentation, settings, Wanted { distances: Extent::Image, maps: false }, &())?
        .distances;
    let values = field.expect("distances were asked for").values;
    Ok(Array3::from_shape_vec(segmentation.grid.dims().f(), values).expect("the distances fill the image"))
}
