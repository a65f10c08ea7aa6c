//! Files and NumPy arrays, as masks or as a description.

use std::path::PathBuf;

use numpy::PyReadonlyArray3;
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use segmesh::{Contents, Grid, Info, Label, ReadOptions, Selection, Space};
use serde_json::json;

use crate::work::run;

type Affine = [[f64; 4]; 3];

fn space(name: &str) -> PyResult<Space> {
    let known = [Space::Ras, Space::Lps].into_iter().find(|space| space.name().eq_ignore_ascii_case(name));
    known.ok_or_else(|| PyValueError::new_err(format!("space must be 'ras' or 'lps', not {name:?}")))
}

/// Runs `$work` on a view of `$voxels`, whatever their type, and on their grid.
macro_rules! with_array {
    ($voxels:ident, $affine:ident, $space:ident, $work:expr) => {
        with_array!($voxels, $affine, $space, $work, u8 i8 u16 i16 u32 i32 u64 i64 f32 f64)
    };
    ($voxels:ident, $affine:ident, $space:ident, $work:expr, $($type:ty)*) => {
        $(if let Ok(array) = $voxels.extract::<PyReadonlyArray3<$type>>() {
            let (view, space) = (array.as_array(), space($space)?);
            run($voxels.py(), || $work(view, Grid::new(view.dim().into(), $affine, space)?))
        } else)* {
            Err(PyTypeError::new_err("the voxels must be booleans, integers or real floats"))
        }
    };
}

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

    /// The size, the affine and its space.
    fn grid(&self) -> ([usize; 3], Affine, &'static str) {
        let grid = self.0.grid();
        (grid.dims(), grid.affine(), grid.space().name())
    }

    fn label(&self) -> Option<i64> {
        self.0.label()
    }

    fn in_space(&self, name: &str) -> PyResult<Self> {
        Ok(Self(self.0.clone().in_space(space(name)?)))
    }
}

/// As JSON. The keys for the grid are those of a summary's `input`.
fn describe(Info { grid, spacing_known, contents, .. }: Info) -> String {
    let [x, y, z] = grid.affine();
    let (labels, range) = match contents {
        Contents::Labels(labels) => (labels, None),
        Contents::Values { min, max, .. } => (Vec::new(), Some([min, max])),
        _ => (Vec::new(), None),
    };
    let labels = labels.iter().map(|one| json!({"label": one.label, "name": one.name, "voxels": one.voxels}));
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

#[pyfunction]
pub fn file_info(py: Python, path: PathBuf) -> PyResult<String> {
    run(py, || segmesh::info(path, None)).map(describe)
}

#[pyfunction]
pub fn array_info(voxels: &Bound<PyAny>, affine: Affine, own_space: &str) -> PyResult<String> {
    with_array!(voxels, affine, own_space, Info::of_array).map(describe)
}
