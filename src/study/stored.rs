//! The summaries of earlier runs: whose they are, whether they still hold, and the record of a failure.

use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use super::entry::Entry;
use super::pattern::{self, Names};
use super::resume::Record;
use super::{Context, Subject};
use crate::Result;
use crate::write::json::{self, SCHEMA, is_ours};

fn read(path: &Path) -> Result<Value, String> {
    let text = std::fs::read(path).map_err(|error| error.to_string())?;
    serde_json::from_slice(&text).map_err(|error| error.to_string())
}

/// `path` from the root, through the folders of it that exist. A link in its last step is not followed: data sets
/// that store equal files once link many subjects to one.
pub fn place(path: &Path) -> PathBuf {
    let path = std::path::absolute(path).unwrap_or_else(|_| path.into());
    let resolve = |folder: &Path| Some(folder.canonicalize().ok()?.join(path.strip_prefix(folder).ok()?));
    path.ancestors().skip(1).find_map(resolve).unwrap_or_else(|| path.clone())
}

/// The input whose results a summary holds.
pub struct Owner {
    /// As the summary names it.
    pub input: String,
    pub place: PathBuf,
    subject: Option<String>,
    record: Record,
}

impl Owner {
    pub fn of(summary: &Path) -> Option<Self> {
        let document = is_ours(summary).then(|| read(summary))?.ok()?;
        let (input, record) = (document["input"]["path"].as_str()?, Record::of(&document));
        let subject = document["subject"].as_str().map(str::to_owned);
        Some(Self { input: input.into(), place: place(&record.start(summary).join(input)), subject, record })
    }

    /// Whether this input has gone, and `subject` is the same in another place.
    pub fn moved_to(&self, subject: &Subject) -> bool {
        let same = match &subject.name {
            Some(name) => self.subject.as_ref() == Some(name),
            None => subject.input == Path::new(&self.input) && self.record.holds_here(),
        };
        same && pattern::find(&self.place, Names::default()).is_ok_and(|files| files.is_empty())
    }
}

/// Puts the record of a failure in the place of a subject's summary, so that a merge shows it.
pub fn record_failure(context: &Context, subject: &Subject, summary: &Path, message: &str) -> Result<()> {
    if summary.exists() && !is_ours(summary) {
        return Ok(());
    }
    let mut record = json!({
        "schema": SCHEMA,
        "version": env!("CARGO_PKG_VERSION"),
        "input": {"path": subject.input.to_string_lossy()},
        "error": message,
        "objects": [],
        "skipped": [],
        "resume": Record::beside(summary),
    });
    if let Some(name) = &subject.name {
        record["subject"] = name.as_str().into();
    }
    let staging = context.staging();
    staging.write(summary, |out| json::write(&record, out))?;
    staging.commit()
}

/// Takes a summary that an earlier run wrote, or a record of its failure.
pub fn merged(path: &Path) -> Entry {
    let (document, unread) =
        read(path).map_or_else(|why| (Value::Null, why), |document| (document, "it has no objects".into()));
    let input =
        document["input"]["path"].as_str().map_or_else(|| path.to_string_lossy().into_owned(), str::to_owned);
    let subject = document["subject"].as_str().map(str::to_owned);
    let listed = ["objects", "empty", "skipped", "failed"].iter().any(|&key| document[key][0].is_object());
    let result = if let Some(message) = document["error"].as_str() {
        Err(message.to_owned())
    } else if document["schema"] != SCHEMA || !listed {
        Err(format!(
            "{}: not a summary of schema {SCHEMA}: {unread}. Give the .json files that segmesh wrote.",
            path.display()
        ))
    } else if let Some(file) = Record::of(&document).changed(path) {
        Err(format!(
            "{}: this summary is stale: {file} has changed since. Run that input again.",
            path.display()
        ))
    } else {
        Ok((document, path.to_owned()))
    };
    Entry { input, subject, result }
}
