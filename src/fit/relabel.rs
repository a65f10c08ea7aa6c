//! The voxels that the fitted surface has on the other side, and the way from a mesh around those back to it.

use fearless_simd::{Level, prelude::*};
use nalgebra::{Matrix3, Vector3};
use rayon::prelude::*;

use super::patch::{Local, Patches};
use super::pieces::{RUN, by_eights, each};
use super::pyramid::FINEST;
use super::row::Vector;
use super::surface::NO_PATCH;
use super::{Fit, Reading};
use crate::geometry::{Nearby, PointTree};
use crate::mesh::{Mesh, vertex_areas};
use crate::simd::bits::set_bits;
use crate::simd::dispatch;
use crate::simd::eights::{EIGHT, Vectors, consecutive, look_up};
use crate::volume::{Grid, Mask};

/// A vertex that moves less than this passes hardly a voxel centre. In voxels.
const STILL: f32 = 0.01;
/// A plane is within this of the surface across a voxel, in the frame's units.
const NEARLY: f32 = 0.15;
/// Places are looked up in cubes of this side, in the frame's units.
const GROUP: f32 = 3.0;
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
    shifts: Vec<Vector>,
    /// For each patch, the furthest that one of its vertices is from the fit.
    highest: Vec<f32>,
    /// The vertices that have an area, which leaves out the insides of caps.
    kept: Vec<usize>,
    tree: PointTree,
}

impl<'a> Moved<'a> {
    /// No vertex moves more than `limit` mm.
    pub fn new(fit: &'a Fit, mesh: &'a Mesh, limit: f64) -> Self {
        let place = |vertex: usize| fit.frame.place(mesh.vertices[vertex]);
        let mut patches = Patches { all: fit.patches.clone(), links: &fit.links, side: FINEST };
        let (limit, count) = (limit as f32 / fit.frame.unit, mesh.vertices.len());
        let mut shifts = vec![[0.0; 3]; count];
        let heights: Vec<[f32; EIGHT]> = by_eights!(shifts, |simd, first, out| {
            let vertices = consecutive(first, count);
            let places = fit.frame.places(simd, Vectors::gather(simd, &mesh.vertices, vertices));
            let Local { feet, choice, .. } = patches.between(simd, look_up(&fit.owners, vertices), places);
            (feet.normal * -(choice.position * feet.height).max(-limit).min(limit)).store(out);
            feet.height.to_array()
        });
        let (mut heights, mut highest) = (heights.into_flattened(), vec![0.0_f32; fit.patches.len()]);
        heights.truncate(count);
        for (&owner, height) in fit.owners.iter().zip(&heights) {
            highest[owner as usize] = highest[owner as usize].max(height.abs());
        }
        for (patch, highest) in patches.all.iter_mut().zip(&highest) {
            *patch.position() = patch.position().min(limit / highest);
        }
        let shifts: Vec<_> = shifts.into_iter().map(Vector::from).collect();
        let kept = Vec::from_iter((0..shifts.len()).filter(|&vertex| fit.areas[vertex] > 0.0));
        let tree = PointTree::new(kept.len(), |i| place(kept[i]) + shifts[kept[i]]);
        Self { fit, mesh, patches, heights, shifts, highest, kept, tree }
    }

    /// The nearest moved vertex to each place.
    fn nearest(&self, places: &[[f32; 3]]) -> Vec<u32> {
        let cube = |place: [f32; 3]| place.map(|x| (x / GROUP).floor());
        // Cubes that get the same key only take longer.
        let key = |i: usize| {
            cube(places[i]).iter().rev().fold(0, |key, &x| key << 10 | u64::from(x as i32 as u32 % 1024))
        };
        let mut order = each(places.len(), |i| key(i) << 32 | i as u64);
        order.par_sort_unstable();
        let of_run = |nearby: &mut Nearby, own: &[u64]| {
            let (mut found, mut reach) = (Vec::with_capacity(own.len()), 0.0);
            let mut centre = Vector::repeat(f32::INFINITY);
            dispatch!(Level::new(), simd => for &key in own {
                let place = places[key as u32 as usize];
                let own_centre = Vector::from(cube(place)).add_scalar(0.5) * GROUP;
                if own_centre != centre {
                    (centre, reach) = (own_centre, 1.2 * GROUP);
                    self.tree.gather(simd, centre, reach, nearby);
                }
                let place = Vector::from(place);
                found.push(loop {
                    match nearby.nearest(simd, place) {
                        Some((point, number)) if (point - place).norm() + (place - centre).norm() <= reach => {
                            break self.kept[number] as u32;
                        }
                        _ => reach *= 1.5,
                    }
                    self.tree.gather(simd, centre, reach, nearby);
                });
            });
            found
        };
        let found: Vec<Vec<u32>> =
            order.par_chunks(RUN).with_max_len(1).map_init(Nearby::default, of_run).collect();
        let mut nearest = vec![0; places.len()];
        order
            .iter()
            .zip(found.iter().flatten())
            .for_each(|(&key, &vertex)| nearest[key as u32 as usize] = vertex);
        nearest
    }

    /// Visits the voxels around a vertex's way that the plane at its end has on the other side, or nearly.
    #[inline(always)]
    fn passed(&self, vertex: usize, mask: &Mask, axes: &Axes, mut visit: impl FnMut([usize; 3])) {
        let (shift, unit) = (self.shifts[vertex] * self.fit.frame.unit, self.fit.frame.unit);
        let way = axes.inverse * shift;
        if way.amax() < STILL {
            return;
        }
        let start = axes.inverse * (Vector::from(self.mesh.vertices[vertex]) - axes.origin);
        let slope = axes.forward.tr_mul(&shift.normalize()) * -self.heights[vertex].signum();
        let steps = (1.5 * way.amax()) as usize + 1;
        let corner = |i: usize| Vector3::new(i & 1, i >> 1 & 1, i >> 2).cast::<i32>();
        for step in 0..steps {
            let cell = (start + way * ((step as f32 + 0.5) / steps as f32)).map(|i| (i + 1.0) as i32 - 1);
            let voxel = |i: usize| (cell + corner(i)).data.0[0].map(|i| i as isize);
            let inside = [0, 2, 4, 6].iter().fold(0, |inside, &i| inside | (mask.window(voxel(i)) & 3) << i);
            let mut near = 0;
            for i in 0..8 {
                let height = slope.dot(&((cell + corner(i)).cast() - start - way));
                let right = f32::from_bits(height.to_bits() ^ ((inside >> i) as u32) << 31);
                near |= u64::from(right < NEARLY * unit) << i;
            }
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
            dispatch!(Level::new(), _ => for vertex in run * RUN..self.heights.len().min((run + 1) * RUN) {
                self.passed(vertex, mask, &axes, |[x, y, z]| {
                    let number = (x as u64 * ny + y as u64) * nz + z as u64;
                    if std::mem::replace(&mut recent[(x + 37 * y + 523 * z) % recent.len()], number) != number {
                        found.push(number);
                    }
                });
            });
            found
        };
        let mut voxels: Vec<_> =
            (0..self.heights.len().div_ceil(RUN)).into_par_iter().flat_map_iter(of_run).collect();
        voxels.par_sort_unstable();
        voxels.dedup();
        let mut voxels = each(voxels.len(), |i| {
            [voxels[i] / nz / ny, voxels[i] / nz % ny, voxels[i] % nz].map(|i| i as usize)
        });
        let places = each(voxels.len(), |i| {
            frame.place(grid.to_world(voxels[i].map(|i| i as f64)).map(|mm| mm as f32)).into()
        });
        let nearest = self.nearest(&places);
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
        voxels.into_iter().zip(nearest).enumerate().filter_map(flip).collect()
    }

    /// The fit at the vertices of `mesh`, which follows the moved surface. `residual` is the first mesh's.
    pub fn read(&self, mesh: &Mesh, residual: &[f32]) -> Reading {
        let (areas, count) = (vertex_areas(mesh, self.fit.frame.unit), mesh.vertices.len());
        let kept =
            Vec::from_iter((0..count).filter(|&vertex| areas[vertex][3] > 0.0 && !self.kept.is_empty()));
        let nearest =
            self.nearest(&each(kept.len(), |i| self.fit.frame.place(mesh.vertices[kept[i]]).into()));
        let (mut owners, mut carried) = (vec![NO_PATCH; count], vec![0.0; count]);
        for (vertex, nearest) in kept.into_iter().zip(nearest) {
            owners[vertex] = self.fit.owners[nearest as usize];
            carried[vertex] = if mesh.cap[vertex] { 0.0 } else { residual[nearest as usize] };
        }
        Reading { residual: carried, ..self.fit.read_with(mesh, &owners, Some(&self.patches)) }
    }
}
