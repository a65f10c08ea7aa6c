//! Many inputs in one call. One that fails becomes an error row, and stops nothing.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

use serde_json::Value;

use super::job::{self, Done, Subject};
use super::overview::{self, Entry};
use super::schedule::side_by_side;
use super::{Companions, Context, resume, stems};
use crate::write::json::SCHEMA;
use crate::{Error, ErrorKind, Result};

/// How one input ended.
#[derive(Clone, Copy)]
pub enum News<'a> {
    Done(&'a Path, &'a Done),
    /// It was finished already.
    Resumed,
    Failed(&'a str),
}

/// Hears of each input as it ends, from any thread.
type Tell<'a> = &'a (dyn Fn(News) + Sync);

/// The work on a cohort, as it ended.
pub struct Cohort {
    pub entries: Vec<Entry>,
    /// How many inputs were finished already.
    pub resumed: usize,
}

/// Runs one input, unless it is finished. Also returns whether it was.
fn run_subject(context: &Context, subject: &Subject, tell: Tell) -> (Entry, bool) {
    let (options, input, summary) = (context.options, subject.input, subject.paths.summary());
    let finished = options.resume.then(|| resume::finished(options, input, &summary)).flatten();
    let resumed = finished.as_ref().inspect(|_| tell(News::Resumed)).is_some();
    let fault = |_| {
        Err(Error::new(ErrorKind::Input, "segmesh met a fault of its own", "Please report it").in_file(input))
    };
    let run = || {
        let done = catch_unwind(AssertUnwindSafe(|| job::run(context, subject))).unwrap_or_else(fault)?;
        tell(News::Done(input, &done));
        Ok(done.document)
    };
    let result =
        finished.map_or_else(run, Ok).map_err(|error: Error| error.to(options.settings.caller).to_string());
    let result =
        result.inspect_err(|message| tell(News::Failed(message))).map(|document| (document, summary));
    (Entry { input: input.to_string_lossy().into_owned(), result }, resumed)
}

/// Takes a summary that an earlier run wrote, or a record of its failure.
fn merged(path: &Path) -> Entry {
    let read = || -> Result<Value, String> {
        let file = std::fs::File::open(path).map_err(|error| error.to_string())?;
        serde_json::from_reader(std::io::BufReader::new(file)).map_err(|error| error.to_string())
    };
    let (document, unread) =
        read().map_or_else(|why| (Value::Null, why), |document| (document, "it has no objects".into()));
    let input =
        document["input"]["path"].as_str().map_or_else(|| path.to_string_lossy().into_owned(), str::to_owned);
    let result = match document["error"].as_str() {
        Some(message) => Err(message.to_owned()),
        None if document["schema"] == SCHEMA && document["objects"][0].is_object() => {
            Ok((document, path.to_owned()))
        }
        None => Err(format!(
            "{}: not a summary of schema {SCHEMA}: {unread}. Give the .json files that segmesh wrote.",
            path.display()
        )),
    };
    Entry { input, result }
}

fn process(context: &Context, companions: &Companions, tell: Tell) -> Result<Cohort> {
    let (options, staging) = (context.options, context.staging(companions));
    let (table, page) = (&options.paths.rows, &options.paths.report);
    let overviews = Vec::from_iter(table.iter().chain(page).cloned());
    staging.check(&overviews)?;
    let cohort = if options.merge {
        let entries: Vec<_> = options.inputs.iter().map(|path| merged(path)).collect();
        entries
            .iter()
            .filter_map(|entry| entry.result.as_ref().err())
            .for_each(|message| tell(News::Failed(message)));
        Cohort { entries, resumed: 0 }
    } else {
        let folder = options.out_dir.unwrap_or(Path::new(""));
        let paths =
            stems::distinct(options.inputs).into_iter().map(|stem| options.paths.in_cohort(folder, &stem));
        let subjects = Vec::from_iter(options.inputs.iter().zip(paths).map(|(input, paths)| Subject {
            input,
            paths,
            companions,
        }));
        staging.check_distinct(subjects.iter().flat_map(|subject| subject.paths.all()).chain(overviews))?;
        let width = context.scheduler.pool.current_num_threads();
        let results = side_by_side(&subjects, width, |subject| run_subject(context, subject, tell));
        let resumed = results.iter().filter(|(_, resumed)| *resumed).count();
        Cohort { entries: results.into_iter().map(|(entry, _)| entry).collect(), resumed }
    };
    overview::stage(&cohort.entries, table.as_deref(), page.as_deref(), "Cohort", &staging)?;
    staging.commit()?;
    Ok(cohort)
}

/// Runs every input, and writes the table and the page. It fails only if those cannot be written.
pub fn run(context: &Context, companions: &Companions, tell: Tell) -> Result<Cohort> {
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
    let cohort = process(context, companions, tell);
    // This removes only the new folders that stayed empty.
    new_folders.into_iter().for_each(|folder| _ = std::fs::remove_dir(folder));
    cohort
}
