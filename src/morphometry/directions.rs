//! Directions in space: sorted into bins, and as the axes of a tensor.

use nalgebra::{Matrix3, Vector3};

/// Bins along a side of a cube's face. A bin is at most 3.6° wide.
const SIDE: usize = 32;
/// The bins of a whole sphere.
pub const BINS: usize = 6 * SIDE * SIDE;

/// The first axis along which a vector is longest, found with no branch.
#[inline(always)]
pub fn longest(vector: Vector3<f64>) -> usize {
    let [x, y, z] = [vector.x.abs(), vector.y.abs(), vector.z.abs()];
    usize::from(y > x).max(2 * usize::from((z > x) & (z > y)))
}

/// The bin in which a vector meets a cube around the origin.
#[inline]
pub fn bin(vector: Vector3<f64>) -> usize {
    let axis = longest(vector);
    let round = [vector.x, vector.y, vector.z, vector.x, vector.y];
    let scale = SIDE as f64 / 2.0 / round[axis].abs();
    let cell = |a: usize| ((round[a] * scale + SIDE as f64 / 2.0) as u8).min(SIDE as u8 - 1) as usize;
    ((2 * axis + usize::from(round[axis] < 0.0)) * SIDE + cell(axis + 1)) * SIDE + cell(axis + 2)
}

/// An axis has no sense of its own, so its largest component is made positive.
pub fn unsigned(axis: Vector3<f64>) -> Vector3<f64> {
    // Adding zero turns −0 into 0.
    (axis * axis[axis.iamax()].signum()).add_scalar(0.0)
}

/// The eigenvalues of a symmetric tensor, rising, each with its [`unsigned`] unit axis.
pub fn principal(tensor: Matrix3<f64>) -> [(f64, Vector3<f64>); 3] {
    let scale = tensor.amax().max(f64::MIN_POSITIVE);
    let eigen = (tensor / scale).symmetric_eigen();
    let mut pairs =
        [0, 1, 2].map(|i| (eigen.eigenvalues[i] * scale, unsigned(eigen.eigenvectors.column(i).into())));
    pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
    pairs
}
