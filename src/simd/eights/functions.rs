//! Elementary functions of eight numbers.

use fearless_simd::{Simd, i32x8, mask32x8, prelude::*};

use super::Wide;

#[inline(always)]
pub fn recip<S: Simd>(x: Wide<S>) -> Wide<S> {
    Wide::splat(x.simd, 1.0) / x
}

#[inline(always)]
pub fn is_finite<S: Simd>(x: Wide<S>) -> mask32x8<S> {
    x.abs().simd_le(f32::MAX)
}

#[inline(always)]
pub fn mix<S: Simd>(from: Wide<S>, to: Wide<S>, share: Wide<S>) -> Wide<S> {
    (to - from).mul_add(share, from)
}

#[inline(always)]
fn polynomial<S: Simd, const N: usize>(x: Wide<S>, highest_first: [f32; N]) -> Wide<S> {
    let mut sum = Wide::splat(x.simd, highest_first[0]);
    for &term in &highest_first[1..] {
        sum = sum.mul_add(x, term);
    }
    sum
}

/// eˣ to about six digits, with x held between ±80.
#[inline(always)]
pub fn exp<S: Simd>(x: Wide<S>) -> Wide<S> {
    /// Adding this leaves the nearest whole number in the low bits.
    const ROUNDS: f32 = 12_582_912.0;
    let x = x.max(-80.0).min(80.0);
    let shifted = x.mul_add(std::f32::consts::LOG2_E, ROUNDS);
    let rest = (shifted - ROUNDS).mul_add(-std::f32::consts::LN_2, x);
    let series = polynomial(rest, [1.0 / 720.0, 1.0 / 120.0, 1.0 / 24.0, 1.0 / 6.0, 0.5, 1.0, 1.0]);
    (series.bitcast::<i32x8<S>>() + (shifted.bitcast::<i32x8<S>>() << 23)).bitcast()
}

/// The natural logarithm of positive, normal numbers, to about six digits.
#[inline(always)]
pub fn ln<S: Simd>(x: Wide<S>) -> Wide<S> {
    let bits = x.bitcast::<i32x8<S>>();
    let exponent = (bits - std::f32::consts::FRAC_1_SQRT_2.to_bits() as i32) >> 23;
    let near_one: Wide<S> = (bits - (exponent << 23)).bitcast();
    let t = (near_one - 1.0) / (near_one + 1.0);
    let series = t * polynomial(t * t, [2.0 / 7.0, 2.0 / 5.0, 2.0 / 3.0, 2.0]);
    exponent.to_float::<Wide<S>>().mul_add(std::f32::consts::LN_2, series)
}

/// The angle of the point (`run`, `rise`), to the last digit or two.
#[inline(always)]
pub fn atan2<S: Simd>(rise: Wide<S>, run: Wide<S>) -> Wide<S> {
    use std::f32::consts::{FRAC_PI_2, PI};
    /// Below this tangent, five terms of the series are exact in single precision.
    const SMALL: f32 = 0.25;
    const SERIES: [f32; 5] = [1.0 / 9.0, -1.0 / 7.0, 1.0 / 5.0, -1.0 / 3.0, 1.0];
    let (up, along) = (rise.abs(), run.abs());
    if up.simd_lt(run * SMALL).all_true() {
        let tangent = rise / run;
        return polynomial(tangent * tangent, SERIES) * tangent;
    }
    // The angle to the nearer axis, halved twice, has a tangent under 0.2.
    let mut tangent = up.min(along) / up.max(along).max(f32::MIN_POSITIVE);
    for _ in 0..2 {
        tangent /= tangent.mul_add(tangent, 1.0).sqrt() + 1.0;
    }
    let angle = polynomial(tangent * tangent, SERIES) * tangent * 4.0;
    let angle = up.simd_gt(along).select(-angle + FRAC_PI_2, angle);
    run.simd_lt(0.0).select(-angle + PI, angle).copysign(rise)
}

#[cfg(test)]
mod tests {
    use fearless_simd::Level;

    use super::super::EIGHT;
    use super::*;
    use crate::simd::dispatch;

    #[test]
    fn exponentials_and_logarithms_have_six_digits() {
        for x in (-300..300).map(|i| i as f32 * 0.0731) {
            let [power, back] = dispatch!(Level::new(), simd => [exp(Wide::splat(simd, x))[0], ln(Wide::splat(simd, x.exp()))[0]]);
            assert!(
                (power / x.exp() - 1.0).abs() < 2e-6 && (back - x).abs() < 2e-6 * x.abs().max(1.0),
                "{x}"
            );
        }
    }

    #[test]
    fn angles_have_six_digits_all_round() {
        let points =
            (-400..400).map(|i| (i as f32 * 0.00787).sin_cos()).chain([(0.0, 0.0), (0.0, -1.0), (1e-9, 1.0)]);
        for (rise, run) in points {
            // A lane that is far from the axis takes the others the long way.
            for other in [run, -1.0] {
                let runs: [f32; EIGHT] = std::array::from_fn(|lane| if lane == 0 { run } else { other });
                let angle =
                    dispatch!(Level::new(), simd => atan2(Wide::splat(simd, rise), runs.simd_into(simd))[0]);
                assert!((angle - rise.atan2(run)).abs() <= 5e-7 * angle.abs(), "{rise} over {run}");
            }
        }
    }
}
