//! The JSON summary: the input's geometry, the settings, and the measurements of each object.

use std::io::{self, Read, Write};
use std::path::Path;

use serde_json::{Value, json};

use crate::pipeline::Case;
use crate::read::Source;
use crate::read::{Label, Selection};
use crate::{Method, Scan, Settings, Space, Summary};

/// Keys may be added within a schema, but none is removed or changes its meaning.
pub const SCHEMA: u32 = 1;
/// How every summary begins.
const OPENING: &str = "{\n  \"schema\": ";

/// The files of one input, as its summary names them.
pub struct Heading<'a> {
    pub source: &'a Source,
    /// Of the outputs.
    pub space: Space,
    pub roi: Option<&'a Source>,
    pub cortical_roi: Option<&'a Source>,
    pub reference: Option<&'a Source>,
    pub image: Option<&'a Scan>,
}

fn path(source: &Source) -> Value {
    json!(source.path.as_ref().map(|path| path.to_string_lossy()))
}

/// How the threshold was asked for, if not by its value.
fn threshold_rule(source: &Source) -> Option<String> {
    match source.request.selection {
        Selection::Density(density) => Some(format!("{density}mgHA")),
        Selection::Otsu => Some("otsu".into()),
        _ => None,
    }
}

fn settings(heading: &Heading, settings: &Settings) -> Value {
    let Heading { source, roi, cortical_roi, reference, image, .. } = *heading;
    let label = |label: &Label| match label {
        Label::Number(number) => json!(number),
        Label::Name(name) => json!(name),
    };
    let labels = match &source.request.selection {
        Selection::Labels(labels) => Some(labels.iter().map(label).collect::<Vec<_>>()),
        _ => None,
    };
    let (smooth, sweep) = (settings.method == Method::Smooth, settings.method == Method::Sweep);
    json!({
        "labels": labels,
        "each_label": source.request.each_label,
        "threshold": source.threshold,
        "threshold_rule": threshold_rule(source),
        "blur": source.request.blur.map(|sigma| sigma.to_string()),
        "binary": source.request.binary,
        "spacing_mm": source.request.spacing,
        "radius": settings.radius.to_string(),
        "close": settings.close.map(|radius| radius.to_string()),
        "open": settings.open.map(|radius| radius.to_string()),
        "solid": settings.solid.map(|radius| radius.to_string()),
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
        "remesh": settings.remesh.map(|edge| edge.to_string()),
        "joint": settings.joint,
        "morphometry": settings.morphometry,
        "roi": roi.map(path),
        "roi_edge": settings.roi_edge.map(|edge| edge.to_string()),
        "compartments": settings.compartments,
        "cortical_roi": cortical_roi.map(path),
        "expect_genus": settings.expect_genus,
        "reference": reference.map(path),
        "reference_threshold": reference.and_then(|reference| reference.threshold),
        "reference_spacing_mm": reference.and_then(|reference| reference.request.spacing),
        "dice_tolerance": reference.map(|_| settings.dice_tolerance.to_string()),
        "min_dice": settings.min_dice,
        "image": image.and_then(|scan| scan.path.as_ref()).map(|path| path.to_string_lossy()),
    })
}

impl<'a> Heading<'a> {
    pub fn of(case: Case<'a>) -> Self {
        let [roi, cortical_roi, reference] =
            [case.roi, case.cortical_roi, case.reference].map(|other| other.map(|other| &*other.source));
        Self {
            source: &case.object.source,
            space: case.object.grid.space(),
            roi,
            cortical_roi,
            reference,
            image: case.image,
        }
    }

    /// The summary of these files.
    pub fn document(&self, chosen: &Settings, objects: &[Summary]) -> Value {
        let (source, [x, y, z]) = (self.source, self.source.grid.affine());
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
            "settings": settings(self, chosen),
            "space": self.space.name(),
            "warnings": source.warnings(chosen.caller),
            "objects": objects,
            "skipped": [],
        })
    }
}

/// Whether a file is a summary, or the record of a failure, that segmesh wrote.
pub fn is_ours(path: &Path) -> bool {
    let mut opening = [0; OPENING.len()];
    let read = path.is_file()
        && std::fs::File::open(path).and_then(|mut file| file.read_exact(&mut opening)).is_ok();
    read && opening == OPENING.as_bytes()
}

pub fn write(document: &Value, out: &mut impl Write) -> io::Result<()> {
    serde_json::to_writer_pretty(&mut *out, document)?;
    writeln!(out)
}
