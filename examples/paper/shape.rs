//! Balls and tori, and errors against them.

use nalgebra::{Rotation3, Vector3};
use ndarray::Array3;
use segmesh::internals::{self, DenseField};
use segmesh::{Grid, Mesh, Segmentation, Selection, Settings, Space, Summary};

use crate::Result;

/// The paper measures errors within this many mm of the surface.
pub const BAND: f64 = 15.0;

/// A ring of radius `major`, thickened by `minor`, in a cube of side `extent`. With `major` = 0 it is a ball.
#[derive(Clone, Copy)]
pub struct Shape {
    pub major: f64,
    pub minor: f64,
    pub extent: f64,
    pub turn: Vector3<f64>,
    pub centre: Vector3<f64>,
}

/// The paper's sphere, centred on the grid.
pub const SPHERE: Shape = Shape {
    major: 0.0,
    minor: 25.0,
    extent: 100.0,
    turn: Vector3::new(0.0, 0.0, 0.0),
    centre: Vector3::new(0.0, 0.0, 0.0),
};

impl Shape {
    /// Turned at random, and shifted by up to half a voxel of side `h`.
    pub fn posed(self, h: f64, seed: u64) -> Self {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut random = || Vector3::from_fn(|_, _| rng.f64() - 0.5);
        Self { turn: 4.0 * random(), centre: h * random(), ..self }
    }

    /// Gives the signed distance at a point, and H at its foot.
    pub fn truth(self) -> impl Fn([f64; 3]) -> [f64; 2] {
        let turn = Rotation3::new(self.turn);
        move |point| {
            let local = turn * (Vector3::from(point) - self.centre);
            let outwards = local.xy().norm() - self.major;
            let from_ring = (outwards * outwards + local.z * local.z).sqrt();
            // At a ball's poles the cosine is 0, and so is the ring.
            let cosine = (outwards / from_ring).abs().max(1e-9).copysign(outwards);
            [from_ring - self.minor, (1.0 / self.minor + cosine / (self.major + self.minor * cosine)) / 2.0]
        }
    }

    pub fn grid(self, h: f64) -> Result<Grid> {
        let start = -self.extent / 2.0;
        let affine = [[h, 0.0, 0.0, start], [0.0, h, 0.0, start], [0.0, 0.0, h, start]];
        Ok(Grid::new([(self.extent / h + 1e-9) as usize; 3], affine, Space::Ras)?)
    }

    pub fn point(self, h: f64, voxel: [usize; 3]) -> [f64; 3] {
        voxel.map(|i| i as f64 * h - self.extent / 2.0)
    }

    pub fn sample(self, h: f64) -> Result<Segmentation> {
        let (grid, truth) = (self.grid(h)?, self.truth());
        let voxels = Array3::from_shape_fn(grid.dims(), |(k, j, i)| truth(self.point(h, [i, j, k]))[0] < 0.0);
        Ok(Segmentation::from_array(voxels.t(), grid, Selection::NonZero)?)
    }

    /// The RMS distance of a mesh from the shape, and the RMS error of H over the RMS of H.
    pub fn mesh_errors(self, mesh: &Mesh) -> [f64; 2] {
        let (mut sums, truth) = ([0.0; 3], self.truth());
        for (vertex, &found) in mesh.vertices().iter().zip(mesh.mean_curvature()) {
            let [distance, mean] = truth(vertex.map(f64::from));
            sums.iter_mut()
                .zip([distance, f64::from(found) - mean, mean])
                .for_each(|(sum, term)| *sum += term * term);
        }
        [sums[0] / mesh.vertices().len() as f64, sums[1] / sums[2]].map(f64::sqrt)
    }

    /// Samples and transforms the shape.
    pub fn trial(self, h: f64, settings: &Settings) -> Result<Trial> {
        let (mesh, summary, field): (_, _, DenseField) = internals::banded(&self.sample(h)?, settings, BAND)?;
        let (mut errors, truth, region) = (Vec::new(), self.truth(), field.region);
        for (y, z) in region.range(2).flat_map(|z| region.range(1).map(move |y| (y, z))) {
            let error = |x: usize| {
                let distance = truth(self.point(h, [x, y, z]))[0];
                (distance.abs() < BAND).then(|| f64::from(field.get([x, y, z])).clamp(-BAND, BAND) - distance)
            };
            errors.extend(region.range(0).filter_map(error).map(|error| error as f32));
        }
        // The constant that minimises ℓ1 is the median.
        let middle = errors.len() / 2;
        let median = *errors.select_nth_unstable_by(middle, f32::total_cmp).1;
        let norms = |shift: f32| {
            let sizes = errors.iter().map(|error| f64::from((error - shift).abs()));
            [sizes.clone().sum::<f64>() / errors.len() as f64, sizes.fold(0.0, f64::max)]
        };
        Ok(Trial {
            plain: norms(0.0),
            corrected: norms(median),
            mean_curvature: self.mesh_errors(&mesh)[1],
            summary,
        })
    }
}

pub struct Trial {
    /// ℓ1 and ℓ∞ in mm.
    pub plain: [f64; 2],
    /// The same, less the best constant.
    pub corrected: [f64; 2],
    /// The relative RMS error of H.
    pub mean_curvature: f64,
    pub summary: Summary,
}

pub fn settings(method: segmesh::Method) -> Settings {
    let mut settings = Settings::default();
    settings.method = method;
    settings
}
