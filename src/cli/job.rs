//! One input, from its file to all of its outputs.

use std::io::Write;
use std::path::{Path, PathBuf};

use rayon::prelude::*;

use super::args::Args;
use super::paths::Paths;
use crate::pipeline::{self, Outcome};
use crate::progress::Progress;
use crate::read::Request;
use crate::write::json::{Document, Skipped};
use crate::write::nifti::{self, Volume};
use crate::write::report::{self, Page};
use crate::write::staging::Staging;
use crate::write::{Format, MeshFile, histogram, png};
use crate::{Error, ErrorKind, Result, Segmentation, Settings, Summary};

/// What a finished job has to tell.
pub struct Done {
    /// About the input as a whole.
    pub warnings: Vec<String>,
    pub objects: Vec<Summary>,
    pub skipped: Vec<Skipped>,
    pub written: Vec<PathBuf>,
}

struct Job<'a> {
    args: &'a Args,
    input: &'a Path,
    settings: Settings,
    /// One for each label, or one for the union.
    references: Vec<Segmentation>,
    staging: Staging,
    progress: &'a dyn Progress,
}

impl Job<'_> {
    fn write_volume(&self, path: Option<&Path>, object: &Segmentation, volume: Volume) -> Result<()> {
        let Some(path) = path else { return Ok(()) };
        let compressed = nifti::is_compressed(path)?;
        self.staging.write(path, |out| nifti::write(&object.grid, volume, compressed, out))
    }

    fn write_meshes(&self, outcome: &Outcome, paths: &Paths) -> Result<()> {
        let file = MeshFile::new(&outcome.mesh, self.args.mesh_options())?;
        paths.png.iter().try_for_each(|path| self.staging.write(path, |out| png::write(&file, out)))?;
        paths.meshes.par_iter().try_for_each(|path| {
            let format = Format::of(path)?;
            self.staging.write(path, |out| format.write(&file, out))
        })
    }

    fn write_others(
        &self,
        object: &Segmentation,
        settings: &Settings,
        outcome: &Outcome,
        paths: &Paths,
    ) -> Result<()> {
        let file_name = self.input.file_name().unwrap_or_default().to_string_lossy();
        let title = match super::print::label(object.label, object.name.as_deref()) {
            Some(label) => format!("{file_name}, {label}"),
            None => file_name.into_owned(),
        };
        self.staging.write(&paths.table(), |out| histogram::write_csv(&outcome.histograms, out))?;
        self.staging.write(&paths.plot(), |out| {
            out.write_all(histogram::svg(&outcome.histograms, &title).as_bytes())
        })?;
        self.write_volume(paths.cleaned.as_deref(), object, Volume::Mask(&outcome.cleaned))?;
        if let Some(field) = &outcome.distances {
            let limit = self.args.band.map_or(f32::MAX, |band| band as f32);
            let volume = Volume::Field { field, limit, beyond: limit, description: "signed distance in mm" };
            self.write_volume(paths.sdt.as_deref(), object, volume)?;
        }
        for ((field, path), description) in
            outcome.maps.iter().flatten().zip(&paths.maps).zip(["thickness in mm", "separation in mm"])
        {
            self.write_volume(
                path.as_deref(),
                object,
                Volume::Field { field, limit: f32::MAX, beyond: 0.0, description },
            )?;
        }
        let Some(path) = &paths.report else { return Ok(()) };
        self.staging.write(path, |out| {
            let objects = std::slice::from_ref(&outcome.summary);
            let document = &serde_json::to_value(Document::new(
                &object.source,
                settings,
                object.grid.space(),
                objects,
                &[],
            ))?;
            report::write_page(
                &Page { title: &title, object, outcome, document, colour_by: self.args.color_by },
                out,
            )
        })
    }

    /// Runs the pipeline on one object and stages its files.
    fn object(&self, object: &Segmentation, paths: &Paths) -> Result<Summary> {
        let same_label = |reference: &&Segmentation| !self.args.each_label || reference.label == object.label;
        let settings =
            Settings { reference: self.references.iter().find(same_label).cloned(), ..self.settings.clone() };
        let mut outcome = pipeline::run(object, &settings, self.args.wanted(), self.progress)?;
        if self.args.reference.is_some() && settings.reference.is_none() {
            outcome
                .summary
                .warnings
                .push("The reference does not have this label, so there is no comparison.".into());
        }
        let (meshes, others) = self.progress.stage("write", || {
            rayon::join(
                || self.write_meshes(&outcome, paths),
                || self.write_others(object, &settings, &outcome, paths),
            )
        });
        meshes.and(others)?;
        Ok(outcome.summary)
    }
}

/// Writes all of an input's outputs, or none. `inputs` are further files that must not be replaced.
pub fn run(
    args: &Args,
    input: &Path,
    paths: &Paths,
    inputs: &[PathBuf],
    progress: &dyn Progress,
) -> Result<Done> {
    let mut staging = Staging::default();
    staging.protect(inputs);
    // Before the input is read, so that a wrong folder fails at once.
    let early = if args.each_label { Vec::new() } else { paths.all() };
    staging.check(early.iter().chain([&paths.summary()]))?;
    paths.spare_sidecar(input)?;

    let objects = progress.stage("read", || Segmentation::read_all(input, args.request()))?;
    let (source, space) = (objects[0].source.clone(), args.space.unwrap_or(objects[0].grid.space()));
    let named = |object: Segmentation| {
        let paths = if args.each_label { paths.of_label(&object, args.named) } else { paths.clone() };
        (object.in_space(space), paths)
    };
    let objects: Vec<_> = objects.into_iter().map(named).collect();
    let read = |path: &Option<PathBuf>, request| {
        path.as_ref().map_or(Ok(Vec::new()), |path| Segmentation::read_all(path, request))
    };
    let roi = read(&args.roi, Request { spacing: args.spacing, ..Request::default() })?.pop();
    let references = read(&args.reference, args.reference_request())?;
    staging.protect(roi.iter().chain(&references).flat_map(|other| &other.source.files).chain(&source.files));
    let settings = Settings { roi, reference: references.first().cloned(), ..args.settings() };
    staging.check(
        &objects.iter().flat_map(|(_, paths)| paths.all()).chain([paths.summary()]).collect::<Vec<_>>(),
    )?;

    let job = Job { args, input, settings, references, staging, progress };
    let results: Vec<_> =
        objects.par_iter().with_max_len(1).map(|(object, paths)| job.object(object, paths)).collect();
    let mut done = Done {
        warnings: source.warnings.clone(),
        objects: Vec::new(),
        skipped: Vec::new(),
        written: Vec::new(),
    };
    for ((object, paths), result) in objects.iter().zip(results) {
        match result {
            Ok(summary) => {
                done.objects.push(summary);
                done.written.extend(paths.all());
            }
            Err(error) if args.each_label && error.kind() == ErrorKind::Empty => {
                done.skipped.push(Skipped {
                    label: object.label,
                    name: object.name.clone(),
                    message: error.message(),
                });
            }
            Err(error) => return Err(error),
        }
    }
    if done.objects.is_empty() {
        let cause = format!("cleaning with radius {} erased every label", args.radius);
        return Err(Error::new(ErrorKind::Empty, cause, "Use a smaller --radius, or 0").in_file(input));
    }
    let document = Document::new(&source, &job.settings, space, &done.objects, &done.skipped);
    job.staging.write(&paths.summary(), |out| document.write(out))?;
    job.staging.commit()?;
    done.written.push(paths.summary());
    Ok(done)
}
