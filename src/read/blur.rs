//! A Gaussian blur of voxels that stream past. It holds only the slices that its kernel spans.

use std::ops::Range;

use rayon::prelude::*;

use super::sample::Coding;
use super::sink::Tap;
use crate::volume::Grid;
use crate::{Error, ErrorKind, Length, Result};

/// The kernel ends this many σ from its middle.
const REACH: f64 = 4.0;
/// The widest σ along any axis, in voxels.
const WIDEST: f64 = 16.0;
/// The fewest voxels that are worth another thread's while.
const TASK: usize = 1 << 15;

pub(super) struct Blur {
    dims: [usize; 3],
    /// Along each axis, the weights at 1, 2 and more voxels from the middle.
    weights: [Vec<f32>; 3],
}

/// Sets `out` to the weighted mean of the rows at each distance. Taking differences keeps a constant exactly.
fn mix<'a>(out: &mut [f32], weights: &[f32], row: impl Fn(isize) -> &'a [f32]) {
    let middle = row(0);
    out.fill(0.0);
    for (distance, weight) in (1..).zip(weights) {
        for ((out, middle), (a, b)) in
            out.iter_mut().zip(middle).zip(row(-distance).iter().zip(row(distance)))
        {
            *out += weight * ((a - middle) + (b - middle));
        }
    }
    out.iter_mut().zip(middle).for_each(|(out, middle)| *out += middle);
}

impl Blur {
    /// It is as wide, in mm, along every axis.
    pub fn new(sigma: Length, grid: &Grid) -> Result<Self> {
        let sigmas = grid.spacing().map(|side| sigma.mm(grid) / side);
        if !sigmas.iter().all(|sigma| (0.0..=WIDEST * (1.0 + 1e-9)).contains(sigma)) {
            let cause = format!("a blur of {sigma} is not from 0 to {WIDEST} voxels along each axis");
            return Err(Error::new(ErrorKind::Settings, cause, "Use a smaller [[blur]]"));
        }
        let weights = |sigma: f64| {
            let bell =
                (1..=(REACH * sigma).round() as u32).map(|d| (-0.5 * (f64::from(d) / sigma).powi(2)).exp());
            let total = 1.0 + 2.0 * bell.clone().sum::<f64>();
            bell.map(|weight| (weight / total) as f32).collect()
        };
        Ok(Self { dims: grid.dims(), weights: sigmas.map(weights) })
    }

    /// Starts a pass that takes samples of `coding`, and gives slices of `f32` to `tap`.
    pub fn start<'a>(&'a self, coding: Coding, tap: Tap<'a>) -> Slices<'a> {
        let slice = |z| {
            let span = self.around(z).len();
            Slice { values: Vec::new(), received: 0, awaited: span, users: span }
        };
        Slices { blur: self, coding, tap, slices: (0..self.dims[2]).map(slice).collect(), lacking: 0 }
    }

    /// Past the image's edge, its last voxels repeat.
    fn step(&self, axis: usize, from: usize, by: isize) -> usize {
        from.saturating_add_signed(by).min(self.dims[axis] - 1)
    }

    /// The slices that the kernel spans from `z`.
    fn around(&self, z: usize) -> Range<usize> {
        let reach = self.weights[2].len() as isize;
        self.step(2, z, -reach)..self.step(2, z, reach) + 1
    }

    fn within_slice(&self, values: &[f32]) -> Vec<f32> {
        let (width, reach) = (self.dims[0], self.weights[0].len());
        let mut out = vec![0.0; values.len()];
        let rows = out.par_chunks_mut(width).enumerate().with_min_len(TASK.div_ceil(width));
        rows.for_each_init(
            || vec![0.0; width + 2 * reach],
            |padded, (y, out)| {
                mix(&mut padded[reach..][..width], &self.weights[1], |by| {
                    &values[self.step(1, y, by) * width..]
                });
                let (first, last) = (padded[reach], padded[reach + width - 1]);
                padded[..reach].fill(first);
                padded[reach + width..].fill(last);
                mix(out, &self.weights[0], |by| &padded[reach.wrapping_add_signed(by)..]);
            },
        );
        out
    }
}

struct Slice {
    /// Blurred within the slice, once it is whole.
    values: Vec<f32>,
    received: usize,
    /// The slices around it that are not yet whole.
    awaited: usize,
    /// The slices around it that are not yet sent.
    users: usize,
}

/// One pass. Slices may come in any order.
pub(super) struct Slices<'a> {
    blur: &'a Blur,
    coding: Coding,
    tap: Tap<'a>,
    slices: Vec<Slice>,
    /// The voxels that are NaN or infinite.
    lacking: u64,
}

impl Slices<'_> {
    fn area(&self) -> usize {
        self.blur.dims[0] * self.blur.dims[1]
    }

    /// As [`Sink::put`](super::sink::Sink::put).
    pub fn put(&mut self, layer: usize, mut start: u64, mut bytes: &[u8]) -> Result<()> {
        let (area, size) = (self.area(), self.coding.sample.size());
        while !bytes.is_empty() {
            let (z, offset) = ((start / area as u64) as usize, (start % area as u64) as usize);
            let count = (bytes.len() / size).min(area - offset);
            let (slice, (piece, rest)) = (&mut self.slices[z], bytes.split_at(count * size));
            if layer > 0 || slice.received + count > area {
                let cause = "the file holds segments in layers, which cannot be blurred as one image";
                return Err(Error::new(ErrorKind::Settings, cause, "Leave [[blur]] out"));
            }
            slice.values.resize(area, 0.0);
            let values = &mut slice.values[offset..][..count];
            self.coding.decode(piece, values);
            for value in values.iter_mut().filter(|value| !value.is_finite()) {
                (*value, self.lacking) = (0.0, self.lacking + 1);
            }
            slice.received += count;
            if slice.received == area {
                self.complete(z)?;
            }
            (start, bytes) = (start + count as u64, rest);
        }
        Ok(())
    }

    fn complete(&mut self, z: usize) -> Result<()> {
        self.slices[z].values = self.blur.within_slice(&self.slices[z].values);
        for other in self.blur.around(z) {
            self.slices[other].awaited -= 1;
            if self.slices[other].awaited == 0 {
                self.send(other)?;
            }
        }
        Ok(())
    }

    fn send(&mut self, z: usize) -> Result<()> {
        let (blur, slices, mut out) = (self.blur, &self.slices, vec![0.0_f32; self.area()]);
        out.par_chunks_mut(TASK).enumerate().for_each(|(task, out)| {
            mix(out, &blur.weights[2], |by| &slices[blur.step(2, z, by)].values[task * TASK..]);
        });
        for slice in &mut self.slices[blur.around(z)] {
            slice.users -= 1;
            if slice.users == 0 {
                slice.values = Vec::new();
            }
        }
        (self.tap)(0, z as u64 * out.len() as u64, bytemuck::cast_slice(&out))
    }

    /// Takes voxels that never came as 0, and gives a warning if any had no value.
    pub fn finish(mut self) -> Result<Option<String>> {
        let area = self.area();
        for z in 0..self.slices.len() {
            if self.slices[z].received < area {
                self.slices[z].values.resize(area, 0.0);
                self.complete(z)?;
            }
        }
        let warning =
            || format!("{} voxels are not finite numbers, and the blur takes them as 0.", self.lacking);
        Ok((self.lacking > 0).then(warning))
    }
}
