//! The method as the paper prints it: one voxel at a time, in double precision, in any dimension.
//! It is the reference for the tuned kernel.

use ndarray::{Array, Array3, Dimension, ShapeBuilder};

use super::godunov::{self, Upwind};
use super::kernel::{Kernel, SIGN_CLAMP, is_reversed};
use super::{Options, Start, iterate, weno};
use crate::volume::{DenseField, Mask, Region};

/// As [`super::transform`], by the plain kernel.
pub fn transform(
    mask: &Mask,
    spacing: [f64; 3],
    region: Region,
    options: &Options,
) -> (DenseField, Vec<f64>) {
    let Start { mut field, unit, steps, band } = Start::new(mask, spacing, region, options);
    let known = field.values.iter().map(|&phi| if phi.abs() <= band { f64::from(phi) } else { f64::NAN });
    let mut phi = Array3::from_shape_vec(region.dims().f(), known.collect()).expect("a value for each voxel");
    let errors = solve(&mut phi, &steps, unit, options);
    for (value, &solved) in field.values.iter_mut().zip(phi.t()) {
        *value = unit as f32 * if solved.is_nan() { *value } else { solved as f32 };
    }
    (field, errors)
}

/// Improves the starting field `phi` in place, keeping its signs and passing over NaN. `phi` and
/// `steps` are in units of `unit` millimetres. Returns each iteration's error in millimetres.
pub fn solve<D: Dimension>(phi: &mut Array<f64, D>, steps: &[f64], unit: f64, options: &Options) -> Vec<f64> {
    assert_eq!(phi.ndim(), steps.len());
    iterate(&mut Plain { phi, steps }, unit, options, &|_| true)
}

struct Plain<'a, D> {
    phi: &'a mut Array<f64, D>,
    steps: &'a [f64],
}

impl<D: Dimension> Plain<'_, D> {
    /// The seven values around `voxel` along `axis`, NaN outside the image.
    fn line(&self, voxel: &D, axis: usize) -> [f64; 7] {
        let mut at = voxel.clone();
        std::array::from_fn(|i| {
            at[axis] = (voxel[axis] + i).wrapping_sub(3);
            self.phi.get(at.clone()).copied().unwrap_or(f64::NAN)
        })
    }

    /// q = s · min(s (φ − h φ₋), s (φ + h φ₊)). A side whose nearest voxel is unknown is never upwind:
    /// extrapolated values would feed on themselves.
    fn upwind(&self, voxel: &D, axis: usize, s: f64) -> Option<Upwind> {
        let (line, h) = (self.line(voxel, axis), self.steps[axis]);
        let (has_left, phi, has_right) = (!line[2].is_nan(), line[3], !line[4].is_nan());
        let (left, right) = weno::derivatives(extrapolated(line), h);
        let sides = [has_left.then_some(phi - h * left), has_right.then_some(phi + h * right)];
        let q = sides.into_iter().flatten().reduce(|a, b| s * f64::min(s * a, s * b))?;
        Some(Upwind { q, h })
    }
}

/// Continues the line straight from the first unknown value on each side of the middle.
fn extrapolated(mut line: [f64; 7]) -> [f64; 7] {
    for _ in 0..2 {
        let first_unknown = (4..7).find(|&i| line[i].is_nan()).unwrap_or(7);
        for i in first_unknown..7 {
            line[i] = 2.0 * line[i - 1] - line[i - 2];
        }
        line.reverse();
    }
    line
}

/// φ = s · max(s φ̃, ε)
fn keep_sign(candidate: f64, s: f64) -> f64 {
    s * f64::max(s * candidate, f64::from(SIGN_CLAMP))
}

impl<D: Dimension> Kernel for Plain<'_, D> {
    fn axes(&self) -> usize {
        self.phi.ndim()
    }

    fn voxels(&self) -> usize {
        self.phi.iter().filter(|phi| !phi.is_nan()).count()
    }

    fn sweep(&mut self, order: usize) -> f64 {
        let (shape, axes) = (self.phi.raw_dim(), self.axes());
        let (mut count, mut voxel) = (D::zeros(axes), D::zeros(axes));
        let (mut neighbours, mut change) = (Vec::with_capacity(axes), 0.0);
        for _ in 0..self.phi.len() {
            for axis in 0..axes {
                let backwards = is_reversed(order, axis, axes);
                voxel[axis] = if backwards { shape[axis] - 1 - count[axis] } else { count[axis] };
            }
            advance(&mut count, &shape);
            let old = self.phi[voxel.clone()];
            if old.is_nan() {
                continue;
            }
            let s = old.signum();
            neighbours.clear();
            neighbours.extend((0..axes).filter_map(|axis| self.upwind(&voxel, axis, s)));
            if !neighbours.is_empty() {
                let new = keep_sign(godunov::solve(&mut neighbours, s), s);
                change += (new - old).abs();
                self.phi[voxel.clone()] = new;
            }
        }
        change
    }

    fn recentre(&mut self) {
        let values = || self.phi.iter().copied();
        let lower = values().filter(|&phi| phi < 0.0).reduce(f64::max);
        let upper = values().filter(|&phi| phi > 0.0).reduce(f64::min);
        if let (Some(lower), Some(upper)) = (lower, upper) {
            for phi in self.phi.iter_mut().filter(|phi| !phi.is_nan()) {
                *phi = keep_sign(*phi - (lower + upper) / 2.0, phi.signum());
            }
        }
    }
}

/// Steps `index` on through `shape`, first axis fastest.
fn advance<D: Dimension>(index: &mut D, shape: &D) {
    for axis in 0..shape.ndim() {
        index[axis] += 1;
        if index[axis] < shape[axis] {
            return;
        }
        index[axis] = 0;
    }
}
