//! What stands in the way of a vertex that is to move: any triangle that its own would cross or pass over.

use std::array::from_fn;

use rayon::prelude::*;

use super::links::Links;
use crate::geometry::Forest;
use crate::geometry::boxes::{Bounds, Boxes, EMPTY, Frontier, around, by_centres};
use crate::geometry::crossing::{Point, Triangle, cross, winding};
use crate::geometry::fenced::Fenced;

/// The children of a node.
const FAN: usize = 8;
/// One leaf in this many is spare, for triangles that come back.
const SPARE: usize = 64;

/// The triangles that are left, in a tree of boxes.
#[derive(Default)]
pub struct Obstacles {
    boxes: Boxes<FAN>,
    /// The triangle at each leaf, and the leaf of each triangle.
    triangles: Vec<u32>,
    leaves: Vec<u32>,
    /// The count of leaves, with those that are spare.
    room: usize,
    /// For each vertex, the number of its closed surface.
    surfaces: Vec<u32>,
}

/// Buffers that outlive one search.
#[derive(Default)]
pub struct Search {
    frontier: Frontier,
    fan: Fenced,
    near: Vec<Triangle>,
}

#[inline]
fn places(points: &[Point], links: &Links, triangle: u32) -> Triangle {
    let [a, b, c] = links.triangle(triangle);
    [points[a as usize], points[b as usize], points[c as usize]]
}

/// The triangles round a vertex once it is at `to`, without those that collapse.
fn fan(points: &[Point], links: &Links, vertex: u32, to: Point) -> impl Iterator<Item = Triangle> {
    let moved = move |edge| [to, points[links.head(edge) as usize], points[links.apex(edge) as usize]];
    links.around(vertex).map(moved).filter(move |&[_, b, c]| b != to && c != to)
}

impl Obstacles {
    pub fn new(points: &[Point], links: &Links) -> Self {
        let mut surfaces = Vec::from_iter(0..points.len() as u32);
        let mut forest = Forest::new(&mut surfaces);
        for (_, [a, b, c]) in links.triangles() {
            forest.join(a, b);
            forest.join(a, c);
        }
        forest.number();
        let mut obstacles = Self { leaves: vec![0; links.numbers()], surfaces, ..Self::default() };
        obstacles.plant(points, links);
        obstacles
    }

    fn plant(&mut self, points: &[Point], links: &Links) {
        let live = Vec::from_iter(links.triangles().map(|(number, _)| number as u32));
        let order = by_centres(live.len(), |i| places(points, links, live[i as usize]));
        self.triangles = order.into_iter().map(|i| live[i as usize]).collect();
        self.triangles.iter().zip(0..).for_each(|(&triangle, leaf)| self.leaves[triangle as usize] = leaf);
        self.room = self.triangles.len() + self.triangles.len() / SPARE;
        let bounds = |&triangle: &u32| around(places(points, links, triangle).into_iter());
        self.boxes = Boxes::new(self.room, |leaf| self.triangles.get(leaf).map_or(EMPTY, bounds));
    }

    /// Makes the tree afresh if two thirds of its triangles have gone, since its boxes only grow.
    pub fn tidy(&mut self, points: &[Point], links: &Links, left: usize) {
        if 3 * left < self.triangles.len() {
            self.plant(points, links);
        }
    }

    pub fn remove(&mut self, triangle: u32) {
        self.boxes.set(self.leaves[triangle as usize] as usize, EMPTY);
    }

    /// Follows a triangle that has moved.
    pub fn update(&mut self, points: &[Point], links: &Links, triangle: u32) {
        let bounds = around(places(points, links, triangle).into_iter());
        self.boxes.set(self.leaves[triangle as usize] as usize, bounds);
    }

    /// Follows the triangles round a vertex that has come back. Returns false if there is no leaf left for one.
    pub fn restore(&mut self, points: &[Point], links: &Links, fan: &[u32]) -> bool {
        let [vertex, head, _] = links.corners(fan[0]);
        self.surfaces[vertex as usize] = self.surfaces[head as usize];
        if self.triangles.len() + 2 > self.room {
            return false;
        }
        for triangle in [fan[0] / 3, fan[fan.len() - 1] / 3] {
            self.leaves[triangle as usize] = self.triangles.len() as u32;
            self.triangles.push(triangle);
        }
        fan.iter().for_each(|edge| self.update(points, links, edge / 3));
        true
    }

    pub fn surface(&self, vertex: u32) -> u32 {
        self.surfaces[vertex as usize]
    }

    /// The triangles whose boxes meet `bounds`.
    pub fn meeting<'a>(&'a self, bounds: Bounds, search: &'a mut Search) -> impl Iterator<Item = u32> + 'a {
        self.boxes.meeting(bounds, 0, &mut search.frontier).iter().map(|&leaf| self.triangles[leaf])
    }

    /// Those that cross a triangle.
    pub fn crossing(&self, points: &[Point], links: &Links, triangle: u32, search: &mut Search) -> Vec<u32> {
        let own = places(points, links, triangle);
        let near = self.meeting(around(own.into_iter()), search);
        near.filter(|&other| other != triangle && cross(own, places(points, links, other))).collect()
    }

    /// Triangles of a fresh tree, among which is one of each pair that cross.
    pub fn suspects(&self, points: &[Point], links: &Links) -> Vec<u32> {
        let is_crossed = |Search { frontier, fan, near }: &mut Search, node: usize, own: &[u32]| {
            fan.set(own.iter().map(|&triangle| places(points, links, triangle)));
            let leaves =
                self.boxes.meeting(around(fan.triangles().as_flattened().iter().copied()), 0, frontier);
            let later = leaves.iter().filter(|&leaf| leaf / FAN > node);
            near.clear();
            near.extend(later.map(|&leaf| places(points, links, self.triangles[leaf])));
            fan.cross(near)
        };
        let nodes = self.triangles.par_chunks(FAN).enumerate();
        let crossed = nodes
            .map_init(Search::default, |search, (node, own)| is_crossed(search, node, own).then_some(own));
        crossed.flatten_iter().flatten_iter().copied().collect()
    }

    /// Whether a vertex can go to `to`, a neighbour's place or any other. Its triangles must not cross each other
    /// or the rest, come to lie on one, or pass right over a small surface, which would put that on their other side.
    pub fn is_clear(
        &self,
        points: &[Point],
        links: &Links,
        vertex: u32,
        to: Point,
        search: &mut Search,
    ) -> bool {
        let (Search { frontier, fan: fenced, near }, from) = (search, points[vertex as usize]);
        fenced.set(fan(points, links, vertex, to));
        let moved = fenced.triangles();
        let swept = around(moved.as_flattened().iter().copied().chain([from]));
        let passes_over = |[a, b, c]: Triangle| {
            let centre = from_fn(|axis| (a[axis] + b[axis] + c[axis]) / 3.0);
            moved.iter().map(|own| winding([from, to, own[1], own[2]], centre)).sum::<i8>() != 0
        };
        let surface = |vertex: u32| self.surfaces[vertex as usize];
        near.clear();
        for &leaf in self.boxes.meeting(swept, 0, frontier) {
            let triangle = self.triangles[leaf];
            let corners = links.triangle(triangle);
            if corners.contains(&vertex) {
                continue;
            }
            let (other, foreign) = (places(points, links, triangle), surface(corners[0]) != surface(vertex));
            if foreign && other.contains(&from) {
                continue;
            }
            let covers = |own: &Triangle| own.iter().all(|corner| other.contains(corner));
            if foreign && (moved.iter().any(covers) || passes_over(other)) {
                return false;
            }
            near.push(other);
        }
        !fenced.cross(near)
    }
}

/// Whether the triangles round several copies of a vertex keep from crossing each other when it goes to `to`.
pub fn are_apart(
    points: &[Point],
    links: &Links,
    copies: impl Iterator<Item = u32>,
    to: Point,
    search: &mut Search,
) -> bool {
    search.fan.set(copies.flat_map(|copy| fan(points, links, copy, to)));
    !search.fan.cross(&[])
}
