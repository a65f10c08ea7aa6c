//! Self-contained HTML pages.

use std::io::{self, Write};

use serde_json::Value;

use super::colour::Quantity;
use crate::Segmentation;
use crate::pipeline::Outcome;

/// What the page of one object shows.
pub struct Page<'a> {
    pub title: &'a str,
    pub object: &'a Segmentation,
    pub outcome: &'a Outcome<'a>,
    /// The JSON summary, with this object alone in `objects`.
    pub document: &'a Value,
    /// What the colours show at first.
    pub colour_by: Quantity,
}

/// One row of a cohort: an object, or an input that failed.
pub struct Subject<'a> {
    /// The input as the user named it.
    pub input: &'a str,
    /// An entry of `objects` in the JSON summary, or the error's message.
    pub result: Result<&'a Value, &'a str>,
    /// The object's own page, as path components relative to the cohort's.
    pub page: Option<Vec<String>>,
}

pub fn write_page(_page: &Page, _out: &mut impl Write) -> io::Result<()> {
    todo!()
}

pub fn write_cohort(_title: &str, _subjects: &[Subject], _out: &mut impl Write) -> io::Result<()> {
    todo!()
}
