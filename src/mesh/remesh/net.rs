//! The mesh while it is being evened, and how its triangles are judged.

use super::lines::{Lines, Mileages};
use super::links::{Blade, Links};
use super::source::{Foot, Source, Vector};
use crate::mesh::complex::{Role, Wall};

/// A triangle is strained if its normal has less than this cosine with the surface's at a corner. That keeps it
/// from folding over, and tips and the rims of plates from being worn away.
const FACING: f32 = 0.4;
/// Below this cosine it is as good as folded.
const FOLDED: f32 = 0.05;
/// Below this one it is tested for crossings before it is made.
const TIGHT: f32 = 0.55;
/// All three are lower by this much on a line, where a wall may bend within its last half voxel.
const SLACK_ON_LINE: f32 = 0.4;
/// The strain and the fold of a triangle without area, or of one that would pass for part of a cap.
const FORBIDDEN: f32 = 1e3;
/// The sine of the least angle of a triangle that needs no mending: 33°.
pub const FINE: f32 = 0.55;
/// The same for 26°. A triangle that is left with a smaller angle gets smaller neighbours.
pub const POOR: f32 = 0.44;
/// What a sliver costs, in units of strain.
const SLIVER: f32 = 3.0;

/// A walk that ends within this share of the size from its target has not gone astray.
const NEAR: f32 = 0.1;

/// How far a vertex is free.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Inner,
    Line,
    Corner,
}

#[derive(Clone, Copy)]
pub struct Node {
    pub at: Vector,
    /// Of the surface, if it is [`Kind::Inner`].
    pub normal: Vector,
    /// The length that its edges should have.
    pub size: f32,
    pub foot: Foot,
    pub kind: Kind,
    pub cap: bool,
    /// It stays, and so do its edges to others like it.
    pub frozen: bool,
}

/// How good some triangles are.
#[derive(Clone, Copy, Debug)]
pub struct Grade {
    /// The sine of their least angle.
    pub shape: f32,
    /// By how much they miss [`FACING`], in sum.
    pub strain: f32,
    /// By how much they miss [`FOLDED`].
    pub fold: f32,
    /// Their strain, and more for each shape below [`FINE`].
    pub cost: f32,
    /// Whether the surface turns so far about one of them that it might cross a neighbour.
    pub tight: bool,
}

impl Grade {
    #[inline]
    pub fn of_all(grades: impl Iterator<Item = Self>) -> Self {
        grades.fold(Self { shape: 1.0, strain: 0.0, fold: 0.0, cost: 0.0, tight: false }, |all, one| Self {
            shape: all.shape.min(one.shape),
            strain: all.strain + one.strain,
            fold: all.fold + one.fold,
            cost: all.cost + one.cost,
            tight: all.tight || one.tight,
        })
    }
}

/// A set of vertices.
pub struct Marks {
    marked: Vec<bool>,
    list: Vec<u32>,
}

impl Marks {
    fn all(count: usize) -> Self {
        Self { marked: vec![true; count], list: (0..count as u32).collect() }
    }

    #[inline]
    pub fn mark(&mut self, vertex: u32) {
        if self.marked.len() <= vertex as usize {
            self.marked.resize(vertex as usize + 1, false);
        }
        if !std::mem::replace(&mut self.marked[vertex as usize], true) {
            self.list.push(vertex);
        }
    }

    /// Those that are still in the mesh.
    pub fn list(&mut self, links: &Links) -> Vec<u32> {
        self.list.retain(|&vertex| links.has(vertex));
        self.list.clone()
    }

    /// The same, ascending. None is left marked.
    pub fn take(&mut self, links: &Links) -> Vec<u32> {
        let mut list = std::mem::take(&mut self.list);
        list.retain(|&vertex| links.has(vertex));
        list.iter().for_each(|&vertex| self.marked[vertex as usize] = false);
        list.sort_unstable();
        list
    }
}

pub struct Net<'a> {
    pub source: &'a Source<'a>,
    pub lines: &'a Lines,
    pub nodes: Vec<Node>,
    pub links: Links,
    pub mileages: Mileages,
    /// The vertices around which something has changed since they were last smoothed.
    pub awake: Marks,
    /// The same, since they were last reviewed.
    pub changed: Marks,
    /// A buffer for one vertex's triangles.
    pub blades: Vec<Blade>,
}

impl<'a> Net<'a> {
    /// Starts as the full mesh.
    pub fn new(source: &'a Source, lines: &'a Lines, roles: &[Role], frozen: &[bool], size: f32) -> Self {
        let node = |vertex: usize| {
            let sample = source.samples[vertex];
            let kind = match roles[vertex] {
                Role::Inner => Kind::Inner,
                Role::Line(_) => Kind::Line,
                Role::Corner => Kind::Corner,
            };
            let (foot, frozen) = (Foot::at(vertex as u32), frozen[vertex]);
            Node { at: sample.at, normal: sample.normal, size, foot, kind, cap: sample.cap, frozen }
        };
        Self {
            source,
            lines,
            nodes: (0..roles.len()).map(node).collect(),
            links: Links::new(roles.len(), source.triangles, source.walls),
            mileages: lines.mileages.clone(),
            awake: Marks::all(roles.len()),
            changed: Marks::all(roles.len()),
            blades: Vec::new(),
        }
    }

    #[inline]
    pub fn node(&self, vertex: u32) -> &Node {
        &self.nodes[vertex as usize]
    }

    #[inline]
    pub fn length(&self, a: u32, b: u32) -> f32 {
        (self.node(a).at - self.node(b).at).norm()
    }

    /// An edge's length over the length that it should have.
    #[inline]
    pub fn stretch(a: &Node, b: &Node) -> f32 {
        2.0 * (a.at - b.at).norm() / (a.size + b.size)
    }

    #[inline]
    pub fn on_line(&self, a: u32, b: u32) -> bool {
        self.node(a).kind != Kind::Inner
            && self.node(b).kind != Kind::Inner
            && self.mileages.contains_key(&[a, b])
    }

    /// The two neighbours along the line of a vertex that is [`Kind::Line`].
    pub fn along_line(&self, vertex: u32) -> Option<[u32; 2]> {
        let others = self.links.star(vertex).flat_map(|blade| [blade.left, blade.right]);
        let mut others = others.filter(|&other| self.on_line(vertex, other));
        let first = others.next()?;
        Some([first, others.find(|&other| other != first)?])
    }

    /// Marks a vertex and its neighbours.
    pub fn wake(&mut self, vertex: u32) {
        let Self { links, awake, changed, .. } = self;
        changed.mark(vertex);
        awake.mark(vertex);
        for blade in links.star(vertex) {
            awake.mark(blade.left);
            awake.mark(blade.right);
        }
    }

    #[inline]
    pub fn grade(&self, corners: [&Node; 3], wall: Wall) -> Grade {
        let [a, b, c] = corners;
        let (u, v) = (b.at - a.at, c.at - a.at);
        let across = u.cross(&v);
        let twice_area = across.norm();
        if twice_area == 0.0 || (a.cap && b.cap && c.cap && !wall.is_cap()) {
            return Grade { shape: 0.0, strain: FORBIDDEN, fold: FORBIDDEN, cost: FORBIDDEN, tight: true };
        }
        let (mut strain, mut fold, mut tight) = (0.0, 0.0, false);
        for node in corners {
            let facing = match node.kind {
                Kind::Inner => across.dot(&node.normal) / twice_area,
                _ => across.dot(&self.source.normal(&node.foot, wall)) / twice_area + SLACK_ON_LINE,
            };
            strain += (FACING - facing).max(0.0);
            fold += (FOLDED - facing).max(0.0);
            tight |= facing < TIGHT;
        }
        let [p, q, r] = [u.norm_squared(), v.norm_squared(), (u - v).norm_squared()];
        let shape = twice_area / (p * q).max(q * r).max(r * p).sqrt();
        let lack = (1.0 - shape / FINE).max(0.0);
        Grade { shape, strain, fold, cost: strain + SLIVER * lack * lack, tight }
    }

    /// Of some of a vertex's triangles, with `hub` in its place.
    #[inline]
    pub fn grade_fan(&self, hub: &Node, blades: impl Iterator<Item = Blade>) -> Grade {
        Grade::of_all(
            blades.map(|blade| self.grade([hub, self.node(blade.left), self.node(blade.right)], blade.wall)),
        )
    }

    /// Where the walk from one of `starts` comes nearest to `target`. Any end within `enough` of it will do.
    pub fn project(&self, starts: &[u32], wall: Wall, target: Vector, enough: f32) -> Foot {
        let walk = |vertex: u32| self.source.project(&self.node(vertex).foot, wall, target);
        let mut best = walk(starts[0]);
        for &vertex in &starts[1..] {
            if best.1 > enough * enough {
                best = std::cmp::min_by(best, walk(vertex), |a, b| a.1.total_cmp(&b.1));
            }
        }
        best.0
    }

    /// A vertex of this size within a wall, near `target`.
    pub fn within(&self, starts: &[u32], size: f32, wall: Wall, target: Vector) -> Option<Node> {
        self.on_foot(self.project(starts, wall, target, NEAR * size), size, wall)
    }

    /// None on the wall's border.
    pub fn on_foot(&self, foot: Foot, size: f32, wall: Wall) -> Option<Node> {
        let (at, normal) = (self.source.smooth(&foot), self.source.normal(&foot, wall));
        let node = Node { at, normal, size, foot, kind: Kind::Inner, cap: wall.is_cap(), frozen: false };
        (!self.source.on_border(&foot)).then_some(node)
    }

    /// A vertex like `like` on a line.
    pub fn at_mileage(&self, like: &Node, mileage: f64) -> Node {
        let foot = self.lines.foot(mileage);
        Node { at: self.source.flat(&foot), foot, kind: Kind::Line, frozen: false, ..*like }
    }

    /// Numbers the vertices that are left from 0, which brings them together in memory. All are marked.
    pub fn compact(&mut self) {
        let Snapshot { kept, triangles, walls, .. } = self.snapshot();
        let number = |vertex: u32| kept.partition_point(|&other| other < vertex) as u32;
        self.mileages = self.mileages.iter().map(|(edge, &mileage)| (edge.map(number), mileage)).collect();
        self.nodes = kept.iter().map(|&vertex| *self.node(vertex)).collect();
        self.links = Links::new(kept.len(), &triangles, &walls);
        (self.awake, self.changed) = (Marks::all(kept.len()), Marks::all(kept.len()));
    }

    /// The vertices that are left, and the triangles.
    pub fn snapshot(&self) -> Snapshot {
        let kept = Vec::from_iter((0..self.nodes.len() as u32).filter(|&vertex| self.links.has(vertex)));
        let mut numbers = vec![0; self.nodes.len()];
        kept.iter().zip(0..).for_each(|(&vertex, number)| numbers[vertex as usize] = number);
        let renumbered = |(corners, wall): ([u32; 3], Wall)| (corners.map(|v| numbers[v as usize]), wall);
        let (triangles, walls) = self.links.triangles().map(renumbered).unzip();
        Snapshot {
            points: kept.iter().map(|&vertex| self.node(vertex).at.into()).collect(),
            kept,
            triangles,
            walls,
        }
    }
}

/// A [`Net`] as plain arrays.
pub struct Snapshot {
    /// The number in the net of each vertex.
    pub kept: Vec<u32>,
    pub points: Vec<[f32; 3]>,
    pub triangles: Vec<[u32; 3]>,
    pub walls: Vec<Wall>,
}
