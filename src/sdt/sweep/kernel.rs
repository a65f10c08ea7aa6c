//! What the plain and the tuned kernel must agree on.

/// The least |φ|, in units of the smallest spacing. The paper takes the machine epsilon of the
/// precision it stores, and so does this.
pub const SIGN_CLAMP: f32 = f32::EPSILON;

/// Keeps the WENO weights finite where a stencil is straight. It is added to squared slopes.
pub const WENO_EPSILON: f64 = 1e-6;

/// A field being solved. Only its known voxels take part.
pub trait Kernel {
    /// The number of dimensions, d.
    fn axes(&self) -> usize;

    /// The number of known voxels, N.
    fn voxels(&self) -> usize;

    /// Updates each voxel once, in sweeping order number `order`, and returns the sum of |change|.
    fn sweep(&mut self, order: usize) -> f64;

    /// Shifts the field so that the values nearest to zero on its two sides are equally far from it.
    fn recentre(&mut self);
}

/// Whether sweep number `order` runs backwards along `axis`. As in the paper, the last axis turns first.
pub fn is_reversed(order: usize, axis: usize, axes: usize) -> bool {
    order >> (axes - 1 - axis) & 1 == 1
}
