//! What a cohort's page and table list.

use serde_json::Value;

/// One row of a cohort: an object, or an input that failed.
pub struct Subject<'a> {
    /// The input as the user named it.
    pub input: &'a str,
    /// An entry of `objects` in the JSON summary, or the error's message.
    pub result: Result<&'a Value, &'a str>,
    /// The object's own page, as path components relative to the cohort's.
    pub page: Option<Vec<String>>,
}
