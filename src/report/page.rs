//! The page of one object.

use std::io::{self, Write};

use serde_json::Value;

use super::scene::{MODULES, Part, Scene};
use super::terms::items;
use super::{findings, html, tables, thumbnails};
use crate::Scan;
use crate::mesh::Quantity;
use crate::pipeline::Products;
use crate::write::{histogram, sections};

pub struct Page<'a> {
    pub title: &'a str,
    pub products: &'a Products,
    /// The JSON summary, with this object alone in `objects`.
    pub document: &'a Value,
    pub scan: Option<&'a Scan>,
    /// What the colours show at first.
    pub colour_by: Quantity,
}

/// The 3D view, slices, findings, measurements and histograms of one object.
pub fn write_page(page: &Page, out: &mut impl Write) -> io::Result<()> {
    let (document, object) = (page.document, &page.document["objects"][0]);
    let part = Part::alone(page.products, page.colour_by);
    let scene = Scene::new(vec![(&part, object)], &[], page.scan).expect("there is a part");
    let mut list = findings::buttons(object, |finding| scene.place(finding));
    if list.is_empty() {
        list = r#"<p class="faint">The checks found nothing to look at.</p>"#.into();
    }
    let warnings = [document, object].into_iter().flat_map(|part| items(&part["warnings"]));
    let sections = page.products.bone.sections.as_ref().and_then(|found| sections::svg(found, ""));
    let sections = sections.map(|plot| {
        format!(
            r#"<section class="card plots" id="along"><h2>Sections across the long axis</h2>{plot}</section>"#
        )
    });
    let parts = [
        ("subtitle", &*tables::subtitle(document)),
        ("notice", scene.notice()),
        ("tiles", &tables::tiles(object)),
        ("warnings", &tables::warnings(warnings)),
        ("viewer", &scene.viewer()),
        ("findings", &list),
        ("tables", &(tables::measurements(object) + &tables::provenance(document))),
        ("sections", &sections.unwrap_or_default()),
        ("histograms", &histogram::svg(&page.products.histograms, "")),
        ("scene", &scene.packed()),
    ];
    let body = html::fill(include_str!("web/page.html"), &parts);
    html::write(page.title, &thumbnails::tag(None, object, &part.thumbnail), &body, MODULES, out)
}
