//! The update of one voxel in each SIMD lane, without branches: the arithmetic of the plain kernel's
//! `weno` and `godunov`, rearranged. Values are taken relative to the voxel's own, which spares single
//! precision the cancellation in the quadratic.

use fearless_simd::prelude::*;

use super::kernel::{SIGN_CLAMP, WENO_EPSILON};

/// Stands for the upwind value of an axis that has none. It is far above any real one, and its square
/// is finite.
const FAR: f32 = 1e15;

/// The constants of one axis.
#[derive(Clone, Copy, Debug)]
pub struct Axis {
    /// 1 / h²
    weight: f32,
    /// The WENO ε on the scale of `roughness` in [`upwind`].
    epsilon: f32,
}

impl Axis {
    pub fn new(step: f64) -> Self {
        Self { weight: step.powi(-2) as f32, epsilon: (4.0 * WENO_EPSILON * step * step) as f32 }
    }
}

/// s (q − φ) from the seven values around φ along one axis, or [`FAR`] if both neighbours are unknown.
#[inline(always)]
pub fn upwind<S: Simd>(simd: S, line: [S::f32s; 7], s: S::f32s, axis: Axis) -> S::f32s {
    let slopes = differences::<S, 7, 6>(line);
    // To extrapolate linearly is to take each second difference that reaches an unknown value as zero.
    let mut bends = differences::<S, 6, 5>(slopes);
    for bend in &mut bends {
        *bend = bend.simd_eq(*bend).select(*bend, S::f32s::splat(simd, 0.0));
    }
    let [a, b, c, d, e] = bends;
    let thirds = differences::<S, 5, 4>(bends);
    let fourths = differences::<S, 4, 3>(thirds);

    // (4 h² (ε + β))² of each stencil. The two sides share the four terms in third differences.
    let mut shared = thirds;
    for third in &mut shared {
        *third = (*third * (13.0 / 3.0)).mul_add(*third, axis.epsilon);
    }
    let left = [
        roughness::<S>(shared[0], b.mul_add(-3.0, a)),
        roughness::<S>(shared[1], b + c),
        roughness::<S>(shared[2], c.mul_add(-3.0, d)),
    ];
    let right = [
        roughness::<S>(shared[3], d.mul_add(-3.0, e)),
        roughness::<S>(shared[2], d + c),
        roughness::<S>(shared[1], c.mul_add(-3.0, b)),
    ];

    // Each side is its middle stencil's estimate, corrected towards the other two. An unknown nearest
    // neighbour makes its side NaN, which the minimum passes over.
    let central = fourths[1] * 0.5;
    let back = correction::<S>(left, fourths[0], central) - b.mul_add(0.5, c);
    let forth = correction::<S>(right, fourths[2], central) - d.mul_add(0.5, c);
    let (to_left, to_right) = (back.mul_sub(1.0 / 3.0, slopes[2]), forth.mul_add(1.0 / 3.0, slopes[3]));
    (s * to_left).min_precise(s * to_right).min_precise(FAR)
}

#[inline(always)]
fn differences<S: Simd, const N: usize, const M: usize>(values: [S::f32s; N]) -> [S::f32s; M] {
    let mut result = [values[0]; M];
    for i in 0..M {
        result[i] = values[i + 1] - values[i];
    }
    result
}

#[inline(always)]
fn roughness<S: Simd>(shared: S::f32s, bend: S::f32s) -> S::f32s {
    let sum = bend.mul_add(bend, shared);
    sum * sum
}

/// ω₀ `outer` + ω₂ `central`, with the three weights over one denominator.
#[inline(always)]
fn correction<S: Simd>([r0, r1, r2]: [S::f32s; 3], outer: S::f32s, central: S::f32s) -> S::f32s {
    // The weights are in the ratio r1 r2 : 6 r0 r2 : 3 r0 r1.
    let tripled = r0 * 3.0;
    let total = (tripled + tripled + r1).mul_add(r2, tripled * r1);
    r1 * r2.mul_add(outer, tripled * central) / total
}

/// The new value of φ from [`upwind`] of each axis. NaN stays NaN.
#[inline(always)]
pub fn update<S: Simd>(
    simd: S,
    phi: S::f32s,
    s: S::f32s,
    [x, y, z]: [S::f32s; 3],
    axes: &[Axis; 3],
) -> S::f32s {
    let zero = S::f32s::splat(simd, 0.0);
    let [wx, wy, wz] = [axes[0].weight, axes[1].weight, axes[2].weight];
    let (xy, yz, zx) = (x - y, y - z, z - x);
    // No sorting is needed: an axis takes part if the sum of squares is still below 1 at its own value.
    let on_x = weight_if_upwind(simd, wx, (xy.max(zero), wy), (zx.min(zero), wz));
    let on_y = weight_if_upwind(simd, wy, (yz.max(zero), wz), (xy.min(zero), wx));
    let on_z = weight_if_upwind(simd, wz, (zx.max(zero), wx), (yz.min(zero), wy));
    // By Lagrange's identity, a quarter of the discriminant is Σ wᵢ − Σ wᵢ wⱼ (qᵢ − qⱼ)².
    let total = on_x + on_y + on_z;
    let spread = (on_x * xy).mul_add(on_y * xy, (on_y * yz).mul_add(on_z * yz, (on_z * zx) * (on_x * zx)));
    let centre = on_x.mul_add(x, on_y.mul_add(y, on_z * z));
    let rise = (centre + (total - spread).max(zero).sqrt()) / total;
    let new = s * (phi.abs() + rise).max(SIGN_CLAMP);
    // A voxel with no known neighbour keeps its value. That includes each voxel that is unknown itself.
    rise.abs().simd_lt(FAR / 2.0).select(new, phi)
}

/// `weight`, or zero if the other two axes, each given as a lead and a weight, reach 1 first.
#[inline(always)]
fn weight_if_upwind<S: Simd>(simd: S, weight: f32, one: (S::f32s, f32), other: (S::f32s, f32)) -> S::f32s {
    let sum = (one.0 * one.1).mul_add(one.0, other.0 * other.1 * other.0);
    sum.simd_lt(1.0).select(S::f32s::splat(simd, weight), S::f32s::splat(simd, 0.0))
}
