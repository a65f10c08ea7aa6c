//! Botsch and Kobbelt's loop, over the vertices that are awake: split long edges, collapse short ones, flip, smooth.
//!
//! Changes are looked for in parallel and made in order, each judged on the mesh as it then is. None
//! depends on a far part of the mesh, so a second attempt differs from the first only where it was told to.

use rayon::prelude::*;

use super::edits::{Bar, Place};
use super::links::Blade;
use super::net::{FINE, Kind, Net, POOR};
use super::source::Vector;
use crate::mesh::complex::Wall;

/// Edges are kept between these shares of the length that they should have.
const SHORT: f32 = 0.8;
const LONG: f32 = 4.0 / 3.0;
/// For the sake of a poor triangle, a collapse may stretch an edge this far.
const LONGEST: f32 = 1.6;
/// The sine of the least angle that a change may leave while the sizes are still far off.
pub const ROUGH: f32 = 0.15;
/// A vertex rests if it would move by less than this share of its size.
const AT_REST: f32 = 0.06;
/// The first collapses are of edges below this many voxels, and that limit grows by this factor.
const FIRST_LIMIT: f32 = 0.6;
const GROWTH: f32 = 1.5;
/// Vertices in one task.
const RUN: usize = 1 << 9;

impl Net<'_> {
    /// What `find` gives for each triangle at each of `vertices`, in order.
    pub fn find<T: Send>(&self, vertices: &[u32], find: impl Fn(u32, Blade) -> Option<T> + Sync) -> Vec<T> {
        let of_run = |run: &[u32]| {
            let mut found = Vec::new();
            for &vertex in run {
                found.extend(self.links.star(vertex).filter_map(|blade| find(vertex, blade)));
            }
            found
        };
        vertices.par_chunks(RUN).flat_map_iter(of_run).collect()
    }

    /// The triangles at `vertices` that `keep` picks, once each.
    pub fn pick(
        &self,
        vertices: &[u32],
        keep: impl Fn([u32; 3], Wall) -> bool + Sync,
    ) -> Vec<([u32; 3], Wall)> {
        let mut listed = vec![false; self.nodes.len()];
        vertices.iter().for_each(|&vertex| listed[vertex as usize] = true);
        self.find(vertices, |vertex, Blade { left, right, wall, .. }| {
            let is_first = [left, right].iter().all(|&other| other > vertex || !listed[other as usize]);
            (is_first && keep([vertex, left, right], wall)).then_some(([vertex, left, right], wall))
        })
    }

    /// Returns how many edges were split.
    pub fn split_long(&mut self, shape: f32) -> usize {
        let awake = self.awake.list(&self.links);
        let mut long = self.find(&awake, |a, Blade { left: b, .. }| {
            let stretch = Self::stretch(self.node(a), self.node(b));
            (stretch > LONG).then_some((stretch, [a.min(b), a.max(b)]))
        });
        long.par_sort_unstable_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
        long.dedup();
        let middles: Vec<_> =
            long.par_iter().with_min_len(RUN).map(|&(_, [a, b])| self.middle(a, b)).collect();
        let (bar, mut count) = (if shape < FINE { Bar::Split } else { Bar::Keep(shape) }, 0);
        for ((_, [a, b]), middle) in long.into_iter().zip(middles) {
            let split = |net: &mut Self, place: Option<Place>| {
                place.is_some_and(|place| net.split(a, b, &place, bar))
            };
            count += usize::from(split(self, middle) || (shape < FINE && split(self, self.on_crease(a, b))));
        }
        count
    }

    /// The nearest neighbour that a vertex may join by a short edge below `limit`.
    fn partner(&self, vertex: u32, limit: f32) -> Option<u32> {
        let (node, mut best, mut least) = (self.node(vertex), None, limit * limit);
        let mut consider = |other: u32| {
            let far = self.node(other);
            let (squared, short) = ((far.at - node.at).norm_squared(), SHORT * (node.size + far.size) / 2.0);
            if squared < least.min(short * short) && self.may_join(vertex, other) {
                (best, least) = (Some(other), squared);
            }
        };
        for blade in self.links.star(vertex) {
            consider(blade.left);
            if node.kind == Kind::Line {
                consider(blade.right);
            }
        }
        best
    }

    /// Collapses short edges below `limit`.
    fn collapse_short(&mut self, limit: f32, bar: Bar) {
        let awake = self.awake.list(&self.links).into_par_iter().with_min_len(RUN);
        let pairs: Vec<_> = awake.filter_map(|vertex| Some([vertex, self.partner(vertex, limit)?])).collect();
        for [vertex, other] in pairs {
            let is_stale =
                !self.links.has(other) || Self::stretch(self.node(vertex), self.node(other)) >= SHORT;
            let Some(other) = (if is_stale { self.partner(vertex, limit) } else { Some(other) }) else {
                continue;
            };
            if !self.collapse(vertex, other, None, LONG, bar) && limit.is_infinite() {
                self.meet_half_way(vertex, other, LONG, bar);
            }
        }
    }

    fn meet_half_way(&mut self, a: u32, b: u32, longest: f32, bar: Bar) -> bool {
        let middle = self.may_join(b, a).then(|| self.middle(a, b)).flatten();
        middle.is_some() && self.collapse(a, b, middle, longest, bar)
    }

    /// Flips towards the Delaunay triangulation. Any edge that is not in it lies opposite an obtuse angle.
    pub fn flip_obtuse(&mut self) {
        let awake = self.awake.list(&self.links);
        let edges = self.find(&awake, |vertex, Blade { left, right, .. }| {
            let side = |other: u32| self.node(other).at - self.node(vertex).at;
            (side(left).dot(&side(right)) < 0.0).then_some([left, right])
        });
        for [a, b] in edges {
            self.flip(a, b, Bar::Improve);
        }
    }

    /// The step to the centre of a vertex's triangles, each weighed by its area over the area that it should have.
    fn pull(&self, vertex: u32) -> Option<Vector> {
        let node = self.node(vertex);
        if node.kind == Kind::Line {
            let [back, ahead] = self.along_line(vertex)?.map(|other| self.node(other));
            let excess = (Self::stretch(node, ahead) - Self::stretch(node, back)) * node.size / 2.0;
            return Some((ahead.at - back.at).try_normalize(0.0)? * excess);
        }
        let (mut moment, mut mass, mut normal) = (Vector::zeros(), 0.0, Vector::zeros());
        for blade in self.links.star(vertex) {
            let (left, right) = (self.node(blade.left), self.node(blade.right));
            let (u, v) = (left.at - node.at, right.at - node.at);
            let (across, size) = (u.cross(&v), node.size + left.size + right.size);
            let weight = across.norm() / (size * size);
            (moment, mass, normal) = (moment + (u + v) * weight, mass + 2.0 * weight, normal + across);
        }
        let normal = normal.try_normalize(0.0)?;
        Some((moment - normal * normal.dot(&moment)) / mass)
    }

    fn smooth(&mut self, bar: Bar) {
        let awake = self.awake.take(&self.links);
        let plan = |vertex: u32| -> Option<(u32, Place)> {
            let step = self.pull(vertex).filter(|step| step.norm() > AT_REST * self.node(vertex).size)?;
            Some((vertex, self.stepped(vertex, step)?))
        };
        let plans: Vec<_> = awake.into_par_iter().with_min_len(RUN).filter_map(plan).collect();
        for (vertex, place) in plans {
            self.shift(vertex, &place, bar);
        }
    }

    /// One turn of the loop. No change leaves a triangle below `shape`, unless there was one already.
    pub fn pass(&mut self, shape: f32) {
        self.split_long(shape);
        self.collapse_short(f32::INFINITY, Bar::Keep(shape));
        self.flip_obtuse();
        self.smooth(Bar::Keep(shape));
    }

    /// The lengths up to which to [`Net::coarsen`] in turn. Taking the shortest edges first needs no queue.
    pub fn limits(&self, size: f32) -> impl Iterator<Item = f32> + use<> {
        let limits =
            std::iter::successors(Some(FIRST_LIMIT * self.source.voxel), |limit| Some(limit * GROWTH));
        limits.take_while(move |&limit| limit < GROWTH * SHORT * size)
    }

    pub fn coarsen(&mut self, limit: f32) {
        self.collapse_short(limit, Bar::Keep(ROUGH));
        if limit > self.source.voxel {
            self.flip_obtuse();
        }
    }

    /// Tries each change on a triangle that has a cost, until one improves its neighbourhood. A bad one gets more tries.
    fn mend(&mut self, [a, b, c]: [u32; 3]) {
        /// The shares of the way to an equilateral triangle's apex that a corner tries.
        const STEPS: [f32; 3] = [0.4, 0.15, 0.05];
        let Some(blade) = self.links.star(a).find(|blade| [blade.left, blade.right] == [b, c]) else {
            return;
        };
        let grade = self.grade_fan(self.node(a), [blade].into_iter());
        if grade.cost == 0.0 {
            return;
        }
        let is_bad = grade.shape < POOR || grade.fold > 0.0;
        let mut sides = [[a, b, c], [b, c, a], [c, a, b]];
        sides.sort_by(|p, q| self.length(q[0], q[1]).total_cmp(&self.length(p[0], p[1])));
        let [[from, to, _], _, [near, nearer, _]] = sides;
        let bar = Bar::Improve;
        let shift = |net: &mut Self, corners: [u32; 3]| {
            let [p, q, apex] = corners.map(|vertex| net.node(vertex).at);
            let Some(normal) = (q - p).cross(&(apex - p)).try_normalize(0.0) else { return false };
            let way = (p + q) / 2.0 + normal.cross(&(q - p)) * 0.75_f32.sqrt() - apex;
            STEPS.iter().any(|&share| {
                net.stepped(corners[2], way * share).is_some_and(|place| net.shift(corners[2], &place, bar))
            })
        };
        let longest = LONGEST.max(Self::stretch(self.node(from), self.node(to)));
        let collapse = |net: &mut Self, [p, q, _]: [u32; 3]| {
            net.collapse(p, q, None, longest, bar) || net.collapse(q, p, None, longest, bar)
        };
        let split = |net: &mut Self, place: Option<Place>| {
            place.is_some_and(|place| net.split(from, to, &place, bar))
        };
        _ = sides.iter().any(|&[p, q, _]| self.flip(p, q, bar))
            || (sides.iter().filter(|&&corners| shift(self, corners)).count() > 0 && !is_bad)
            || sides.iter().rev().take(if is_bad { 3 } else { 1 }).any(|&side| collapse(self, side))
            || self.meet_half_way(near, nearer, longest, bar)
            || split(self, self.middle(from, to))
            || (is_bad && split(self, self.on_crease(from, to)));
    }

    /// Mends the poor triangles at the vertices that are awake. Only those around a change stay so.
    pub fn polish(&mut self) {
        let awake = self.awake.take(&self.links);
        let poor = self.pick(&awake, |corners, wall| {
            self.grade(corners.map(|vertex| self.node(vertex)), wall).cost > 0.0
        });
        poor.into_iter().for_each(|(corners, _)| self.mend(corners));
    }
}
