//! The JSON summary: the input's geometry, the settings, and the measurements of each object.

use std::io::{self, Write};

use serde::Serialize;
use serde_json::{Value, json};

use crate::pipeline::Case;
use crate::read::Source;
use crate::read::{Label, Selection};
use crate::{Method, Settings, Summary};

/// Keys may be added within a schema, but none is removed or changes its meaning.
pub const SCHEMA: u32 = 1;
/// How every summary begins.
pub const OPENING: &str = "{\n  \"schema\": ";

/// A label that has no surface.
#[derive(Clone, Debug, Serialize)]
pub struct Skipped {
    pub label: Option<i64>,
    pub name: Option<String>,
    pub message: String,
}

fn path(source: &Source) -> Value {
    json!(source.path.as_ref().map(|path| path.to_string_lossy()))
}

fn settings(case: Case, settings: &Settings) -> Value {
    let source = &case.object.source;
    let label = |label: &Label| match label {
        Label::Number(number) => json!(number),
        Label::Name(name) => json!(name),
    };
    let (labels, threshold) = match &source.request.selection {
        Selection::NonZero => (None, None),
        Selection::Labels(labels) => (Some(labels.iter().map(label).collect::<Vec<_>>()), None),
        Selection::Threshold(threshold) => (None, Some(threshold)),
    };
    let (smooth, sweep) = (settings.method == Method::Smooth, settings.method == Method::Sweep);
    json!({
        "labels": labels,
        "each_label": source.request.each_label,
        "threshold": threshold,
        "spacing_mm": source.request.spacing,
        "radius": settings.radius.to_string(),
        "keep_largest": settings.keep_largest,
        "fill_cavities": settings.fill_cavities,
        "method": settings.method.to_string(),
        "smoothing": smooth.then(|| settings.smoothing.to_string()),
        "tolerance": smooth.then(|| if settings.auto_tolerance { "auto".into() } else { settings.tolerance.to_string() }),
        "curvature_scale": settings.curvature_scale.map_or("auto".into(), |scale| scale.to_string()),
        "iterations": sweep.then_some(settings.iterations),
        "convergence_mm": settings.convergence.filter(|_| sweep),
        "decimate": settings.decimate.map(|error| error.to_string()),
        "max_triangles": settings.max_triangles,
        "morphometry": settings.morphometry,
        "roi": case.roi.map(|roi| path(&roi.source)),
        "expect_genus": settings.expect_genus,
        "reference": case.reference.map(|reference| path(&reference.source)),
        "dice_tolerance": case.reference.map(|_| settings.dice_tolerance.to_string()),
    })
}

/// The summary of one input, of which `case` is any object.
pub fn document(case: Case, chosen: &Settings, objects: &[Summary], skipped: &[Skipped]) -> Value {
    let (source, space) = (&case.object.source, case.object.grid.space());
    let [x, y, z] = source.grid.affine();
    json!({
        "schema": SCHEMA,
        "version": env!("CARGO_PKG_VERSION"),
        "input": {
            "path": path(source),
            "format": source.format,
            "dims": source.grid.dims(),
            "spacing_mm": source.grid.spacing(),
            "affine": [x, y, z, [0.0, 0.0, 0.0, 1.0]],
            "space": source.grid.space().name(),
        },
        "settings": settings(case, chosen),
        "space": space.name(),
        "warnings": source.warnings(chosen.caller),
        "objects": objects,
        "skipped": skipped,
    })
}

pub fn write(document: &Value, out: &mut impl Write) -> io::Result<()> {
    serde_json::to_writer_pretty(&mut *out, document)?;
    writeln!(out)
}
