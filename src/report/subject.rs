//! The page of a subject with several structures.

use std::io::{self, Write};

use serde_json::Value;

use super::Row;
use crate::Scan;
use crate::pipeline::Products;

/// What a subject's page keeps of one structure, once its products are gone.
pub struct Part;

impl Part {
    /// `share` is the structure's part, from 0 to 1, of all the surface on the page.
    pub fn new(_products: &Products, _share: f64) -> Self {
        Self
    }
}

pub struct SubjectPage<'a> {
    pub title: &'a str,
    /// The subject's JSON summary.
    pub document: &'a Value,
    pub rows: &'a [Row<'a>],
    /// One for each row that has a surface.
    pub parts: &'a [Option<&'a Part>],
    pub scan: Option<&'a Scan>,
}

pub fn write_subject(page: &SubjectPage, out: &mut impl Write) -> io::Result<()> {
    super::write_cohort(page.title, page.rows, out)
}
