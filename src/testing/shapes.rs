//! Shapes whose distance and curvature are known.

use nalgebra::{Rotation3, Vector3};
use ndarray::Array3;

use super::grids::world;
use crate::{Grid, Mesh, Segmentation, Selection};

/// In mm.
pub type Point = Vector3<f64>;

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

    /// Off the caps: the RMS distance of a mesh from it, and the RMS errors of H and K over their own RMS.
    pub fn errors(&self, mesh: &Mesh) -> [f64; 3] {
        let mut sums = [0.0; 6];
        for (i, vertex) in mesh.vertices.iter().enumerate().filter(|(i, _)| !mesh.cap[*i]) {
            let [distance, mean, gaussian] = self.at(vertex.map(f64::from));
            let (h, k) = (f64::from(mesh.mean[i]), f64::from(mesh.gaussian[i]));
            let terms = [distance, 1.0, h - mean, mean, k - gaussian, gaussian];
            sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term * term);
        }
        [0, 2, 4].map(|i| (sums[i] / sums[i + 1]).sqrt())
    }

    pub fn sample(&self, grid: &Grid) -> Segmentation {
        segmentation(grid, |voxel| self.at(world(grid, voxel))[0] < 0.0)
    }
}

pub fn segmentation(grid: &Grid, mut inside: impl FnMut([usize; 3]) -> bool) -> Segmentation {
    let voxels = Array3::from_shape_fn(grid.dims(), |(x, y, z)| inside([x, y, z]));
    Segmentation::from_array(voxels.view(), grid.clone(), Selection::NonZero).unwrap()
}

/// The voxels whose centres are `inside`.
pub fn phantom(grid: &Grid, inside: impl Fn(Point) -> bool) -> Segmentation {
    segmentation(grid, |voxel| inside(world(grid, voxel).into()))
}

/// The distance from a circle about z.
pub fn from_ring(p: Point, radius: f64) -> f64 {
    (p.xy().norm() - radius).hypot(p.z)
}
