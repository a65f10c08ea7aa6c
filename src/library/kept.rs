//! All of a surface but its typed summary. The Python package holds this, since it can be packed.

use std::path::{Path, PathBuf};

use ndarray::{Array3, ShapeBuilder};
use serde_json::Value;

use crate::pipeline::Products;
use crate::report::{self, Page};
use crate::volume::DenseField;
use crate::write::staging::Staging;
use crate::write::{Format, MeshFile, png};
use crate::{Histogram, Mesh, Result, SaveOptions, Scan, Sections};

/// What a [`Surface`](crate::Surface) gives and saves. Not a stable interface.
#[derive(Clone, Debug)]
pub struct Kept {
    pub(super) products: Products,
    /// Of the report.
    pub(super) title: String,
    /// The JSON summary.
    pub(super) document: Value,
    /// For the report.
    pub(super) scan: Option<Scan>,
    /// No output may replace one of these.
    pub(super) inputs: Vec<PathBuf>,
}

/// A field over an image of size `dims`, with `beyond` outside the field's region.
pub(super) fn whole(field: &DenseField, dims: [usize; 3], beyond: f32) -> Array3<f32> {
    Array3::from_shape_fn(dims.f(), |voxel| {
        let voxel = <[usize; 3]>::from(voxel);
        if field.region.contains(voxel) { field.get(voxel) } else { beyond }
    })
}

#[allow(missing_docs, reason = "`Surface` has the same methods")]
impl Kept {
    pub fn mesh(&self) -> &Mesh {
        &self.products.mesh
    }

    /// The names that [`Mesh::scalar`] knows.
    pub fn scalars(&self) -> Vec<&'static str> {
        self.mesh().scalars.iter().map(|scalar| scalar.name).collect()
    }

    pub fn histograms(&self) -> &[Histogram; 2] {
        &self.products.histograms
    }

    pub fn cleaned(&self) -> Array3<bool> {
        let mask = &self.products.cleaned;
        Array3::from_shape_fn(mask.dims().f(), |voxel| mask.get(voxel.into()))
    }

    pub fn compartments(&self) -> Option<Array3<u8>> {
        let masks = self.products.bone.compartments()?;
        let label =
            |voxel: [usize; 3]| masks.iter().position(|mask| mask.get(voxel)).map_or(0, |i| i as u8 + 1);
        Some(Array3::from_shape_fn(masks[0].dims().f(), |voxel| label(voxel.into())))
    }

    pub fn sections(&self) -> Option<&Sections> {
        self.products.bone.sections.as_ref()
    }

    /// Of thickness at 0, of separation at 1, and of cortical thickness at 2.
    pub fn map(&self, which: usize) -> Option<Array3<f32>> {
        Some(whole(self.products.bone.map(which)?, self.products.grid.dims(), 0.0))
    }

    pub fn save(&self, path: &Path, options: &SaveOptions) -> Result<()> {
        let Self { products, title, document, scan, inputs } = self;
        let (file, mut staging) = (MeshFile::new(&products.mesh, *options)?, Staging::default());
        staging.protect(inputs);
        match path.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
            Some("png") => staging.write(path, |out| png::write(&file, out))?,
            Some("html") => {
                let page =
                    Page { title, products, document, scan: scan.as_ref(), colour_by: options.color_by };
                staging.write(path, |out| report::write_page(&page, out))?
            }
            _ => Format::among(path, &["png", "html"])?.stage(&file, path, &staging)?,
        }
        staging.commit()
    }
}
