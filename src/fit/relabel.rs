//! The voxels that the fitted surface has on the other side, and the way from a mesh around those back to it.

use std::sync::OnceLock;

use fearless_simd::{Level, Simd, prelude::*, u32x8};
use nalgebra::{Matrix3, Vector3};
use rayon::prelude::*;

use super::patch::{Local, Patches};
use super::pieces::{RUN, by_eights, each};
use super::pyramid::FINEST;
use super::row::Vector;
use super::surface::NO_PATCH;
use super::{Fit, Reading};
use crate::geometry::Buckets;
use crate::mesh::Mesh;
use crate::parallel::Blank;
use crate::simd::bits::set_bits;
use crate::simd::dispatch;
use crate::simd::eights::{EIGHT, Vectors, Wide, consecutive, look_up};
use crate::volume::{Grid, Mask};

/// A vertex that moves less than this passes hardly a voxel centre. In voxels.
const STILL: f32 = 0.01;
/// A plane is within this of the surface across a voxel, in the frame's units.
const NEARLY: f32 = 0.15;
/// Places are looked up in cubes of this side, in the frame's units.
const BUCKET: f32 = 4.0;
/// Where a patch hardly moves, a voxel that is deeper than this many times its move only shows the jet's error.
const DEEPEST: f32 = 1.5;

/// A voxel on the wrong side, and how far it is from the surface, in mm.
pub struct Flip {
    pub voxel: [usize; 3],
    pub depth: f32,
}

/// A grid in single precision.
struct Axes {
    forward: Matrix3<f32>,
    inverse: Matrix3<f32>,
    origin: Vector,
}

/// A mesh's vertices, moved towards its fit.
pub struct Moved<'a> {
    fit: &'a Fit,
    mesh: &'a Mesh,
    /// The fit's, with their shares in the position cut down to keep the limit.
    patches: Patches<'a>,
    /// Of each vertex above the fit.
    heights: Vec<f32>,
    /// Of each vertex.
    shifts: Vec<[f32; 3]>,
    /// For each patch, the furthest that one of its vertices is from the fit.
    highest: Vec<f32>,
    /// See [`Moved::buckets`].
    buckets: OnceLock<Buckets>,
}

impl<'a> Moved<'a> {
    /// No vertex moves more than `limit` mm.
    pub fn new(fit: &'a Fit, mesh: &'a Mesh, limit: f64) -> Self {
        let mut patches = Patches { all: fit.patches.clone(), links: &fit.links, side: FINEST };
        let (limit, count) = (limit as f32 / fit.frame.unit, mesh.vertices.len());
        let mut shifts = Blank::new(count);
        let heights: Vec<[f32; EIGHT]> = by_eights!(shifts, |simd, first, out| {
            let vertices = consecutive(first, count);
            let places = fit.frame.places(simd, Vectors::gather(simd, &mesh.vertices, vertices));
            let Local { feet, choice, .. } = patches.between(simd, look_up(&fit.owners, vertices), places);
            (feet.normal * -(choice.position * feet.height).max(-limit).min(limit)).store(out);
            feet.height.to_array()
        });
        let (mut heights, shifts) = (heights.into_flattened(), shifts.written());
        heights.truncate(count);
        let mut highest = vec![0.0_f32; fit.patches.len()];
        for (&owner, height) in fit.owners.iter().zip(&heights) {
            highest[owner as usize] = highest[owner as usize].max(height.abs());
        }
        for (patch, highest) in patches.all.iter_mut().zip(&highest) {
            *patch.position() = patch.position().min(limit / highest);
        }
        Self { fit, mesh, patches, heights, shifts, highest, buckets: OnceLock::new() }
    }

    /// The moved vertices that have an area, which leaves out the insides of caps.
    fn buckets(&self) -> &Buckets {
        let kept = (0..self.shifts.len()).filter(|&vertex| self.fit.areas[vertex] > 0.0);
        let place = |vertex: usize| {
            self.fit.frame.place(self.mesh.vertices[vertex]) + Vector::from(self.shifts[vertex])
        };
        self.buckets.get_or_init(|| Buckets::new(kept.map(|vertex| (place(vertex), vertex as u32)), BUCKET))
    }

    /// The nearest moved vertex to each of `count` places, or [`NO_PATCH`] where there is no `place`.
    fn nearest(&self, count: usize, place: impl Fn(usize) -> Option<Vector> + Sync) -> Vec<u32> {
        let (mut nearest, buckets) = (Blank::new(count), self.buckets());
        nearest.par_chunks_mut(RUN).enumerate().with_max_len(1).for_each(|(run, found)| {
            dispatch!(Level::new(), simd => for (i, found) in (run * RUN..).zip(found) {
                *found = match place(i) {
                    Some(place) if !buckets.is_empty() => buckets.nearest(simd, place),
                    _ => NO_PATCH,
                };
            });
        });
        nearest.written()
    }

    /// Visits the voxels around a vertex's way that the plane at its end has on the other side, or nearly.
    #[inline(always)]
    fn passed<S: Simd>(
        &self,
        simd: S,
        vertex: usize,
        mask: &Mask,
        axes: &Axes,
        mut visit: impl FnMut([usize; 3]),
    ) {
        let (shift, unit) = (Vector::from(self.shifts[vertex]) * self.fit.frame.unit, self.fit.frame.unit);
        let way = axes.inverse * shift;
        if way.amax() < STILL {
            return;
        }
        let start = axes.inverse * (Vector::from(self.mesh.vertices[vertex]) - axes.origin);
        let slope = axes.forward.tr_mul(&shift.normalize()) * -self.heights[vertex].signum();
        let steps = (1.5 * way.amax()) as usize + 1;
        let corner = |i: usize| Vector3::new(i & 1, i >> 1 & 1, i >> 2).cast::<i32>();
        let lanes = |a: usize| Wide::from_fn(simd, |i| (i >> a & 1) as f32);
        let rises = lanes(0) * slope.x + lanes(1) * slope.y + lanes(2) * slope.z;
        for step in 0..steps {
            let cell = (start + way * ((step as f32 + 0.5) / steps as f32)).map(|i| (i + 1.0) as i32 - 1);
            let voxel = |i: usize| (cell + corner(i)).data.0[0].map(|i| i as isize);
            let heights = rises + slope.dot(&(cell.cast() - start - way));
            let is_outside = (u32x8::from_fn(simd, |i| 1 << i) & u32::from(mask.cell(voxel(0)))).simd_eq(0);
            let near = is_outside.select(heights, -heights).simd_lt(NEARLY * unit).to_bitmask();
            for voxel in set_bits(near).map(voxel).filter(|&voxel| mask.in_image(voxel)) {
                visit(voxel.map(|i| i as usize));
            }
        }
    }

    /// The voxels of `mask`, which the mesh encloses, that the moved surface has on the other side.
    pub fn flips(&self, mask: &Mask, grid: &Grid) -> Vec<Flip> {
        let origin = Vector3::from(grid.to_world([0.0; 3])).cast();
        let axes = Axes { forward: grid.axes().cast(), inverse: grid.inverse_axes().cast(), origin };
        let (frame, [_, ny, nz]) = (&self.fit.frame, mask.dims().map(|n| n as u64));
        let of_run = |run: usize| {
            // Most voxels are passed by several vertices, of which the last few are remembered.
            let (mut found, mut recent) = (Vec::new(), [u64::MAX; 1 << 10]);
            dispatch!(Level::new(), simd => for vertex in run * RUN..self.heights.len().min((run + 1) * RUN) {
                self.passed(simd, vertex, mask, &axes, |[x, y, z]| {
                    let number = (x as u64 * ny + y as u64) * nz + z as u64;
                    if std::mem::replace(&mut recent[(x + 37 * y + 523 * z) % recent.len()], number) != number {
                        found.push(number);
                    }
                });
            });
            found
        };
        let runs = (0..self.heights.len().div_ceil(RUN)).into_par_iter().with_max_len(1);
        let (_, mut voxels) =
            rayon::join(|| self.buckets(), || runs.map(of_run).collect::<Vec<_>>().concat());
        voxels.par_sort_unstable();
        voxels.dedup();
        let mut voxels = each(voxels.len(), |i| {
            [voxels[i] / nz / ny, voxels[i] / nz % ny, voxels[i] % nz].map(|i| i as usize)
        });
        let places: Vec<[f32; 3]> = each(voxels.len(), |i| {
            frame.place(grid.to_world(voxels[i].map(|i| i as f64)).map(|mm| mm as f32)).into()
        });
        let nearest = self.nearest(places.len(), |i| Some(places[i].into()));
        let fitted: Vec<[[f32; EIGHT]; 2]> = by_eights!(voxels, |simd, first, _| {
            let eight = consecutive(first, places.len());
            let nodes = look_up(&self.fit.owners, look_up(&nearest, eight));
            let local = self.patches.between(simd, nodes, Vectors::gather(simd, &places, eight));
            [local.feet.height.to_array(), local.choice.position.to_array()]
        });
        let flip = |(i, (voxel, vertex)): (usize, ([usize; 3], u32))| {
            let ([height, share], vertex) =
                (fitted[i / EIGHT].map(|lanes| lanes[i % EIGHT]), vertex as usize);
            let height = height - (1.0 - share) * self.heights[vertex];
            let wrong = (height > 0.0) == mask.get(voxel)
                && (share > 0.5
                    || height.abs() < DEEPEST * share * self.highest[self.fit.owners[vertex] as usize]);
            wrong.then_some(Flip { voxel, depth: height.abs() * frame.unit })
        };
        voxels.into_par_iter().zip(nearest).enumerate().with_min_len(RUN).filter_map(flip).collect()
    }

    /// The fit at the vertices of `mesh`, which follows the moved surface. `residual` is the first mesh's.
    pub fn read(&self, mesh: &Mesh, residual: &[f32]) -> Reading {
        let (hidden, count) = (mesh.inside_caps(), mesh.vertices.len());
        let place = |vertex: usize| (!hidden[vertex]).then(|| self.fit.frame.place(mesh.vertices[vertex]));
        let nearest = self.nearest(count, place);
        let owners =
            each(count, |vertex| *self.fit.owners.get(nearest[vertex] as usize).unwrap_or(&NO_PATCH));
        let carried = each(count, |vertex| {
            residual.get(nearest[vertex] as usize).filter(|_| !mesh.cap[vertex]).copied().unwrap_or(0.0)
        });
        Reading { residual: carried, ..self.fit.read_with(mesh, &owners, Some(&self.patches)) }
    }
}
