//! True distances to the smooth surface, by closest points.
//!
//! Each voxel finds its nearest vertex exactly, and then its closest point on the paraboloid there.
//! The search halves the image again and again, and each half keeps only the vertices that could be
//! nearest to one of its voxels.

use std::sync::Mutex;

use fearless_simd::{Level, Simd, prelude::*};
use nalgebra::{Matrix3, Vector3};

use crate::mesh::{Patch, Patches};
use crate::parallel::lock;
use crate::simd::columns::Columns;
use crate::simd::dispatch;
use crate::simd::eights::{Vectors, Wide};
use crate::simd::lanes::{LANES, dot, splat};
use crate::volume::{DenseField, Grid, Mask, Region};

/// The side of the boxes in which every voxel is compared with every remaining vertex.
const LEAF: usize = 4;
/// The side of the boxes that one thread finishes by itself.
const TASK: usize = 32;
/// The least |φ|, in voxels.
const SMALLEST: f32 = 1e-4;

/// Vertices that may be nearest to a voxel of some box: a position, and the bits of its patch's number.
type Candidates = Columns<4>;

/// One thread's distances, and its room for the candidates of a leaf.
type Task = (DenseField, Vec<[[f32; LANES]; 5]>);

/// Copies to `kept` the candidates that beat `best` somewhere in the box `centre` ± the columns of `half`.
#[inline(always)]
fn filter<S: Simd>(
    simd: S,
    candidates: &Candidates,
    best: Vector3<f32>,
    centre: Vector3<f32>,
    half: Matrix3<f32>,
    kept: &mut Candidates,
) {
    let away = splat(simd, best - centre);
    let sides = [splat(simd, half.column(0)), splat(simd, half.column(1)), splat(simd, half.column(2))];
    for start in (0..candidates.len()).step_by(LANES) {
        // The difference of the two squared distances is linear, so it is least at a corner.
        let step = candidates.offsets(simd, start, best);
        let gain = dot(step, sides[0]).abs() + dot(step, sides[1]).abs() + dot(step, sides[2]).abs();
        kept.append(simd, candidates, start, dot(step, step).mul_add(0.5, dot(step, away)).simd_le(gain));
    }
    kept.close();
}

/// Splits a box across each axis that is at least half as long as its longest, at multiples of a
/// power of two.
fn halves(part: Region) -> impl Iterator<Item = Region> {
    part.cubes(part.dims().into_iter().max().unwrap_or(1).next_power_of_two() / 2)
}

struct Search<'a> {
    mask: &'a Mask,
    patches: &'a [Patch],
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

    /// Sets `kept` to the candidates for `part`: none if all of it lies past the limit.
    #[inline(always)]
    fn narrow<S: Simd>(&self, simd: S, part: Region, candidates: &Candidates, kept: &mut Candidates) {
        let reach = Vector3::from(part.dims().map(|n| (n - 1) as f64 / 2.0));
        let centre = self.position(std::array::from_fn(|a| part.start[a] as f64 + reach[a]));
        let half = (self.axes * Matrix3::from_diagonal(&reach)).cast::<f32>();
        kept.clear();
        if let Some(best) = candidates.nearest(simd, centre).map(|row| candidates.position(row))
            && (best - centre).norm() <= self.limit + self.diagonal + half.abs().column_sum().norm()
        {
            filter(simd, candidates, best, centre, half, kept);
        }
    }

    /// Splits the work among threads.
    fn share(&self, part: Region, candidates: &Candidates) {
        let mut kept = Candidates::default();
        dispatch!(Level::new(), simd => self.narrow(simd, part, candidates, &mut kept));
        if part.dims().iter().any(|&n| n > TASK) {
            let kept = &kept;
            return rayon::scope(|scope| {
                halves(part).for_each(|half| scope.spawn(move |_| self.share(half, kept)))
            });
        }
        let mut task = (DenseField { region: part, values: vec![self.limit; part.voxels()] }, Vec::new());
        let mut levels: [Candidates; (TASK / LEAF).ilog2() as usize] = Default::default();
        dispatch!(Level::new(), simd => self.descend(simd, part, &kept, &mut levels, &mut task));
        self.store(&task.0);
    }

    fn descend<S: Simd>(
        &self,
        simd: S,
        part: Region,
        candidates: &Candidates,
        levels: &mut [Candidates],
        out: &mut Task,
    ) {
        simd.vectorize(
            #[inline(always)]
            || match levels.split_first_mut() {
                _ if candidates.len() == 0 => {}
                Some((kept, deeper)) if part.dims().iter().any(|&n| n > LEAF) => {
                    for half in halves(part) {
                        self.narrow(simd, half, candidates, kept);
                        self.descend(simd, half, kept, deeper, out);
                    }
                }
                _ => self.leaf(simd, part, candidates, out),
            },
        );
    }

    #[inline(always)]
    fn leaf<S: Simd>(&self, simd: S, part: Region, candidates: &Candidates, (out, planes): &mut Task) {
        let (corner, axes) = (self.position(part.start.map(|i| i as f64)), self.axes.cast::<f32>());
        let [nx, ny, nz] = part.dims();
        // A vector holds two rows, and two vectors a slice.
        let (x, y) = (Wide::from_fn(simd, |i| (i % LEAF) as f32), Wide::from_fn(simd, |i| (i / LEAF) as f32));
        let reference = candidates.position(0);
        // Half the squared distance less that to the first candidate: linear, and precise far away.
        planes.clear();
        for start in (0..candidates.len()).step_by(LANES) {
            let step = candidates.offsets(simd, start, reference);
            let along = |a: usize| -axes.column(a);
            let at_corner = dot(step, step).mul_add(0.5, dot(step, splat(simd, reference - corner)));
            planes.push([
                dot(step, splat(simd, along(0))).to_array(),
                dot(step, splat(simd, along(1))).to_array(),
                dot(step, splat(simd, along(2))).to_array(),
                at_corner.to_array(),
                candidates.lanes(simd, start, 3).to_array(),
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
                let distances = Patch::distances(simd, self.patches, indices, points).to_array();
                for (y, row) in (top..ny).zip(distances.as_chunks::<LEAF>().0) {
                    let offset = out.offset([part.start[0], part.start[1] + y, part.start[2] + z]);
                    match &mut out.values[offset..offset + nx] {
                        whole @ [_, _, _, _] => whole.copy_from_slice(row),
                        some => some.copy_from_slice(&row[..nx]),
                    }
                }
            }
        }
    }

    /// Gives a task's distances their signs, and copies them to the output.
    fn store(&self, values: &DenseField) {
        let (part, [nx, ny, _]) = (values.region, self.region.dims());
        let [x, y, z] = std::array::from_fn(|a| part.start[a] - self.region.start[a]);
        let mut slab = lock(&self.slabs[z / TASK]);
        let [width, height, _] = part.dims();
        for (i, row) in values.values.chunks_exact(width).enumerate() {
            let (j, k) = (i % height, i / height);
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
    let row = |(i, patch): (usize, &Patch)| {
        [patch.position().x, patch.position().y, patch.position().z, f32::from_bits(i as u32)]
    };
    let all = Candidates::new(patches.all.iter().enumerate().map(row));

    let span = |steps: [usize; 3]| (grid.axes().abs() * Vector3::from(steps.map(|n| n as f64))).norm();
    let (mut values, [nx, ny, _]) = (vec![0.0; region.voxels()], region.dims());
    let search = Search {
        mask,
        patches: &patches.all,
        axes: grid.axes(),
        origin: patches.first_voxel(grid),
        limit: band.unwrap_or(f64::INFINITY).min(span(grid.dims())) as f32,
        diagonal: span([1; 3]) as f32,
        smallest: SMALLEST * grid.voxel_size() as f32,
        region,
        slabs: values.chunks_mut(nx * ny * TASK).map(Mutex::new).collect(),
    };
    search.share(region, &all);
    drop(search);
    DenseField { region, values }
}
