//! What a file or an array holds, and a scan.

use std::path::PathBuf;

use pyo3::prelude::*;
use segmesh::{Contents, Selection};
use serde_json::json;

use crate::arrays::{Affine, Placing, placing, with_array};
use crate::segmentation::Threshold;
use crate::work::{exception, run};

#[pyclass(frozen)]
pub struct Info(segmesh::Info);

#[pymethods]
impl Info {
    #[staticmethod]
    fn read(py: Python, path: PathBuf, spacing: Option<[f64; 3]>) -> PyResult<Self> {
        run(py, || segmesh::info(path, spacing)).map(Self)
    }

    #[staticmethod]
    fn from_array(voxels: &Bound<PyAny>, affine: Affine, own_space: &str) -> PyResult<Self> {
        with_array!(voxels, affine, own_space, segmesh::Info::of_array).map(Self)
    }

    fn grid(&self) -> Placing {
        placing(&self.0.grid)
    }

    fn shares_spacing(&self, other: &Self) -> bool {
        self.0.shares_spacing(&other.0)
    }

    /// Whether `threshold` is the reference's too.
    fn passes_on(&self, threshold: Threshold, reference: &Self) -> PyResult<bool> {
        Ok(self.0.passes_on(&threshold.selection()?, &reference.0).map_err(exception)? != Selection::NonZero)
    }

    /// The keys for the grid are those of a summary's `input`.
    fn json(&self) -> String {
        let segmesh::Info { grid, spacing_known, contents, .. } = &self.0;
        let [x, y, z] = grid.affine();
        let (labels, range) = match contents {
            Contents::Labels(labels) => (&labels[..], None),
            Contents::Values { min, max, .. } => (&[][..], Some([min, max])),
            _ => (&[][..], None),
        };
        let labels =
            labels.iter().map(|one| json!({"label": one.label, "name": one.name, "voxels": one.voxels}));
        let description = json!({
            "dims": grid.dims(),
            "spacing_mm": spacing_known.then(|| grid.spacing()),
            "affine": [x, y, z, [0.0, 0.0, 0.0, 1.0]],
            "space": grid.space().name(),
            "labels": Vec::from_iter(labels),
            "range": range,
        });
        description.to_string()
    }
}

#[pyclass(frozen)]
pub struct Scan(pub segmesh::Scan);

#[pymethods]
impl Scan {
    #[staticmethod]
    fn read(py: Python, path: PathBuf, spacing: Option<[f64; 3]>) -> PyResult<Self> {
        run(py, || segmesh::Scan::read(path, spacing)).map(Self)
    }

    #[staticmethod]
    fn from_array(voxels: &Bound<PyAny>, affine: Affine, own_space: &str) -> PyResult<Self> {
        with_array!(voxels, affine, own_space, segmesh::Scan::from_array).map(Self)
    }
}
