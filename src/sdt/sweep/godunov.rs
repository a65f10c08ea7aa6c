//! The paper's Algorithm 1: the signed upwind quadratic solver, with speed F = 1.

/// The upwind neighbour along one axis.
#[derive(Clone, Copy, Debug)]
pub struct Upwind {
    /// Its value.
    pub q: f64,
    /// The spacing.
    pub h: f64,
}

/// The φ with Σ [s (φ − q) / h]₊² = 1, `s` being +1 outside and −1 inside. Sorts `neighbours`.
pub fn solve(neighbours: &mut [Upwind], s: f64) -> f64 {
    neighbours.sort_unstable_by(|one, other| (s * one.q).total_cmp(&(s * other.q)));
    let mut phi = s * f64::INFINITY;
    let (mut a, mut b, mut c) = (0.0, 0.0, -1.0);
    for &mut Upwind { q, h } in neighbours {
        if s * phi < s * q {
            break;
        }
        a += 1.0 / (h * h);
        b -= 2.0 * q / (h * h);
        c += q * q / (h * h);
        // Only rounding can make the discriminant negative.
        let discriminant = f64::max(b * b - 4.0 * a * c, 0.0);
        phi = (-b + s * discriminant.sqrt()) / (2.0 * a);
    }
    phi
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn satisfies_the_godunov_equation_for_both_signs() {
        let mut rng = fastrand::Rng::with_seed(1);
        for case in 0..1000 {
            let s = if rng.bool() { 1.0 } else { -1.0 };
            let upwind = |_| Upwind { q: 4.0 * rng.f64() - 2.0, h: 0.2 + 2.0 * rng.f64() };
            let mut neighbours: Vec<_> = (0..=case % 5).map(upwind).collect();
            let phi = solve(&mut neighbours, s);
            let norm: f64 = neighbours.iter().map(|n| (s * (phi - n.q) / n.h).max(0.0).powi(2)).sum();
            assert!((norm - 1.0).abs() < 1e-10, "{neighbours:?}");
        }
    }
}
