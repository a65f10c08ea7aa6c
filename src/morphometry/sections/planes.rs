//! Parallel planes, and the figures that they cut from a mesh.

use nalgebra::Vector3;
use rayon::prelude::*;

use crate::mesh::complex::face;
use crate::morphometry::polygon::{self, Point};
use crate::{Grid, Mesh};

/// A face of the image only grazes a round section if it takes less than this many voxels off it. An
/// image that is cropped to the bone takes up to 1, and the rest allows for the bone's flatter sides.
const GRAZE: f64 = 2.25;

/// Lengths are in mm.
pub struct Planes {
    /// The plane at height 0 goes through it, and touches the mesh from below.
    origin: Vector3<f64>,
    normal: Vector3<f64>,
    /// The figures are drawn as seen along this. It is the normal, unless [`Planes::seen_along`] changed it.
    view: Vector3<f64>,
    /// A figure's x and y.
    frame: [Vector3<f64>; 2],
    step: f64,
    count: usize,
}

/// The part of a solid in one plane.
pub struct Figure {
    pub height: f64,
    /// Outlines run anticlockwise, and holes clockwise.
    pub loops: Vec<Vec<Point>>,
    /// For each face of the image, the distance between the first and the last point at which it cuts.
    cuts: [f64; 6],
}

/// The part of a triangle in a plane. Its ends lie on edges, each named by its lower vertex and its upper.
struct Segment {
    edges: [[u32; 2]; 2],
    start: Point,
}

fn position(mesh: &Mesh, vertex: u32) -> Vector3<f64> {
    Vector3::from(mesh.vertices[vertex as usize]).cast()
}

/// A right-handed frame with `view`. Its x is the nearest to the world's x, or to y if `view` is near x.
fn frame(view: Vector3<f64>) -> [Vector3<f64>; 2] {
    let nearest = if view.iamax() == 0 { Vector3::y() } else { Vector3::x() };
    let y = view.cross(&nearest).normalize();
    [y.cross(&view), y]
}

/// Joins segments end to end. Those of a closed mesh always make closed loops.
fn joined(mut segments: Vec<Segment>) -> Vec<Vec<Point>> {
    segments.sort_unstable_by_key(|segment| segment.edges[0]);
    let (mut loops, mut used) = (Vec::new(), vec![false; segments.len()]);
    for first in 0..segments.len() {
        let (mut points, mut next) = (Vec::new(), Some(first));
        while let Some(at) = next.filter(|&at| !std::mem::replace(&mut used[at], true)) {
            points.push(segments[at].start);
            next = segments.binary_search_by_key(&segments[at].edges[1], |segment| segment.edges[0]).ok();
        }
        loops.extend((points.len() > 2).then_some(points));
    }
    loops
}

impl Planes {
    /// Across the unit vector `normal`, through the middles of equal slabs that fill `mesh`. `count` is told
    /// the mesh's length.
    pub fn new(mesh: &Mesh, normal: Vector3<f64>, count: impl FnOnce(f64) -> usize) -> Self {
        let first = position(mesh, 0);
        let heights =
            (0..mesh.vertices.len() as u32).map(|vertex| normal.dot(&(position(mesh, vertex) - first)));
        let [low, high] =
            heights.fold([0.0_f64; 2], |[low, high], height| [low.min(height), high.max(height)]);
        let count = count(high - low).max(1);
        let (origin, step) = (first + normal * low, (high - low) / count as f64);
        Self { origin, normal, view: normal, frame: frame(normal), step, count }
    }

    /// About one voxel apart.
    pub fn by_voxel(mesh: &Mesh, normal: Vector3<f64>, grid: &Grid) -> Self {
        Self::new(mesh, normal, |length| (length * (grid.inverse_axes() * normal).norm()).round() as usize)
    }

    /// With the figures projected along the unit vector `axis`, which does not lie in the planes.
    pub fn seen_along(self, axis: Vector3<f64>) -> Self {
        let view = axis * axis.dot(&self.normal).signum();
        Self { view, frame: frame(view), ..self }
    }

    /// Where a point of the figure at `height` lies in the world.
    pub fn to_world(&self, point: Point, height: f64) -> Vector3<f64> {
        let across = self.frame[0] * point.x + self.frame[1] * point.y;
        self.origin + across + self.view * ((height - self.normal.dot(&across)) / self.normal.dot(&self.view))
    }

    /// `measure` of the figure in each plane, from the lowest up.
    pub fn cut<T: Send>(&self, mesh: &Mesh, grid: &Grid, measure: impl Fn(Figure) -> T + Sync) -> Vec<T> {
        let planes_below =
            |vertex| (self.height(mesh, vertex) / self.step + 0.5).min(self.count as f64) as u32;
        let levels: Vec<u32> = (0..mesh.vertices.len() as u32).into_par_iter().map(planes_below).collect();
        let mut crossing = vec![Vec::new(); self.count];
        for (number, triangle) in mesh.triangles.iter().enumerate() {
            let [a, b, c] = triangle.map(|vertex| levels[vertex as usize] as usize);
            crossing[a.min(b).min(c)..a.max(b).max(c)].iter_mut().for_each(|list| list.push(number as u32));
        }
        let figure =
            |(plane, triangles): (usize, Vec<u32>)| {
                let height = (plane as f64 + 0.5) * self.step;
                measure(self.figure(mesh, grid, height, &triangles, |vertex| {
                    levels[vertex as usize] as usize > plane
                }))
            };
        crossing.into_par_iter().enumerate().map(figure).collect()
    }

    fn height(&self, mesh: &Mesh, vertex: u32) -> f64 {
        self.normal.dot(&(position(mesh, vertex) - self.origin))
    }

    fn crossing(&self, mesh: &Mesh, edge: [u32; 2], height: f64) -> Point {
        let [low, high] = edge.map(|vertex| self.height(mesh, vertex));
        let share = ((height - low) / (high - low)).clamp(0.0, 1.0);
        let point = position(mesh, edge[0]).lerp(&position(mesh, edge[1]), share) - self.origin;
        self.frame.map(|along| along.dot(&point)).into()
    }

    /// Each of `triangles` has a vertex that is `above` the plane, and one that is not.
    fn figure(
        &self,
        mesh: &Mesh,
        grid: &Grid,
        height: f64,
        triangles: &[u32],
        above: impl Fn(u32) -> bool,
    ) -> Figure {
        let mut boxes = [None::<[Point; 2]>; 6];
        let segment = |&number: &u32| {
            let triangle @ [a, b, c] = mesh.triangles[number as usize];
            let side = |ends| [[a, b], [b, c], [c, a]].into_iter().find(|side| side.map(&above) == ends);
            let ([top, bottom], rising) = (side([true, false])?, side([false, true])?);
            let start = self.crossing(mesh, [bottom, top], height);
            if mesh.is_cap(triangle) {
                let end = self.crossing(mesh, rising, height);
                let [low, high] = boxes[usize::from(face(mesh, triangle, grid))].get_or_insert([start; 2]);
                (*low, *high) = (low.inf(&start).inf(&end), high.sup(&start).sup(&end));
            }
            Some(Segment { edges: [[bottom, top], rising], start })
        };
        let loops = joined(triangles.iter().filter_map(segment).collect());
        Figure { height, loops, cuts: boxes.map(|ends| ends.map_or(0.0, |[low, high]| (high - low).norm())) }
    }
}

/// What a figure's outermost loops tell.
pub struct Outline {
    pub height: f64,
    /// Within those loops.
    pub area: f64,
    pub perimeter: f64,
    /// The sum of the perimeters of their own convex hulls.
    pub taut: f64,
    /// The convex hull of them all.
    pub hull: Vec<Point>,
    /// As [`Figure::cuts`].
    pub cuts: [f64; 6],
}

impl Figure {
    pub fn area(&self) -> f64 {
        self.loops.iter().map(|points| polygon::area(points)).sum()
    }

    pub fn outline(&self) -> Outline {
        let mut solids: Vec<_> = self.loops.iter().map(|points| (polygon::area(points), points)).collect();
        solids.retain(|&(area, _)| area > 0.0);
        solids.sort_by(|a, b| b.0.total_cmp(&a.0));
        let Self { height, cuts, .. } = *self;
        let mut outline = Outline { height, area: 0.0, perimeter: 0.0, taut: 0.0, hull: Vec::new(), cuts };
        let mut outermost = Vec::<(Vec<Point>, &Vec<Point>)>::new();
        for (area, points) in solids {
            let holds = |around: &[Point]| polygon::contains(around, points[0]);
            if !outermost.iter().any(|(hull, other)| holds(hull) && holds(other)) {
                let hull = polygon::hull(points.clone());
                outline.area += area;
                outline.perimeter += polygon::perimeter(points);
                outline.taut += polygon::perimeter(&hull);
                outermost.push((hull, points));
            }
        }
        outline.hull = polygon::hull(outermost.into_iter().flat_map(|(hull, _)| hull).collect());
        outline
    }
}

impl Outline {
    /// That of a circle as large as the hull.
    pub fn radius(&self) -> f64 {
        (polygon::area(&self.hull) / std::f64::consts::PI).sqrt()
    }
}

/// Whether each outline is whole. A face of the image that does more than graze one of them spoils all
/// that it touches.
pub fn whole(outlines: &[Outline], grid: &Grid) -> Vec<bool> {
    let cutting: [bool; 6] = std::array::from_fn(|face| {
        outlines.iter().any(|outline| {
            let radius = outline.radius();
            outline.cuts[face] > (8.0 * radius * GRAZE * grid.spacing()[face / 2]).sqrt().min(radius)
        })
    });
    outlines.iter().map(|outline| (0..6).all(|face| !cutting[face] || outline.cuts[face] == 0.0)).collect()
}
