//! The native half of the Python package. The Python half sorts out arguments and axis orders.

use std::ffi::OsString;
use std::path::PathBuf;

use numpy::ndarray::ArrayView2;
use numpy::{IntoPyArray, PyArray1, PyArray3, PyReadonlyArray3, ToPyArray};
use pyo3::exceptions::{PyFileNotFoundError, PyMemoryError, PyOSError, PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use segmesh::{Caller, Error, ErrorKind, Grid, Label, ReadOptions, Selection, Settings, Space};

fn exception(error: Error) -> PyErr {
    let error = error.to(Caller::Python);
    match error.kind() {
        ErrorKind::Io if error.path().is_some_and(|path| !path.exists()) => {
            PyFileNotFoundError::new_err(error.to_string())
        }
        ErrorKind::Io => PyOSError::new_err(error.to_string()),
        ErrorKind::TooLarge => PyMemoryError::new_err(error.to_string()),
        _ => PyValueError::new_err(error.to_string()),
    }
}

/// Runs `work` without the GIL, on all cores if `threads` is 0. Each call has a pool of its own, since
/// a lasting one would hang in a process that `multiprocessing` has forked.
fn run<T: Send>(py: Python, threads: usize, work: impl FnOnce() -> segmesh::Result<T> + Send) -> PyResult<T> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
    let pool = pool.map_err(|error| PyOSError::new_err(error.to_string()))?;
    py.detach(|| pool.install(work)).map_err(exception)
}

fn space(name: &str) -> PyResult<Space> {
    let known = [Space::Ras, Space::Lps].into_iter().find(|space| space.name().eq_ignore_ascii_case(name));
    known.ok_or_else(|| PyValueError::new_err(format!("space must be 'ras' or 'lps', not {name:?}")))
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
struct Segmentation(segmesh::Segmentation);

#[pymethods]
impl Segmentation {
    #[staticmethod]
    fn read(
        py: Python,
        path: PathBuf,
        spacing: Option<[f64; 3]>,
        labels: Option<Vec<AnyLabel>>,
        threshold: Option<f64>,
    ) -> PyResult<Self> {
        let mut options = ReadOptions::default();
        (options.selection, options.spacing) = (selection(labels, threshold), spacing);
        run(py, 1, || segmesh::Segmentation::read(path, &options)).map(Self)
    }

    #[staticmethod]
    fn from_array(
        voxels: &Bound<PyAny>,
        affine: [[f64; 4]; 3],
        own_space: &str,
        labels: Option<Vec<AnyLabel>>,
        threshold: Option<f64>,
    ) -> PyResult<Self> {
        let (own_space, selection) = (space(own_space)?, selection(labels, threshold));
        macro_rules! first_of {
            ($($type:ty),*) => {$(
                if let Ok(array) = voxels.extract::<PyReadonlyArray3<$type>>() {
                    let view = array.as_array();
                    let take = || segmesh::Segmentation::from_array(view, Grid::new(view.dim().into(), affine, own_space)?, selection);
                    return run(voxels.py(), 1, take).map(Self);
                }
            )*};
        }
        first_of!(u8, i8, u16, i16, u32, i32, u64, i64, f32, f64);
        Err(PyTypeError::new_err("the voxels must be booleans, integers or real floats"))
    }

    /// The size, the affine and its space.
    fn grid(&self) -> ([usize; 3], [[f64; 4]; 3], &'static str) {
        let grid = self.0.grid();
        (grid.dims(), grid.affine(), grid.space().name())
    }

    fn in_space(&self, name: &str) -> PyResult<Self> {
        Ok(Self(self.0.clone().in_space(space(name)?)))
    }
}

/// The settings, and the number of threads. Lengths may be numbers, or text with a unit.
fn settings(options: &Bound<PyDict>) -> PyResult<(Settings, usize)> {
    let (mut settings, mut threads) = (Settings::default(), 0);
    settings.caller = Caller::Python;
    for (name, value) in options.iter().filter(|(_, value)| !value.is_none()) {
        let (name, text) = (name.to_string(), || value.to_string());
        let length = || text().parse().map_err(exception);
        let count = || {
            text()
                .parse()
                .map_err(|_| PyValueError::new_err(format!("{name} must be a whole number, 0 or more")))
        };
        let other = || PyResult::Ok(value.cast::<Segmentation>()?.get().0.clone());
        match name.as_str() {
            "radius" => settings.radius = length()?,
            "keep_largest" => settings.keep_largest = value.is_truthy()?,
            "fill_cavities" => settings.fill_cavities = value.is_truthy()?,
            "method" => settings.method = text().parse().map_err(exception)?,
            "smoothing" => settings.smoothing = length()?,
            "tolerance" => settings.tolerance = length()?,
            "iterations" => settings.iterations = count()?,
            "convergence" => settings.convergence = Some(value.extract()?),
            "decimate" => settings.decimate = Some(length()?),
            "max_triangles" => settings.max_triangles = Some(count()?),
            "expect_genus" => settings.expect_genus = Some(count()?),
            "morphometry" => settings.morphometry = value.is_truthy()?,
            "roi" => settings.roi = Some(other()?),
            "reference" => settings.reference = Some(other()?),
            "dice_tolerance" => settings.dice_tolerance = length()?,
            "threads" => threads = count()?,
            _ => return Err(PyTypeError::new_err(format!("unexpected keyword argument {name:?}"))),
        }
    }
    Ok((settings, threads))
}

#[pyclass(frozen)]
struct Surface(segmesh::Surface);

fn rows<'py, T: numpy::Element>(py: Python<'py>, rows: &[[T; 3]]) -> Bound<'py, PyAny> {
    ArrayView2::from(rows).to_pyarray(py).into_any()
}

#[pymethods]
impl Surface {
    #[new]
    fn new(object: &Segmentation, options: &Bound<PyDict>) -> PyResult<Self> {
        let (settings, threads) = settings(options)?;
        run(options.py(), threads, || segmesh::surface(&object.0, &settings)).map(Self)
    }

    /// A copy of one of the mesh's arrays, if it has one of that name.
    fn array<'py>(&self, py: Python<'py>, name: &str) -> Option<Bound<'py, PyAny>> {
        let mesh = self.0.mesh();
        let each = 0..mesh.vertices().len();
        Some(match name {
            "vertices" => rows(py, mesh.vertices()),
            "faces" => rows(py, mesh.triangles()),
            "normals" => rows(py, mesh.normals()),
            "cap" => mesh.cap().to_pyarray(py).into_any(),
            "mean_curvature" => mesh.mean_curvature().to_pyarray(py).into_any(),
            "gaussian_curvature" => mesh.gaussian_curvature().to_pyarray(py).into_any(),
            "principal_curvatures" => {
                PyArray1::from_iter(py, each.flat_map(|v| mesh.principal_curvatures(v))).into_any()
            }
            "shape_index" => PyArray1::from_iter(py, each.map(|v| mesh.shape_index(v))).into_any(),
            "curvedness" => PyArray1::from_iter(py, each.map(|v| mesh.curvedness(v))).into_any(),
            _ => mesh.scalar(name)?.to_pyarray(py).into_any(),
        })
    }

    fn space(&self) -> &'static str {
        self.0.mesh().space().name()
    }

    /// As JSON.
    fn summary(&self) -> String {
        serde_json::json!(self.0.summary()).to_string()
    }

    fn save(&self, py: Python, path: PathBuf) -> PyResult<()> {
        run(py, 1, || self.0.save(path))
    }
}

#[pyfunction]
fn signed_distance<'py>(
    object: &Segmentation,
    options: &Bound<'py, PyDict>,
) -> PyResult<Bound<'py, PyArray3<f32>>> {
    let (settings, threads) = settings(options)?;
    Ok(run(options.py(), threads, || segmesh::signed_distance(&object.0, &settings))?
        .into_pyarray(options.py()))
}

#[pyfunction]
#[pyo3(name = "main")]
fn command(py: Python, arguments: Vec<OsString>) -> u8 {
    py.detach(|| segmesh::cli::main(arguments))
}

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<Segmentation>()?;
    module.add_class::<Surface>()?;
    module.add_function(wrap_pyfunction!(signed_distance, module)?)?;
    module.add_function(wrap_pyfunction!(command, module)?)
}
