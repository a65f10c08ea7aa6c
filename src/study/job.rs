//! One input, from its file to all of its outputs.

use std::path::{Path, PathBuf};

use serde_json::Value;

use super::outputs::Outputs;
use super::overview::{self, Entry};
use super::resume::Record;
use super::schedule::side_by_side;
use super::{Companions, Context, Paths};
use crate::pipeline::Plan;
use crate::sdt::Extent;
use crate::write::json::{self, Skipped};
use crate::write::staging::Staging;
use crate::{Error, ErrorKind, Result, Segmentation, Summary};

/// One input, with what goes with it.
pub struct Subject<'a> {
    pub input: &'a Path,
    pub paths: Paths,
    pub companions: &'a Companions,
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

/// Runs the pipeline on one object, and stages its files.
fn run_object(
    context: &Context,
    companions: &Companions,
    object: &Segmentation,
    paths: &Paths,
    staging: &Staging,
) -> Result<Summary> {
    let Context { options, scheduler, progress, .. } = *context;
    let (settings, each_label) = (&options.settings, options.request.each_label);
    let case = companions.case(object, each_label);
    let extent = if paths.sdt.is_some() { settings.extent() } else { Extent::Surface };
    let plan = scheduler.pool.install(|| Plan::new(case, settings.clone(), extent))?;
    let shared = companions.reference(object, each_label).filter(|_| options.inputs.len() > 1);
    let shared =
        shared.and_then(|reference| reference.surface(object.grid.space(), settings, scheduler, progress));
    scheduler.within(plan.bytes(), || {
        let mut outcome = plan.run(shared, progress)?;
        if options.reference.is_some() && case.reference.is_none() {
            outcome
                .summary
                .warnings
                .push("The reference does not have this label, so there is no comparison.".into());
        }
        progress.stage("write", || Outputs { options, case, outcome: &outcome, paths, staging }.stage())?;
        Ok(outcome.summary)
    })
}

/// Writes all of an input's outputs, or none.
pub fn run(context: &Context, subject: &Subject) -> Result<Done> {
    let Subject { input, ref paths, companions } = *subject;
    let (options, pool, mut staging) =
        (context.options, &context.scheduler.pool, context.staging(companions));
    let (settings, each_label) = (&options.settings, options.request.each_label);
    let index = paths.report.as_ref().filter(|_| each_label);
    let shared = Vec::from_iter(index.into_iter().chain(&paths.rows).cloned().chain([paths.summary()]));
    // Before the input is read, so that a wrong folder fails at once.
    staging.check(&[if each_label { Vec::new() } else { paths.all() }, shared.clone()].concat())?;
    paths.spare_sidecar(input)?;

    let objects = context
        .progress
        .stage("read", || pool.install(|| Segmentation::read_all(input, options.request.clone())))?;
    let (source, space) = (objects[0].source.clone(), options.space.unwrap_or(objects[0].grid.space()));
    let files = || Vec::from_iter(source.files.iter().chain(companions.files()).cloned());
    let record = options.out_dir.is_some().then(|| Record::new(options, input, &files())).flatten();
    let named = |object: Segmentation| {
        let paths = if each_label { paths.of_label(&object, options.named) } else { paths.clone() };
        (object.in_space(space), paths)
    };
    let objects: Vec<_> = objects.into_iter().map(named).collect();
    staging.protect(&source.files);
    staging
        .check(&Vec::from_iter(objects.iter().flat_map(|(_, paths)| paths.all()).chain(shared.clone())))?;

    let width = pool.current_num_threads() / options.inputs.len();
    let results = side_by_side(&objects, width, |(object, paths)| {
        run_object(context, companions, object, paths, &staging)
    });
    let (mut done, mut pages) =
        (Done { warnings: source.warnings(settings.caller), ..Done::default() }, Vec::new());
    for ((object, own), result) in objects.iter().zip(results) {
        match result {
            Ok(summary) => {
                done.objects.push(summary);
                done.written.extend(own.all());
                pages.extend(own.report.iter().map(|page| overview::link(&paths.summary(), page)));
            }
            Err(error) if each_label && error.kind() == ErrorKind::Empty => {
                done.skipped.push(Skipped {
                    label: object.label,
                    name: object.name.clone(),
                    message: error.to(settings.caller).message(),
                });
            }
            Err(error) => return Err(error),
        }
    }
    if done.objects.is_empty() {
        let cause = format!("cleaning with radius {} erased every label", settings.radius);
        return Err(Error::new(ErrorKind::Empty, cause, "Use a smaller [[radius]], or 0").in_file(input));
    }

    done.document =
        json::document(companions.case(&objects[0].0, false), settings, &done.objects, &done.skipped);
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
