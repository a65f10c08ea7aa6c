//! Gives each voxel the diameter of the largest ball that holds it.
//!
//! The image is halved again and again. Each half keeps the balls that reach into it, largest first,
//! up to the first that holds all of it. So a ball costs time where it shows, not by its volume.

use std::cell::Cell;
use std::sync::Mutex;

use fearless_simd::{Level, Simd, f32x16, mask32x16, prelude::*, u32x16};
use nalgebra::{Matrix3, Vector3};
use rayon::prelude::*;

use super::balls::Ball;
use crate::parallel::lock;
use crate::simd::bits::set_bits;
use crate::simd::columns::{Columns, squares};
use crate::simd::dispatch;
use crate::simd::lanes::LANES;
use crate::volume::{DenseField, Grid, Region};

/// The side of the boxes whose voxels are tested against each ball.
const LEAF: usize = 4;
/// The side of the boxes that one thread finishes by itself.
const TASK: usize = 32;

/// A centre, then these two.
type Balls = Columns<5>;
const REACH: usize = 3;
/// The bits of [`rank`].
const RANK: usize = 4;
const NOT_MARGINAL: u32 = 1 << 31;

/// Greater for the ball that counts. Numbers that are not negative are ordered as their bits are.
fn rank(ball: &Ball) -> u32 {
    (2.0 * ball.radius).to_bits() | if ball.marginal { 0 } else { NOT_MARGINAL }
}

/// Says which of the 64 voxels along x from a voxel are to be painted.
pub type Wanted<'a> = &'a (dyn Fn([usize; 3]) -> u64 + Sync);

struct Painter<'a> {
    axes: Matrix3<f32>,
    wanted: Wanted<'a>,
    region: Region,
    /// The output, in slabs of one task's height.
    slabs: Vec<Mutex<&'a mut [f32]>>,
    /// For each slice of a leaf, the squared ways from the leaf's first voxel.
    squares: [[f32; LANES]; LEAF],
    /// Lists that are done with. Growing a new one would take as long as filling it.
    spare: Mutex<Vec<Balls>>,
}

/// The voxels of one task.
struct Canvas {
    start: [usize; 3],
    /// The wanted voxels of each row.
    rows: [[u32; TASK]; TASK],
    values: Vec<f32>,
}

impl Canvas {
    /// The first voxel of `part`, counted from the canvas's.
    #[inline(always)]
    fn place(&self, part: Region) -> [usize; 3] {
        std::array::from_fn(|a| part.start[a] - self.start[a])
    }

    #[inline(always)]
    fn wants_any(&self, part: Region) -> bool {
        let ([x, y, z], [nx, ny, nz]) = (self.place(part), part.dims());
        let has_any = |plane: &[u32; TASK]| {
            plane[y..y + ny].iter().fold(0, |any, row| any | row) >> x << (TASK - nx) != 0
        };
        self.rows[z..z + nz].iter().any(has_any)
    }
}

impl Painter<'_> {
    #[inline(always)]
    fn position(&self, voxel: [usize; 3]) -> Vector3<f32> {
        self.axes * Vector3::from(voxel.map(|i| i as f32))
    }

    /// Sets `kept` to the balls that may show in `part`.
    #[inline(always)]
    fn narrow<S: Simd>(&self, simd: S, part: Region, balls: &Balls, kept: &mut Balls) {
        let half = Vector3::from(part.dims().map(|n| (n - 1) as f32 / 2.0));
        let centre = self.position(part.start) + self.axes * half;
        let diagonal =
            |x: f32, y: f32| (self.axes * Vector3::new(x * half.x, y * half.y, half.z)).norm_squared();
        let around = diagonal(1.0, 1.0)
            .max(diagonal(1.0, -1.0))
            .max(diagonal(-1.0, 1.0))
            .max(diagonal(-1.0, -1.0))
            .sqrt();
        let covered = Cell::new(false);
        kept.select(
            simd,
            balls,
            balls.all().take_while(|_| !covered.get()),
            #[inline(always)]
            |rows| {
                let (squares, outer, inner) =
                    (squares(&rows, centre), rows[REACH] + around, rows[REACH] - around);
                covered.set(squares.simd_le(inner * inner.abs()).any_true());
                squares.simd_le(outer * outer)
            },
        );
    }

    /// Splits the work on a cube of `side` voxels among threads.
    fn share(&self, part: Region, side: usize, balls: &Balls) {
        let mut kept = self.list();
        dispatch!(Level::new(), simd => self.narrow(simd, part, balls, &mut kept));
        match kept.len() {
            0 => {}
            _ if side <= TASK => self.task(part, &kept),
            _ => Vec::from_iter(part.cubes(side / 2))
                .into_par_iter()
                .for_each(|half| self.share(half, side / 2, &kept)),
        }
        lock(&self.spare).push(kept);
    }

    fn list(&self) -> Balls {
        lock(&self.spare).pop().unwrap_or_default()
    }

    fn task(&self, part: Region, balls: &Balls) {
        let [nx, ny, nz] = part.dims();
        let mut canvas =
            Canvas { start: part.start, rows: [[0; TASK]; TASK], values: vec![0.0; TASK.pow(3)] };
        let rows = || (0..nz).flat_map(|z| (0..ny).map(move |y| (y, z)));
        for (y, z) in rows() {
            canvas.rows[z][y] = (self.wanted)([part.start[0], part.start[1] + y, part.start[2] + z]) as u32;
        }
        let mut levels = [(); (TASK / LEAF).ilog2() as usize].map(|()| self.list());
        dispatch!(Level::new(), simd => self.descend(simd, part, balls, &mut levels, &mut canvas));
        lock(&self.spare).extend(levels.into_iter().rev());

        let [left, top, front] = [0, 1, 2].map(|a| part.start[a] - self.region.start[a]);
        let [width, height, _] = self.region.dims();
        let mut slab = lock(&self.slabs[front / TASK]);
        for (y, z) in rows().filter(|&(y, z)| canvas.rows[z][y] != 0) {
            let out = &mut slab[(z * height + top + y) * width + left..][..nx];
            let (values, wanted) = (&canvas.values[(z * TASK + y) * TASK..][..nx], canvas.rows[z][y]);
            if wanted.trailing_ones() as usize >= nx {
                out.copy_from_slice(values);
                continue;
            }
            set_bits((wanted & u32::MAX >> (TASK - nx)).into()).for_each(|x| out[x] = values[x]);
        }
    }

    fn descend<S: Simd>(
        &self,
        simd: S,
        part: Region,
        balls: &Balls,
        levels: &mut [Balls],
        canvas: &mut Canvas,
    ) {
        simd.vectorize(
            #[inline(always)]
            || match levels.split_first_mut() {
                Some((kept, deeper)) => {
                    for half in part.cubes(LEAF << deeper.len()) {
                        if canvas.wants_any(half) {
                            self.narrow(simd, half, balls, kept);
                            self.descend(simd, half, kept, deeper, canvas);
                        }
                    }
                }
                None => self.leaf(simd, part, balls, canvas),
            },
        );
    }

    #[inline(always)]
    fn leaf<S: Simd>(&self, simd: S, part: Region, balls: &Balls, canvas: &mut Canvas) {
        let ([left, top, front], corner) = (canvas.place(part), self.position(part.start));
        let [x, y] =
            [f32x16::from_fn(simd, |i| (i % LEAF) as f32), f32x16::from_fn(simd, |i| (i / LEAF) as f32)];
        // The rank of each voxel's ball; 0 while it is bare.
        let zero = u32x16::splat(simd, 0);
        let mut found = [zero; LEAF];
        for (found, plane) in found.iter_mut().zip(&canvas.rows[front..][..LEAF]) {
            let wanted = (0..LEAF).fold(0, |bits, y| bits | (plane[top + y] >> left & 15) << (LEAF * y));
            *found = mask32x16::from_bitmask(simd, wanted.into()).select(zero, u32x16::splat(simd, 1));
        }
        for i in 0..balls.len() {
            // |corner + offset − centre|² ≤ reach², with the terms that are linear in the offset apart.
            let from = corner - balls.position(i);
            let slope = self.axes.tr_mul(&from) * 2.0;
            let mut excess = x * slope.x + y * slope.y + (from.norm_squared() - balls.get(i, REACH).powi(2));
            let (rank, mut least) =
                (u32x16::splat(simd, balls.get(i, RANK).to_bits()), u32x16::splat(simd, 1));
            for (squares, found) in self.squares.iter().zip(&mut found) {
                let held = (excess + f32x16::load_array_ref(simd, squares)).simd_le(0.0);
                *found = found.max(held.select(rank, zero));
                (least, excess) = (least.min(*found), excess + slope.z);
            }
            if !least.simd_eq(zero).any_true() {
                break;
            }
        }
        let values = &mut canvas.values[(front * TASK + top) * TASK + left..];
        for (z, &found) in found.iter().enumerate() {
            let diameters = (found & !NOT_MARGINAL).bitcast::<f32x16<S>>().to_array();
            for (y, row) in diameters.as_chunks::<LEAF>().0.iter().enumerate() {
                values[(z * TASK + y) * TASK..][..LEAF].copy_from_slice(row);
            }
        }
    }
}

/// Paints the `wanted` voxels of `field`, which are 0. Those that no ball holds stay 0.
pub fn paint(balls: Vec<Ball>, grid: &Grid, wanted: Wanted, field: &mut DenseField) {
    let key = |(i, ball): (usize, &Ball)| u64::from(!rank(ball)) << 32 | i as u64;
    let mut order: Vec<_> = balls.par_iter().enumerate().map(key).collect();
    order.par_sort_unstable();
    let row = |ball @ Ball { centre, reach, .. }| {
        [centre.x, centre.y, centre.z, reach, f32::from_bits(rank(&ball))]
    };
    let sorted = Balls::new(order.len(), |i| row(balls[order[i] as u32 as usize]));
    drop((balls, order));
    let (region, [nx, ny, nz]) = (field.region, field.region.dims());
    let slabs = field.values.chunks_mut(nx * ny * TASK).map(Mutex::new).collect();
    let side = nx.max(ny).max(nz).max(TASK).next_power_of_two();
    let axes: Matrix3<f32> = grid.axes().cast();
    let square =
        |i: usize, z: usize| (axes * Vector3::new(i % LEAF, i / LEAF, z).cast::<f32>()).norm_squared();
    let squares = std::array::from_fn(|z| std::array::from_fn(|i| square(i, z)));
    Painter { axes, wanted, region, slabs, squares, spare: Mutex::default() }.share(region, side, &sorted);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Space;
    use crate::testing::masks::{noise, voxels};

    #[test]
    fn equals_trying_every_ball_at_every_voxel() {
        let (dims, mut rng) = ([71, 38, 35], fastrand::Rng::with_seed(1));
        let sheared = [[0.7, 0.3, 0.0, 0.0], [0.0, -1.0, 0.2, 0.0], [0.1, 0.0, 1.6, 0.0]];
        let (grid, wanted) = (Grid::new(dims, sheared, Space::Ras).unwrap(), noise(dims, 0.7, 2));
        let position = |voxel: [usize; 3]| grid.axes().cast::<f32>() * Vector3::from(voxel.map(|i| i as f32));
        let ball = |_| {
            let radius = 0.5 + 20.0 * rng.f32().powi(8);
            Ball {
                centre: position(dims.map(|n| rng.usize(..n))),
                radius,
                reach: radius + 0.1,
                marginal: rng.bool(),
            }
        };
        let balls: Vec<_> = (0..150).map(ball).collect();
        let region = Region { start: [2, 1, 0], end: dims };
        let mut field = DenseField { region, values: vec![0.0; region.voxels()] };
        paint(balls.clone(), &grid, &|first| wanted.window(first.map(|i| i as isize)), &mut field);
        for voxel in voxels(region) {
            // Rounding may put a voxel that is on a ball's surface to either side.
            let expected = [-1e-3, 1e-3].map(|slack| {
                let holds = |ball: &&Ball| {
                    wanted.get(voxel) && (ball.centre - position(voxel)).norm() <= ball.reach + slack
                };
                let best =
                    balls.iter().filter(holds).max_by_key(|ball| (!ball.marginal, ball.radius.to_bits()));
                best.map_or(0.0, |ball| 2.0 * ball.radius)
            });
            assert!(expected.contains(&field.get(voxel)), "{voxel:?}");
        }
    }
}
