//! Evenly spread points in the cubes of a lattice. It is far quicker to build than a tree, and as quick to ask about
//! places near the points.

use std::ops::Range;

use fearless_simd::{Simd, prelude::*, u32x8};
use nalgebra::Vector3;
use rustc_hash::FxHashMap;

use crate::simd::columns::NOWHERE;
use crate::simd::eights::{EIGHT, Vectors, Wide};

type Cube = [i32; 3];

/// Eight points of one cube. Spare lanes lie nowhere.
#[derive(Clone, Copy)]
#[repr(align(32))]
struct Group {
    places: [[f32; EIGHT]; 3],
    numbers: [u32; EIGHT],
}

pub struct Buckets {
    per_length: f32,
    /// The place among `spans` of each cube that has points, by its [`key`].
    cubes: FxHashMap<u64, u32>,
    /// Of `groups`.
    spans: Vec<Range<usize>>,
    groups: Vec<Group>,
}

#[inline(always)]
fn cube(place: Vector3<f32>, per_length: f32) -> Cube {
    // The conversion rounds towards zero, which only widens the cubes there.
    let index = |x: f32| (x * per_length) as i32;
    [index(place.x), index(place.y), index(place.z)]
}

/// Cubes that get the same key only take longer.
#[inline(always)]
fn key([x, y, z]: Cube) -> u64 {
    (i64::from(x) ^ i64::from(y) << 21 ^ i64::from(z) << 42) as u64
}

impl Buckets {
    /// Of `points`, each with its number. A cube of that `side` should hold about twenty.
    pub fn new(points: impl Iterator<Item = (Vector3<f32>, u32)> + Clone, side: f32) -> Self {
        let (per_length, mut cubes, mut counts) = (side.recip(), FxHashMap::default(), Vec::<usize>::new());
        let owners = Vec::from_iter(points.clone().map(|(point, _)| {
            let owner = *cubes.entry(key(cube(point, per_length))).or_insert_with(|| {
                counts.push(0);
                counts.len() as u32 - 1
            });
            counts[owner as usize] += 1;
            owner
        }));
        let mut end = 0;
        let spans = Vec::from_iter(counts.iter().map(|count| {
            end += count.div_ceil(EIGHT);
            end - count.div_ceil(EIGHT)..end
        }));
        let mut groups = vec![Group { places: [[NOWHERE; _]; _], numbers: [0; _] }; end];
        let mut next = Vec::from_iter(spans.iter().map(|span| EIGHT * span.start));
        for ((point, number), owner) in points.zip(owners) {
            let next = &mut next[owner as usize];
            let (Group { places: [x, y, z], numbers }, lane) = (&mut groups[*next / EIGHT], *next % EIGHT);
            (x[lane], y[lane], z[lane], numbers[lane]) = (point.x, point.y, point.z, number);
            *next += 1;
        }
        Self { per_length, cubes, spans, groups }
    }

    pub fn is_empty(&self) -> bool {
        self.groups.is_empty()
    }

    #[inline(always)]
    fn within(&self, cube: Cube) -> &[Group] {
        self.cubes.get(&key(cube)).map_or(&[], |&place| &self.groups[self.spans[place as usize].clone()])
    }

    /// The number of the point that is nearest to `place`. There must be one.
    #[inline(always)]
    pub fn nearest<S: Simd>(&self, simd: S, place: Vector3<f32>) -> u32 {
        let (at, own) = (Vectors::splat(simd, place), cube(place, self.per_length));
        let mut best = Best { squares: Wide::splat(simd, f32::INFINITY), numbers: u32x8::splat(simd, 0) };
        best.try_all(at, self.within(own));
        let (mut searched, mut guess, mut is_last) = ([own; 2], 0.125 / self.per_length, false);
        // The search widens until it meets a point, and then takes in all that could be nearer.
        while !is_last {
            let least = best.squares.reduce_min();
            (guess, is_last) = (2.0 * guess, least.is_finite());
            let reach = Vector3::repeat(if is_last { least.sqrt() } else { guess });
            let wanted @ [low, high] =
                [cube(place - reach, self.per_length), cube(place + reach, self.per_length)];
            let was_searched =
                |cube: Cube| (0..3).all(|a| (searched[0][a]..=searched[1][a]).contains(&cube[a]));
            if was_searched(low) && was_searched(high) {
                continue;
            }
            if (0..3).map(|a| high[a].abs_diff(low[a]) as f32 + 1.0).product::<f32>()
                > self.spans.len() as f32
            {
                best.try_all(at, &self.groups);
                break;
            }
            for z in low[2]..=high[2] {
                for y in low[1]..=high[1] {
                    for x in (low[0]..=high[0]).filter(|&x| !was_searched([x, y, z])) {
                        best.try_all(at, self.within([x, y, z]));
                    }
                }
            }
            searched = wanted;
        }
        let lane = best.squares.simd_eq(best.squares.reduce_min()).to_bitmask().trailing_zeros();
        best.numbers[lane as usize % EIGHT]
    }
}

/// The nearest point so far in each lane.
struct Best<S: Simd> {
    squares: Wide<S>,
    numbers: u32x8<S>,
}

impl<S: Simd> Best<S> {
    #[inline(always)]
    fn try_all(&mut self, at: Vectors<S>, groups: &[Group]) {
        let simd = self.squares.simd;
        for group in groups {
            let step = Vectors::from_arrays(simd, &group.places) - at;
            let (squares, numbers) = (step.dot(step), u32x8::load_array_ref(simd, &group.numbers));
            self.numbers = squares.simd_lt(self.squares).select(numbers, self.numbers);
            self.squares = self.squares.min(squares);
        }
    }
}

#[cfg(test)]
mod tests {
    use fearless_simd::Level;

    use super::*;
    use crate::simd::dispatch;

    #[test]
    fn the_nearest_is_that_of_all_points_from_near_and_far() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut random = |size: f32| Vector3::from_fn(|_, _| size * (2.0 * rng.f32() - 1.0));
        for (count, side) in [(1, 4.0), (9, 0.5), (300, 1.0), (9000, 4.0), (9000, 1.0)] {
            let points = Vec::from_iter((0..count).map(|_| random(1.0).normalize() * 20.0 + random(1.0)));
            let buckets = Buckets::new(points.iter().copied().zip(7..), side);
            for (i, size) in [0.3, 1.0, 3.0, 25.0, 2000.0].repeat(30).into_iter().enumerate() {
                let place = points[i % count] + random(size);
                let least = points.iter().map(|point| (point - place).norm()).fold(f32::MAX, f32::min);
                let found = dispatch!(Level::new(), simd => buckets.nearest(simd, place));
                assert!((points[found as usize - 7] - place).norm() <= least * (1.0 + 1e-6), "{place}");
            }
        }
    }
}
