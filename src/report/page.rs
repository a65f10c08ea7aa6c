//! What the page of one object shows.

use serde_json::Value;

use crate::Scan;
use crate::mesh::Quantity;
use crate::pipeline::Products;

pub struct Page<'a> {
    pub title: &'a str,
    pub products: &'a Products,
    /// The JSON summary, with this object alone in `objects`.
    pub document: &'a Value,
    pub scan: Option<&'a Scan>,
    /// What the colours show at first.
    pub colour_by: Quantity,
}
