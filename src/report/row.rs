//! What a cohort's page, a subject's page and the table list.

use std::path::PathBuf;

use serde_json::Value;

use super::html;
use super::terms::items;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status<'a> {
    Ok,
    /// A structure without a voxel. It may still have findings, and a comparison with Dice 0.
    Empty,
    /// With the error's message.
    Error(&'a str),
}

impl Status<'_> {
    /// A word for the pages, where `error` is a severity.
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Ok => "ok",
            Self::Empty => "empty",
            Self::Error(_) => "failed",
        }
    }
}

/// The page that shows a row.
pub struct Link {
    /// Where it can be read now. A merged summary's may be gone.
    pub file: PathBuf,
    /// The way to it from the page that links to it, as path components.
    pub steps: Vec<String>,
    /// On a subject's page, the row's place among that page's rows.
    pub row: Option<usize>,
}

impl Link {
    pub(super) fn href(&self) -> String {
        html::link(&self.steps) + &self.row.map_or(String::new(), |row| format!("#row={row}"))
    }
}

/// Text that changes when an object's voxels do, short of a change that keeps their number, volume and area.
pub(super) fn fingerprint(object: &Value) -> String {
    let [voxels, volume, area] =
        ["voxels", "volume_mm3", "area_mm2"].map(|key| object[key].as_f64().unwrap_or_default());
    format!("{voxels} {volume:.6e} {area:.6e}")
}

/// An object, a structure that has none, or an input that failed.
pub struct Row<'a> {
    /// The file as the user named it.
    pub input: &'a str,
    /// What `{subject}` stood for.
    pub subject: Option<&'a str>,
    /// What `{structure}` stood for, or else the label's name.
    pub structure: Option<&'a str>,
    /// The same for all rows that are one structure in different subjects.
    pub peers: String,
    pub status: Status<'a>,
    /// An entry of the JSON summary's `objects`, `empty` or `skipped`. Null for an input that failed.
    pub object: &'a Value,
    pub page: Option<Link>,
}

impl<'a> Row<'a> {
    /// The structure's name, or else its label's number, or else its file.
    pub(super) fn name(&self) -> String {
        let name = self.structure.or(self.object["name"].as_str()).map(str::to_owned);
        name.or(self.object["label"].as_i64().map(|label| format!("Label {label}")))
            .unwrap_or(self.input.into())
    }

    /// Whether it is empty, and nothing says that it should not be.
    pub(super) fn is_idle(&self) -> bool {
        self.status == Status::Empty && items(&self.object["findings"]).is_empty()
    }

    #[cfg(test)]
    pub fn of(input: &'a str, result: Result<&'a Value, &'a str>) -> Self {
        let (status, object) =
            (result.map_or_else(Status::Error, |_| Status::Ok), result.unwrap_or(&Value::Null));
        Self {
            input,
            subject: None,
            structure: None,
            peers: object["label"].to_string(),
            status,
            object,
            page: None,
        }
    }
}
