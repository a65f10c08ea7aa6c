//! One subject, from its files to all of its outputs.

use std::path::PathBuf;

use serde_json::{Value, json};

use super::entry::{Entry, link};
use super::resume::Record;
use super::roster::{Roster, Structure};
use super::schedule::side_by_side;
use super::structures::{Ending, Finished, Task};
use super::{Context, Paths, Subject, joint, overview};
use crate::pipeline::between;
use crate::write::json::{self, Heading};
use crate::{Error, Result, Summary};

/// What a finished job has to tell.
pub struct Done {
    pub entry: Entry,
    pub objects: Vec<Summary>,
    pub written: Vec<PathBuf>,
}

fn tasks<'a>(
    context: &'a Context,
    subject: &'a Subject,
    roster: &'a Roster,
    found: &'a [Vec<crate::Finding>],
    paths: &Paths,
) -> Vec<Task<'a>> {
    let options = context.options;
    // The surface of a compact part grows with this power of its volume.
    let size = |structure: &Structure| {
        structure.object().map_or(0.0, |own| (own.mask.count() as f64).powf(2.0 / 3.0))
    };
    let total = (options.has_parts() && paths.report.is_some())
        .then(|| roster.structures.iter().map(size).sum::<f64>());
    let task = |(structure, found): (&'a Structure, &'a Vec<_>)| {
        let mut own = match &structure.file.structure {
            Some(name) => paths.of_structure(name),
            None if options.has_parts() => {
                paths.of_label(structure.label, structure.name.as_deref(), options.named)
            }
            None => paths.clone(),
        };
        // A label has a page of its own only where scripts may count on one.
        own.report.take_if(|_| options.has_parts() && options.pattern().is_some());
        let share = total.map(|total| size(structure) / total);
        Task { context, subject, roster, structure, found, share, paths: own }
    };
    roster.structures.iter().zip(found).map(task).collect()
}

fn document(context: &Context, subject: &Subject, roster: &Roster, finished: &[Finished]) -> Value {
    let options = context.options;
    let heading = Heading {
        source: &roster.source,
        space: roster.space,
        roi: roster.structures.iter().find_map(|structure| Some(&*structure.roi.as_ref()?.source)),
        cortical_roi: roster
            .structures
            .iter()
            .find_map(|structure| Some(&*structure.cortical_roi.as_ref()?.source)),
        reference: roster.reference.as_deref(),
        image: roster.scan.as_ref(),
    };
    let mut document = heading.document(&options.settings, &[]);
    if subject.has_structures() {
        // Each file's warnings are its own structure's.
        document["warnings"] = json!([]);
        document["input"]["path"] = subject.input.to_string_lossy().into();
    }
    for (key, path) in
        [("roi", options.roi), ("cortical_roi", options.cortical_roi), ("reference", options.reference)]
    {
        document["settings"][key] =
            json!(path.map(|path| subject.own(path, None).to_string_lossy().into_owned()));
    }
    if let Some(name) = &subject.name {
        document["subject"] = name.as_str().into();
    }
    for Finished { ending, entry } in finished {
        let key = match ending {
            Ending::Meshed(..) => "objects",
            Ending::Empty => "empty",
            Ending::Erased(_) => "skipped",
            Ending::Failed => "failed",
        };
        match &mut document[key] {
            Value::Array(entries) => entries.push(entry.clone()),
            none => *none = json!([entry]),
        }
    }
    document
}

/// Why a subject that has no surface has failed, unless it has not.
fn fault(context: &Context, subject: &Subject, roster: &Roster, finished: &[Finished]) -> Option<Error> {
    let options = context.options;
    if finished.iter().any(|one| matches!(one.ending, Ending::Meshed(..))) || subject.has_structures() {
        return None;
    }
    let erased = finished.iter().find_map(|one| match &one.ending {
        Ending::Erased(_) if options.has_parts() => {
            Some(options.settings.cleaning().erased("every label").in_file(&subject.input))
        }
        Ending::Erased(error) => Some(error.clone()),
        _ => None,
    });
    erased.or_else(|| roster.emptiness.clone().filter(|_| !options.accepts_empty()))
}

/// Writes all of a subject's outputs, or none.
pub fn run(context: &Context, subject: &Subject, paths: &Paths) -> Result<Done> {
    let (options, mut staging, summary) = (context.options, context.staging(), paths.summary());
    let page = paths.report.as_ref().filter(|_| options.has_parts());
    let shared =
        Vec::from_iter(page.into_iter().chain(&paths.combined).chain(&paths.rows).chain([&summary]).cloned());
    // Before the input is read, so that a wrong folder fails at once.
    staging.check(&[if options.has_parts() { Vec::new() } else { paths.all() }, shared.clone()].concat())?;
    paths.spare_sidecar(&subject.input)?;

    let roster = context.progress.stage("read", || Roster::read(context, subject))?;
    let record = Record::new(options, subject, &roster.files, &summary);
    let members = roster.structures.iter().map(|one| (one.label, one.name.as_deref(), one.object()));
    let found = match options.has_parts() {
        true => {
            context.progress.stage("check", || Ok(context.scheduler.pool.install(|| between(members))))?
        }
        false => vec![Vec::new()],
    };
    let tasks = tasks(context, subject, &roster, &found, paths);
    let wanted =
        tasks.iter().filter(|task| task.structure.object().is_some()).flat_map(|task| task.paths.all());
    staging.protect(&roster.files);
    staging.check(&Vec::from_iter(wanted.chain(shared.clone())))?;
    let finished = match options.settings.joint {
        true => joint::run(context, &tasks, &staging).map_err(|error| error.in_file(&subject.input))?,
        false => side_by_side(&tasks, context.width(), |task| task.run(&staging)),
    };
    let finished = finished.into_iter().collect::<Result<Vec<_>>>()?;

    let mut document = document(context, subject, &roster, &finished);
    if let Some(error) = fault(context, subject, &roster, &finished) {
        if !options.scores_empty() {
            return Err(error);
        }
        document["fault"] = error.to(options.settings.caller).to_string().into();
    }
    let made = Vec::from_iter(finished.iter().filter_map(Finished::made));
    if let (Some(warning), Some(warnings)) =
        (joint::warning(context, &made), document["warnings"].as_array_mut())
    {
        warnings.push(warning.into());
    }
    // A subject without a surface has no combined file.
    let combined = paths.combined.as_ref().filter(|_| !made.is_empty());
    combined.map(|path| joint::stage_combined(context, &made, path, &staging)).transpose()?;
    let (mut objects, mut parts, mut written, mut pages) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for (task, one) in tasks.iter().zip(finished) {
        let Ending::Meshed(made) = one.ending else { continue };
        objects.push(made.summary);
        parts.extend(made.part);
        written.extend(task.paths.all());
        pages.extend(task.paths.report.iter().map(|page| link(&summary, page)));
    }
    if !pages.is_empty() {
        document["pages"] = pages.into();
    }
    if let Some(page) = page {
        document["page"] = link(&summary, page).into();
    }
    let entry = Entry::of(&subject.input, Ok((document.clone(), summary.clone())));
    overview::stage(std::slice::from_ref(&entry), paths.rows.as_deref(), None, &staging)?;
    if let Some(page) = page {
        let stage = || {
            overview::stage_subject(
                &entry,
                &subject.title(options),
                &parts,
                roster.scan.as_ref(),
                page,
                &staging,
            )
        };
        context.progress.stage("write", || context.scheduler.pool.install(stage))?;
    }
    let sizes = written.iter().chain(page).chain(combined).map(|path| (path.clone(), staging.size(path)));
    document["resume"] = json!(record.with_outputs(sizes));
    staging.write(&summary, |out| json::write(&document, out))?;
    staging.commit()?;
    written.extend(
        shared.into_iter().filter(|path| combined.is_some() || paths.combined.as_ref() != Some(path)),
    );
    Ok(Done { entry, objects, written })
}
