//! The triangles that a segment passes through.

use nalgebra::Vector3;

use super::boxes::{Boxes, Frontier, around, by_centres};

/// The children of a node.
const FAN: usize = 8;

/// Where a segment passes through a triangle.
pub struct Hit {
    pub triangle: u32,
    /// From 0 at the segment's start to 1 at its end.
    pub share: f64,
    /// Between the segment and the triangle's normal.
    pub cosine: f64,
}

pub struct SegmentTree<'a> {
    vertices: &'a [[f32; 3]],
    triangles: &'a [[u32; 3]],
    order: Vec<u32>,
    boxes: Boxes<FAN>,
}

/// Buffers that outlive one search.
#[derive(Default)]
pub struct Trail(Frontier);

impl<'a> SegmentTree<'a> {
    pub fn new(vertices: &'a [[f32; 3]], triangles: &'a [[u32; 3]]) -> Self {
        let corners = |triangle: u32| triangles[triangle as usize].map(|vertex| vertices[vertex as usize]);
        let order = by_centres(triangles.len(), corners);
        let boxes = Boxes::new(order.len(), |i| around(corners(order[i]).into_iter()));
        Self { vertices, triangles, order, boxes }
    }

    /// In no order. A segment that passes exactly through an edge misses both of its triangles.
    pub fn hits(&self, ends: [[f32; 3]; 2], trail: &mut Trail) -> impl Iterator<Item = Hit> {
        let precise = |[x, y, z]: [f32; 3]| Vector3::new(f64::from(x), f64::from(y), f64::from(z));
        let (start, along) = (precise(ends[0]), precise(ends[1]) - precise(ends[0]));
        self.boxes.meeting(around(ends.into_iter()), 0, &mut trail.0).iter().filter_map(move |&leaf| {
            let triangle = self.order[leaf];
            let [a, b, c] =
                self.triangles[triangle as usize].map(|v| precise(self.vertices[v as usize]) - start);
            let sides = [a.cross(&b), b.cross(&c), c.cross(&a)];
            let [p, q, r] = sides.map(|side| side.dot(&along));
            if p * q <= 0.0 || p * r <= 0.0 {
                return None;
            }
            let (across, rate) = (sides[0] + sides[1] + sides[2], p + q + r);
            let share = across.dot(&a) / rate;
            let hit = || Hit { triangle, share, cosine: rate / (across.norm() * along.norm()) };
            (0.0..=1.0).contains(&share).then(hit)
        })
    }
}
