//! The command line. It is in the library only so that the program and the Python package can share
//! it, and is no part of the library's interface.

mod args;
mod globs;
mod interrupt;
mod lines;
mod print;
mod terminal;
mod values;

use std::ffi::OsString;
use std::io::Write;

use clap::{ArgMatches, CommandFactory, FromArgMatches};
use serde_json::Value;

pub use crate::heap::Allocator;
use crate::mesh::Quantity;
use crate::study::{Entry, Options, Scheduler, Subject, cohort, job, start, subjects};
use crate::write::{Format, nifti};
use crate::{Caller, Error, ErrorKind, Method, Result, heap, read};
use args::Args;
use terminal::Terminal;

const DONE: u8 = 0;
const FAILED: u8 = 1;
const WRONG_USAGE: u8 = 2;
const FINDINGS: u8 = 3;
/// More threads than this only exhaust the system.
const MAX_THREADS: usize = 1024;

/// Refuses options that no input could make right.
fn check_usage(args: &Args, matches: &ArgMatches, options: &Options) -> Result<()> {
    globs::check(matches)?;
    options.check()?;
    options.settings.check()?;
    args.out.iter().try_for_each(|path| Format::of(path).map(drop))?;
    [&args.sdt, &args.cleaned, &args.compartment_map]
        .into_iter()
        .chain(&options.paths.maps)
        .flatten()
        .try_for_each(|path| nifti::is_compressed(path).map(drop))?;
    let faults = [
        (
            options.is_cohort() && args.out_dir.is_none() && !args.out.is_empty(),
            "several inputs cannot share one --out",
            "Add --out-dir",
        ),
        (
            args.merge && args.table.is_none() && args.report.is_none(),
            "--merge has nothing to write",
            "Add --table or --report",
        ),
        (
            args.color_by == Quantity::Thickness && !args.morphometry,
            "there is no thickness to colour by",
            "Add --morphometry",
        ),
        (
            args.color_by == Quantity::Distance && args.reference.is_none(),
            "there is no distance to colour by",
            "Add --reference",
        ),
        (
            Quantity::OF_FIT.contains(&args.color_by) && args.method != Method::Smooth,
            "only the smooth method has a fitted surface to colour by",
            "Leave --method out",
        ),
    ];
    let fault = faults.into_iter().find(|(holds, ..)| *holds);
    fault.map_or(Ok(()), |(_, cause, mend)| Err(Error::new(ErrorKind::Settings, cause, mend)))
}

/// What rayon would choose. Asking the system takes several files, so it is done once.
fn default_threads() -> usize {
    let asked = ["RAYON_NUM_THREADS", "RAYON_RS_NUM_CPUS"]
        .iter()
        .find_map(|name| std::env::var(name).ok()?.parse().ok());
    asked.or_else(|| std::thread::available_parallelism().ok()).map_or(1, Into::into)
}

fn show_info(subjects: &[Subject], spacing: Option<[f64; 3]>) -> u8 {
    let files = subjects.iter().flat_map(|subject| &subject.files);
    let shown = files.map(|file| read::info(&file.path, spacing).map(|info| print::info(&file.path, &info)));
    let failures = shown.filter_map(Result::err).map(|error| print::error(error.to(Caller::Command))).count();
    if failures == 0 { DONE } else { FAILED }
}

fn run(args: &Args, options: &Options, subjects: &[Subject], scheduler: &Scheduler) -> Result<u8> {
    subjects::left_out(options, subjects).into_iter().for_each(print::warning);
    let terminal = Terminal::new(args.quiet, subjects.len());
    let context = start::context(options, subjects, scheduler, &terminal)?;
    let entries = if options.is_cohort() {
        let cohort = cohort::run(&context, subjects, &|entry, resumed| {
            terminal.aside(|| print::troubles(entry, !resumed && !args.merge));
            terminal.advance();
        })?;
        terminal.clear();
        if !args.quiet {
            print::cohort(&cohort, args);
        }
        cohort.entries
    } else {
        let (paths, warning) = start::alone(options, &subjects[0]);
        let job = || job::run(&context, &subjects[0], &paths);
        // One object waits for no other, so it may stay on the pool, and need not wake that for each step.
        let done = if options.has_parts() { job() } else { scheduler.pool.install(job) }?;
        terminal.clear();
        if !args.quiet {
            print::summary(&done);
        }
        warning.into_iter().for_each(print::warning);
        print::troubles(&done.entry, true);
        vec![done.entry]
    };
    if args.timings {
        terminal.print_timings();
    }
    let stops = args.stops();
    let stopped = |finding: &Value| stops.iter().any(|stop| stop.stops(finding));
    if !args.fail_on.is_empty() {
        print::stopped(&entries, stopped);
    }
    Ok(match (entries.iter().any(Entry::failed), entries.iter().flat_map(Entry::findings).any(stopped)) {
        (true, _) => FAILED,
        (false, true) => FINDINGS,
        (false, false) => DONE,
    })
}

/// Runs the command, and returns its exit status. The first argument is the program's name.
pub fn main(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let matches = Args::command().try_get_matches_from(arguments);
    let (args, matches) = match matches.and_then(|matches| Ok((Args::from_arg_matches(&matches)?, matches))) {
        Ok(parsed) => parsed,
        Err(error) => {
            _ = error.print();
            return if error.use_stderr() { WRONG_USAGE } else { DONE };
        }
    };
    if let Some(shell) = args.completions {
        let mut script = Vec::new();
        clap_complete::generate(shell, &mut Args::command(), "segmesh", &mut script);
        return std::io::stdout().write_all(&script).map_or(FAILED, |()| DONE);
    }
    let options = args.study();
    if let Err(error) = check_usage(&args, &matches, &options) {
        print::error(error.to(Caller::Command));
        return WRONG_USAGE;
    }
    args.idle_options().for_each(print::warning);
    let threads = args.threads.map_or_else(default_threads, |threads| threads.get().min(MAX_THREADS));
    heap::share(threads);
    interrupt::watch();
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().map_err(|error| {
        Error::new(ErrorKind::Io, format!("cannot start threads: {error}"), "Ask for fewer with --threads")
    });
    let status = pool.and_then(|pool| {
        let subjects = subjects::subjects(&options)?;
        match args.info {
            true => Ok(pool.install(|| show_info(&subjects, args.spacing))),
            false => run(&args, &options, &subjects, &Scheduler::new(pool, options.settings.memory)),
        }
    });
    status.map_err(|error| print::error(error.to(Caller::Command))).unwrap_or(FAILED)
}
