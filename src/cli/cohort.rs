//! Many inputs in one call. One that fails becomes an error row, and stops nothing.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};

use serde_json::Value;

use super::job::{self, Context};
use super::overview::{self, Entry};
use super::paths::Paths;
use super::schedule::side_by_side;
use super::terminal::Terminal;
use super::{print, resume, stems};
use crate::write::json::SCHEMA;
use crate::{Caller, Error, ErrorKind, Result};

/// The work on a cohort, as it ended.
pub struct Cohort {
    pub entries: Vec<Entry>,
    /// How many inputs were finished already.
    pub resumed: usize,
}

/// Runs one input, unless it is finished. Also returns whether it was.
fn subject(context: &Context, terminal: &Terminal, input: &Path, paths: &Paths) -> (Entry, bool) {
    let finished =
        context.args.resume.then(|| resume::finished(context.args, input, &paths.summary())).flatten();
    let resumed = finished.is_some();
    let run =
        || match catch_unwind(AssertUnwindSafe(|| job::run(context, input, paths))) {
            Ok(result) => result.map(|done| {
                terminal.aside(|| print::warnings(input, &done));
                done.document
            }),
            Err(_) => Err(Error::new(ErrorKind::Input, "segmesh met a fault of its own", "Please report it")
                .in_file(input)),
        };
    let result = finished.map_or_else(run, Ok).map_err(|error| error.to(Caller::Command));
    let result = result.inspect_err(|error| terminal.aside(|| print::error(error)));
    terminal.advance();
    let result = result.map(|document| (document, paths.summary())).map_err(|error| error.to_string());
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

fn process(context: &Context, terminal: &Terminal, overviews: &[PathBuf]) -> Result<Cohort> {
    let args = context.args;
    let staging = context.staging();
    staging.check(overviews)?;
    let cohort = if args.merge {
        let entries: Vec<_> = args.inputs.iter().map(|path| merged(path)).collect();
        entries.iter().filter_map(|entry| entry.result.as_ref().err()).for_each(print::error);
        Cohort { entries, resumed: 0 }
    } else {
        let paths = stems::distinct(&args.inputs).into_iter().map(|stem| Paths::in_cohort(args, &stem));
        let work: Vec<_> = args.inputs.iter().zip(paths).collect();
        staging.check_distinct(
            work.iter().flat_map(|(_, paths)| paths.all()).chain(overviews.iter().cloned()),
        )?;
        let width = context.scheduler.pool.current_num_threads();
        let results = side_by_side(&work, width, |(input, paths)| subject(context, terminal, input, paths));
        let resumed = results.iter().filter(|(_, resumed)| *resumed).count();
        Cohort { entries: results.into_iter().map(|(entry, _)| entry).collect(), resumed }
    };
    overview::stage(&cohort.entries, args.table.as_deref(), args.report.as_deref(), "Cohort", &staging)?;
    staging.commit()?;
    Ok(cohort)
}

/// Runs every input, and writes the table and the page. It fails only if those cannot be written.
pub fn run(context: &Context, terminal: &Terminal) -> Result<Cohort> {
    let args = context.args;
    let new_folders: Vec<_> = args
        .out_dir
        .iter()
        .flat_map(|folder| folder.ancestors())
        .take_while(|folder| !folder.exists())
        .collect();
    if let Some(folder) = &args.out_dir {
        std::fs::create_dir_all(folder).map_err(|error| {
            Error::new(ErrorKind::Io, format!("cannot make this folder: {error}"), "Choose another --out-dir")
                .in_file(folder)
        })?;
    }
    let cohort = process(context, terminal, &Vec::from_iter(args.table.iter().chain(&args.report).cloned()));
    // This removes only the new folders that stayed empty.
    new_folders.into_iter().for_each(|folder| _ = std::fs::remove_dir(folder));
    cohort
}
