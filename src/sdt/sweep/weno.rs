//! Fifth-order weighted essentially non-oscillatory (WENO) derivatives.

use super::kernel::WENO_EPSILON;

/// The left and right derivatives, φ₋ and φ₊, at the middle of seven values that are `step` apart.
pub fn derivatives(values: [f64; 7], step: f64) -> (f64, f64) {
    let [a, b, c, d, e, f] = std::array::from_fn(|i| (values[i + 1] - values[i]) / step);
    (biased([a, b, c, d, e]), biased([f, e, d, c, b]))
}

/// Blends three third-order estimates by their smoothness. The slopes run from upwind to downwind,
/// and the point lies between the third and the fourth.
fn biased([a, b, c, d, e]: [f64; 5]) -> f64 {
    let estimates =
        [(2.0 * a - 7.0 * b + 11.0 * c) / 6.0, (-b + 5.0 * c + 2.0 * d) / 6.0, (2.0 * c + 5.0 * d - e) / 6.0];
    let roughness = [
        13.0 / 12.0 * (a - 2.0 * b + c).powi(2) + 0.25 * (a - 4.0 * b + 3.0 * c).powi(2),
        13.0 / 12.0 * (b - 2.0 * c + d).powi(2) + 0.25 * (b - d).powi(2),
        13.0 / 12.0 * (c - 2.0 * d + e).powi(2) + 0.25 * (3.0 * c - 4.0 * d + e).powi(2),
    ];
    // With equal roughness, these weights give the fifth-order estimate.
    let ideal = [0.1, 0.6, 0.3];
    let weights: [f64; 3] = std::array::from_fn(|k| ideal[k] / (WENO_EPSILON + roughness[k]).powi(2));
    (0..3).map(|k| weights[k] * estimates[k]).sum::<f64>() / weights.iter().sum::<f64>()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn of(function: impl Fn(f64) -> f64, step: f64) -> (f64, f64) {
        derivatives(std::array::from_fn(|i| function((i as f64 - 3.0) * step)), step)
    }

    #[test]
    fn is_of_fifth_order_on_a_smooth_function() {
        let (coarse, fine) = (of(f64::exp, 0.1), of(f64::exp, 0.05));
        for (coarse, fine) in [(coarse.0, fine.0), (coarse.1, fine.1)] {
            let order = ((coarse - 1.0) / (fine - 1.0)).log2();
            assert!((4.7..5.5).contains(&order), "{order}");
        }
    }

    #[test]
    fn does_not_reach_across_a_kink() {
        let (left, right) = of(f64::abs, 0.3);
        assert!((left + 1.0).abs() < 1e-9 && (right - 1.0).abs() < 1e-9);
    }
}
