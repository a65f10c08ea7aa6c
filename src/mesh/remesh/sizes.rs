//! Where the edges must be shorter than was asked for.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rayon::prelude::*;

use super::edits::GRADING;
use super::links::Blade;
use super::net::{Kind, Net, POOR, Snapshot};
use super::source::{Foot, Vector};
use crate::geometry::{SegmentTree, Trail};
use crate::mesh::complex::{Beyond, Wall};

/// A triangle's centre, or the middle of a line's edge, may lie this share of the edge length from the surface.
const STRAY: f32 = 0.15;
/// A refinement leaves between these shares of a triangle's longest edge.
const SHRINK: [f32; 2] = [0.35, 0.7];
/// Where the full mesh has no finer detail, a poor triangle lowers no size below this many voxels.
const FINEST: f32 = 0.5;
/// No size is less, in voxels. The full mesh has necks of about this width.
const LEAST: f32 = 0.02;
/// The far side of a thin part faces away to at least this cosine, as the other flank of a ridge does not.
const OPPOSITE: f64 = 0.7;
/// A size falls by at least this factor or not at all, since each change wakes its neighbours.
const WORTHWHILE: f32 = 0.95;

/// A vertex, and the size that it should have at most.
pub type Demand = (u32, f32);

impl Net<'_> {
    /// The lengths of a triangle's edges, ascending.
    fn lengths(&self, [a, b, c]: [u32; 3]) -> [f32; 3] {
        let mut lengths = [self.length(a, b), self.length(b, c), self.length(c, a)];
        lengths.sort_by(f32::total_cmp);
        lengths
    }

    /// For smaller triangles in place of one.
    pub fn smaller(&self, corners: [u32; 3]) -> [Demand; 3] {
        let [shortest, _, longest] = self.lengths(corners);
        corners.map(|vertex| (vertex, shortest.max(SHRINK[0] * longest).min(SHRINK[1] * longest)))
    }

    /// A triangle's centre, and the nearest point of the full mesh. Any that is nearer than `enough` will do.
    pub fn below(&self, corners: [u32; 3], wall: Wall, enough: f32) -> (Vector, Foot) {
        let centre = corners.iter().map(|&vertex| self.node(vertex).at).sum::<Vector>() / 3.0;
        (centre, self.project(&corners, wall, centre, enough))
    }

    /// Whether a triangle, or an edge of it that is on a line, passes further than `limit` from where it should.
    fn strays(&self, corners @ [a, b, c]: [u32; 3], wall: Wall, limit: f32) -> bool {
        let cuts_corner = |&[from, to]: &[u32; 2]| {
            let (start, along) = (self.node(from).at, (self.node(to).at - self.node(from).at).normalize());
            let off = |at: Vector| (at - start).cross(&along).norm() > limit;
            self.on_line(from, to) && self.middle(from, to).is_some_and(|middle| off(middle.node.at))
        };
        let (centre, foot) = self.below(corners, wall, limit);
        let gap = (self.source.flat(&foot) - centre).norm().min((self.source.smooth(&foot) - centre).norm());
        gap > limit || [[a, b], [b, c], [c, a]].iter().any(cuts_corner)
    }

    /// Whether a triangle has a small angle that finer triangles could avoid: not one between two lines at a corner.
    fn is_poor(&self, corners @ [a, b, c]: [u32; 3], wall: Wall) -> bool {
        let in_wedge = |&[tip, left, right]: &[u32; 3]| {
            self.node(tip).kind == Kind::Corner
                && self.on_line(tip, left)
                && self.on_line(tip, right)
                && self.length(left, right) == self.lengths(corners)[0]
        };
        self.grade(corners.map(|vertex| self.node(vertex)), wall).shape < POOR
            && ![[a, b, c], [b, c, a], [c, a, b]].iter().any(in_wedge)
    }

    /// For the triangles that have changed, and are poor or stray from the surface. `edge` is the size asked for.
    pub fn review(&mut self, edge: f32) -> Vec<Demand> {
        let changed = self.changed.take(&self.links);
        let faulty = self.pick(&changed, |corners, wall| {
            corners.iter().all(|&vertex| !self.node(vertex).frozen)
                && (self.is_poor(corners, wall) || self.strays(corners, wall, STRAY * edge))
        });
        let demands = faulty.into_iter().flat_map(|(corners, _)| self.smaller(corners));
        demands.map(|(vertex, size)| (vertex, size.max(self.finest(vertex).min(edge * SHRINK[0])))).collect()
    }

    /// The size at a vertex below which smaller triangles would find no more detail.
    pub fn finest(&self, vertex: u32) -> f32 {
        let details = self.node(vertex).foot.parts().map(|(corner, _)| self.source.detail(corner));
        details.fold(FINEST * self.source.voxel, f32::min)
    }

    /// For the vertices at which an object is thinner than their size, down to a voxel.
    pub fn thin(&self) -> Vec<Demand> {
        let Snapshot { kept, points, triangles, .. } = self.snapshot();
        let tree = SegmentTree::new(&points, &triangles);
        let demand = |trail: &mut Trail, (number, &vertex): (usize, &u32)| {
            let node = self.node(vertex);
            if node.kind != Kind::Inner || node.size <= self.source.voxel {
                return None;
            }
            let mut depth = |side: f32| {
                let hits =
                    tree.hits([node.at.into(), (node.at + node.normal * (side * node.size)).into()], trail);
                let far = hits.filter(|hit| !triangles[hit.triangle as usize].contains(&(number as u32)));
                far.filter(|hit| hit.cosine.abs() > OPPOSITE).map(|hit| hit.share as f32).fold(1.0, f32::min)
            };
            let shared = matches!(self.links.star(vertex).next()?.wall.beyond, Beyond::Object(_));
            let share = depth(-1.0).min(if shared { depth(1.0) } else { 1.0 });
            (share < 1.0).then_some((vertex, (share * node.size).max(self.source.voxel)))
        };
        kept.par_iter()
            .enumerate()
            .with_min_len(1 << 9)
            .map_init(Trail::default, demand)
            .flatten_iter()
            .collect()
    }

    /// Lowers the sizes to meet `demands`, and those around them by [`GRADING`]. Returns whether any changed.
    pub fn refine(&mut self, demands: Vec<Demand>) -> bool {
        // The bits of positive numbers have their order.
        let entry = |(vertex, size): Demand| Reverse((size.max(LEAST * self.source.voxel).to_bits(), vertex));
        let (mut queue, mut any) = (BinaryHeap::from_iter(demands.into_iter().map(entry)), false);
        while let Some(Reverse((bits, vertex))) = queue.pop() {
            let size = f32::from_bits(bits);
            if size >= WORTHWHILE * self.node(vertex).size {
                continue;
            }
            (self.nodes[vertex as usize].size, any) = (size, true);
            self.wake(vertex);
            for Blade { left, .. } in self.links.star(vertex) {
                queue.push(Reverse(((size + GRADING * self.length(vertex, left)).to_bits(), left)));
            }
        }
        any
    }
}
