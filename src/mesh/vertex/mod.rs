//! A vertex's position, normal and point curvatures, from the field around it.

mod eights;

use nalgebra::{Matrix3, Vector3};

use super::Quality;
use super::cells::{Cells, ON_POINT};
use crate::volume::{Grid, Region, TILE, Window};
use crate::{Error, ErrorKind, Result};

/// The reach of the fourth-order differences.
const STENCIL: usize = 2;
/// Vertices keep this far from the grid's points, in voxels, so that none coincide.
const CLEARANCE: f64 = 0.01;
/// The clearance grows to this many steps of single precision, so that none coincide as written.
const CLEARANCE_IN_ULPS: f64 = 6.0;
/// A clearance above this, in voxels, would visibly move the surface.
const MAX_CLEARANCE: f64 = 0.1;

#[derive(Clone, Copy)]
pub struct Vertex {
    pub position: [f32; 3],
    pub normal: [f32; 3],
    pub mean: f32,
    pub gaussian: f32,
    pub cap: bool,
}

/// The greatest size of each world coordinate in a box.
fn farthest(grid: &Grid, bounds: Region) -> Vector3<f64> {
    let corner = |i: usize| std::array::from_fn(|a| [bounds.start[a], bounds.end[a]][i >> a & 1] as f64);
    (0..8).map(|i| Vector3::from(grid.to_world(corner(i))).abs()).fold(Vector3::zeros(), |a, b| a.sup(&b))
}

/// How far a vertex on an edge keeps from its ends, in voxels, in a mesh of what lies in `bounds`.
pub fn clearance(grid: &Grid, bounds: Region) -> f64 {
    let ulps = farthest(grid, bounds).map(|mm| mm.log2().floor().exp2() * f64::from(f32::EPSILON));
    let step = (grid.inverse_axes().abs() * ulps).max();
    // Triangles may pass within the square of the clearance of each other, and rounding must not close that gap.
    CLEARANCE.max(CLEARANCE_IN_ULPS * step).max(step.sqrt().min(MAX_CLEARANCE))
}

/// What all the vertices of a mesh share.
pub struct Frame<'a> {
    grid: &'a Grid,
    pub quality: Quality,
    /// Takes a gradient in voxel indices to one in the world, in units of `1 / unit`.
    dual: Matrix3<f32>,
    /// The voxel's mean size, in mm.
    unit: f64,
    clearance: f32,
}

impl<'a> Frame<'a> {
    pub fn new(grid: &'a Grid, bounds: Region, quality: Quality) -> Result<Self> {
        let clearance = clearance(grid, bounds);
        if clearance > MAX_CLEARANCE {
            return Err(Error::new(
                ErrorKind::Input,
                format!(
                    "the object lies {:.3e} mm from the origin, too far for single-precision coordinates to tell its voxels apart",
                    farthest(grid, bounds).max()
                ),
                "Move the origin in the header nearer to the object",
            ));
        }
        let unit = grid.voxel_size();
        let dual = (grid.inverse_axes().transpose() * unit).cast();
        Ok(Self { grid, quality, dual, unit, clearance: clearance as f32 })
    }

    /// A crossing, kept from the ends of its edge. `clamp` would keep a NaN.
    #[inline(always)]
    fn cleared(&self, t: f32) -> f32 {
        t.max(self.clearance).min(1.0 - self.clearance)
    }
}

/// Moves `window` to where a [`Sampler`] needs it for the tile whose first point is `corner`.
pub fn place_window(window: &mut Window, corner: [isize; 3]) {
    window.place(corner.map(|c| c - STENCIL as isize), [TILE + 1 + 2 * STENCIL; 3]);
}

/// Where the field crosses zero between the middle two of four values in a row, from 0 to 1.
#[inline(always)]
fn crossing([before, a, b, after]: [f32; 4], quality: Quality) -> f32 {
    let linear = a / (a - b);
    if quality == Quality::Rough {
        return linear;
    }
    // The cubic through all four is a + t (b − a) − t (1 − t) bend(t). With the bend taken at the
    // linear root it is a parabola, which has one root between the middle two.
    let bend = ((2.0 - linear) * (before - 2.0 * a + b) + (1.0 + linear) * (a - 2.0 * b + after)) / 6.0;
    let slope = b - a - bend;
    2.0 * a / ((slope * slope - 4.0 * bend * a).max(0.0).sqrt().copysign(a) - slope)
}

/// The position at `t` on the edge from a point along `axis`.
#[inline(always)]
fn on_edge(point: [usize; 3], axis: usize, t: f32) -> [f32; 3] {
    const UNITS: [[f32; 3]; 3] = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
    std::array::from_fn(|a| point[a] as f32 + t * UNITS[axis][a])
}

/// Makes the vertices of one tile. Points are counted from the tile's first.
pub struct Sampler<'a> {
    pub frame: &'a Frame<'a>,
    pub cells: &'a Cells,
    pub window: &'a Window,
}

impl Sampler<'_> {
    #[inline(always)]
    fn offset(&self, point: [usize; 3]) -> usize {
        self.window.offset(point) + STENCIL * (1 + Window::ROW + Window::PLANE)
    }

    /// The offset of the voxel that a point repeats, if it is a ghost.
    #[inline(always)]
    fn voxel_offset(&self, point: [usize; 3]) -> usize {
        let voxel = self.cells.nearest_voxel(point);
        self.window.offset(std::array::from_fn(|a| (voxel[a] as isize - self.window.start[a]) as usize))
    }

    /// The field at a point.
    #[inline(always)]
    pub fn value(&self, point: [usize; 3]) -> f32 {
        self.window.values[self.voxel_offset(point)]
    }

    /// The fourth-order first difference along the axis whose stride is `step`.
    #[inline(always)]
    fn slope(&self, at: usize, step: usize) -> f32 {
        let v = &self.window.values[at - 2 * step..=at + 2 * step];
        (8.0 * (v[3 * step] - v[step]) - (v[4 * step] - v[0])) * (1.0 / 12.0)
    }

    #[inline(always)]
    fn gradient(&self, at: usize) -> Vector3<f32> {
        const MIDDLE: usize = STENCIL * Window::PLANE;
        let v = &self.window.values[at - MIDDLE..][..=2 * MIDDLE];
        let slope =
            |s: usize| 8.0 * (v[MIDDLE + s] - v[MIDDLE - s]) - (v[MIDDLE + 2 * s] - v[MIDDLE - 2 * s]);
        Vector3::from(Window::STRIDES.map(slope)) * (1.0 / 12.0)
    }

    #[inline(always)]
    fn hessian(&self, at: usize) -> Matrix3<f32> {
        let v = &self.window.values;
        let pure = |s: usize| {
            let second = |s: usize| (v[at + s] - v[at]) + (v[at - s] - v[at]);
            (16.0 * second(s) - second(2 * s)) * (1.0 / 12.0)
        };
        let mixed = |s: usize, t: usize| {
            let difference = |s: usize| self.slope(at + s, t) - self.slope(at - s, t);
            (8.0 * difference(s) - difference(2 * s)) * (1.0 / 12.0)
        };
        let [x, y, z] = Window::STRIDES;
        let (xy, xz, yz) = (mixed(y, x), mixed(z, x), mixed(z, y));
        Matrix3::new(pure(x), xy, xz, xy, pure(y), yz, xz, yz, pure(z))
    }

    /// The four values in a row whose middle two are on an edge.
    #[inline(always)]
    fn along(&self, at: usize, axis: usize) -> [f32; 4] {
        let (step, v) = (Window::STRIDES[axis], &self.window.values);
        [v[at - step], v[at], v[at + step], v[at + 2 * step]]
    }

    /// Where the surface crosses the edge from `point` along `axis`, from 0 to 1.
    #[inline(always)]
    fn crossing_from(&self, at: usize, axis: usize) -> f32 {
        self.frame.cleared(crossing(self.along(at, axis), self.frame.quality))
    }

    /// The position of the vertex of one kind at `point`. Ghosts lie half a voxel from the image.
    pub fn position(&self, point: [usize; 3], kind: usize) -> [f32; 3] {
        let voxel = self.cells.nearest_voxel(point);
        let mut position = std::array::from_fn(|a| {
            (point[a] as isize + voxel[a] as isize - self.cells.corner[a]) as f32 / 2.0
        });
        if kind != ON_POINT {
            position[kind] += self.crossing_from(self.voxel_offset(point), kind);
        }
        position
    }

    /// The vertex on the edge from a voxel along `axis`.
    pub fn on_edge(&self, point: [usize; 3], axis: usize) -> Vertex {
        let at = self.offset(point);
        let t = self.crossing_from(at, axis);
        let next = at + Window::STRIDES[axis];
        let fallback = || Vector3::ith(axis, -self.window.values[at].signum());
        self.finish(on_edge(point, axis, t), [(at, 1.0 - t), (next, t)], fallback)
    }

    #[inline(always)]
    fn in_world(&self, position: [f32; 3]) -> [f32; 3] {
        let index = std::array::from_fn(|a| self.cells.corner[a] as f64 + f64::from(position[a]));
        self.frame.grid.to_world(index).map(|mm| mm as f32)
    }

    /// The vertex of one kind at a ghost point.
    pub fn on_cap(&self, point: [usize; 3], kind: usize) -> Vertex {
        let position = self.position(point, kind);
        if kind != ON_POINT {
            return Vertex { cap: true, ..self.anywhere(position) };
        }
        let outwards = Vector3::from_fn(|a, _| point[a] as f32 - position[a]);
        Vertex { cap: true, ..self.finish(position, [], || outwards) }
    }

    /// The vertex at any position within the tile's cells.
    pub fn anywhere(&self, position: [f32; 3]) -> Vertex {
        let cell = position.map(|p| (p as usize).min(TILE - 1));
        let corners = (0..8).map(|corner| {
            let point: [usize; 3] = std::array::from_fn(|a| cell[a] + (corner >> a & 1));
            (self.offset(point), (0..3).map(|a| 1.0 - (position[a] - point[a] as f32).abs()).product())
        });
        // A corner of no weight may lie outside the field's band.
        self.finish(position, corners.filter(|&(_, weight)| weight > 0.0), Vector3::z)
    }

    /// Interpolates the derivatives at `samples`, given as offsets and weights, and then applies
    /// the formulas for a level set. `fallback` stands in for a gradient of zero.
    #[inline(always)]
    fn finish(
        &self,
        position: [f32; 3],
        samples: impl IntoIterator<Item = (usize, f32)> + Clone,
        fallback: impl FnOnce() -> Vector3<f32>,
    ) -> Vertex {
        let Frame { dual, unit, quality, .. } = self.frame;
        let mut gradient = Vector3::zeros();
        for (at, weight) in samples.clone() {
            gradient += self.gradient(at) * weight;
        }
        let gradient = (dual * gradient).cast::<f64>();
        let length = gradient.norm();
        let normal =
            if length > 0.0 { gradient * length.recip() } else { (dual * fallback()).normalize().cast() };
        let (mut mean, mut gaussian) = (0.0, 0.0);
        if *quality == Quality::Rough && length > 0.0 {
            let mut hessian = Matrix3::zeros();
            for (at, weight) in samples {
                hessian += self.hessian(at) * weight;
            }
            let m = (dual * hessian * dual.transpose()).cast::<f64>() / (length * unit);
            // H = (tr M − nᵀMn)/2 and K = nᵀ adj(M) n, with M the Hessian over the gradient's length.
            let along = m * normal;
            mean = (m.trace() - normal.dot(&along)) / 2.0;
            gaussian = (m.trace().powi(2) - m.norm_squared()) / 2.0 - m.trace() * normal.dot(&along)
                + along.norm_squared();
        }
        let finite = |value: f64| (value as f32).clamp(f32::MIN, f32::MAX);
        Vertex {
            position: self.in_world(position),
            normal: normal.cast().into(),
            mean: finite(mean),
            gaussian: finite(gaussian),
            cap: false,
        }
    }
}
