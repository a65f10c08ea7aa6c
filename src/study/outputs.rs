//! Stages the files that describe one object.

use std::io::Write;
use std::path::PathBuf;

use rayon::prelude::*;

use super::{Options, Paths};
use crate::pipeline::{Case, Outcome};
use crate::report::{self, Page};
use crate::write::nifti::{self, Volume};
use crate::write::staging::Staging;
use crate::write::{Format, MeshFile, histogram, json::Heading, png, sections};
use crate::{Mesh, Result, SaveOptions, heap};

pub struct Outputs<'a> {
    pub options: &'a Options<'a>,
    pub case: Case<'a>,
    pub title: &'a str,
    pub outcome: &'a Outcome,
    pub paths: &'a Paths,
    pub staging: &'a Staging,
}

/// The files of the mesh itself, and its picture.
pub fn meshes(mesh: &Mesh, mut options: SaveOptions, paths: &Paths, staging: &Staging) -> Result<()> {
    heap::release_for_files(mesh.vertices.len());
    // One label of many may lack a reference.
    if options.color_by.values(mesh).is_none() {
        options.color_by = Default::default();
    }
    let file = MeshFile::new(mesh, options)?;
    paths.png.iter().try_for_each(|path| staging.write(path, |out| png::write(&file, out)))?;
    paths.written_meshes().par_iter().try_for_each(|path| Format::of(path)?.stage(&file, path, staging))
}

impl Outputs<'_> {
    /// `early` is what came of the [`meshes`], if they have been staged already.
    pub fn stage(&self, early: Option<Result<()>>) -> Result<()> {
        let Self { options, outcome, paths, staging, .. } = *self;
        let meshes = || early.unwrap_or_else(|| meshes(&outcome.products.mesh, options.save, paths, staging));
        let (meshes, others) = rayon::join(meshes, || self.volumes().and_then(|()| self.plots()));
        meshes.and(others)
    }

    fn volume(&self, path: &Option<PathBuf>, volume: Volume) -> Result<()> {
        let Some(path) = path else { return Ok(()) };
        let compressed = nifti::is_compressed(path)?;
        self.staging.write(path, |out| nifti::write(&self.case.object.grid, volume, compressed, out))
    }

    fn volumes(&self) -> Result<()> {
        let products = &self.outcome.products;
        self.volume(
            &self.paths.cleaned,
            Volume::Labels { masks: &[&products.cleaned], description: "cleaned mask" },
        )?;
        if let Some(masks) = &products.bone.compartments() {
            self.volume(
                &self.paths.compartments,
                Volume::Labels { masks, description: "1 cortical, 2 trabecular" },
            )?;
        }
        if let Some(field) = &products.distances {
            let limit = self.options.settings.furthest();
            self.volume(
                &self.paths.sdt,
                Volume::Field { field, limit, beyond: limit, description: "signed distance in mm" },
            )?;
        }
        let descriptions = ["thickness in mm", "separation in mm", "cortical thickness in mm"];
        for (which, (path, description)) in self.paths.maps.iter().zip(descriptions).enumerate() {
            if let Some(field) = products.bone.map(which) {
                self.volume(path, Volume::Field { field, limit: f32::MAX, beyond: 0.0, description })?;
            }
        }
        Ok(())
    }

    /// The histograms, the sections and the page.
    fn plots(&self) -> Result<()> {
        let Self { options, case, title, outcome: Outcome { summary, products }, paths, staging } = *self;
        if paths.histograms {
            staging.write(&paths.bins(), |out| histogram::write_csv(&products.histograms, out))?;
            staging.write(&paths.plot(), |out| {
                out.write_all(histogram::svg(&products.histograms, title).as_bytes())
            })?;
        }
        if let Some((path, found)) = paths.sections.as_ref().zip(products.bone.sections.as_ref()) {
            staging.write(path, |out| sections::write_csv(found, out))?;
        }
        let Some(path) = &paths.report else { return Ok(()) };
        let document = &Heading::of(case).document(&options.settings, std::slice::from_ref(summary));
        let page = Page { title, products, document, scan: case.image, colour_by: options.save.color_by };
        staging.write(path, |out| report::write_page(&page, out))
    }
}
