//! Parallel projections with superior up.

use nalgebra::{Matrix3, Vector3};

use crate::{Mesh, Space};

/// Takes world millimetres to millimetres rightwards, upwards and towards the viewer.
#[derive(Clone, Copy)]
pub struct Camera(Matrix3<f32>);

impl Camera {
    /// `azimuth` is in degrees round the body's long axis: 0 looks at the front, 90 at the left side.
    pub fn new(space: Space, azimuth: f32) -> Self {
        let (sin, cos) = azimuth.to_radians().sin_cos();
        let towards = Vector3::new(-sin, cos, 0.0) * if space == Space::Ras { 1.0 } else { -1.0 };
        let up = Vector3::z();
        Self(Matrix3::from_columns(&[up.cross(&towards), up, towards]).transpose())
    }

    pub fn turn(&self, vector: [f32; 3]) -> Vector3<f32> {
        self.0 * Vector3::from(vector)
    }

    /// The lowest and highest coordinates of a mesh.
    pub fn bounds(&self, mesh: &Mesh) -> [Vector3<f32>; 2] {
        let empty = [f32::INFINITY, f32::NEG_INFINITY].map(Vector3::repeat);
        let points = mesh.vertices.iter().map(|&vertex| self.turn(vertex));
        points.fold(empty, |[low, high], point| [low.inf(&point), high.sup(&point)])
    }
}
