//! What the command prints. A closed pipe is no error: the files are written by then.

use std::io::Write;
use std::path::Path;

use serde_json::Value;

use super::args::Args;
use super::lines::lines;
use crate::read::{Contents, Info};
use crate::report::Status;
use crate::study::cohort::Cohort;
use crate::study::job::Done;
use crate::study::{Entry, Line, Stop, gravest, list};
use crate::text::{label, printable, significant};
use crate::{Caller, Severity};

/// With more files than this, only their number and the last are printed.
const MAX_FILES: usize = 10;
/// The most structures whose findings are printed.
const MAX_LISTED: usize = 20;
/// The most warnings that are printed about the files of one subject, which may be over a hundred.
const MAX_WARNINGS: usize = 3;

pub fn out(line: impl AsRef<str>) {
    _ = writeln!(std::io::stdout(), "{}", printable(line.as_ref()).trim_end());
}

pub fn warning(line: impl AsRef<str>) {
    _ = writeln!(std::io::stderr(), "warning: {}", printable(line.as_ref()));
}

pub fn error(error: impl std::fmt::Display) {
    _ = writeln!(std::io::stderr(), "error: {}", printable(&error.to_string()));
}

fn row(name: &str, text: impl AsRef<str>) {
    out(format!("  {name:<11}{}", text.as_ref()));
}

fn table(lines: &[Line]) {
    out(format!(
        "  {:>6} {:>10} {:>11} {:>11} {:>6}  name",
        "label", "voxels", "area mm²", "volume mm³", "Euler"
    ));
    for line in lines.iter().filter(|line| line.meshed.is_some()) {
        let whole = |key: &str| line.object[key].as_i64().map(|value| value.to_string()).unwrap_or_default();
        let real =
            |key: &str| line.object[key].as_f64().map(|value| significant(value, 5)).unwrap_or_default();
        let ([label, voxels, euler], [area, volume]) =
            (["label", "voxels", "euler_mesh"].map(whole), ["area_mm2", "volume_mm3"].map(real));
        let name = line.structure().unwrap_or_default();
        out(format!("  {label:>6} {voxels:>10} {area:>11} {volume:>11} {euler:>6}  {name}"));
    }
}

/// How many structures are empty, and how many have findings of each severity at the gravest.
fn tally(lines: &[Line]) {
    let count = |test: &dyn Fn(&Line) -> bool| lines.iter().filter(|line| test(line)).count();
    let of = |severity| count(&|line| gravest(list(&line.object, "findings")) == Some(severity));
    let [meshed, empty] = [Status::Ok, Status::Empty].map(|status| count(&|line| line.status() == status));
    let [errors, warnings, notes] = [Severity::Error, Severity::Warning, Severity::Note].map(of);
    let empty = if empty > 0 { format!(", {empty} empty") } else { String::new() };
    row(
        "objects",
        format!("{meshed} meshed{empty}; gravest finding: {errors} error, {warnings} warning, {notes} note"),
    );
}

/// The first of each line's findings that passes `test`, for the first few lines.
fn findings(
    lines: &[Line],
    title: fn(&Line) -> String,
    test: impl Fn(&Value) -> bool,
    print: impl Fn(String),
) {
    let first = |line: &Line| {
        let finding = list(&line.object, "findings").find(|finding| test(finding))?;
        let [code, message] = ["code", "message"].map(|key| finding[key].as_str().unwrap_or_default());
        Some(format!("{}: {code}: {message}", title(line)))
    };
    let mut all = lines.iter().filter_map(first);
    all.by_ref().take(MAX_LISTED).for_each(&print);
    if let more @ 1.. = all.count() {
        print(format!("and {more} more, which --table and --report list"));
    }
}

/// The structures that fail the gate.
pub fn stopped(entries: &[Entry], stops: impl Fn(&Value) -> bool) {
    let lines = Vec::from_iter(entries.iter().flat_map(Entry::lines));
    findings(
        &lines,
        |line| line.title(),
        stops,
        |text| _ = writeln!(std::io::stderr(), "stopped: {}", printable(&text)),
    );
}

pub fn summary(done: &Done) {
    let (input, all) = (&done.entry.input, done.entry.lines());
    match &done.objects[..] {
        [object] if all.iter().all(|line| line.status() != Status::Empty) => {
            let label = label(object.label, object.name.as_deref()).map(|label| format!(", {label}"));
            out(format!("{input}{}", label.unwrap_or_default()));
            lines(object).iter().for_each(|(name, text)| row(name, text));
        }
        _ => {
            out(input);
            table(&all);
            tally(&all);
            findings(
                &all,
                |line| line.short_title(),
                |finding| Stop::Severity(Severity::Error).stops(finding),
                |text| row("error", text),
            );
        }
    }
    let names: Vec<_> = done.written.iter().map(|path| path.display().to_string()).collect();
    match &names[..] {
        [.., last] if names.len() > MAX_FILES => {
            row("wrote", format!("{} files; the summary is {last}", names.len()))
        }
        _ => row("wrote", names.join(", ")),
    }
}

pub fn cohort(cohort: &Cohort, args: &Args) {
    let count = |test: fn(&Entry) -> bool| cohort.entries.iter().filter(|entry| test(entry)).count();
    let (all, failed) = (cohort.entries.len(), count(Entry::failed));
    let resumed =
        if cohort.resumed > 0 { format!(" ({} of them earlier)", cohort.resumed) } else { String::new() };
    out(format!(
        "{} of {all} inputs done{resumed}, {failed} failed, {} with findings",
        all - failed,
        count(|entry| entry.findings().next().is_some())
    ));
    tally(&Vec::from_iter(cohort.entries.iter().flat_map(Entry::lines)));
    let written = args.out_dir.iter().filter(|_| failed < all).chain(&args.table).chain(&args.report);
    let written: Vec<_> = written.map(|path| path.display().to_string()).collect();
    if !written.is_empty() {
        row("wrote", written.join(", "));
    }
}

/// The errors of a subject, and its warnings if they are `new`.
pub fn troubles(entry: &Entry, new: bool) {
    entry.errors().for_each(error);
    let (document, lines) = (entry.document(), if new { entry.lines() } else { return });
    let shared = Vec::from_iter(list(document, "warnings").filter_map(Value::as_str));
    shared.iter().for_each(|text| warning(format!("{}: {text}", entry.input)));
    let mut own = Vec::new();
    for line in &lines {
        let title = if lines.len() > 1 { line.title() } else { line.input().into() };
        let texts = list(&line.object, "warnings").skip(shared.len()).filter_map(Value::as_str);
        own.extend(texts.map(|text| format!("{title}: {text}")));
        own.extend(line.erased.map(|message| format!("{title}: no mesh: {message}")));
    }
    let of_files = lines.iter().any(|line| line.object["structure"].is_string());
    let shown = if of_files { own.len().min(MAX_WARNINGS) } else { own.len() };
    own[..shown].iter().for_each(warning);
    if own.len() > shown {
        warning(format!(
            "{}: {} more warnings are in its summary and the table.",
            entry.input,
            own.len() - shown
        ));
    }
}

pub fn info(input: &Path, info: &Info) {
    let number = |value: f64| (value as f32 + 0.0).to_string();
    out(input.display().to_string());
    row("format", format!("{}, {}", info.format, info.data_type));
    row("size", format!("{} voxels", info.grid.dims().map(|n| n.to_string()).join(" × ")));
    if info.spacing_known {
        row("spacing", format!("{} mm", info.grid.spacing().map(number).join(" × ")));
        for (i, values) in info.grid.affine().iter().enumerate() {
            let name = if i == 0 { format!("to {}", info.grid.space().name()) } else { String::new() };
            row(&name, values.map(|value| format!("{:<13}", number(value))).join(" "));
        }
    }
    if let Some(known) = info.calibration {
        let [slope, intercept] = [known.slope, known.intercept.abs()].map(number);
        let sign = if known.intercept < 0.0 { '−' } else { '+' };
        row("density", format!("{slope} × value {sign} {intercept} mg HA/cm³"));
    }
    match &info.contents {
        Contents::Values { min, max } => {
            row("values", format!("{} to {}: not labels, so use --threshold", number(*min), number(*max)))
        }
        Contents::Labels(labels) if labels.is_empty() => row("labels", "none: the mask is empty"),
        Contents::Labels(labels) => {
            out(format!("  {:>6} {:>12}  name", "label", "voxels"));
            for entry in labels {
                out(format!(
                    "  {:>6} {:>12}  {}",
                    entry.label,
                    entry.voxels,
                    entry.name.as_deref().unwrap_or_default()
                ));
            }
        }
    }
    info.warnings
        .iter()
        .for_each(|text| warning(format!("{}: {}", input.display(), text.to(Caller::Command))));
}
