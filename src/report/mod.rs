//! Self-contained HTML pages.

mod cohort;
mod html;
mod page;
mod rank;
mod row;
mod scene;
mod subject;
mod tables;
mod terms;

use std::io::{self, Write};

pub use self::cohort::write_cohort;
pub use self::page::Page;
pub use self::row::{Link, Row, Status};
use self::scene::Sampling;
pub use self::subject::{Part, SubjectPage, write_subject};
use crate::mesh::decimate::{Goal, decimate};
use crate::pipeline::Products;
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

/// The 3D view, slices, findings, measurements and histograms of one object.
pub fn write_page(page: &Page, out: &mut impl Write) -> io::Result<()> {
    let (Products { mesh, histograms, .. }, document) = (page.products, page.document);
    let object = &document["objects"][0];
    let goal = Goal { error: None, triangles: Some(MAX_TRIANGLES) };
    let smaller = (mesh.triangles.len() > MAX_TRIANGLES).then(|| decimate(mesh, goal));
    let shown = smaller.as_ref().map_or(mesh, |(mesh, ..)| mesh);
    let errors =
        [object["decimation"]["error_mm"].as_f64(), smaller.as_ref().map(|(_, step, _)| step.error_mm)];
    let mut reduced = String::new();
    if Some(shown.triangles.len() as u64) < object["triangles"].as_u64() {
        let [count, full] = [&shown.triangles.len().into(), &object["triangles"]].map(terms::text);
        let error = significant(errors.into_iter().flatten().sum(), 3);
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
