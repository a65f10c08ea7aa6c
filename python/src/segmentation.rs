//! Files and NumPy arrays, as masks.

use std::path::PathBuf;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use segmesh::{Label, ReadOptions, Selection};

use crate::arrays::{Affine, space, with_array};
use crate::work::{exception, run};

#[derive(FromPyObject)]
enum AnyLabel {
    Number(i64),
    Name(String),
}

#[derive(FromPyObject)]
enum Level {
    Number(f64),
    Rule(String),
}

/// Python's class of this name.
#[derive(FromPyObject)]
pub struct Threshold {
    level: Level,
    blur: Option<String>,
    binary: bool,
}

impl Threshold {
    pub fn selection(&self) -> PyResult<Selection> {
        match &self.level {
            Level::Number(value) => Ok(Selection::Threshold(*value)),
            Level::Rule(text) => Selection::parse_threshold(text)
                .map_err(|mend| PyValueError::new_err(format!("{text:?} is not a threshold: {mend}"))),
        }
    }
}

fn options(labels: Option<Vec<AnyLabel>>, threshold: Option<Threshold>) -> PyResult<ReadOptions> {
    let label = |label| match label {
        AnyLabel::Number(number) => Label::Number(number),
        AnyLabel::Name(name) => Label::Name(name),
    };
    let mut options = ReadOptions::default();
    if let Some(threshold) = threshold {
        (options.selection, options.binary) = (threshold.selection()?, threshold.binary);
        options.blur = threshold.blur.map(|sigma| sigma.parse().map_err(exception)).transpose()?;
    } else if let Some(labels) = labels {
        options.selection = Selection::Labels(labels.into_iter().map(label).collect());
    }
    Ok(options)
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
        threshold: Option<Threshold>,
        each: bool,
    ) -> PyResult<Vec<Self>> {
        let mut options = options(labels, threshold)?;
        options.spacing = spacing;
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
        threshold: Option<Threshold>,
        each: bool,
    ) -> PyResult<Vec<Self>> {
        let options = options(labels, threshold)?;
        let masks = with_array!(voxels, affine, own_space, |view, grid| match each {
            true => segmesh::Segmentation::from_array_each(view, grid, options.selection),
            false => segmesh::Segmentation::from_array_with(view, grid, &options).map(|mask| vec![mask]),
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
