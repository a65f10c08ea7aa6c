//! The paper's cleaning, J = Open(Close(I, S), S), with a ball as S, and each half of it alone.

use std::array::from_fn;
use std::ops::Range;

use rayon::prelude::*;

use super::ball::Ball;
use super::brick::Brick;
use super::dilate::{MAX_REACH, bytes_per_voxel, dilate};
use crate::volume::{Length, Mask, Region, Slice};
use crate::{Error, ErrorKind, Result};

/// The image is cleaned in slabs along z, each cropped to its own foreground. A slab has at least
/// this many slices...
const MIN_SLAB_SLICES: usize = 64;
/// ...and this many reaches of the ball, since it also loads four on each side.
const MIN_SLAB_REACHES: usize = 32;

/// A slab with its padding may always take this much memory...
const ALLOWED_BYTES: f64 = 600e6;
/// ...or have this many times the image's voxels, if that is more.
const ALLOWED_GROWTH: f64 = 4.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Halves {
    Close,
    Open,
    Both,
}

/// Closes and then opens `mask` with the ball |d| ≤ `radius`. The image continues past its edge as
/// its edge voxels. `spacing` is in millimetres, and only matters to a radius in millimetres.
///
/// # Errors
/// If the radius is negative, or so large that the padding it needs would dwarf the image.
#[cfg(any(test, feature = "internals"))]
pub fn clean(mask: &Mask, radius: Length, spacing: [f64; 3]) -> Result<Mask> {
    clean_by(Halves::Both, mask, radius, spacing)
}

/// Closes `mask`, opens it, or does both, with the ball |d| ≤ `radius`.
pub fn clean_by(halves: Halves, mask: &Mask, radius: Length, spacing: [f64; 3]) -> Result<Mask> {
    let Some((ball, slabs)) = plan(mask, radius, spacing)? else { return Ok(mask.clone()) };
    let dims = mask.dims();
    let cleaned: Vec<_> = slabs.par_iter().map(|slab| slab.clean(mask, &ball, halves)).collect();
    let mut slices = vec![Slice::default(); dims[2]];
    for (slab, cleaned) in slabs.iter().zip(cleaned) {
        slab.output.range(2).zip(cleaned).for_each(|(z, slice)| slices[z] = slice);
    }
    Ok(Mask::from_slices(dims, slices))
}

/// The peak memory of [`clean_by`], in bytes: each thread may hold a slab. It is 0 for a radius that is refused.
pub fn ball_memory(mask: &Mask, radius: Length, spacing: [f64; 3]) -> u64 {
    let Ok(Some((ball, slabs))) = plan(mask, radius, spacing) else { return 0 };
    let mut sizes =
        Vec::from_iter(slabs.iter().map(|slab| (stored(slab.dims) * bytes_per_voxel(&ball)) as u64));
    sizes.sort_unstable();
    sizes.iter().rev().take(rayon::current_num_threads()).sum()
}

/// The voxels that a brick of this size stores.
pub fn stored([nx, ny, nz]: [usize; 3]) -> f64 {
    (nx + 1).next_multiple_of(64) as f64 * ny as f64 * nz as f64
}

/// Whether a brick of this size is a fair price for working on an image with a ball.
pub fn is_affordable(brick: [usize; 3], image: [usize; 3], ball: &Ball) -> bool {
    stored(brick) <= f64::max(ALLOWED_BYTES / bytes_per_voxel(ball), ALLOWED_GROWTH * stored(image))
}

/// The ball, and the slabs to clean with it. None if it can change no voxel.
fn plan(mask: &Mask, radius: Length, spacing: [f64; 3]) -> Result<Option<(Ball, Vec<Slab>)>> {
    let refusal = |kind, fault| {
        let mend = "Give a radius below the size of the smallest feature to keep, such as 1";
        Err(Error::new(kind, format!("the cleaning radius {radius} is {fault}"), mend))
    };
    if radius.value().is_nan() || radius.value() < 0.0 {
        return refusal(ErrorKind::Settings, "not a length");
    }
    let (ball, dims) = (Ball::new(radius, spacing), mask.dims());
    let reach = ball.reach();
    if radius.value() == 0.0 || reach == [0; 3] || mask.is_empty() {
        return Ok(None);
    }
    if reach.iter().any(|&reach| reach > MAX_REACH) {
        return refusal(ErrorKind::TooLarge, "too large for this image");
    }
    let thickness = MIN_SLAB_SLICES.max(MIN_SLAB_REACHES * reach[2]);
    let starts = (0..dims[2]).into_par_iter().step_by(thickness);
    let slabs: Vec<_> = starts.filter_map(|z| Slab::new(mask, z..z + thickness, reach)).collect();
    if !slabs.iter().all(|slab| is_affordable(slab.dims, dims, &ball)) {
        return refusal(ErrorKind::TooLarge, "too large for this image");
    }
    Ok(Some((ball, slabs)))
}

/// The numbers of voxels added and removed between two masks of one image.
pub fn changes(before: &Mask, after: &Mask) -> (u64, u64) {
    assert_eq!(before.dims(), after.dims());
    let of_slice = |(before, after): (&Slice, &Slice)| {
        let first = before.words().start.max(after.words().start);
        let mut kept = 0;
        for y in before.rows() {
            let [a, b] = [before, after].map(|slice| slice.row(y).iter().skip(first - slice.words().start));
            kept += a.zip(b).map(|(a, b)| u64::from((a & b).count_ones())).sum::<u64>();
        }
        (after.count() - kept, before.count() - kept)
    };
    let pairs = before.slices().par_iter().zip(after.slices());
    pairs.map(of_slice).reduce(|| (0, 0), |a, b| (a.0 + b.0, a.1 + b.1))
}

/// Some slices of the result, and the box that decides them.
struct Slab {
    output: Region,
    origin: [isize; 3],
    dims: [usize; 3],
}

impl Slab {
    /// None if the result is empty in `slices`.
    fn new(mask: &Mask, slices: Range<usize>, reach: [usize; 3]) -> Option<Self> {
        let image = mask.dims();
        // Each of the four operations looks one reach further.
        let halo = 4 * reach[2];
        let near = slices.start.saturating_sub(halo)..(slices.end + halo).min(image[2]);
        let bounds = near.filter_map(|z| mask.slice_bounds(z)).reduce(|a, b| a.union(&b))?;
        // Ignoring what lies outside the box is right if the outermost layer repeats for ever at each
        // step that matters. Background does so past one reach. Foreground that the image's edge cuts
        // does so past two reaches after the closing, and the opening looks no further than that.
        let pad = |axis: usize, cut: bool| if cut { 2 * reach[axis] } else { reach[axis] + 1 } as isize;
        let mut origin = from_fn(|a| bounds.start[a] as isize - pad(a, bounds.start[a] == 0));
        let mut end: [_; 3] = from_fn(|a| bounds.end[a] as isize + pad(a, bounds.end[a] == image[a]));
        origin[2] = origin[2].max(slices.start as isize - halo as isize);
        end[2] = end[2].min((slices.end + halo) as isize);
        // A closing never leaves the bounding box.
        let mut output = bounds;
        output.start[2] = bounds.start[2].max(slices.start);
        output.end[2] = bounds.end[2].min(slices.end);
        let dims = from_fn(|a| (end[a] - origin[a]) as usize);
        (output.start[2] < output.end[2]).then_some(Self { output, origin, dims })
    }

    fn clean(&self, mask: &Mask, ball: &Ball, halves: Halves) -> Vec<Slice> {
        let mut brick = Brick::load(mask, self.origin, self.dims);
        let mut other = brick.clone();
        // An erosion is a dilation of the complement. So a closing ends with the complement of its result,
        // which is what an opening starts with.
        if halves == Halves::Open {
            brick.complement();
        }
        for _ in 0..if halves == Halves::Both { 2 } else { 1 } {
            dilate(&brick, ball, &mut other);
            other.complement();
            dilate(&other, ball, &mut brick);
        }
        if halves == Halves::Close {
            brick.complement();
        }
        self.output.range(2).into_par_iter().map(|z| brick.slice(z, self.output)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::masks::{blobs, length, noise, voxels};

    /// The definition: pad once, then dilate or erode as `grow` says, each time using up one reach of padding.
    fn by_definition(mask: &Mask, grow: &[bool], radius: f64, spacing: [f64; 3]) -> Mask {
        let reach = spacing.map(|step| (radius / step + 1e-6) as usize);
        let offset = |at: [usize; 3]| from_fn(|a| (at[a] as f64 - reach[a] as f64) * spacing[a]);
        let cube = voxels(Region::whole(reach.map(|r| 2 * r + 1)));
        let ball: Vec<_> = cube.filter(|&at| length(offset(at)) <= radius + 1e-6).collect();
        let dims = mask.dims();
        let padded = Mask::from_fn(from_fn(|a| dims[a] + 2 * grow.len() * reach[a]), |at| {
            mask.get(from_fn(|a| at[a].saturating_sub(grow.len() * reach[a]).min(dims[a] - 1)))
        });
        grow.iter().fold(padded, |mask, &grow| {
            Mask::from_fn(from_fn(|a| mask.dims()[a] - 2 * reach[a]), |at| {
                ball.iter().any(|d| mask.get(from_fn(|a| at[a] + d[a])) == grow) == grow
            })
        })
    }

    #[test]
    fn equals_the_definition() {
        let spacing = [0.5, 0.7, 1.1];
        let shapes = [[70, 9, 8], [7, 8, 140], [64, 1, 5], [1, 1, 1], [130, 12, 1], [20, 21, 22]];
        for (seed, dims) in (0..).zip(shapes) {
            for mask in [noise(dims, 0.03, seed), noise(dims, 0.25, seed), blobs(dims, 7, 6.0, seed)] {
                let both = [1.0, 1.5, 2.2].map(|r| (Halves::Both, &[true, false, false, true][..], r));
                let alone = [(Halves::Close, &[true, false][..], 2.2), (Halves::Open, &[false, true], 1.5)];
                for (halves, grow, r) in both.into_iter().chain(alone) {
                    for (radius, steps) in [(Length::Voxels(r), [1.0; 3]), (Length::Mm(r), spacing)] {
                        let cleaned = clean_by(halves, &mask, radius, spacing).unwrap();
                        assert!(
                            cleaned == by_definition(&mask, grow, r, steps),
                            "{dims:?}, {halves:?}, {radius}"
                        );
                    }
                }
            }
        }
    }

    #[test]
    fn a_large_ball_fills_narrower_gaps_and_removes_thinner_plates() {
        let plates = |layers: &[Range<usize>]| {
            Mask::from_fn([3, 2, 420], |[_, _, z]| layers.iter().any(|layer| layer.contains(&z)))
        };
        // The ball is 113 voxels across.
        let cleaned = clean(&plates(&[5..30, 142..170, 283..395]), Length::Voxels(56.0), [1.0; 3]);
        assert!(cleaned.unwrap() == plates(&[5..70, 70..170]));
    }

    #[test]
    fn refuses_absurd_radii() {
        let mask = noise([9, 9, 9], 0.5, 1);
        let kind = |radius| clean(&mask, radius, [1.0; 3]).unwrap_err().kind();
        for radius in [1e3, 1e9, 1e300, f64::INFINITY] {
            assert_eq!(kind(Length::Voxels(radius)), ErrorKind::TooLarge);
        }
        assert_eq!(kind(Length::Mm(-1.0)), ErrorKind::Settings);
        assert_eq!(kind(Length::Mm(f64::NAN)), ErrorKind::Settings);
    }

    #[test]
    fn counts_added_and_removed_voxels() {
        let dims = [300, 12, 9];
        for seed in 0..8 {
            let (a, b) = (blobs(dims, 12, 9.0, seed), blobs(dims, 12, 9.0, seed + 100));
            let only = |a: &Mask, b: &Mask| Mask::from_fn(dims, |at| a.get(at) && !b.get(at)).count();
            assert_eq!(changes(&a, &b), (only(&b, &a), only(&a, &b)));
        }
    }
}
