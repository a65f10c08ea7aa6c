//! The ellipsoid of mean intercept lengths, from the normals of the surface.
//!
//! Lines along a unit vector u cross a surface ∫|n·u| dA times for each unit of area across them. So
//! the mean intercept length in the bone is 2 BV / ∫|n·u| dA, and no line has to be drawn.

use std::f64::consts::PI;

use nalgebra::{Matrix3, Matrix6, Vector3, Vector6};

use super::directions::{BINS, bin, principal};

/// The directions, over half a sphere, to which the ellipsoid is fitted.
const DIRECTIONS: usize = 600;

/// The surface's area as vectors along its normals, summed by direction.
pub struct Rose(Vec<Vector3<f64>>);

impl Default for Rose {
    fn default() -> Self {
        Self(vec![Vector3::zeros(); BINS])
    }
}

/// The ellipsoid's axes, longest first.
pub struct Fabric {
    pub directions: [[f64; 3]; 3],
    /// The fitted (∫|n·u| dA / A)² along each, which is as 1/radius². It is 0 where no line meets the surface.
    pub crossings: [f64; 3],
}

impl Rose {
    #[inline]
    pub fn add(&mut self, area: Vector3<f64>) {
        self.0[bin(area)] += area;
    }

    pub fn joined(mut self, other: &Self) -> Self {
        self.0.iter_mut().zip(&other.0).for_each(|(sum, part)| *sum += part);
        self
    }

    /// Fits uᵀMu to 1/length² by least squares. `area`, that of the surface, is not 0.
    pub fn fabric(&self, area: f64) -> Fabric {
        let (mut normal, mut right) = (Matrix6::zeros(), Vector6::zeros());
        for i in 0..DIRECTIONS {
            // A spiral by the golden angle is spread evenly.
            let z = (i as f64 + 0.5) / DIRECTIONS as f64;
            let (sin, cos) = (i as f64 * PI * (3.0 - 5_f64.sqrt())).sin_cos();
            let (x, y) = (cos * (1.0 - z * z).sqrt(), sin * (1.0 - z * z).sqrt());
            let crossings =
                self.0.iter().map(|part| part.dot(&Vector3::new(x, y, z)).abs()).sum::<f64>() / area;
            let terms = Vector6::new(x * x, y * y, z * z, 2.0 * x * y, 2.0 * x * z, 2.0 * y * z);
            normal += terms * terms.transpose();
            right += terms * crossings * crossings;
        }
        let m = normal.cholesky().expect("the directions span all six terms").solve(&right);
        let axes = principal(Matrix3::new(m[0], m[3], m[4], m[3], m[1], m[5], m[4], m[5], m[2]));
        Fabric { directions: axes.map(|axis| axis.1.into()), crossings: axes.map(|axis| axis.0.max(0.0)) }
    }
}
