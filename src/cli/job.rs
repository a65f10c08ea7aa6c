//! One input, from its file to all of its outputs.

use std::path::{Path, PathBuf};

use serde_json::Value;

use super::args::Args;
use super::outputs::Outputs;
use super::overview::{self, Entry};
use super::paths::Paths;
use super::resume::Record;
use super::schedule::{Scheduler, side_by_side};
use crate::pipeline::{self, memory};
use crate::progress::Progress;
use crate::read::Request;
use crate::write::json::{self, Skipped};
use crate::write::staging::Staging;
use crate::{Caller, Error, ErrorKind, Result, Segmentation, Settings, Summary};

/// What all the jobs of one call share.
pub struct Context<'a> {
    pub args: &'a Args,
    pub scheduler: &'a Scheduler,
    pub progress: &'a dyn Progress,
    /// With the region, and the first of `references`.
    settings: Settings,
    /// One for each label, or one for the union.
    references: Vec<Segmentation>,
    /// Stages nothing, and knows every input.
    guard: Staging,
}

impl<'a> Context<'a> {
    /// Reads the region and the reference.
    pub fn new(args: &'a Args, scheduler: &'a Scheduler, progress: &'a dyn Progress) -> Result<Self> {
        let read = |path: &Option<PathBuf>, request| match path {
            Some(path) => scheduler.pool.install(|| Segmentation::read_all(path, request)),
            None => Ok(Vec::new()),
        };
        let roi = read(&args.roi, Request { spacing: args.spacing, ..Request::default() })?.pop();
        let references = read(&args.reference, args.reference_request())?;
        let settings = Settings { roi, reference: references.first().cloned(), ..args.settings() };
        let mut context = Self { args, scheduler, progress, settings, references, guard: Staging::default() };
        let shared: Vec<_> = context.shared_files().cloned().collect();
        context.guard.protect(args.inputs.iter().chain(&shared));
        Ok(context)
    }

    fn shared_files(&self) -> impl Iterator<Item = &PathBuf> {
        self.settings.roi.iter().chain(&self.settings.reference).flat_map(|other| &other.source.files)
    }

    /// A new set of outputs, none of which can replace an input.
    pub fn staging(&self) -> Staging {
        self.guard.sibling()
    }

    /// Runs the pipeline on one object, and stages its files.
    fn object(&self, object: &Segmentation, paths: &Paths, staging: &Staging) -> Result<Summary> {
        let (args, wanted) = (self.args, self.args.wanted());
        let same_label = |reference: &&Segmentation| !args.each_label || reference.label == object.label;
        let settings = &Settings {
            reference: self.references.iter().find(same_label).cloned(),
            ..self.settings.clone()
        };
        let estimate = || memory::estimate(&object.mask, &object.grid, settings, wanted.distances);
        let bytes =
            if args.each_label || args.inputs.len() > 1 { self.scheduler.pool.install(estimate) } else { 0 };
        self.scheduler.within(bytes, || {
            let mut outcome = pipeline::run(object, settings, wanted, self.progress)?;
            if args.reference.is_some() && settings.reference.is_none() {
                outcome
                    .summary
                    .warnings
                    .push("The reference does not have this label, so there is no comparison.".into());
            }
            let outputs = Outputs { args, settings, object, outcome: &outcome, paths, staging };
            self.progress.stage("write", || outputs.stage())?;
            Ok(outcome.summary)
        })
    }
}

/// What a finished job has to tell.
#[derive(Default)]
pub struct Done {
    /// About the input as a whole.
    pub warnings: Vec<String>,
    pub objects: Vec<Summary>,
    pub skipped: Vec<Skipped>,
    /// The JSON summary.
    pub document: Value,
    pub written: Vec<PathBuf>,
}

/// Writes all of an input's outputs, or none.
pub fn run(context: &Context, input: &Path, paths: &Paths) -> Result<Done> {
    let (args, pool, mut staging) = (context.args, &context.scheduler.pool, context.staging());
    let index = paths.report.as_ref().filter(|_| args.each_label);
    let shared = Vec::from_iter(index.into_iter().chain(&paths.rows).cloned().chain([paths.summary()]));
    // Before the input is read, so that a wrong folder fails at once.
    staging.check(&[if args.each_label { Vec::new() } else { paths.all() }, shared.clone()].concat())?;
    paths.spare_sidecar(input)?;

    let objects =
        context.progress.stage("read", || pool.install(|| Segmentation::read_all(input, args.request())))?;
    let (source, space) = (objects[0].source.clone(), args.space.unwrap_or(objects[0].grid.space()));
    let files = || Vec::from_iter(source.files.iter().chain(context.shared_files()).cloned());
    let record = args.out_dir.is_some().then(|| Record::new(args, input, &files())).flatten();
    let named = |object: Segmentation| {
        let paths = if args.each_label { paths.of_label(&object, args.named) } else { paths.clone() };
        (object.in_space(space), paths)
    };
    let objects: Vec<_> = objects.into_iter().map(named).collect();
    staging.protect(&source.files);
    staging
        .check(&Vec::from_iter(objects.iter().flat_map(|(_, paths)| paths.all()).chain(shared.clone())))?;

    let width = pool.current_num_threads() / args.inputs.len();
    let results = side_by_side(&objects, width, |(object, paths)| context.object(object, paths, &staging));
    let (mut done, mut pages) =
        (Done { warnings: source.warnings(Caller::Command), ..Done::default() }, Vec::new());
    for ((object, own), result) in objects.iter().zip(results) {
        match result {
            Ok(summary) => {
                done.objects.push(summary);
                done.written.extend(own.all());
                pages.extend(own.report.iter().map(|page| overview::link(&paths.summary(), page)));
            }
            Err(error) if args.each_label && error.kind() == ErrorKind::Empty => {
                done.skipped.push(Skipped {
                    label: object.label,
                    name: object.name.clone(),
                    message: error.to(Caller::Command).message(),
                });
            }
            Err(error) => return Err(error),
        }
    }
    if done.objects.is_empty() {
        let cause = format!("cleaning with radius {} erased every label", args.radius);
        return Err(Error::new(ErrorKind::Empty, cause, "Use a smaller --radius, or 0").in_file(input));
    }

    done.document = json::document(&source, &context.settings, space, &done.objects, &done.skipped);
    if !pages.is_empty() {
        done.document["pages"] = pages.into();
    }
    if index.is_some() || paths.rows.is_some() {
        let entry = Entry {
            input: input.to_string_lossy().into_owned(),
            result: Ok((done.document.clone(), paths.summary())),
        };
        overview::stage(
            &[entry],
            paths.rows.as_deref(),
            index.map(PathBuf::as_path),
            &input.to_string_lossy(),
            &staging,
        )?;
    }
    let sizes = done.written.iter().chain(index).map(|path| (path.clone(), staging.size(path)));
    if let Some(record) = record.and_then(|record| record.with_outputs(sizes)) {
        done.document["resume"] = serde_json::json!(record);
    }
    staging.write(&paths.summary(), |out| json::write(&done.document, out))?;
    staging.commit()?;
    done.written.extend(shared);
    Ok(done)
}
