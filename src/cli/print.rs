//! What the command prints. A closed pipe is no error: the files are written by then.

use std::io::Write;
use std::path::Path;

use super::args::Args;
use super::lines::lines;
use crate::read::{Contents, Info};
use crate::study::Entry;
use crate::study::cohort::Cohort;
use crate::study::job::Done;
use crate::text::{label, printable, significant};
use crate::{Caller, Summary};

/// With more files than this, only their number and the last are printed.
const MAX_FILES: usize = 10;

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

fn table(objects: &[Summary]) {
    out(format!(
        "  {:>6} {:>10} {:>11} {:>11} {:>6}  name",
        "label", "voxels", "area mm²", "volume mm³", "Euler"
    ));
    for object in objects {
        let label = object.label.map(|label| label.to_string()).unwrap_or_default();
        let [area, volume] = [object.area_mm2, object.volume_mm3].map(|value| significant(value, 5));
        let name = object.name.as_deref().unwrap_or_default();
        out(format!(
            "  {label:>6} {:>10} {area:>11} {volume:>11} {:>6}  {name}",
            object.voxels, object.euler_mesh
        ));
    }
}

pub fn summary(input: &Path, done: &Done) {
    if let [object] = &done.objects[..] {
        let label = label(object.label, object.name.as_deref()).map(|label| format!(", {label}"));
        out(format!("{}{}", input.display(), label.unwrap_or_default()));
        lines(object).iter().for_each(|(name, text)| row(name, text));
    } else {
        out(input.display().to_string());
        table(&done.objects);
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
        count(Entry::has_findings)
    ));
    let written = args.out_dir.iter().filter(|_| failed < all).chain(&args.table).chain(&args.report);
    let written: Vec<_> = written.map(|path| path.display().to_string()).collect();
    if !written.is_empty() {
        row("wrote", written.join(", "));
    }
}

pub fn warnings(input: &Path, done: &Done) {
    let several = done.objects.len() + done.skipped.len() > 1;
    let about = |number, name: &Option<String>, text: &str| {
        let label = label(number, name.as_deref()).filter(|_| several).map(|label| format!(", {label}"));
        warning(format!("{}{}: {text}", input.display(), label.unwrap_or_default()));
    };
    done.warnings.iter().for_each(|text| about(None, &None, text));
    for object in &done.objects {
        object.warnings.iter().for_each(|text| about(object.label, &object.name, text));
    }
    done.skipped
        .iter()
        .for_each(|skipped| about(skipped.label, &skipped.name, &format!("no mesh: {}", skipped.message)));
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
