//! What lies past one face of the image: its last slice, carried on by the [`flow`] of the slices before.
//!
//! Lengths are in σ, the width of the blur that will read it. The figures are the RMS error of H in the
//! last slice of cylinders 4 to 16 voxels in radius.

use std::ops::Range;

use super::face::{Step, tangents};
use super::flow::{Plane, flow};
use crate::simd::bits::set_bits;
use crate::volume::{Mask, Region, Slice};

/// How far the slope is followed. At a slant of 30° the error is 8% at most, 10% with 2, and 17% with 1.5.
const DEPTH: f64 = 2.5;
/// The flow is taken from the slices this near the edge. More would gain a point on cylinders, and lose
/// ten on a cut ball, whose slope changes.
const BASELINE: f64 = 1.0;
/// The flow is found on cells this wide.
const CELL: f64 = 0.5;
/// The steepest slope that is followed: 56° from square. A limit of 3 does no better at 60°.
const STEEPEST: f64 = 1.5;

/// A box of voxels, which may reach past the image.
type Ranges = [Range<isize>; 3];
/// Reads what is known so far, as [`Mask::windows`] does.
type Windows<'a> = &'a dyn Fn([isize; 3], &mut [u64]);

/// Visits the foreground within a box.
fn foreground(windows: Windows, [xs, ys, zs]: Ranges, mut visit: impl FnMut([isize; 3])) {
    let mut rows = vec![0; ys.len()];
    for (x, z) in zs.flat_map(|z| xs.clone().step_by(64).map(move |x| (x, z))) {
        windows([x, ys.start, z], &mut rows);
        let columns = u64::MAX >> (64 - (xs.end - x).min(64));
        for (y, row) in ys.clone().zip(&rows) {
            set_bits(row & columns).for_each(|bit| visit([x + bit as isize, y, z]));
        }
    }
}

pub struct Sheet {
    axis: usize,
    /// The indices along `axis` that it stands for. Past its own voxels it repeats the last.
    beyond: Range<isize>,
    /// Where its first voxel lies in the image.
    origin: [isize; 3],
    voxels: Mask,
}

impl Sheet {
    /// Puts its voxels into rows that were read by [`Mask::windows`].
    pub fn overwrite(&self, start: [isize; 3], out: &mut [u64]) {
        let (axis, mut shared) = (self.axis, [0..64, 0..out.len(), 0..1]);
        let within = |index: isize| (index - start[axis]).clamp(0, shared[axis].end as isize) as usize;
        shared[axis] = within(self.beyond.start)..within(self.beyond.end);
        if shared[axis].is_empty() {
            return;
        }
        let [xs, ys, _] = shared;
        let columns = u64::MAX >> (64 - xs.len()) << xs.start;
        let [x, y, z] = std::array::from_fn(|a| start[a] - self.origin[a]);
        let mut rows = [0; 64];
        for (y, out) in (y + ys.start as isize..).step_by(rows.len()).zip(out[ys].chunks_mut(rows.len())) {
            self.voxels.windows([x, y, z], &mut rows[..out.len()]);
            out.iter_mut().zip(&rows).for_each(|(out, row)| *out = *out & !columns | row & columns);
        }
    }
}

/// A face of the image through which the object leaves.
pub struct Exit {
    outwards: Step,
    /// The index of the last slice.
    edge: isize,
    /// The number of slices from which the flow is taken.
    count: usize,
    /// σ, in voxels.
    steps: [f64; 3],
    /// The voxels of a cell, along each tangent.
    cell: [usize; 2],
    /// Around the foreground.
    bounds: Region,
}

impl Exit {
    /// None if the foreground, which lies within `bounds`, does not reach that face, or if the image is
    /// too thin to show a slope.
    pub fn new(dims: [usize; 3], bounds: Region, outwards: Step, steps: [f64; 3]) -> Option<Self> {
        let axis = outwards.axis;
        let voxels = |length: f64, axis: usize| (length * steps[axis]).round().max(1.0) as usize;
        let (count, edge) = (1 + voxels(BASELINE, axis), if outwards.sign < 0 { 0 } else { dims[axis] - 1 });
        let cell = tangents(axis).map(|a| voxels(CELL, a));
        let exit = Self { outwards, edge: edge as isize, count, steps, cell, bounds };
        (bounds.range(axis).contains(&edge) && count <= dims[axis]).then_some(exit)
    }

    /// The part of `area` that lies from `near` to `far` slices past the last.
    fn slices(&self, area: &Ranges, near: isize, far: isize) -> Ranges {
        let [a, b] = [near, far].map(|count| self.edge + self.outwards.sign * count);
        let mut slices = area.clone();
        slices[self.outwards.axis] = a.min(b)..a.max(b) + 1;
        slices
    }

    /// All that the last slice's foreground can be carried to. It follows the object and not the image,
    /// so that padding changes nothing.
    fn area(&self, windows: Windows) -> Ranges {
        let margins = self.steps.map(|step| (STEEPEST * DEPTH * step).ceil() as isize + 1);
        let room: Ranges = std::array::from_fn(|a| {
            self.bounds.start[a] as isize - margins[a]..self.bounds.end[a] as isize + margins[a]
        });
        let (mut low, mut high) = ([isize::MAX; 3], [isize::MIN; 3]);
        foreground(windows, self.slices(&room, 0, 0), |voxel| {
            (0..3).for_each(|a| (low[a], high[a]) = (low[a].min(voxel[a]), high[a].max(voxel[a])));
        });
        std::array::from_fn(|a| {
            (low[a] - margins[a]).max(room[a].start)..(high[a] + 1 + margins[a]).min(room[a].end)
        })
    }

    /// The last slice, and the foreground's share of each cell in the slices up to it. Both are
    /// counted from the start of `area`.
    fn read(&self, windows: Windows, area: &Ranges) -> (Mask, Vec<Plane<f32>>) {
        let (axis, [across, down]) = (self.outwards.axis, tangents(self.outwards.axis));
        let size = [area[across].len(), area[down].len()];
        let cell_of = [0, 1].map(|t| Vec::from_iter((0..size[t]).map(|i| i / self.cell[t])));
        let mut shares = vec![Plane::filled([0, 1].map(|t| size[t].div_ceil(self.cell[t])), 0.0); self.count];
        let (share, width) = (((self.cell[0] * self.cell[1]) as f32).recip(), size[0].div_ceil(64));
        let mut last = vec![0; width * size[1]];
        foreground(windows, self.slices(area, 1 - self.count as isize, 0), |voxel| {
            let (u, v) = (voxel[across].abs_diff(area[across].start), voxel[down].abs_diff(area[down].start));
            let depth = voxel[axis].abs_diff(self.edge);
            *shares[self.count - 1 - depth].at([cell_of[0][u], cell_of[1][v]]) += share;
            last[v * width + u / 64] |= u64::from(depth == 0) << (u % 64);
        });
        (Mask::from_slices([size[0], size[1], 1], vec![Slice::new(0..size[1], 0..width, &last)]), shares)
    }

    /// A motion in cells a slice, cut down to the steepest slope.
    fn limited(&self, motion: [f32; 2]) -> [f32; 2] {
        let (axis, tangents) = (self.outwards.axis, tangents(self.outwards.axis));
        let [u, v] = [0, 1]
            .map(|t| f64::from(motion[t]) * self.cell[t] as f64 * self.steps[axis] / self.steps[tangents[t]]);
        let excess = ((u * u + v * v).sqrt() / STEEPEST).max(1.0) as f32;
        motion.map(|part| part / excess)
    }

    /// Visits the foreground of `depth` slices past the `last`, as (u, v, slices past it, a bit for each voxel from
    /// there on along u). A patch of 2 × 2 cells moves as one, since the flow is smooth over more than that.
    fn carry(
        &self,
        last: &Mask,
        flow: &Plane<[f32; 2]>,
        depth: isize,
        mut visit: impl FnMut(usize, usize, isize, u64),
    ) {
        let (size, patch) = (last.dims(), self.cell.map(|cell| (2 * cell).min(64)));
        let (mut rows, cell) = ([0; 64], self.cell.map(|cell| cell as f32));
        for (u, v) in
            (0..size[1]).step_by(patch[1]).flat_map(|v| (0..size[0]).step_by(patch[0]).map(move |u| (u, v)))
        {
            let (columns, rows) =
                (u64::MAX >> (64 - patch[0].min(size[0] - u)), &mut rows[..patch[1].min(size[1] - v)]);
            // Its first corner, in cells. The flow at a cell's index is that at the cell's far corner.
            let mut place = [u as f32 / cell[0], v as f32 / cell[1]];
            let (mut read, mut is_empty) = (None, true);
            for past in 1..=depth {
                let motion = flow.nearest(place.map(|cells| (cells + 0.5) as isize));
                place = [place[0] - motion[0], place[1] - motion[1]];
                let source = [0, 1].map(|t| (place[t] * cell[t] + 0.5_f32.copysign(place[t])) as isize);
                if read.replace(source) != Some(source) {
                    last.windows([source[0], source[1], 0], rows);
                    is_empty = rows.iter().fold(0, |any, row| any | row) & columns == 0;
                }
                if is_empty {
                    continue;
                }
                for (v, row) in (v..).zip(&*rows) {
                    visit(u, v, past, row & columns);
                }
            }
        }
    }

    pub fn sheet(&self, windows: Windows) -> Sheet {
        let (axis, [across, down]) = (self.outwards.axis, tangents(self.outwards.axis));
        let area = self.area(windows);
        let (last, shares) = self.read(windows, &area);
        let mut flow = flow(shares);
        flow.values.iter_mut().for_each(|motion| *motion = self.limited(*motion));

        let depth = (DEPTH * self.steps[axis]).ceil() as isize;
        let ranges = self.slices(&area, 1, depth);
        let (origin, dims) = (ranges.clone().map(|range| range.start), ranges.map(|range| range.len()));
        let width = dims[0].div_ceil(64);
        let (mut bits, strides) = (vec![0; width * dims[1] * dims[2]], [1, 64 * width, 64 * width * dims[1]]);
        self.carry(&last, &flow, depth, |u, v, past, row| {
            let layer = (self.edge + self.outwards.sign * past).abs_diff(origin[axis]);
            let at = u * strides[across] + v * strides[down] + layer * strides[axis];
            if across == 0 {
                let both = u128::from(row) << (at % 64);
                bits[at / 64..]
                    .iter_mut()
                    .zip([both as u64, (both >> 64) as u64])
                    .for_each(|(word, new)| *word |= new);
            } else {
                set_bits(row).for_each(|bit| bits[(at + bit * strides[across]) / 64] |= 1 << (at % 64));
            }
        });
        let slices = bits.chunks(width * dims[1]).map(|bits| Slice::new(0..dims[1], 0..width, bits));
        let far = isize::MAX / 2;
        let beyond = if self.outwards.sign < 0 { -far..0 } else { self.edge + 1..far };
        Sheet { axis, beyond, origin, voxels: Mask::from_slices(dims, slices.collect()) }
    }
}
