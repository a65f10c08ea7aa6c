//! Otsu's threshold: the one that leaves the least variance within the two classes of values.

use super::faults::unfit;
use super::passes::Passes;
use crate::Result;

/// Each value of a 16-bit image has a bin of its own.
const BINS: usize = 1 << 16;

fn each_finite(passes: &mut Passes, mut visit: impl FnMut(f64) + Send) -> Result<()> {
    let coding = passes.coding();
    passes.pour(false, &mut |_, _, bytes| {
        coding.each(bytes, |value| _ = value.is_finite().then(|| visit(value)));
        Ok(())
    })
}

/// It lies midway between the classes.
pub(super) fn threshold(passes: &mut Passes) -> Result<f64> {
    let (mut least, mut greatest) = (f64::INFINITY, f64::NEG_INFINITY);
    each_finite(passes, |value| (least, greatest) = (least.min(value), greatest.max(value)))?;
    // Each bin's count, and the sum of its values above the least.
    let (mut bins, scale) = (vec![[0.0; 2]; BINS], (BINS - 1) as f64 / (greatest - least));
    each_finite(passes, |value| {
        let [count, sum] = &mut bins[(((value - least) * scale + 0.5) as usize).min(BINS - 1)];
        (*count, *sum) = (*count + 1.0, *sum + (value - least));
    })?;
    bins.retain(|&[count, _]| count > 0.0);

    let [count, sum] = [0, 1].map(|i| bins.iter().map(|bin| bin[i]).sum::<f64>());
    let splits = bins.windows(2).scan((0.0, 0.0), |(below, total), pair| {
        (*below, *total) = (*below + pair[0][0], *total + pair[0][1]);
        let gap = (sum - *total) / (count - *below) - *total / *below;
        Some((*below * (count - *below) * gap * gap, [0, 1].map(|i| least + pair[i][1] / pair[i][0])))
    });
    let (_, [low, high]) = splits.max_by(|a, b| a.0.total_cmp(&b.0)).ok_or_else(|| {
        unfit(
            "every voxel has the same value, so no threshold parts two classes",
            "Check that the scan was saved",
        )
    })?;
    // As it is printed, it gives the same mask again.
    let short = format!("{:.5e}", low.midpoint(high)).parse().expect("a number parses as it prints");
    Ok(if low < short && short < high { short } else { low.midpoint(high) })
}
