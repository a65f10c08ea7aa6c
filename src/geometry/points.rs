//! The points near a place. Sixteen are tested at once.

use fearless_simd::{Simd, f32x16, prelude::*};
use nalgebra::{Matrix3, Vector3};
use rayon::prelude::*;

use super::boxes::{Boxes, EMPTY, Frontier, around};
use super::hilbert::hilbert;
use crate::parallel::filled;
use crate::simd::columns::{Columns, offsets, squares};
use crate::simd::lanes::{LANES, Vectors, difference, dot, splat};

/// A position, and the bits of the point's number.
pub type Points = Columns<4>;

/// The levels of a tree whose points can all be numbered.
const TALLEST: usize = 7;
/// Room for the rounding of a distance or its square.
const SLACK: f32 = 1.0 + 1e-5;
/// Points in one task.
const RUN: usize = 1 << 13;

pub struct PointTree {
    /// Along Hilbert's curve, so that neighbours in the list are neighbours in space. A leaf has [`LANES`] of them.
    points: Points,
    boxes: Boxes<LANES>,
}

/// The points that a search found.
#[derive(Default)]
pub struct Nearby {
    pub points: Points,
    frontier: Frontier,
    groups: Vec<usize>,
}

/// Asks which points are nearer than the `best` one to some place in the box `centre` ± the columns of `half`.
#[derive(Clone, Copy)]
pub struct Contest {
    pub best: Vector3<f32>,
    pub centre: Vector3<f32>,
    pub half: Matrix3<f32>,
}

impl Contest {
    /// The difference of two squared distances is linear, so it is least at a corner. This is half of what it
    /// loses on the way there, for points at `step` from the best.
    #[inline(always)]
    fn gain<S: Simd>(&self, simd: S, step: Vectors<S>) -> f32x16<S> {
        let [a, b, c] = self.half.data.0;
        dot(step, splat(simd, a)).abs() + dot(step, splat(simd, b)).abs() + dot(step, splat(simd, c)).abs()
    }

    #[inline(always)]
    fn judge<S: Simd>(self, simd: S, from: &Points, groups: impl Iterator<Item = usize>, kept: &mut Points) {
        let away = splat(simd, self.best - self.centre);
        kept.select(
            simd,
            from,
            groups,
            #[inline(always)]
            |rows| {
                let step = offsets(&rows, self.best);
                dot(step, step).mul_add(0.5, dot(step, away)).simd_le(self.gain(simd, step))
            },
        );
    }
}

impl PointTree {
    pub fn new(count: usize, position: impl Fn(usize) -> Vector3<f32> + Sync) -> Self {
        let of_run = |first: usize| around((first..count.min(first + RUN)).map(|i| position(i).into()));
        let join =
            |a: [_; 2], b: [_; 2]| [around([a[0], b[0]].into_iter())[0], around([a[1], b[1]].into_iter())[1]];
        let runs = (0..count.div_ceil(RUN)).into_par_iter().map(|run| of_run(run * RUN));
        let [low, high] = runs.reduce_with(join).unwrap_or(EMPTY).map(Vector3::from);
        // A key has the point's number under its cell.
        let shift = count.next_power_of_two().ilog2().max(1);
        let bits = (u64::BITS - shift) / 3;
        let last = (1 << bits) - 1;
        let per_mm = last as f32 / (high - low).max().max(f32::MIN_POSITIVE);
        let cell = |i: usize| (position(i) - low).data.0[0].map(|mm| ((mm * per_mm) as u32).min(last));
        let mut order = filled(count, 0);
        order.par_chunks_mut(RUN).enumerate().for_each(|(run, keys)| {
            hilbert(keys, bits, |i| cell(run * RUN + i));
            keys.iter_mut().zip(run * RUN..).for_each(|(key, i)| *key = *key << shift | i as u64);
        });
        order.par_sort_unstable();
        let row = |i: u64| position(i as usize).push(f32::from_bits(i as u32)).into();
        let points = Points::new(count, |place| row(order[place] % (1 << shift)));
        let leaf =
            |i: usize| around((LANES * i..count.min(LANES * (i + 1))).map(|row| points.position(row).into()));
        Self { boxes: Boxes::new(count.div_ceil(LANES), leaf), points }
    }

    /// The position and the number of the point that is nearest to `place`.
    #[inline(always)]
    pub fn nearest<S: Simd>(&self, simd: S, place: Vector3<f32>) -> Option<(Vector3<f32>, usize)> {
        let (top, point, groups) = (self.boxes.height(), splat(simd, place), self.points.groups());
        // For each height down to the present one: a node, and how far those of its children are that are left.
        let mut path = [(0, self.boxes.squares(simd, top, 0, point)); TALLEST + 1];
        let (mut height, mut least, mut best) = (top, f32::INFINITY, None);
        while height <= top {
            let (node, left) = &mut path[height];
            let nearest = left.reduce_min();
            if nearest >= least || nearest.is_nan() {
                height += 1;
                continue;
            }
            let lane = left.simd_eq(nearest).to_bitmask().trailing_zeros() as usize;
            let (child, taken) =
                (LANES * *node + lane, f32x16::from_fn(simd, |i| i as f32).simd_eq(lane as f32));
            *left = taken.select(f32x16::splat(simd, f32::INFINITY), *left);
            if height > 1 {
                height -= 1;
                path[height] = (child, self.boxes.squares(simd, height, child, point));
                continue;
            }
            let squares = squares(&groups.get(simd, child), place);
            let nearest = squares.reduce_min();
            if nearest < least {
                least = nearest;
                best = Some(LANES * child + squares.simd_eq(nearest).to_bitmask().trailing_zeros() as usize);
            }
        }
        best.map(|row| numbered(&self.points, row))
    }

    /// Sets `nearby` to the points within `reach` of `centre`.
    #[inline(always)]
    pub fn gather<S: Simd>(&self, simd: S, centre: Vector3<f32>, reach: f32, nearby: &mut Nearby) {
        let leaves = self.boxes.within(simd, splat(simd, centre), reach, &mut nearby.frontier);
        within(simd, (centre, reach), &self.points, leaves.iter().copied(), &mut nearby.points);
    }

    /// Sets `nearby` to the points that pass a contest.
    #[inline(always)]
    pub fn rivals<S: Simd>(&self, simd: S, contest: Contest, nearby: &mut Nearby) {
        let Contest { best, centre, half } = contest;
        let (bar, spread) = (SLACK * (best - centre).norm_squared(), half.abs().column_sum());
        let leaves = self.boxes.descend(
            0,
            &mut nearby.frontier,
            #[inline(always)]
            |height, node| {
                let [low, high] = self.boxes.corners(height, node);
                let (mut middle, mut size) = (splat(simd, best), splat(simd, best));
                for a in 0..3 {
                    let ends =
                        [f32x16::load_array_ref(simd, &low[a]), f32x16::load_array_ref(simd, &high[a])];
                    (middle[a], size[a]) = ((ends[0] + ends[1]) * 0.5, ends[1] - ends[0]);
                }
                let gain = contest.gain(simd, difference(middle, splat(simd, best)));
                let most = gain.mul_add(2.0, dot(size, splat(simd, spread))).mul_add(SLACK, bar);
                self.boxes.squares(simd, height, node, splat(simd, centre)).simd_le(most).to_bitmask()
            },
        );
        contest.judge(simd, &self.points, leaves.iter().copied(), &mut nearby.points);
    }
}

#[inline(always)]
fn numbered(points: &Points, row: usize) -> (Vector3<f32>, usize) {
    (points.position(row), points.get(row, 3).to_bits() as usize)
}

/// The groups that have a point within `reach` of `centre`. That is far quicker to tell than to copy the points.
#[inline(always)]
fn near_groups<'a, S: Simd>(
    simd: S,
    (centre, reach): (Vector3<f32>, f32),
    points: &Points,
    room: &'a mut Vec<usize>,
) -> impl Iterator<Item = usize> + use<'a, S> {
    room.resize(room.len().max(points.all().len()), 0);
    let (groups, room, mut count) = (points.groups(), &mut room[..], 0);
    for group in points.all() {
        let (low, high) = squares(&groups.get(simd, group), centre).split();
        room[count] = group;
        count += usize::from(low.min(high).simd_le(reach * reach).any_true());
    }
    room[..count].iter().copied()
}

#[inline(always)]
fn within<S: Simd>(
    simd: S,
    (centre, reach): (Vector3<f32>, f32),
    from: &Points,
    groups: impl Iterator<Item = usize>,
    kept: &mut Points,
) {
    kept.select(
        simd,
        from,
        groups,
        #[inline(always)]
        |rows| squares(&rows, centre).simd_le(reach * reach),
    );
}

impl Nearby {
    pub fn is_empty(&self) -> bool {
        self.points.len() == 0
    }

    /// Becomes those of `wider` that are within `reach` of `centre`.
    #[inline(always)]
    pub fn narrow<S: Simd>(&mut self, simd: S, wider: &Self, centre: Vector3<f32>, reach: f32) {
        let groups = near_groups(simd, (centre, reach), &wider.points, &mut self.groups);
        within(simd, (centre, reach), &wider.points, groups, &mut self.points);
    }

    /// Becomes those of `wider` that pass a contest.
    #[inline(always)]
    pub fn rivals<S: Simd>(&mut self, simd: S, wider: &Self, contest: Contest) {
        let Contest { best, centre, half } = contest;
        let reach = SLACK * ((best - centre).norm() + 2.0 * half.abs().column_sum().norm());
        let groups = near_groups(simd, (centre, reach), &wider.points, &mut self.groups);
        contest.judge(simd, &wider.points, groups, &mut self.points);
    }

    /// As [`PointTree::nearest`].
    #[inline(always)]
    pub fn nearest<S: Simd>(&self, simd: S, place: Vector3<f32>) -> Option<(Vector3<f32>, usize)> {
        self.points.nearest(simd, place).map(|row| numbered(&self.points, row))
    }
}

#[cfg(test)]
mod tests {
    use fearless_simd::Level;

    use super::*;
    use crate::simd::dispatch;

    #[test]
    fn searches_find_what_trying_every_point_does() {
        let (mut rng, nearby) = (fastrand::Rng::with_seed(1), &mut Nearby::default());
        let mut random = |size: f32| Vector3::from_fn(|_, _| size * (2.0 * rng.f32() - 1.0));
        for count in [0, 1, 16, 17, 300, 9000] {
            let points = Vec::from_iter((0..count).map(|_| random(1.0).normalize() * 20.0 + random(1.0)));
            let tree = PointTree::new(count, |i| points[i]);
            let plainly = |place: Vector3<f32>| {
                (0..count).min_by(|&a, &b| (points[a] - place).norm().total_cmp(&(points[b] - place).norm()))
            };
            for size in [3.0, 25.0, 25.0, 25.0, 200.0].repeat(6) {
                let (centre, half) = (random(size), Matrix3::from_columns(&[(); 3].map(|()| random(3.0))));
                dispatch!(Level::new(), simd => {
                    let found = tree.nearest(simd, centre);
                    assert_eq!(found, plainly(centre).map(|i| (points[i], i)));
                    tree.gather(simd, centre, 9.0, nearby);
                    assert_eq!(nearby.points.len(), points.iter().filter(|&at| (at - centre).norm() <= 9.0).count());
                    if let Some((best, _)) = found {
                        tree.rivals(simd, Contest { best, centre, half }, nearby);
                        for place in [9.0, 9.0, 9.0, 1.0].map(|far| centre + half * random(far).map(|x| x.clamp(-1.0, 1.0))) {
                            assert_eq!(nearby.nearest(simd, place).map(|found| found.1), plainly(place));
                        }
                    }
                });
            }
        }
    }
}
