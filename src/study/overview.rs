//! The table and the page that list many objects, made from JSON summaries.

use std::path::{Component, Path, PathBuf};

use serde_json::Value;

use super::table;
use crate::Result;
use crate::report::{self, Row};
use crate::write::staging::Staging;

/// What became of one input.
pub struct Entry {
    pub input: String,
    /// Its JSON summary and where that lies, or why there is none.
    pub result: Result<(Value, PathBuf), String>,
}

fn list<'a>(document: &'a Value, key: &str) -> impl Iterator<Item = &'a Value> + use<'a> {
    document[key].as_array().into_iter().flatten()
}

/// The way from the folder of `from` to `to`. None across drives.
fn relative(from: &Path, to: &Path) -> Option<Vec<String>> {
    let folder = |file: &Path| std::path::absolute(file).ok()?.parent()?.canonicalize().ok();
    let (from, to) = (folder(from)?, folder(to)?.join(to.file_name()?));
    let shared = from.components().zip(to.components()).take_while(|(a, b)| a == b).count();
    let steps =
        from.components().skip(shared).map(|_| Component::ParentDir).chain(to.components().skip(shared));
    (shared > 0).then(|| steps.map(|step| step.as_os_str().to_string_lossy().into_owned()).collect())
}

/// For a summary's `pages`: where an object's page lies, as seen from the summary.
pub fn link(summary: &Path, page: &Path) -> Option<String> {
    relative(summary, page).map(|steps| steps.join("/"))
}

impl Entry {
    /// Whether the input failed.
    pub fn failed(&self) -> bool {
        self.result.is_err()
    }

    pub fn has_findings(&self) -> bool {
        self.result
            .iter()
            .flat_map(|(document, _)| list(document, "objects"))
            .any(|object| list(object, "findings").next().is_some())
    }

    /// Each object, with the input's warnings before its own, and its page. Then each skipped label.
    fn rows(&self) -> Vec<(Result<Value, String>, Option<PathBuf>)> {
        let (document, path) = match &self.result {
            Ok(summary) => summary,
            Err(message) => return vec![(Err(message.clone()), None)],
        };
        let objects = list(document, "objects").enumerate().filter(|(_, object)| object.is_object()).map(
            |(i, object)| {
                let mut object = object.clone();
                object["warnings"] =
                    list(document, "warnings").chain(list(&object, "warnings")).cloned().collect();
                (Ok(object), document["pages"][i].as_str().map(|page| path.with_file_name(page)))
            },
        );
        let message = |label: &Value| {
            format!("label {}: {}", label["label"], label["message"].as_str().unwrap_or_default())
        };
        objects.chain(list(document, "skipped").map(|label| (Err(message(label)), None))).collect()
    }
}

/// Stages the table and the page, where they are wanted.
pub fn stage(
    entries: &[Entry],
    table: Option<&Path>,
    page: Option<&Path>,
    title: &str,
    staging: &Staging,
) -> Result<()> {
    let rows: Vec<_> =
        entries.iter().flat_map(|entry| entry.rows().into_iter().map(|row| (&entry.input, row))).collect();
    let subjects = Vec::from_iter(rows.iter().map(|(input, (result, own_page))| Row {
        input,
        subject: None,
        structure: None,
        peers: String::new(),
        status: result.as_ref().map_or_else(|message| report::Status::Error(message), |_| report::Status::Ok),
        object: result.as_ref().unwrap_or(&Value::Null),
        page: page.zip(own_page.as_deref()).and_then(|(from, to)| {
            Some(report::Link { file: to.into(), steps: relative(from, to)?, row: None })
        }),
    }));
    table.into_iter().try_for_each(|path| staging.write(path, |out| table::write(&subjects, out)))?;
    page.into_iter()
        .try_for_each(|path| staging.write(path, |out| report::write_cohort(title, &subjects, out)))
}
