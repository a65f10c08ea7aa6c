//! The library's results, as NumPy arrays.

use std::path::PathBuf;

use numpy::ndarray::ArrayView2;
use numpy::{IntoPyArray, PyArray1, PyArray3, ToPyArray};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use segmesh::{Kept, Packed, SaveOptions};

use crate::options::Options;
use crate::segmentation::Segmentation;
use crate::work::{exception, run, watch};

#[pyclass(frozen)]
pub struct Surface {
    pub kept: Kept,
    /// As JSON.
    #[pyo3(get)]
    summary: String,
}

impl From<segmesh::Surface> for Surface {
    fn from(surface: segmesh::Surface) -> Self {
        Self { summary: serde_json::json!(surface.summary()).to_string(), kept: surface.into_kept() }
    }
}

fn rows<'py, T: numpy::Element>(py: Python<'py>, rows: &[[T; 3]]) -> Bound<'py, PyAny> {
    ArrayView2::from(rows).to_pyarray(py).into_any()
}

#[pymethods]
impl Surface {
    #[new]
    fn new(object: &Segmentation, keywords: &Bound<PyDict>) -> PyResult<Self> {
        let (object, Options { settings, threads, progress }) = (object.0.clone(), Options::new(keywords)?);
        let surface = watch(keywords.py(), threads, progress.as_ref(), move |progress| {
            segmesh::surface_with(&object, &settings, progress)
        })?;
        Ok(surface.into())
    }

    /// A copy of one of its arrays, if it has one of that name.
    fn array<'py>(&self, py: Python<'py>, name: &str) -> Option<Bound<'py, PyAny>> {
        let mesh = self.kept.mesh();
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
            "cleaned" => self.kept.cleaned().into_pyarray(py).into_any(),
            "thickness_map" => self.kept.map(0)?.into_pyarray(py).into_any(),
            "separation_map" => self.kept.map(1)?.into_pyarray(py).into_any(),
            "cortical_thickness_map" => self.kept.map(2)?.into_pyarray(py).into_any(),
            "compartment_map" => self.kept.compartments()?.into_pyarray(py).into_any(),
            _ => mesh.scalar(name)?.to_pyarray(py).into_any(),
        })
    }

    /// The names of the scalars that the analyses added.
    fn scalars(&self) -> Vec<&'static str> {
        self.kept.scalars()
    }

    /// The edges, areas and counts of H, then of K.
    fn histograms(&self) -> [(Vec<f64>, Vec<f64>, Vec<u64>); 2] {
        self.kept.histograms().clone().map(|bins| (bins.edges, bins.areas, bins.vertices))
    }

    /// As JSON, if they were measured.
    fn sections(&self) -> Option<String> {
        self.kept.sections().map(|sections| serde_json::json!(sections).to_string())
    }

    fn space(&self) -> &'static str {
        self.kept.mesh().space().name()
    }

    fn save(
        &self,
        py: Python,
        path: PathBuf,
        color_by: &str,
        ascii: bool,
        all_scalars: bool,
    ) -> PyResult<()> {
        let mut options = SaveOptions::default();
        options.color_by = color_by.parse().map_err(exception)?;
        (options.ascii, options.all_scalars) = (ascii, all_scalars);
        run(py, || self.kept.save(&path, &options))
    }

    fn pack(&self) -> Vec<u8> {
        postcard::to_stdvec(&(&self.summary, Packed::new(self.kept.clone()))).expect("every length is known")
    }

    #[staticmethod]
    fn unpack(bytes: &[u8]) -> PyResult<Self> {
        let parts = postcard::from_bytes::<(String, Packed)>(bytes).ok();
        let surface = parts.and_then(|(summary, packed)| Some(Self { summary, kept: packed.unpack()? }));
        surface.ok_or_else(|| PyValueError::new_err("the pickled mesh is damaged"))
    }
}

/// The distances, and the warnings.
#[pyfunction]
pub fn signed_distance<'py>(
    object: &Segmentation,
    keywords: &Bound<'py, PyDict>,
) -> PyResult<(Bound<'py, PyArray3<f32>>, Vec<String>)> {
    let (object, Options { settings, threads, progress }) = (object.0.clone(), Options::new(keywords)?);
    let found = watch(keywords.py(), threads, progress.as_ref(), move |progress| {
        segmesh::signed_distance_with(&object, &settings, progress)
    })?;
    Ok((found.values.into_pyarray(keywords.py()), found.warnings))
}
