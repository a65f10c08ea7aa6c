//! Many subjects in one call. One that fails becomes an error row, and stops nothing.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

use super::entry::Entry;
use super::schedule::side_by_side;
use super::{Context, Paths, Subject, job, overview, resume, stems, stored};
use crate::{Error, ErrorKind, Result};

/// Hears of each subject as it ends, from any thread, and whether it was finished already.
type Tell<'a> = &'a (dyn Fn(&Entry, bool) + Sync);

/// The work on a cohort, as it ended.
pub struct Cohort {
    pub entries: Vec<Entry>,
    /// How many subjects were finished already.
    pub resumed: usize,
}

/// Runs one subject, unless it is finished. Also returns whether it was. A failure leaves a file only with `record`.
fn run_subject(context: &Context, subject: &Subject, paths: &Result<Paths>, record: bool) -> (Entry, bool) {
    let (options, input) = (context.options, &subject.input);
    let failed = |error: &Error| Entry {
        subject: subject.name.clone(),
        ..Entry::of(input, Err(error.clone().to(options.settings.caller).to_string()))
    };
    let paths = match paths {
        Ok(paths) => paths,
        Err(error) => return (failed(error), false),
    };
    let summary = paths.summary();
    if let Some(document) = options.resume.then(|| resume::finished(options, subject, &summary)).flatten() {
        return (Entry::of(input, Ok((document, summary))), true);
    }
    let fault = |_| {
        Err(Error::new(ErrorKind::Input, "segmesh met a fault of its own", "Please report it").in_file(input))
    };
    let done = catch_unwind(AssertUnwindSafe(|| job::run(context, subject, paths))).unwrap_or_else(fault);
    let entry = done.map_or_else(|error| failed(&error), |done| done.entry);
    if let (Err(message), true) = (&entry.result, record) {
        // Where this cannot be written, that is most often the failure that is being told.
        _ = stored::record_failure(context, subject, &summary, message);
    }
    (entry, false)
}

fn process(context: &Context, subjects: &[Subject], record: bool, tell: Tell) -> Result<Cohort> {
    let (options, staging) = (context.options, context.staging());
    let (table, page) = (&options.paths.rows, &options.paths.report);
    let overviews = Vec::from_iter(table.iter().chain(page).cloned());
    staging.check(&overviews)?;
    let width = context.scheduler.pool.current_num_threads();
    let told = |(entry, resumed)| {
        tell(&entry, resumed);
        (entry, resumed)
    };
    let results = if options.merge {
        side_by_side(subjects, width, |subject| told((stored::merged(&subject.input), false)))
    } else {
        let folder = options.out_dir.unwrap_or(Path::new(""));
        let paths = stems::assign(subjects, folder)
            .into_iter()
            .map(|stem| Ok(options.paths.in_cohort(folder, &stem?)));
        let work = Vec::from_iter(subjects.iter().zip(paths));
        let outputs = work.iter().flat_map(|(subject, paths)| {
            paths.iter().flat_map(|paths| paths.foreseen(&subject.structures()))
        });
        staging.check_distinct(outputs.chain(overviews))?;
        side_by_side(&work, width, |(subject, paths)| told(run_subject(context, subject, paths, record)))
    };
    let resumed = results.iter().filter(|(_, resumed)| *resumed).count();
    let entries = Vec::from_iter(results.into_iter().map(|(entry, _)| entry));
    overview::stage(&entries, table.as_deref(), page.as_deref(), &staging)?;
    staging.commit()?;
    Ok(Cohort { entries, resumed })
}

/// Runs every subject, and writes the table and the page. It fails only if those cannot be written.
pub fn run(context: &Context, subjects: &[Subject], tell: Tell) -> Result<Cohort> {
    let out_dir = context.options.out_dir;
    let new_folders: Vec<_> =
        out_dir.iter().flat_map(|folder| folder.ancestors()).take_while(|folder| !folder.exists()).collect();
    if let Some(folder) = out_dir {
        std::fs::create_dir_all(folder).map_err(|error| {
            Error::new(
                ErrorKind::Io,
                format!("cannot make this folder: {error}"),
                "Choose another [[out_dir]]",
            )
            .in_file(folder)
        })?;
    }
    // A new folder is not kept only to say that its one file failed.
    let record = new_folders.is_empty() || subjects.len() > 1 || context.options.pattern().is_some();
    let cohort = process(context, subjects, record, tell);
    // This removes only the new folders that stayed empty.
    new_folders.into_iter().for_each(|folder| _ = std::fs::remove_dir(folder));
    cohort
}
