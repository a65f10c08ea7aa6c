//! Self-contained HTML pages.

mod cohort;
mod html;
mod rank;
mod scene;
mod tables;
mod terms;

use std::io::{self, Write};

use serde_json::Value;

pub use self::cohort::write_cohort;
use self::scene::Sampling;
use crate::Segmentation;
use crate::mesh::Quantity;
use crate::mesh::decimate::{Goal, decimate};
use crate::pipeline::Outcome;
use crate::text::significant;
use crate::write::histogram;

/// A larger mesh is decimated for the page. A triangle takes about 11 bytes there.
const MAX_TRIANGLES: usize = 1_000_000;
const MODULES: [&str; 7] = [
    include_str!("web/common.js"),
    include_str!("web/scene.js"),
    include_str!("web/painter.js"),
    include_str!("web/camera.js"),
    include_str!("web/view.js"),
    include_str!("web/slices.js"),
    include_str!("web/page.js"),
];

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

/// The 3D view, slices, findings, measurements and histograms of one object.
pub fn write_page(page: &Page, out: &mut impl Write) -> io::Result<()> {
    let (Outcome { mesh, summary, histograms, .. }, document) = (page.outcome, page.document);
    let goal = Goal { error: None, triangles: Some(MAX_TRIANGLES) };
    let smaller = (mesh.triangles.len() > MAX_TRIANGLES).then(|| decimate(mesh, goal));
    let shown = smaller.as_ref().map_or(mesh, |(mesh, ..)| mesh);
    let steps = summary.decimation.iter().chain(smaller.as_ref().map(|(_, step, _)| step));
    let mut reduced = String::new();
    if shown.triangles.len() < summary.triangles {
        let [count, full] =
            [shown.triangles.len(), summary.triangles].map(|count| terms::text(&count.into()));
        let error = significant(steps.map(|step| step.error_mm).sum(), 3);
        reduced = format!(
            "The view and the contours show a reduced mesh: {count} of {full} triangles, within {error} mm of \
             the full one. The measurements are the full mesh's."
        );
    }
    let sampling = Sampling::new(page);
    let sampled = match sampling.step {
        1 => String::new(),
        step => format!("The mask is large, so one voxel in {step} is shown along each axis."),
    };

    let object = &document["objects"][0];
    let parts = [
        ("subtitle", &*tables::subtitle(document)),
        ("tiles", &tables::tiles(object)),
        ("warnings", &tables::warnings(document, object)),
        ("reduced", &reduced),
        ("findings", &tables::findings(object)),
        ("sampled", &sampled),
        ("tables", &tables::measurements(document, object)),
        ("histograms", &histogram::svg(histograms, "")),
        ("scene", &scene::scene(page, shown, &sampling).to_string()),
    ];
    html::write(page.title, &html::fill(include_str!("web/page.html"), &parts), &MODULES, out)
}
