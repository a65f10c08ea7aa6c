//! Shapes whose distance and curvature are known.

use nalgebra::{Rotation3, Vector3};
use ndarray::Array3;

use crate::{Grid, Segmentation, Selection, Space};

/// A ring of radius `major`, thickened by `minor`. With `major` = 0 it is a ball.
#[derive(Clone, Copy, Debug)]
pub struct Torus {
    pub major: f64,
    pub minor: f64,
    pub turn: Rotation3<f64>,
    pub centre: Vector3<f64>,
}

impl Torus {
    /// In a pose that depends on `seed`, within half a millimetre of the origin.
    pub fn posed(major: f64, minor: f64, seed: u64) -> Self {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut random = || Vector3::from_fn(|_, _| rng.f64() - 0.5);
        Self { major, minor, turn: Rotation3::new(4.0 * random()), centre: random() }
    }

    /// The signed distance at a point, and H and K at its foot.
    pub fn at(&self, point: [f64; 3]) -> [f64; 3] {
        let local = self.turn * (Vector3::from(point) - self.centre);
        let outwards = local.xy().norm() - self.major;
        let from_ring = outwards.hypot(local.z);
        let cosine = outwards / from_ring;
        let (k1, k2) = (1.0 / self.minor, cosine / (self.major + self.minor * cosine));
        [from_ring - self.minor, (k1 + k2) / 2.0, k1 * k2]
    }

    pub fn sample(&self, grid: &Grid) -> Segmentation {
        segmentation(grid, |voxel| self.at(world(grid, voxel))[0] < 0.0)
    }
}

pub fn world(grid: &Grid, voxel: [usize; 3]) -> [f64; 3] {
    grid.to_world(voxel.map(|i| i as f64))
}

/// A grid centred on the origin, whose axes are the columns of `axes`.
pub fn centred(dims: [usize; 3], axes: [[f64; 3]; 3]) -> Grid {
    let row = |[x, y, z]: [f64; 3]| {
        [x, y, z, -(x * dims[0] as f64 + y * dims[1] as f64 + z * dims[2] as f64) / 2.0]
    };
    Grid::new(dims, axes.map(row), Space::Ras).unwrap()
}

/// A box of side `extent` about the origin.
pub fn cube(extent: f64, [x, y, z]: [f64; 3]) -> Grid {
    centred([x, y, z].map(|h| (extent / h) as usize), [[x, 0.0, 0.0], [0.0, y, 0.0], [0.0, 0.0, z]])
}

pub fn segmentation(grid: &Grid, mut inside: impl FnMut([usize; 3]) -> bool) -> Segmentation {
    let voxels = Array3::from_shape_fn(grid.dims(), |(x, y, z)| inside([x, y, z]));
    Segmentation::from_array(voxels.view(), grid.clone(), Selection::NonZero).unwrap()
}

/// Every voxel of an image, x fastest.
pub fn voxels([nx, ny, nz]: [usize; 3]) -> impl Iterator<Item = [usize; 3]> {
    (0..nx * ny * nz).map(move |i| [i % nx, i / nx % ny, i / nx / ny])
}
