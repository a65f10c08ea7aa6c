//! A bone's long axis.
//!
//! The axis of inertia serves a whole long bone, but lies across a stack that is shorter than it is wide,
//! and leans towards an oblique cut. The centres of parallel sections lie on a shaft's axis in all three.

use nalgebra::{Matrix3, Vector3};

use super::planes::{Planes, whole};
use crate::morphometry::directions::{BINS, bin, principal, unsigned};
use crate::morphometry::polygon::Moments;
use crate::morphometry::shape::moments;
use crate::volume::{Mask, slice_counts};
use crate::{Grid, Mesh};

/// A solid is long if its spread along one axis is this many times that along any other.
const LONG: f64 = 1.5;
/// One this long is no stack across its length, even if it has flat sides.
const SLENDER: f64 = 3.0;
/// The first and last slices of a stack have at least this share of the mean area. A bone that narrows to
/// its end has far less.
const FLAT_END: f64 = 0.4;
/// A bone that flares to one side moves its centres as one that leans does: by 23° in a distal radius that was
/// scanned along its shaft. So a stack leans only if they move faster than its radius grows, and leans as far
/// as they do from this many times that.
const CLEAR_LEAN: f64 = 2.5;
/// The sections whose centres give a line.
const SAMPLES: usize = 32;
/// One in this many of them is passed over at each end, where the solid may end aslant.
const TRIMMED: usize = 10;
/// A section is that of a tube if its holes are over this share of its convex hull.
const HOLLOW: f64 = 0.1;
/// Surface belongs to a shaft's wall if its normal is within about this angle of the wall's, in radians.
const WALL: f64 = 0.35;
/// The rounds in which the wall is told from the rest, and those in which the sections follow their centres.
const WALL_ROUNDS: usize = 12;
const CENTRE_ROUNDS: usize = 2;

/// A bone, or all that its periosteum holds.
#[derive(Clone, Copy)]
pub struct Shaft<'a> {
    pub mask: &'a Mask,
    pub mesh: &'a Mesh,
    /// The same with its marrow left out.
    pub hollow: &'a Mesh,
    pub grid: &'a Grid,
}

/// The line through the centres of some sections.
struct CentreLine {
    direction: Vector3<f64>,
    /// Of the planes, the share that is whole.
    whole: f64,
    /// The length of the line over the mean radius of the sections.
    length: f64,
    /// The change in that radius for each unit of height.
    flare: f64,
}

impl CentreLine {
    /// The direction, less the lean from the planes' `normal` that the flare can explain.
    fn without_flare(&self, normal: Vector3<f64>) -> Vector3<f64> {
        let lean = self.direction / self.direction.dot(&normal) - normal;
        let share = (lean.norm() / self.flare.max(f64::MIN_POSITIVE) - 1.0) / (CLEAR_LEAN - 1.0);
        (normal + lean * share.clamp(0.0, 1.0)).normalize()
    }
}

/// The unit normal of the slices along one of the grid's axes.
pub fn slice_normal(grid: &Grid, axis: usize) -> Vector3<f64> {
    grid.inverse_axes().row(axis).transpose().normalize()
}

/// The surface off the caps: the unit normal and the area in each direction that has any.
fn normals(mesh: &Mesh) -> Vec<(Vector3<f64>, f64)> {
    let mut sums = vec![Vector3::zeros(); BINS];
    for triangle in mesh.off_caps() {
        let [a, b, c] = triangle.map(|vertex| Vector3::from(mesh.vertices[vertex as usize]).cast::<f64>());
        let area = (b - a).cross(&(c - a));
        sums[bin(area)] += area;
    }
    sums.into_iter().filter_map(|sum| Some((sum.try_normalize(0.0)?, sum.norm()))).collect()
}

/// The mean of weighted normals, and their principal axes. They vary least along the first, and along
/// the axis of a cylinder or a cone they do not vary at all.
fn spread(normals: impl Iterator<Item = (Vector3<f64>, f64)>) -> (Vector3<f64>, [Vector3<f64>; 3]) {
    let (mut total, mut first, mut second) = (f64::MIN_POSITIVE, Vector3::zeros(), Matrix3::zeros());
    for (normal, weight) in normals {
        total += weight;
        first += normal * weight;
        second += normal * normal.transpose() * weight;
    }
    let mean = first / total;
    (mean, principal(second / total - mean * mean.transpose()).map(|(_, axis)| axis))
}

/// The axis of the wall that runs roughly along `axis`, without the ends and struts that lie across it.
fn along_wall(normals: &[(Vector3<f64>, f64)], mut axis: Vector3<f64>) -> Vector3<f64> {
    let mut flare = 0.0;
    for _ in 0..WALL_ROUNDS {
        let weight = |normal: Vector3<f64>| (-((normal.dot(&axis) - flare) / WALL).powi(2)).exp();
        let (mean, axes) = spread(normals.iter().map(|&(normal, area)| (normal, area * weight(normal))));
        axis = axes[0];
        flare = mean.dot(&axis);
    }
    axis
}

impl Shaft<'_> {
    /// A unit vector whose largest component is positive.
    pub fn long_axis(self) -> Vector3<f64> {
        let inertia = principal(moments(self.mesh).1);
        let (longest, elongation) = (inertia[2].1, (inertia[2].0 / inertia[1].0).sqrt());
        let stacked = |&axis: &Vector3<f64>| elongation < SLENDER || axis.dot(&longest).abs() > 0.5;
        if let Some(axis) = self.through_stack().filter(stacked) {
            return unsigned(axis);
        }
        let (normals, is_cut) = (normals(self.mesh), self.mesh.cap.contains(&true));
        let walls = spread(normals.iter().copied()).1;
        let by_inertia = elongation > if is_cut { SLENDER } else { LONG };
        let mut axis = if by_inertia { longest } else { along_wall(&normals, walls[0]) };
        if elongation < SLENDER && self.hollowness(axis) < HOLLOW {
            let others = walls.into_iter().chain(inertia.map(|(_, axis)| axis));
            let tubes = others.map(|other| (self.hollowness(other), other)).filter(|tube| tube.0 > HOLLOW);
            axis = tubes.max_by(|a, b| a.0.total_cmp(&b.0)).map_or(axis, |tube| along_wall(&normals, tube.1));
        }
        for _ in (0..CENTRE_ROUNDS).filter(|_| is_cut) {
            let line = self.centre_line(axis).filter(|line| line.whole < 1.0 && line.length > 2.0);
            axis = line.map_or(axis, |line| line.direction);
        }
        unsigned(axis)
    }

    /// The line through the image's own slices, if the solid ends flat in the first and last that it is in.
    fn through_stack(self) -> Option<Vector3<f64>> {
        let (counts, bounds) = (slice_counts(self.mask), self.mask.bounds()?);
        let flatness = |axis: usize| {
            let ends = [bounds.start[axis], bounds.end[axis] - 1].map(|slice| counts[axis][slice].area);
            f64::from(ends[0].min(ends[1])) * bounds.dims()[axis] as f64 / self.mask.count() as f64
        };
        // A box is flat on all sides. It runs from face to face of the image, or else along its length.
        let rank = |axis: usize| {
            let length = bounds.dims()[axis] as f64 * self.grid.spacing()[axis];
            let ends = [bounds.start[axis] == 0, bounds.end[axis] == self.mask.dims()[axis]];
            (ends.into_iter().filter(|&cut| cut).count(), (flatness(axis) * length).to_bits())
        };
        let mut axes = Vec::from_iter((0..3).filter(|&axis| flatness(axis) >= FLAT_END));
        let flattest = axes.iter().map(|&axis| flatness(axis).min(1.0)).fold(0.0, f64::max);
        axes.retain(|&axis| flatness(axis) > flattest - FLAT_END / 2.0);
        axes.sort_by_key(|&axis| std::cmp::Reverse(rank(axis)));
        axes.into_iter().map(|axis| slice_normal(self.grid, axis)).find_map(|normal| {
            Some(self.centre_line(normal).filter(|line| line.whole >= 0.5)?.without_flare(normal))
        })
    }

    /// The share of the hull of the middle section that is in holes.
    fn hollowness(self, normal: Vector3<f64>) -> f64 {
        let shares = Planes::new(self.hollow, normal, |_| 1).cut(self.hollow, self.grid, |figure| {
            let outline = figure.outline();
            let holes = outline.area - figure.area();
            Moments::of(&[outline.hull]).map_or(0.0, |hull| holes / hull.area)
        });
        shares[0]
    }

    /// By least squares through the centroids of the whole sections' convex hulls, which neither pores nor
    /// trabeculae move.
    fn centre_line(self, normal: Vector3<f64>) -> Option<CentreLine> {
        let planes = Planes::new(self.mesh, normal, |_| SAMPLES);
        let outlines = planes.cut(self.mesh, self.grid, |figure| figure.outline());
        let kept = outlines.iter().zip(whole(&outlines, self.grid)).filter(|(_, whole)| *whole);
        let kept = Vec::from_iter(kept.map(|(outline, _)| outline));
        let middle = &kept[kept.len() / TRIMMED..kept.len() - kept.len() / TRIMMED];
        let centres = Vec::from_iter(middle.iter().filter_map(|outline| {
            let hull = Moments::of(std::slice::from_ref(&outline.hull))?;
            Some((hull.area, outline.height, planes.to_world(hull.centroid, outline.height)))
        }));
        let [first, .., last] = centres[..] else { return None };
        let area: f64 = centres.iter().map(|centre| centre.0).sum();
        let mean = centres.iter().map(|&(area, height, _)| area * height).sum::<f64>() / area;
        let slope: Vector3<f64> =
            centres.iter().map(|&(area, height, centre)| (centre - first.2) * area * (height - mean)).sum();
        let (height, radius) = (last.1 - first.1, |area: f64| (area / std::f64::consts::PI).sqrt());
        Some(CentreLine {
            direction: slope.try_normalize(0.0)?,
            whole: kept.len() as f64 / SAMPLES as f64,
            length: height / radius(area / centres.len() as f64),
            flare: (radius(last.0) - radius(first.0)).abs() / height,
        })
    }
}
