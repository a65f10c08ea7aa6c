//! Files and NumPy arrays, as masks.

use std::path::PathBuf;

use pyo3::prelude::*;
use segmesh::{Label, ReadOptions, Selection};

use crate::arrays::{Affine, space, with_array};
use crate::work::run;

#[derive(FromPyObject)]
enum AnyLabel {
    Number(i64),
    Name(String),
}

fn selection(labels: Option<Vec<AnyLabel>>, threshold: Option<f64>) -> Selection {
    let label = |label| match label {
        AnyLabel::Number(number) => Label::Number(number),
        AnyLabel::Name(name) => Label::Name(name),
    };
    let labels = labels.map(|labels| Selection::Labels(labels.into_iter().map(label).collect()));
    threshold.map(Selection::Threshold).or(labels).unwrap_or_default()
}

#[pyclass(frozen)]
pub struct Segmentation(pub segmesh::Segmentation);

#[pymethods]
impl Segmentation {
    /// One mask for `each` label, or one in all.
    #[staticmethod]
    fn read(
        py: Python,
        path: PathBuf,
        spacing: Option<[f64; 3]>,
        labels: Option<Vec<AnyLabel>>,
        threshold: Option<f64>,
        each: bool,
    ) -> PyResult<Vec<Self>> {
        let mut options = ReadOptions::default();
        (options.selection, options.spacing) = (selection(labels, threshold), spacing);
        let masks = run(py, || match each {
            true => segmesh::Segmentation::read_each(path, &options),
            false => segmesh::Segmentation::read(path, &options).map(|mask| vec![mask]),
        });
        Ok(masks?.into_iter().map(Self).collect())
    }

    #[staticmethod]
    fn from_array(
        voxels: &Bound<PyAny>,
        affine: Affine,
        own_space: &str,
        labels: Option<Vec<AnyLabel>>,
        threshold: Option<f64>,
        each: bool,
    ) -> PyResult<Vec<Self>> {
        let selection = selection(labels, threshold);
        let masks = with_array!(voxels, affine, own_space, |view, grid| match each {
            true => segmesh::Segmentation::from_array_each(view, grid, selection),
            false => segmesh::Segmentation::from_array(view, grid, selection).map(|mask| vec![mask]),
        });
        Ok(masks?.into_iter().map(Self).collect())
    }

    fn named(&self, name: String) -> Self {
        Self(self.0.clone().named(name))
    }

    fn label(&self) -> Option<i64> {
        self.0.label()
    }

    fn in_space(&self, name: &str) -> PyResult<Self> {
        Ok(Self(self.0.clone().in_space(space(name)?)))
    }
}
