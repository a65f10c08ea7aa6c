//! Fills all that a ball cannot reach from outside.
//!
//! The ball's centre steps from voxel to voxel, across faces, wherever the ball meets no foreground. The image
//! continues past its edge as its edge voxels. A space in which the centre can move is outside if it leaves
//! the image through three faces or more, as any space round a corner of the image does. The canal of a shaft
//! that is cut at both ends leaves through two, and so it is filled.

use std::array::from_fn;

use rayon::prelude::*;

use super::ball::Ball;
use super::brick::Brick;
use super::clean::{is_affordable, stored};
use super::dilate::{MAX_REACH, bytes_per_voxel, dilate};
use super::labels::Labels;
use super::runs::SliceRuns;
use crate::volume::{Length, Mask, Region, Slice};
use crate::{Error, ErrorKind, Result};

const FACES_OF_OUTSIDE: u32 = 3;
/// Bytes for each row of the brick while its spaces are labelled: its start, and one run with its label.
const PER_ROW: f64 = 24.0;

/// The size of the box round `bounds` whose outermost layer repeats for ever after a dilation, unless it is absurd.
fn padded(bounds: Region, image: [usize; 3], ball: &Ball) -> Option<[usize; 3]> {
    let reach = Some(ball.reach()).filter(|reach| reach.iter().all(|&reach| reach <= MAX_REACH))?;
    Some(from_fn(|a| bounds.dims()[a] + 2 * (reach[a] + 1))).filter(|&dims| is_affordable(dims, image, ball))
}

/// The peak memory of [`solid`] in bytes, but for the mask's own runs. It is 0 for a radius that is refused.
pub fn solid_memory(mask: &Mask, radius: Length, spacing: [f64; 3]) -> u64 {
    let ball = Ball::new(radius, spacing);
    let Some(dims) = mask.bounds().and_then(|bounds| padded(bounds, mask.dims(), &ball)) else { return 0 };
    // The result takes one more bit for each voxel.
    (stored(dims) * (bytes_per_voxel(&ball) + 0.125) + PER_ROW * dims[1] as f64 * dims[2] as f64) as u64
}

/// Clears the spaces in `free` that are not outside.
fn keep_outside(free: &mut Brick) {
    let (len, words, rows) = (free.plane_len(), free.words, free.rows);
    let runs = |plane: &[u64]| SliceRuns::foreground(&Slice::new(0..rows, 0..words, plane));
    let (spaces, planes) =
        (Labels::by_faces(free.bits.par_chunks(len).map(runs).collect()), free.bits.len() / len);
    let mut faces = vec![0_u8; spaces.count];
    for z in 0..planes {
        for (y, run, space) in spaces.slice(z) {
            let met = [
                run.start == 0,
                run.end as usize == 64 * words - 1,
                y == 0,
                y + 1 == rows,
                z == 0,
                z + 1 == planes,
            ];
            faces[space] |= met.into_iter().fold(0, |bits, met| bits << 1 | u8::from(met));
        }
    }
    free.bits.par_chunks_mut(len).enumerate().for_each(|(z, plane)| {
        for (y, run, _) in spaces.slice(z).filter(|&(.., space)| faces[space].count_ones() < FACES_OF_OUTSIDE)
        {
            run.words().for_each(|(w, bits)| plane[y * words + w] ^= bits);
        }
    });
}

/// `mask` with every voxel that the ball |d| ≤ `radius` cannot cover from outside.
///
/// # Errors
/// If the radius is so large that the padding it needs would dwarf the image.
pub fn solid(mask: &Mask, radius: Length, spacing: [f64; 3]) -> Result<Mask> {
    let (Some(bounds), ball) = (mask.bounds(), Ball::new(radius, spacing)) else { return Ok(mask.clone()) };
    let Some(dims) = padded(bounds, mask.dims(), &ball) else {
        let cause = format!("the filling radius {radius} is too large for this image");
        return Err(Error::new(
            ErrorKind::TooLarge,
            cause,
            "Give [[solid]] a radius just above that of the widest hole",
        ));
    };
    let mut brick =
        Brick::load(mask, from_fn(|a| bounds.start[a] as isize - ball.reach()[a] as isize - 1), dims);
    let mut centres = brick.clone();
    dilate(&brick, &ball, &mut centres);
    centres.complement();
    keep_outside(&mut centres);
    dilate(&centres, &ball, &mut brick);
    brick.complement();
    let slice = |z| if bounds.range(2).contains(&z) { brick.slice(z, bounds) } else { Slice::default() };
    Ok(Mask::from_slices(mask.dims(), (0..mask.dims()[2]).into_par_iter().map(slice).collect()))
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;
    use crate::morphology::clean::{Halves, clean_by};
    use crate::testing::masks::{around, blobs, length, noise, voxels};

    /// Tries the ball at every place in and round the whole image, and floods.
    fn by_definition(mask: &Mask, radius: f64, spacing: [f64; 3]) -> Mask {
        let reach = spacing.map(|step| (radius / step + 1e-6) as usize);
        let offsets = voxels(Region::whole(reach.map(|r| 2 * r + 1)))
            .map(|at| from_fn::<_, 3, _>(|a| at[a] as isize - reach[a] as isize));
        let ball = Vec::from_iter(
            offsets.filter(|d| length(from_fn(|a| d[a] as f64 * spacing[a])) <= radius + 1e-6),
        );
        let dims: [usize; 3] = from_fn(|a| mask.dims()[a] + 2 * (reach[a] + 2));
        let fits = Mask::from_fn(dims, |at| {
            !ball.iter().any(|d| mask.nearest(from_fn(|a| at[a] as isize - reach[a] as isize - 2 + d[a])))
        });
        let (mut seen, mut outside) = (vec![false; dims.iter().product()], Vec::new());
        let index = |[x, y, z]: [usize; 3]| (z * dims[1] + y) * dims[0] + x;
        for seed in voxels(Region::whole(dims)) {
            let mut enter = |at| fits.get(at) && !std::mem::replace(&mut seen[index(at)], true);
            let (mut space, mut done) = (Vec::from_iter(enter(seed).then_some(seed)), 0);
            while let Some(&at) = space.get(done) {
                let across_a_face = |to: &[usize; 3]| (0..3).filter(|&a| to[a] != at[a]).count() == 1;
                space.extend(around(at, dims).filter(across_a_face).filter(|&to| enter(to)));
                done += 1;
            }
            let ends = space.iter().flat_map(|at| (0..3).map(move |a| (a, at[a])));
            if ends.filter(|&(a, i)| i == 0 || i + 1 == dims[a]).collect::<HashSet<_>>().len() >= 3 {
                outside.extend(space);
            }
        }
        let outside = Mask::from_fn(dims, |_| false).flipped(&outside);
        Mask::from_fn(mask.dims(), |at| {
            !ball.iter().any(|d| outside.nearest(from_fn(|a| (at[a] + reach[a] + 2) as isize + d[a])))
        })
    }

    #[test]
    fn equals_the_definition() {
        let (spacing, mut hollows) = ([0.7, 0.9, 1.6], 0);
        for (seed, dims) in
            (0..).zip([[70, 9, 8], [7, 8, 40], [60, 1, 9], [1, 1, 1], [22, 21, 20], [16, 30, 14]])
        {
            let (outer, inner, holes) =
                (blobs(dims, 4, 9.0, seed), blobs(dims, 4, 7.0, seed), noise(dims, 0.1, seed));
            let shells = Mask::from_fn(dims, |at| outer.get(at) && !inner.get(at) && !holes.get(at));
            for mask in [noise(dims, 0.06, seed), noise(dims, 0.7, seed), shells] {
                for r in [0.5, 1.0, 2.2] {
                    for (radius, steps) in [(Length::Voxels(r), [1.0; 3]), (Length::Mm(r), spacing)] {
                        let filled = solid(&mask, radius, spacing).unwrap();
                        assert!(filled == by_definition(&mask, r, steps), "{dims:?}, {radius}");
                        let closed = clean_by(Halves::Close, &mask, radius, spacing);
                        hollows += usize::from(filled != closed.unwrap());
                    }
                }
            }
        }
        assert!(hollows > 30, "only {hollows} differ from a closing");
    }

    #[test]
    fn fills_what_the_image_cuts_open_but_not_the_gap_between_plates() {
        let shape = |inside: &(dyn Fn([f64; 3]) -> bool + Sync)| {
            Mask::from_fn([24; 3], |at| inside(at.map(|i| i as f64)))
        };
        let shaft = |[x, y, _]: [f64; 3]| (x - 11.5).hypot(y - 11.5);
        let head = |[x, y, z]: [f64; 3]| length([x - 2.0, y - 11.5, z - 2.0]);
        for from_middle in [&shaft as &(dyn Fn([f64; 3]) -> f64 + Sync), &head] {
            let hollow = shape(&|at| (8.0..10.0).contains(&from_middle(at)));
            assert!(
                solid(&hollow, Length::Voxels(1.0), [1.0; 3]).unwrap() == shape(&|at| from_middle(at) < 10.0)
            );
        }
        let plates = shape(&|[_, _, z]| z == 5.0 || z == 15.0);
        assert!(solid(&plates, Length::Voxels(3.0), [1.0; 3]).unwrap() == plates);
    }

    #[test]
    fn a_large_ball_works_and_an_absurd_one_is_refused() {
        let ring = Mask::from_fn([9, 9, 1], |[x, y, _]| x.abs_diff(4).max(y.abs_diff(4)) == 3);
        assert_eq!(solid(&ring, Length::Voxels(57.0), [1.0; 3]).unwrap().count(), 49);
        for radius in [1e3, 1e9, 1e300].map(Length::Voxels) {
            assert_eq!(solid(&ring, radius, [1.0; 3]).unwrap_err().kind(), ErrorKind::TooLarge);
            assert_eq!(solid_memory(&ring, radius, [1.0; 3]), 0);
        }
    }
}
