//! True distances to the smooth surface, by closest points.
//!
//! Each voxel finds its nearest vertex exactly, and then its closest point on the paraboloid there.
//! A small box takes from a tree the vertices that could be nearest to one of its voxels, and each of
//! its eighths keeps those that could be for its own.

use std::sync::Mutex;

use fearless_simd::{Level, Simd, prelude::*};
use nalgebra::{Matrix3, Vector3};
use rayon::prelude::*;

use crate::geometry::{Contest, Nearby, Points};
use crate::mesh::{Patch, Patches};
use crate::parallel::lock;
use crate::simd::columns::offsets;
use crate::simd::dispatch;
use crate::simd::eights::{Vectors, Wide};
use crate::simd::lanes::{LANES, dot, splat};
use crate::volume::{DenseField, Grid, Mask, Region};

/// The side of the boxes in which every voxel is compared with every remaining vertex.
const LEAF: usize = 4;
/// The side of the boxes that one thread finishes by itself.
const TASK: usize = 32;
/// A task that is clear of the surface may have few candidates. Up to this many are quicker to search than the tree.
const FEW: usize = 4096;
/// The least |φ|, in voxels.
const SMALLEST: f32 = 1e-4;

/// One thread's room.
#[derive(Default)]
struct Work {
    /// The vertices that may be nearest in a task, in a box of two leaves a side, and in a leaf.
    candidates: [Nearby; 3],
    planes: Vec<[[f32; LANES]; 5]>,
    /// A task's distances, with strides of [`TASK`].
    values: Vec<f32>,
}

struct Search<'a> {
    mask: &'a Mask,
    patches: &'a Patches,
    axes: Matrix3<f64>,
    /// The position of voxel (0, 0, 0), in the patches' coordinates.
    origin: Vector3<f64>,
    /// Distances are clamped to this, in mm.
    limit: f32,
    /// A voxel's longest diagonal bounds how much nearer the surface is than its nearest vertex.
    diagonal: f32,
    smallest: f32,
    region: Region,
    /// The output, in slabs of one task's height.
    slabs: Vec<Mutex<&'a mut [f32]>>,
}

impl Search<'_> {
    #[inline(always)]
    fn position(&self, index: [f64; 3]) -> Vector3<f32> {
        (self.axes * Vector3::from(index) + self.origin).cast()
    }

    /// A box's centre, and the ways from there to its faces.
    #[inline(always)]
    fn span(&self, part: Region) -> (Vector3<f32>, Matrix3<f32>) {
        let reach = Vector3::from(part.dims().map(|n| (n - 1) as f64 / 2.0));
        let centre = self.position(std::array::from_fn(|a| part.start[a] as f64 + reach[a]));
        (centre, (self.axes * Matrix3::from_diagonal(&reach)).cast())
    }

    /// For a box whose centre has `found` its nearest vertex. None if all of it lies past the limit.
    #[inline(always)]
    fn contest(
        &self,
        (centre, half): (Vector3<f32>, Matrix3<f32>),
        found: Option<(Vector3<f32>, usize)>,
    ) -> Option<Contest> {
        let (best, _) = found?;
        let matters = (best - centre).norm() <= self.limit + self.diagonal + half.abs().column_sum().norm();
        matters.then_some(Contest { best, centre, half })
    }

    #[inline(always)]
    fn task<S: Simd>(
        &self,
        simd: S,
        task: Region,
        Work { candidates: [all, wide, narrow], planes, values }: &mut Work,
    ) {
        values.clear();
        values.resize(TASK.pow(3), self.limit);
        let (tree, span) = (&self.patches.tree, self.span(task));
        let Some(contest) = self.contest(span, tree.nearest(simd, span.0)) else { return };
        let is_clear = (contest.best - contest.centre).norm() > contest.half.norm();
        if is_clear {
            tree.rivals(simd, contest, all);
        }
        let listed = (is_clear && all.points.len() <= FEW).then_some(&*all);
        for part in task.cubes(2 * LEAF) {
            let span = self.span(part);
            let found = match listed {
                Some(all) => all.nearest(simd, span.0),
                None => tree.nearest(simd, span.0),
            };
            let Some(contest) = self.contest(span, found) else { continue };
            match listed {
                Some(all) => wide.rivals(simd, all, contest),
                None => tree.rivals(simd, contest, wide),
            }
            for part in part.cubes(LEAF) {
                let span = self.span(part);
                let Some(contest) = self.contest(span, wide.nearest(simd, span.0)) else { continue };
                narrow.rivals(simd, wide, contest);
                let [x, y, z] = std::array::from_fn(|a| part.start[a] - task.start[a]);
                self.leaf(simd, part, &narrow.points, planes, &mut values[(z * TASK + y) * TASK + x..]);
            }
        }
    }

    /// `out` starts at its first voxel.
    #[inline(always)]
    fn leaf<S: Simd>(
        &self,
        simd: S,
        part: Region,
        candidates: &Points,
        planes: &mut Vec<[[f32; LANES]; 5]>,
        out: &mut [f32],
    ) {
        let (corner, axes) = (self.position(part.start.map(|i| i as f64)), self.axes.cast::<f32>());
        let [_, ny, nz] = part.dims();
        // A vector holds two rows, and two vectors a slice.
        let (x, y) = (Wide::from_fn(simd, |i| (i % LEAF) as f32), Wide::from_fn(simd, |i| (i / LEAF) as f32));
        let reference = candidates.position(0);
        // Half the squared distance less that to the first candidate: linear, and precise far away.
        planes.clear();
        for group in candidates.all() {
            let rows = candidates.groups().get(simd, group);
            let step = offsets(&rows, reference);
            let along = |a: usize| -axes.column(a);
            let at_corner = dot(step, step).mul_add(0.5, dot(step, splat(simd, reference - corner)));
            planes.push([
                dot(step, splat(simd, along(0))).to_array(),
                dot(step, splat(simd, along(1))).to_array(),
                dot(step, splat(simd, along(2))).to_array(),
                at_corner.to_array(),
                rows[3].to_array(),
            ]);
        }
        for top in (0..ny).step_by(2) {
            let y = y + top as f32;
            let (mut least, mut nearest) =
                ([Wide::splat(simd, f32::INFINITY); LEAF], [Wide::splat(simd, 0.0); LEAF]);
            for (start, [along_x, along_y, along_z, at_corner, numbers]) in (0..).step_by(LANES).zip(&*planes)
            {
                for i in 0..LANES.min(candidates.len() - start) {
                    let mut excess = x.mul_add(along_x[i], y.mul_add(along_y[i], at_corner[i]));
                    for z in 0..LEAF {
                        nearest[z] =
                            excess.simd_lt(least[z]).select(Wide::splat(simd, numbers[i]), nearest[z]);
                        least[z] = least[z].min(excess);
                        excess += along_z[i];
                    }
                }
            }
            let column = |a: usize| Vector3::from(axes.column(a));
            let rows = Vectors::splat(simd, corner)
                .plus(Vectors::splat(simd, column(0)), x)
                .plus(Vectors::splat(simd, column(1)), y);
            for (z, nearest) in nearest.iter().enumerate().take(nz) {
                let (points, indices) =
                    (rows + Vectors::splat(simd, column(2) * z as f32), nearest.to_array().map(f32::to_bits));
                let distances = Patch::distances(simd, &self.patches.all, indices, points).to_array();
                for (y, row) in (top..).zip(distances.as_chunks::<LEAF>().0) {
                    out[(z * TASK + y) * TASK..][..LEAF].copy_from_slice(row);
                }
            }
        }
    }

    /// Gives a task's distances their signs, and copies them to the output.
    #[inline(always)]
    fn store(&self, part: Region, values: &[f32]) {
        let [nx, ny, _] = self.region.dims();
        let [x, y, z] = std::array::from_fn(|a| part.start[a] - self.region.start[a]);
        let mut slab = lock(&self.slabs[z / TASK]);
        let [width, height, depth] = part.dims();
        for (j, k) in (0..depth).flat_map(|k| (0..height).map(move |j| (j, k))) {
            let row = &values[(k * TASK + j) * TASK..][..width];
            let bits =
                self.mask.window([part.start[0], part.start[1] + j, part.start[2] + k].map(|i| i as isize))
                    as u32;
            let out = &mut slab[(k * ny + y + j) * nx + x..][..width];
            for (bit, (out, distance)) in out.iter_mut().zip(row).enumerate() {
                let distance = distance.max(self.smallest).min(self.limit);
                *out = if bits >> bit & 1 == 1 { -distance } else { distance };
            }
        }
    }
}

/// The signed distance in mm from each voxel of `region` to the smooth surface that `patches` sample,
/// clamped to `band`. Caps are no surface. With no surface at all, the magnitude is the image's size.
pub(crate) fn signed_distances(
    mask: &Mask,
    patches: &Patches,
    grid: &Grid,
    region: Region,
    band: Option<f64>,
) -> DenseField {
    let span = |steps: [usize; 3]| (grid.axes().abs() * Vector3::from(steps.map(|n| n as f64))).norm();
    let (mut values, [nx, ny, _]) = (vec![0.0; region.voxels()], region.dims());
    let search = Search {
        mask,
        patches,
        axes: grid.axes(),
        origin: patches.first_voxel(grid),
        limit: band.unwrap_or(f64::INFINITY).min(span(grid.dims())) as f32,
        diagonal: span([1; 3]) as f32,
        smallest: SMALLEST * grid.voxel_size() as f32,
        region,
        slabs: values.chunks_mut(nx * ny * TASK).map(Mutex::new).collect(),
    };
    let tasks = Vec::from_iter(region.cubes(TASK));
    tasks.into_par_iter().with_max_len(8).for_each_init(Work::default, |work, task| {
        dispatch!(Level::new(), simd => {
            search.task(simd, task, work);
            search.store(task, &work.values);
        });
    });
    drop(search);
    DenseField { region, values }
}
