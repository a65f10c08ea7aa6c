//! Several structures of one subject.

use pyo3::prelude::*;
use pyo3::types::PyDict;
use segmesh::Finding;
use serde_json::json;

use crate::options::Options;
use crate::segmentation::Segmentation;
use crate::work::{exception, run, watch};

/// Those of one structure.
#[pyclass(frozen)]
pub struct Findings(pub Vec<Finding>);

#[pymethods]
impl Findings {
    fn json(&self) -> String {
        json!(self.0).to_string()
    }
}

fn own(masks: &[PyRef<Segmentation>]) -> Vec<segmesh::Segmentation> {
    masks.iter().map(|mask| mask.0.clone()).collect()
}

#[pyfunction]
pub fn check_together(py: Python, masks: Vec<PyRef<Segmentation>>) -> PyResult<Vec<Findings>> {
    let masks = own(&masks);
    Ok(run(py, || Ok(segmesh::check_together(&masks)))?.into_iter().map(Findings).collect())
}

/// For each mask, its place among the references.
#[pyfunction]
pub fn pair(
    masks: Vec<PyRef<Segmentation>>,
    references: Vec<PyRef<Segmentation>>,
) -> PyResult<Vec<Option<usize>>> {
    segmesh::pair(&own(&masks), &own(&references)).map_err(exception)
}

/// The comparison with a reference that the source has no voxel of, as JSON.
#[pyfunction]
pub fn missed(reference: &Segmentation, keywords: &Bound<PyDict>) -> PyResult<String> {
    let (reference, Options { settings, threads, .. }) = (reference.0.clone(), Options::new(keywords)?);
    let comparison = watch(keywords.py(), threads, None, move |_| segmesh::missed(&reference, &settings))?;
    Ok(json!(comparison).to_string())
}
