//! The command line. It is in the library only so that the program and the Python package can share
//! it, and is no part of the library's interface.

mod args;
mod job;
mod paths;
mod print;
mod terminal;

use std::ffi::OsString;
use std::io::Write;

use clap::{CommandFactory, Parser};

use crate::write::{Format, nifti, staging};
use crate::{Error, ErrorKind, Result, read};
use args::Args;
use paths::Paths;
use terminal::Terminal;

const DONE: u8 = 0;
const FAILED: u8 = 1;
const WRONG_USAGE: u8 = 2;
const FINDINGS: u8 = 3;
/// What a shell reports for a process that SIGINT ended.
const INTERRUPTED: i32 = 130;
/// More threads than this only exhaust the system.
const MAX_THREADS: usize = 1024;

/// Refuses options that no input could make right.
fn check_usage(args: &Args) -> Result<()> {
    args.settings().check()?;
    args.out.iter().try_for_each(|path| Format::of(path).map(drop))?;
    [&args.sdt, &args.cleaned, &args.thickness_map, &args.separation_map]
        .into_iter()
        .flatten()
        .try_for_each(|path| nifti::is_compressed(path).map(drop))?;
    if args.inputs.len() > 1 && !args.info {
        return Err(Error::new(ErrorKind::Settings, "there are several inputs", "Give one at a time"));
    }
    Ok(())
}

fn show_info(args: &Args) -> u8 {
    let show =
        |input: &std::path::PathBuf| read::info(input, args.spacing).map(|info| print::info(input, &info));
    let failures = args.inputs.iter().filter_map(|input| show(input).err()).map(print::error).count();
    if failures == 0 { DONE } else { FAILED }
}

fn run_one(args: &Args) -> u8 {
    let (input, terminal) = (&args.inputs[0], Terminal::new(args.quiet, 1));
    let result = job::run(args, input, &Paths::new(args, input), &args.inputs, &terminal);
    terminal.finish(args.timings);
    match result {
        Ok(done) => {
            if !args.quiet {
                print::summary(input, &done);
            }
            print::warnings(input, &done);
            if args.strict && done.objects.iter().any(|object| !object.findings.is_empty()) {
                FINDINGS
            } else {
                DONE
            }
        }
        Err(error) => {
            print::error(error);
            FAILED
        }
    }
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
    if let Err(error) = check_usage(&args) {
        print::error(error);
        return WRONG_USAGE;
    }
    args.idle_options().for_each(print::warning);
    // This fails only if the process has a handler already, as in a second call.
    _ = ctrlc::set_handler(|| staging::abandon_and_exit(INTERRUPTED));
    let threads = args.threads.map_or(0, |threads| threads.get().min(MAX_THREADS));
    match rayon::ThreadPoolBuilder::new().num_threads(threads).build() {
        Ok(pool) => pool.install(|| if args.info { show_info(&args) } else { run_one(&args) }),
        Err(error) => {
            print::error(format!("cannot start threads: {error}. Ask for fewer with --threads."));
            FAILED
        }
    }
}
