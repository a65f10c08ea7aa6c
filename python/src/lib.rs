//! The native half of the Python package. The Python half sorts out arguments and axis orders.

mod arrays;
mod image;
mod joint;
mod options;
mod segmentation;
mod surface;
mod together;
mod work;

use std::ffi::OsString;

use pyo3::prelude::*;

#[pyfunction]
#[pyo3(name = "main")]
fn command(py: Python, arguments: Vec<OsString>) -> u8 {
    py.detach(|| segmesh::cli::main(arguments))
}

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add("EmptyError", module.py().get_type::<work::EmptyError>())?;
    module.add_class::<segmentation::Segmentation>()?;
    module.add_class::<surface::Surface>()?;
    module.add_class::<image::Info>()?;
    module.add_class::<image::Scan>()?;
    module.add_class::<together::Findings>()?;
    module.add_function(wrap_pyfunction!(joint::joint, module)?)?;
    module.add_function(wrap_pyfunction!(joint::touching, module)?)?;
    module.add_function(wrap_pyfunction!(joint::save_combined, module)?)?;
    module.add_function(wrap_pyfunction!(together::check_together, module)?)?;
    module.add_function(wrap_pyfunction!(together::pair, module)?)?;
    module.add_function(wrap_pyfunction!(together::missed, module)?)?;
    module.add_function(wrap_pyfunction!(surface::signed_distance, module)?)?;
    module.add_function(wrap_pyfunction!(command, module)?)
}
