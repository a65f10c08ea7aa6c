//! The paper's signed fast sweeping method.
//!
//! [`plain`] is the method as printed, in any dimension. [`tuned`] gives the same result in 3D with
//! threads and SIMD. Both measure lengths in units of the smallest spacing, so the result does not
//! depend on the unit of length. To both, a voxel outside the image or the band is NaN: unknown.

mod batch;
#[cfg(any(test, feature = "internals"))]
mod godunov;
mod kernel;
#[cfg(any(test, feature = "internals"))]
pub(crate) mod plain;
mod stencil;
#[cfg(test)]
mod tests;
mod tiles;
mod tuned;
#[cfg(any(test, feature = "internals"))]
mod weno;

use self::kernel::Kernel;
use super::exact;
use crate::volume::{DenseField, Mask, Region};

/// Voxels solved beyond the band that is asked for, in units of the largest spacing. It is the
/// stencil's reach, so that the stencils within the band do not rest on extrapolated values.
const BAND_MARGIN: f64 = 3.0;

/// When to stop, and where to solve.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Options {
    /// The most iterations, each of 2ᵈ sweeps.
    pub iterations: usize,
    /// Stop once the error E of an iteration falls below this many millimetres.
    pub convergence: Option<f64>,
    /// Solve only as far as is needed for distances of up to this many millimetres.
    pub band: Option<f64>,
}

impl Default for Options {
    fn default() -> Self {
        Self { iterations: 10, convergence: None, band: None }
    }
}

/// The transform over `region` in millimetres, negative inside and never zero, and the error E of each
/// iteration: the mean change of a solved voxel in one sweep, in millimetres.
///
/// `region` is as for [`exact::transform`]. Voxels that are not solved have the right sign and a
/// magnitude above the band. `on_iteration` is told how many iterations are done, after each, and says
/// whether to go on.
pub fn transform(
    mask: &Mask,
    spacing: [f64; 3],
    region: Region,
    options: &Options,
    on_iteration: &(dyn Fn(usize) -> bool + Sync),
) -> (DenseField, Vec<f64>) {
    let Start { mut field, unit, steps, band } = Start::new(mask, spacing, region, options);
    let mut kernel = tuned::Tuned::new(&field, steps, band);
    let errors = iterate(&mut kernel, unit, options, on_iteration);
    kernel.store(&mut field, unit as f32);
    (field, errors)
}

/// The paper's initialisation. All lengths but `unit` are in units of `unit`.
struct Start {
    field: DenseField,
    /// The smallest spacing, in millimetres.
    unit: f64,
    steps: [f64; 3],
    /// Voxels that start with |φ| up to this are solved.
    band: f32,
}

impl Start {
    fn new(mask: &Mask, spacing: [f64; 3], region: Region, options: &Options) -> Self {
        let unit = spacing.into_iter().fold(f64::INFINITY, f64::min);
        let steps = spacing.map(|step| step / unit);
        let margin = BAND_MARGIN * steps.into_iter().fold(0.0, f64::max);
        let band = options.band.map_or(f64::INFINITY, |band| band.max(0.0) / unit + margin);
        let field = exact::transform_within(mask, steps, region, band);
        let has_surface = (1..region.voxels() as u64).contains(&mask.count());
        Self { field, unit, steps, band: if has_surface { band as f32 } else { 0.0 } }
    }
}

/// Iterates until a stopping rule holds, and returns each iteration's error times `unit`.
fn iterate(
    kernel: &mut impl Kernel,
    unit: f64,
    options: &Options,
    on_iteration: &dyn Fn(usize) -> bool,
) -> Vec<f64> {
    let sweeps = 1 << kernel.axes();
    let mut errors = Vec::new();
    for done in 1..=options.iterations {
        let change = (0..sweeps).fold(0.0, |sum, order| sum + kernel.sweep(order));
        kernel.recentre();
        // E = Σ |φⁿ⁺ⁱ − φⁿ⁺ⁱ⁺¹| / (2ᵈ N)
        let error = unit * change / (sweeps * kernel.voxels().max(1)) as f64;
        errors.push(error);
        if !on_iteration(done) || options.convergence.is_some_and(|delta| error < delta) {
            break;
        }
    }
    errors
}
