//! Round ranges for axes and colour maps.

/// Percentiles are taken from about this many vertices.
const SAMPLES: usize = 4096;

/// The values below and above which `tail` of the vertices off the caps lie; zeros if there are none.
pub fn usual_range(count: usize, value: impl Fn(usize) -> f32, cap: &[bool], tail: f64) -> [f64; 2] {
    let vertices = (0..count).step_by(count.div_ceil(SAMPLES).max(1)).filter(|&vertex| !cap[vertex]);
    let mut samples: Vec<f32> = vertices.map(value).filter(|value| value.is_finite()).collect();
    let Some(last) = samples.len().checked_sub(1) else { return [0.0; 2] };
    let skip = (tail * last as f64) as usize;
    [skip, last - skip].map(|rank| f64::from(*samples.select_nth_unstable_by(rank, f32::total_cmp).1))
}

/// The least of 1, 2 or 5 times a power of ten that is at least `value`, as (digit, exponent).
pub fn round_step(value: f64) -> (i32, i32) {
    let exponent = value.log10().floor() as i32;
    let digit = [1, 2, 5].into_iter().find(|&digit| f64::from(digit) * 10_f64.powi(exponent) >= value);
    digit.map_or((1, exponent + 1), |digit| (digit, exponent))
}
