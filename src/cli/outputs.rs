//! Stages the files that describe one object.

use std::io::Write;
use std::path::PathBuf;

use rayon::prelude::*;

use super::args::Args;
use super::paths::Paths;
use super::print;
use crate::pipeline::Outcome;
use crate::report::{self, Page};
use crate::write::nifti::{self, Volume};
use crate::write::staging::Staging;
use crate::write::{Format, MeshFile, histogram, json, png};
use crate::{Result, Segmentation, Settings};

pub struct Outputs<'a> {
    pub args: &'a Args,
    pub settings: &'a Settings,
    pub object: &'a Segmentation,
    pub outcome: &'a Outcome<'a>,
    pub paths: &'a Paths,
    pub staging: &'a Staging,
}

impl Outputs<'_> {
    pub fn stage(&self) -> Result<()> {
        let (meshes, others) = rayon::join(|| self.meshes(), || self.volumes().and_then(|()| self.plots()));
        meshes.and(others)
    }

    fn meshes(&self) -> Result<()> {
        let mut options = self.args.mesh_options();
        // One label of many may lack a reference.
        if options.colour_by.values(&self.outcome.mesh).is_none() {
            options.colour_by = Default::default();
        }
        let file = MeshFile::new(&self.outcome.mesh, options)?;
        self.paths.png.iter().try_for_each(|path| self.staging.write(path, |out| png::write(&file, out)))?;
        self.paths.meshes.par_iter().try_for_each(|path| {
            let format = Format::of(path)?;
            self.staging.write(path, |out| format.write(&file, out))
        })
    }

    fn volume(&self, path: &Option<PathBuf>, volume: Volume) -> Result<()> {
        let Some(path) = path else { return Ok(()) };
        let compressed = nifti::is_compressed(path)?;
        self.staging.write(path, |out| nifti::write(&self.object.grid, volume, compressed, out))
    }

    fn volumes(&self) -> Result<()> {
        self.volume(&self.paths.cleaned, Volume::Mask(&self.outcome.cleaned))?;
        if let Some(field) = &self.outcome.distances {
            let limit = self.args.band.map_or(f32::MAX, |band| band as f32);
            self.volume(
                &self.paths.sdt,
                Volume::Field { field, limit, beyond: limit, description: "signed distance in mm" },
            )?;
        }
        let maps = self.outcome.maps.iter().flatten().zip(&self.paths.maps);
        maps.zip(["thickness in mm", "separation in mm"]).try_for_each(|((field, path), description)| {
            self.volume(path, Volume::Field { field, limit: f32::MAX, beyond: 0.0, description })
        })
    }

    /// The histograms and the page.
    fn plots(&self) -> Result<()> {
        let Self { object, outcome, paths, staging, .. } = *self;
        let file = object
            .source
            .path
            .as_deref()
            .and_then(|path| path.file_name())
            .map(|name| name.to_string_lossy().into_owned());
        let title =
            Vec::from_iter(file.into_iter().chain(print::label(object.label, object.name.as_deref())))
                .join(", ");
        staging.write(&paths.bins(), |out| histogram::write_csv(&outcome.histograms, out))?;
        staging.write(&paths.plot(), |out| {
            out.write_all(histogram::svg(&outcome.histograms, &title).as_bytes())
        })?;
        let Some(path) = &paths.report else { return Ok(()) };
        let objects = std::slice::from_ref(&outcome.summary);
        let document = &json::document(&object.source, self.settings, object.grid.space(), objects, &[]);
        let page = Page { title: &title, object, outcome, document, colour_by: self.args.color_by };
        staging.write(path, |out| report::write_page(&page, out))
    }
}
