//! What a cohort's page, a subject's page and the table list.

use std::path::PathBuf;

use serde_json::Value;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status<'a> {
    Ok,
    /// A structure without a voxel. It may still have findings, and a comparison with Dice 0.
    Empty,
    /// With the error's message.
    Error(&'a str),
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
    pub fn result(&self) -> Result<&'a Value, &'a str> {
        if let Status::Error(message) = self.status { Err(message) } else { Ok(self.object) }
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
