//! NumPy arrays of any voxel type, with their grids.

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use segmesh::{Grid, Space};

pub type Affine = [[f64; 4]; 3];
/// A grid's size, its affine and its space.
pub type Placing = ([usize; 3], Affine, &'static str);

pub fn placing(grid: &Grid) -> Placing {
    (grid.dims(), grid.affine(), grid.space().name())
}

pub fn space(name: &str) -> PyResult<Space> {
    let known = [Space::Ras, Space::Lps].into_iter().find(|space| space.name().eq_ignore_ascii_case(name));
    known.ok_or_else(|| PyValueError::new_err(format!("space must be 'ras' or 'lps', not {name:?}")))
}

/// Runs `$work` on a view of `$voxels`, whatever their type, and on their grid.
macro_rules! with_array {
    ($voxels:ident, $affine:ident, $space:ident, $work:expr) => {
        with_array!($voxels, $affine, $space, $work, u8 i8 u16 i16 u32 i32 u64 i64 f32 f64)
    };
    ($voxels:ident, $affine:ident, $space:ident, $work:expr, $($type:ty)*) => {
        $(if let Ok(array) = $voxels.extract::<numpy::PyReadonlyArray3<$type>>() {
            let (view, space) = (array.as_array(), crate::arrays::space($space)?);
            run($voxels.py(), || $work(view, segmesh::Grid::new(view.dim().into(), $affine, space)?))
        } else)* {
            Err(pyo3::exceptions::PyTypeError::new_err("the voxels must be booleans, integers or real floats"))
        }
    };
}

pub(crate) use with_array;
