//! The part of the mesh that is the region's bone surface, and the integrals over it.

use fearless_simd::Level;
use nalgebra::Vector3;
use rayon::prelude::*;

use super::directions::longest;
use super::fabric::Rose;
use super::site::Site;
use super::words::{STEPS, moved};
use crate::measure::Solid;
use crate::simd::dispatch;
use crate::volume::Mask;

/// Triangles in one partial sum. The sums are added in order, so threads do not change them.
pub const RUN: usize = 1 << 16;
/// Smoothing rounds the rim of a cut. Curvature and fabric leave out the surface within this many
/// voxels of the edge of an ROI that made cuts.
const RIM: isize = 3;
/// A vertex this near to the line between two voxels lies on it, in voxels.
const ON_EDGE: f64 = 0.05;

/// What a vertex is to the region.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// Its bone voxel is outside.
    Outside,
    /// It lies on a cut by the image's edge or by the ROI.
    Cut,
    /// It is surface, but so near to a cut that its shape is the cut's.
    Rim,
    /// It is on such a rim, and its bone is one voxel thick against the cut, like the cortex that a contour
    /// catches. Most of the surface around it is the cut's.
    Sliver,
    Surface,
}

/// A vertex among the voxels.
#[derive(Clone, Copy)]
pub struct Place {
    /// The nearest voxel of bone.
    pub voxel: [u16; 3],
    pub role: Role,
    /// Both that voxel and the background across the vertex are in the region.
    inner: bool,
    /// The volume that the vertex adds to that of the voxels, in voxels. Chords along each axis
    /// measure the whole volume, so a vertex has a third of its chord's excess.
    excess: f32,
}

/// The voxels of bone and of background that a point of the mesh lies between.
fn straddle(mask: &Mask, index: Vector3<f64>) -> [[usize; 3]; 2] {
    let voxel =
        |at: Vector3<f64>| std::array::from_fn(|a| ((at[a] + 0.5) as u32 as usize).min(mask.dims()[a] - 1));
    let near: [usize; 3] = voxel(index);
    let offset = index - Vector3::from(near.map(|i| f64::from(i as u32)));
    // No branch could foresee the axis or the side.
    let (axis, mut far) = (longest(offset), near);
    far[axis] =
        (near[axis] + 2 * usize::from(offset[axis] >= 0.0)).saturating_sub(1).min(mask.dims()[axis] - 1);
    let is_bone = mask.get(near);
    match is_bone != mask.get(far) {
        true => std::hint::select_unpredictable(is_bone, [near, far], [far, near]),
        // It lies on a cap, or within a cell.
        false => [true, false].map(|bone| {
            let corner = |i: usize| voxel(index + Vector3::from_fn(|a, _| (i >> a & 1) as f64 - 0.5));
            let way = |at: &[usize; 3]| (Vector3::from(at.map(|i| i as f64)) - index).norm_squared();
            let corners = (0..8).map(corner).filter(|&at| mask.get(at) == bone);
            corners.min_by(|a, b| way(a).total_cmp(&way(b))).unwrap_or(near)
        }),
    }
}

pub fn places(bone: &Solid, site: &Site) -> Vec<Place> {
    let (inverse, origin) = (bone.grid.inverse_axes(), Vector3::from(bone.grid.to_world([0.0; 3])));
    let place = |(&position, &cap): (&[f32; 3], &bool)| {
        let index = inverse * (Vector3::from(position).cast() - origin);
        let [voxel, across] = straddle(bone.mask, index);
        let near_edge = |roi: &Mask| {
            let reach = |step: [isize; 3]| [0, 1, 2].map(|a| voxel[a] as isize + RIM * step[a]);
            STEPS.into_iter().any(|step| roi.window(reach(step)) & 1 == 0)
        };
        let is_sliver = |roi: &Mask| {
            let thin = |out: [isize; 3]| {
                !roi.nearest(moved(voxel, out)) && !bone.mask.nearest(moved(voxel, out.map(|step| -step)))
            };
            STEPS.into_iter().any(thin)
        };
        let role = if cap || site.has_cuts() && !site.contains(across) {
            Role::Cut
        } else if !site.contains(voxel) {
            Role::Outside
        } else if site.has_cuts() && site.roi.is_some_and(is_sliver) {
            Role::Sliver
        } else if site.has_cuts() && site.roi.is_some_and(near_edge) {
            Role::Rim
        } else {
            Role::Surface
        };
        let offset = (index - Vector3::from(voxel.map(|i| i as f64))).abs();
        let most = offset[longest(offset)];
        let on_edge = !cap && offset.sum() - most < ON_EDGE;
        Place {
            voxel: voxel.map(|i| i as u16),
            role,
            inner: site.contains(voxel) && site.contains(across),
            excess: if on_edge { (most as f32 - 0.5) / 3.0 } else { 0.0 },
        }
    };
    bone.mesh.vertices.par_iter().zip(&bone.mesh.cap).with_min_len(1 << 12).map(place).collect()
}

/// The volume of the mesh within the region, in mm³, given the `voxels` of bone there.
///
/// The mesh's volume is that of the voxels and an excess, which is shared out among the vertices. The
/// region takes those within it. On its edge the voxels' faces bound the bone as they bound the region.
pub fn volume(bone: &Solid, places: &[Place], voxels: u64) -> f64 {
    let (mut all, mut inner) = ([0.0; 2], [0.0; 2]);
    for (place, _) in places.iter().zip(&bone.mesh.cap).filter(|(_, cap)| !**cap) {
        let add = |[count, excess]: [f64; 2]| [count + 1.0, excess + f64::from(place.excess)];
        (all, inner) = (add(all), if place.inner { add(inner) } else { inner });
    }
    let voxel = bone.grid.voxel_volume();
    // Flat triangles hold a little less or more than the chords tell.
    let rest = bone.totals.volume / voxel - bone.mask.count() as f64 - all[1];
    (voxels as f64 + inner[1] + rest * inner[0] / all[0].max(1.0)).max(0.0) * voxel
}

/// Sums over the region's bone surface, in mm.
#[derive(Default)]
pub struct Integrals {
    pub area: f64,
    /// The area away from the rims of cuts. The rest are integrals over that.
    pub shaped_area: f64,
    /// ∫H dA where H is positive, and where it is negative.
    pub mean: [f64; 2],
    pub concave_area: f64,
    pub gaussian: f64,
    pub rose: Rose,
}

impl Integrals {
    pub fn new(bone: &Solid, places: &[Place]) -> Self {
        let runs: Vec<_> = bone
            .mesh
            .triangles
            .par_chunks(RUN)
            .map(|run| dispatch!(Level::new(), _ => Self::of(bone, places, run)))
            .collect();
        runs.iter().fold(Self::default(), |total, run| Self {
            area: total.area + run.area,
            shaped_area: total.shaped_area + run.shaped_area,
            mean: [0, 1].map(|i| total.mean[i] + run.mean[i]),
            concave_area: total.concave_area + run.concave_area,
            gaussian: total.gaussian + run.gaussian,
            rose: total.rose.joined(&run.rose),
        })
    }

    #[inline(always)]
    fn of(bone: &Solid, places: &[Place], triangles: &[[u32; 3]]) -> Self {
        let (mesh, mut sums) = (bone.mesh, Self::default());
        for triangle in triangles {
            let corners = triangle.map(|vertex| vertex as usize);
            let roles = corners.map(|vertex| places[vertex].role);
            // As in the totals, a triangle gives its area to those of its vertices that are on no cut.
            let sharers = roles.iter().filter(|&&role| role != Role::Cut).count().max(1);
            let [a, b, c] = corners.map(|vertex| Vector3::from(mesh.vertices[vertex]).cast::<f64>());
            let across = (b - a).cross(&(c - a)) / (2 * sharers) as f64;
            let (share, mut shaped) = (across.norm(), 0.0);
            // No branch could foresee the sign of H.
            for i in 0..3 {
                let (vertex, own) = (corners[i], f64::from(u8::from(roles[i] == Role::Surface)));
                sums.area += match roles[i] {
                    Role::Rim | Role::Surface => share,
                    Role::Sliver => share * sharers as f64 / 3.0,
                    Role::Outside | Role::Cut => 0.0,
                };
                let (mean, share) = (f64::from(bone.curvatures[0][vertex]), share * own);
                let concave = share * f64::from(u8::from(mean < 0.0));
                sums.mean = [sums.mean[0] + (share - concave) * mean, sums.mean[1] + concave * mean];
                sums.concave_area += concave;
                sums.gaussian += share * f64::from(bone.curvatures[1][vertex]);
                shaped += own;
            }
            if shaped > 0.0 {
                sums.shaped_area += shaped * share;
                sums.rose.add(across * shaped);
            }
        }
        sums
    }
}
