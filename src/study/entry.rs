//! What became of a subject, as rows. They are made from its JSON summary, be it new or stored.

use std::path::{Component, Path, PathBuf};

use serde_json::Value;

use super::pattern::natural;
use crate::report::Status;

/// What became of one subject.
pub struct Entry {
    pub input: String,
    pub subject: Option<String>,
    /// Its JSON summary and where that lies, or why there is none.
    pub result: Result<(Value, PathBuf), String>,
}

/// One row of an [`Entry`].
pub struct Line<'a> {
    pub entry: &'a Entry,
    /// With the subject's warnings before its own.
    pub object: Value,
    /// Its place in the summary's `objects`, if it has a surface.
    pub meshed: Option<usize>,
    /// Why it has none, if cleaning left no voxel.
    pub erased: Option<&'a str>,
    error: Option<String>,
}

pub fn list<'a>(document: &'a Value, key: &str) -> impl Iterator<Item = &'a Value> + use<'a> {
    document[key].as_array().into_iter().flatten()
}

/// The way from the folder of `from` to `to`. None across drives.
pub fn relative(from: &Path, to: &Path) -> Option<Vec<String>> {
    let folder = |file: &Path| std::path::absolute(file).ok()?.parent()?.canonicalize().ok();
    let (from, to) = (folder(from)?, folder(to)?.join(to.file_name()?));
    let shared = from.components().zip(to.components()).take_while(|(a, b)| a == b).count();
    let steps =
        from.components().skip(shared).map(|_| Component::ParentDir).chain(to.components().skip(shared));
    (shared > 0).then(|| steps.map(|step| step.as_os_str().to_string_lossy().into_owned()).collect())
}

/// Where a file lies, as seen from a summary.
pub fn link(summary: &Path, file: &Path) -> Option<String> {
    relative(summary, file).map(|steps| steps.join("/"))
}

impl Line<'_> {
    pub fn input(&self) -> &str {
        self.object["file"].as_str().unwrap_or(&self.entry.input)
    }

    pub fn status(&self) -> Status<'_> {
        match (&self.error, self.meshed) {
            (Some(message), _) => Status::Error(message),
            (None, Some(_)) => Status::Ok,
            (None, None) => Status::Empty,
        }
    }

    pub fn structure(&self) -> Option<&str> {
        self.object["structure"].as_str().or(self.object["name"].as_str())
    }

    fn label(&self) -> Option<String> {
        crate::text::label(self.object["label"].as_i64(), self.object["name"].as_str())
    }

    /// Within its subject: `label 5 (L3)`, or the structure's name.
    pub fn short_title(&self) -> String {
        self.label().unwrap_or_else(|| self.structure().unwrap_or(self.input()).into())
    }

    /// Such as `spine.nii, label 5 (L3)`, or the structure's own file.
    pub fn title(&self) -> String {
        let several = self.entry.document()["settings"]["each_label"] == true;
        Vec::from_iter([self.input().to_owned()].into_iter().chain(self.label().filter(|_| several)))
            .join(", ")
    }
}

impl Entry {
    pub fn of(input: &Path, result: Result<(Value, PathBuf), String>) -> Self {
        let subject = result.iter().find_map(|(document, _)| document["subject"].as_str().map(str::to_owned));
        Self { input: input.to_string_lossy().into_owned(), subject, result }
    }

    /// Null if there is none.
    pub fn document(&self) -> &Value {
        self.result.as_ref().map_or(&Value::Null, |(document, _)| document)
    }

    /// Why the subject, or some of its files, failed.
    pub fn errors(&self) -> impl Iterator<Item = &str> {
        let files = list(self.document(), "failed").map(|entry| &entry["message"]);
        let within = files.chain([&self.document()["fault"]]).filter_map(Value::as_str);
        self.result.as_ref().err().map(String::as_str).into_iter().chain(within)
    }

    pub fn failed(&self) -> bool {
        self.errors().next().is_some()
    }

    /// Those of every structure.
    pub fn findings(&self) -> impl Iterator<Item = &Value> {
        let entries = ["objects", "empty", "skipped"].into_iter().flat_map(|key| list(self.document(), key));
        entries.flat_map(|entry| list(entry, "findings"))
    }

    /// The structures by name or number, and then those that cleaning erased.
    pub fn lines(&self) -> Vec<Line<'_>> {
        let document = match &self.result {
            Ok((document, _)) => document,
            Err(message) => {
                return vec![Line {
                    entry: self,
                    object: Value::Null,
                    meshed: None,
                    erased: None,
                    error: Some(message.clone()),
                }];
            }
        };
        let line = |object: &Value, meshed, error| {
            let mut object = object.clone();
            object["warnings"] =
                list(document, "warnings").chain(list(&object, "warnings")).cloned().collect();
            Line { entry: self, object, meshed, erased: None, error }
        };
        let entries = |key| list(document, key).enumerate().filter(|(_, entry)| entry.is_object());
        let message = |entry: &Value| entry["message"].as_str().unwrap_or_default().to_owned();
        let mut lines = Vec::from_iter(entries("objects").map(|(i, object)| line(object, Some(i), None)));
        lines.extend(entries("empty").map(|(_, entry)| line(entry, None, None)));
        lines.extend(entries("failed").map(|(_, entry)| line(entry, None, Some(message(entry)))));
        lines.sort_by(|a, b| {
            let [first, second] = [a, b].map(|line| line.object["structure"].as_str().unwrap_or_default());
            natural(first, second).then(a.object["label"].as_i64().cmp(&b.object["label"].as_i64()))
        });
        lines.extend(entries("skipped").map(|(_, entry)| {
            let label = entry["label"].as_i64().map(|label| format!("label {label}: ")).unwrap_or_default();
            Line { erased: entry["message"].as_str(), ..line(entry, None, Some(label + &message(entry))) }
        }));
        lines
    }
}
