//! Grids about the origin. They differ in where it falls among the voxels, which decides how a shape is sampled.

use nalgebra::{Matrix3, Rotation3, Vector3};

use crate::{Grid, Space};

/// With the origin `offset` voxels past the index `dims` / 2. The columns of `axes` are the steps.
pub fn about(dims: [usize; 3], axes: Matrix3<f64>, offset: [f64; 3]) -> Grid {
    let origin = axes * -(Vector3::from(offset) + Vector3::from(dims.map(|n| n as f64 / 2.0)));
    Grid::new(dims, [0, 1, 2].map(|r| [axes[(r, 0)], axes[(r, 1)], axes[(r, 2)], origin[r]]), Space::Ras)
        .unwrap()
}

/// From the rows of the affine, with a voxel at the origin if `dims` are even.
pub fn centred(dims: [usize; 3], rows: [[f64; 3]; 3]) -> Grid {
    about(dims, Matrix3::from(rows).transpose(), [0.0; 3])
}

/// Such a box with sides of `extent` mm.
pub fn cube(extent: f64, spacing: [f64; 3]) -> Grid {
    about(spacing.map(|h| (extent / h) as usize), Matrix3::from_diagonal(&spacing.into()), [0.0; 3])
}

/// Symmetric about the origin, and turned by the rotation vector `turn`.
pub fn turned(dims: [usize; 3], spacing: [f64; 3], turn: [f64; 3]) -> Grid {
    let axes = Rotation3::new(Vector3::from(turn)).matrix() * Matrix3::from_diagonal(&spacing.into());
    about(dims, axes, [-0.5; 3])
}

/// Millimetre voxels, with the one in the middle of an odd `side` at the origin.
pub fn upright(side: usize) -> Grid {
    turned([side; 3], [1.0; 3], [0.0; 3])
}

pub fn world(grid: &Grid, voxel: [usize; 3]) -> [f64; 3] {
    grid.to_world(voxel.map(|i| i as f64))
}
