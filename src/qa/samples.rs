//! Phantoms for the tests of the findings and the comparison.

use nalgebra::{Rotation3, Vector3};
use ndarray::Array3;

use crate::{Grid, Segmentation, Selection, Space};

pub type Point = Vector3<f64>;

/// A grid that is centred on the origin, and turned by the rotation vector `turn`.
pub fn grid(dims: [usize; 3], spacing: [f64; 3], turn: [f64; 3]) -> Grid {
    let axes = Rotation3::new(Point::from(turn)).matrix() * nalgebra::Matrix3::from_diagonal(&spacing.into());
    let origin = axes * Point::from(dims.map(|n| (1.0 - n as f64) / 2.0));
    let affine = std::array::from_fn(|r| [axes[(r, 0)], axes[(r, 1)], axes[(r, 2)], origin[r]]);
    Grid::new(dims, affine, Space::Ras).unwrap()
}

/// Millimetre voxels, with the voxel in the middle of an odd `side` at the origin.
pub fn cube(side: usize) -> Grid {
    grid([side; 3], [1.0; 3], [0.0; 3])
}

/// The voxels whose centres, in mm, are `inside`.
pub fn phantom(grid: &Grid, inside: impl Fn(Point) -> bool) -> Segmentation {
    let voxel = |(i, j, k)| u8::from(inside(grid.to_world([i, j, k].map(|i: usize| i as f64)).into()));
    let voxels = Array3::from_shape_fn(grid.dims(), voxel);
    Segmentation::from_array(voxels.view(), grid.clone(), Selection::default()).unwrap()
}

/// The distance from a circle about z.
pub fn from_ring(p: Point, radius: f64) -> f64 {
    (p.xy().norm() - radius).hypot(p.z)
}
