//! The table and the pages that list many rows.

use std::collections::HashMap;
use std::path::Path;

use serde_json::Value;

use super::entry::{Entry, Line, relative};
use super::table;
use crate::report::{self, Link, Part, Row, SubjectPage};
use crate::write::staging::Staging;
use crate::{Result, Scan, read};

/// For each line, what tells its structure from others. A label's number does so only if it was chosen: a whole
/// mask is the same thing whether it holds 1 or 255, and is known by its file's name if others have that too.
fn peers(lines: &[(usize, Line)]) -> Vec<String> {
    let stem = |line: &Line| read::stem(line.input().as_ref()).to_lowercase();
    let mut counts = HashMap::<_, usize>::new();
    lines.iter().for_each(|(_, line)| *counts.entry(stem(line)).or_default() += 1);
    let peers = |(_, line): &(usize, Line)| {
        let settings = &line.entry.document()["settings"];
        match line.structure() {
            Some(name) => format!("name {}", name.to_lowercase()),
            None if settings["each_label"] == true => format!("label {}", line.object["label"]),
            None if counts[&stem(line)] > 1 => format!("file {} {}", stem(line), settings["labels"]),
            None => format!("labels {}", settings["labels"]),
        }
    };
    lines.iter().map(peers).collect()
}

/// The page that a summary names at `place`, as seen from the page `from`.
fn link(line: &Line, place: &Value, row: Option<usize>, from: &Path) -> Option<Link> {
    let file = line.entry.result.as_ref().ok()?.1.with_file_name(place.as_str()?);
    Some(Link { steps: relative(from, &file)?, file, row })
}

fn own_page(line: &Line, from: &Path) -> Option<Link> {
    link(line, &line.entry.document()["pages"][line.meshed?], None, from)
}

/// Each line, after its place among its subject's.
fn lines(entries: &[Entry]) -> Vec<(usize, Line<'_>)> {
    entries.iter().flat_map(|entry| entry.lines().into_iter().enumerate()).collect()
}

fn rows<'a>(lines: &'a [(usize, Line)], page: impl Fn(usize, &Line) -> Option<Link>) -> Vec<Row<'a>> {
    let row = |((place, line), peers): (&'a (usize, Line), String)| Row {
        input: line.input(),
        subject: line.entry.subject.as_deref(),
        structure: line.structure(),
        peers,
        status: line.status(),
        object: &line.object,
        page: page(*place, line),
    };
    lines.iter().zip(peers(lines)).map(row).collect()
}

/// Stages the table and the cohort's page, where they are wanted.
pub fn stage(entries: &[Entry], table: Option<&Path>, page: Option<&Path>, staging: &Staging) -> Result<()> {
    if table.is_none() && page.is_none() {
        return Ok(());
    }
    let lines = lines(entries);
    let rows = rows(&lines, |place, line| {
        link(line, &line.entry.document()["page"], Some(place), page?).or_else(|| own_page(line, page?))
    });
    table.into_iter().try_for_each(|path| staging.write(path, |out| table::write(&rows, out)))?;
    page.into_iter()
        .try_for_each(|path| staging.write(path, |out| report::write_cohort("Cohort", &rows, out)))
}

/// Stages the page of one subject. `parts` are those of its summary's `objects`.
pub fn stage_subject(
    entry: &Entry,
    title: &str,
    parts: &[Part],
    scan: Option<&Scan>,
    path: &Path,
    staging: &Staging,
) -> Result<()> {
    let lines = lines(std::slice::from_ref(entry));
    let rows = &rows(&lines, |_, line| own_page(line, path));
    let parts = &Vec::from_iter(lines.iter().map(|(_, line)| parts.get(line.meshed?)));
    let page = SubjectPage { title, document: entry.document(), rows, parts, scan };
    staging.write(path, |out| report::write_subject(&page, out))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn whole_masks_are_peers_by_their_files_names_and_not_by_their_values() {
        let groups = |inputs: [(&str, i64); 4]| {
            let entries = inputs.map(|(input, label)| {
                Entry::of(input.as_ref(), Ok((json!({"objects": [{"label": label}]}), "".into())))
            });
            let peers = peers(&lines(&entries));
            Vec::from_iter(peers.iter().map(|own| peers.iter().position(|other| other == own).unwrap()))
        };
        assert_eq!(groups([("a.nii", 1), ("b.nii", 255), ("c.nii", 1), ("d.nii", 127)]), [0; 4]);
        assert_eq!(
            groups([("a/hip.nii", 1), ("a/rib.nii", 1), ("b/hip.nii", 255), ("b/rib.nii", 1)]),
            [0, 1, 0, 1]
        );
    }
}
