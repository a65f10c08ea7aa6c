//! The command line. It is in the library only so that the program and the Python package can share
//! it, and is no part of the library's interface.

mod args;
mod interrupt;
mod lines;
mod print;
mod terminal;

use std::ffi::OsString;
use std::io::Write;

use clap::{CommandFactory, Parser};

use crate::mesh::Quantity;
use crate::study::cohort::{self, News};
use crate::study::job::{self, Subject};
use crate::study::{Companions, Context, Entry, Options, Scheduler};
use crate::write::{Format, nifti};
use crate::{Caller, Error, ErrorKind, Method, Result, read};
use args::Args;
use terminal::Terminal;

const DONE: u8 = 0;
const FAILED: u8 = 1;
const WRONG_USAGE: u8 = 2;
const FINDINGS: u8 = 3;
/// More threads than this only exhaust the system.
const MAX_THREADS: usize = 1024;

/// Refuses options that no input could make right.
fn check_usage(args: &Args, options: &Options) -> Result<()> {
    options.settings.check()?;
    args.out.iter().try_for_each(|path| Format::of(path).map(drop))?;
    [&args.sdt, &args.cleaned, &args.thickness_map, &args.separation_map]
        .into_iter()
        .flatten()
        .try_for_each(|path| nifti::is_compressed(path).map(drop))?;
    let faults = [
        (
            args.inputs.len() > 1 && args.out_dir.is_none() && !args.out.is_empty(),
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

fn show_info(args: &Args) -> u8 {
    let show =
        |input: &std::path::PathBuf| read::info(input, args.spacing).map(|info| print::info(input, &info));
    let failures = args
        .inputs
        .iter()
        .filter_map(|input| show(input).err())
        .map(|error| print::error(error.to(Caller::Command)))
        .count();
    if failures == 0 { DONE } else { FAILED }
}

fn run(args: &Args, options: &Options, scheduler: &Scheduler) -> Result<u8> {
    let terminal = Terminal::new(args.quiet, args.inputs.len());
    let companions = &scheduler.pool.install(|| Companions::read(options))?;
    let context = Context::new(options, scheduler, &terminal);
    let (failed, findings) = if args.is_cohort() {
        let cohort = cohort::run(&context, companions, &|news| {
            terminal.aside(|| match news {
                News::Done(input, done) => print::warnings(input, done),
                News::Failed(message) => print::error(message),
                News::Resumed => {}
            });
            terminal.advance();
        })?;
        terminal.clear();
        if !args.quiet {
            print::cohort(&cohort, args);
        }
        (cohort.entries.iter().any(Entry::failed), cohort.entries.iter().any(Entry::has_findings))
    } else {
        let input = &args.inputs[0];
        let done = job::run(&context, &Subject { input, paths: options.paths.of_input(input), companions })?;
        terminal.clear();
        if !args.quiet {
            print::summary(input, &done);
        }
        print::warnings(input, &done);
        (false, done.objects.iter().any(|object| !object.findings.is_empty()))
    };
    if args.timings {
        terminal.print_timings();
    }
    Ok(match (failed, findings && args.strict) {
        (true, _) => FAILED,
        (false, true) => FINDINGS,
        (false, false) => DONE,
    })
}

/// Runs the command, and returns its exit status. The first argument is the program's name.
pub fn main(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let args = match Args::try_parse_from(arguments) {
        Ok(args) => args,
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
    if let Err(error) = check_usage(&args, &options) {
        print::error(error.to(Caller::Command));
        return WRONG_USAGE;
    }
    args.idle_options().for_each(print::warning);
    interrupt::watch();
    let threads = args.threads.map_or(0, |threads| threads.get().min(MAX_THREADS));
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().map_err(|error| {
        Error::new(ErrorKind::Io, format!("cannot start threads: {error}"), "Ask for fewer with --threads")
    });
    let status = pool.and_then(|pool| match args.info {
        true => Ok(pool.install(|| show_info(&args))),
        false => run(&args, &options, &Scheduler::new(pool, options.settings.memory)),
    });
    status.map_err(|error| print::error(error.to(Caller::Command))).unwrap_or(FAILED)
}
