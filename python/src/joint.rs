//! Surfaces that fit together, and one file for several.

use std::path::PathBuf;

use pyo3::prelude::*;
use pyo3::types::PyDict;
use segmesh::{Caller, ErrorKind, Kept, SaveOptions};

use crate::options::Options;
use crate::segmentation::Segmentation;
use crate::surface::Surface;
use crate::work::{exception, run, watch};

/// A surface, or why it has no voxel left.
#[derive(IntoPyObject)]
pub enum Made {
    Surface(Py<Surface>),
    Erased(String),
}

#[pyfunction]
pub fn joint(py: Python, cases: Vec<(PyRef<Segmentation>, Bound<PyDict>)>) -> PyResult<Vec<Made>> {
    let options = cases.iter().map(|(_, keywords)| Options::new(keywords)).collect::<PyResult<Vec<_>>>()?;
    let Some(Options { threads, progress, .. }) = options.first() else { return Ok(Vec::new()) };
    let own =
        cases.iter().zip(&options).map(|((mask, _), options)| (mask.0.clone(), options.settings.clone()));
    let own = Vec::from_iter(own);
    let surfaces = watch(py, *threads, progress.as_ref(), move |progress| {
        segmesh::joint_cases(&Vec::from_iter(own.iter().map(|(mask, settings)| (mask, settings))), progress)
    })?;
    let made = |surface: segmesh::Result<segmesh::Surface>| match surface {
        Ok(surface) => Py::new(py, Surface::from(surface)).map(Made::Surface),
        Err(error) if error.kind() == ErrorKind::Empty => Ok(Made::Erased(error.to_string())),
        Err(error) => Err(exception(error)),
    };
    surfaces.into_iter().map(made).collect()
}

fn kept<'a>(surfaces: &'a [PyRef<Surface>]) -> Vec<&'a Kept> {
    surfaces.iter().map(|surface| &surface.kept).collect()
}

/// A warning, if surfaces that were made one by one touch.
#[pyfunction]
pub fn touching(py: Python, surfaces: Vec<PyRef<Surface>>) -> PyResult<Option<String>> {
    let surfaces = kept(&surfaces);
    run(py, || Ok(segmesh::touching(&surfaces, Caller::Python)))
}

#[pyfunction]
pub fn save_combined(
    py: Python,
    surfaces: Vec<PyRef<Surface>>,
    path: PathBuf,
    color_by: &str,
) -> PyResult<()> {
    let (surfaces, mut options) = (kept(&surfaces), SaveOptions::default());
    options.color_by = color_by.parse().map_err(exception)?;
    run(py, || segmesh::save_kept(&surfaces, &path, &options))
}
