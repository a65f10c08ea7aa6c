//! Whether the bone that is measured as trabecular has a cortex in it.

use rayon::prelude::*;

use super::polygon::{self, Point};
use crate::volume::{Mask, Region};

/// The slices that are tried along each axis.
const SLICES: usize = 7;
/// Of those along one axis, this many must show a shell. The ends of a bone may lack one.
const SHELLS: usize = 5;
/// Bone closes the convex hull where it comes within this share of the hull's width, or within a voxel and a half.
const NEAR: f64 = 0.015;
/// A shell has marrow in at least this share of its hull.
const HOLLOW: f64 = 0.15;
/// Hulls under this many voxels across tell nothing.
const NARROWEST: f64 = 12.0;
/// Bone this many times as thick as that under most of the surface is compact. That was 44% of a radius, and
/// 3% of a coarse trabecular cube.
const COMPACT: f32 = 3.0;
/// With more compact bone than this share, Tb.Th is no longer that of the trabeculae.
const COMPACT_SHARE: f64 = 0.15;
/// A network of trabeculae has more loops than this. A whole bone at clinical resolution has fewer.
const NETWORK: f64 = 30.0;
/// The median is taken over about this many vertices.
const SAMPLE: usize = 1 << 14;

/// Whether bone runs all round the marrow in one slice. A sample of trabeculae shows about as much marrow at
/// its edge as within, and a cortex far less.
fn has_shell(bone: &Mask, bounds: Region, axis: usize, index: usize) -> bool {
    let (u, v) = ([1, 0, 0][axis], [2, 2, 1][axis]);
    let is_bone = |i: usize, j: usize| {
        let mut voxel = [index; 3];
        (voxel[u], voxel[v]) = (i, j);
        bounds.range(u).contains(&i) && bounds.range(v).contains(&j) && bone.get(voxel)
    };
    let (mut ends, mut solid, mut marrow) = (Vec::new(), 0, 0);
    for j in bounds.range(v) {
        let row = Vec::from_iter(bounds.range(u).filter(|&i| is_bone(i, j)));
        if let Some((&first, &last)) = row.first().zip(row.last()) {
            ends.extend([first, last].map(|i| Point::new(i as f64, j as f64)));
            (solid, marrow) = (solid + row.len(), marrow + last + 1 - first - row.len());
        }
    }
    let hull = polygon::hull(ends);
    let area = polygon::area(&hull);
    if area < NARROWEST * NARROWEST || (marrow as f64) < HOLLOW * area {
        return false;
    }
    let (depth, mut open) = ((NEAR * area.sqrt()).max(1.0).round() as usize, 0.0);
    for (start, end) in polygon::sides(&hull) {
        let (side, length) = (end - start, (end - start).norm());
        let (inwards, steps) = (Point::new(-side.y, side.x) / length, length.ceil());
        let is_open = |&step: &usize| {
            let on_hull = (start + side * ((step as f64 + 0.5) / steps)).add_scalar(0.5);
            !(0..=depth).map(|d| on_hull + inwards * d as f64).any(|at| is_bone(at.x as usize, at.y as usize))
        };
        open += (0..steps as usize).filter(is_open).count() as f64 * length / steps;
    }
    open / polygon::perimeter(&hull) < (1.0 - solid as f64 / area) / 2.0
}

/// Whether a shell of bone, however thin, runs round the marrow in most slices along some axis.
pub fn is_wrapped(bone: &Mask) -> bool {
    let Some(bounds) = bone.bounds() else { return false };
    (0..3).any(|axis| {
        let index = |i: usize| bounds.start[axis] + (2 * i + 1) * bounds.dims()[axis] / (2 * SLICES);
        (0..SLICES).into_par_iter().filter(|&i| has_shell(bone, bounds, axis, index(i))).count() >= SHELLS
    })
}

/// Whether a network with so many `loops` is joined to much compact bone, on any side. `at_vertices` is the
/// thickness under the surface, or 0, and `share_over` gives the share of the bone that is over a thickness.
pub fn is_partly_compact(loops: f64, at_vertices: &[f32], share_over: impl FnOnce(f32) -> f64) -> bool {
    let sample = at_vertices.iter().step_by(at_vertices.len().div_ceil(SAMPLE).max(1));
    let mut sample = Vec::from_iter(sample.copied().filter(|&mm| mm > 0.0));
    sample.sort_unstable_by(f32::total_cmp);
    loops > NETWORK
        && sample.get(sample.len() / 2).is_some_and(|median| share_over(COMPACT * median) > COMPACT_SHARE)
}
