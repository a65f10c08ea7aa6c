//! What stands in the way of a vertex that is to move: any triangle that its own would cross or pass over.

use std::array::from_fn;

use fearless_simd::Level;

use super::links::Links;
use crate::geometry::Forest;
use crate::geometry::boxes::{Boxes, EMPTY, Frontier, around, sort};
use crate::geometry::crossing::{Point, Triangle, winding};
use crate::geometry::fenced::Fenced;
use crate::simd::dispatch;
use crate::simd::eights::Vectors;

/// The children of a node.
const FAN: usize = 8;

/// The triangles that are left, in a tree of boxes.
pub struct Obstacles {
    boxes: Boxes<FAN>,
    /// The triangle at each leaf, and the leaf of each triangle.
    triangles: Vec<u32>,
    leaves: Vec<u32>,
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

/// The tree, and the triangle at each of its leaves.
fn plant(points: &[Point], links: &Links) -> (Boxes<FAN>, Vec<u32>) {
    let centre =
        |corners: [u32; 3]| from_fn(|a| corners.iter().map(|&corner| points[corner as usize][a]).sum());
    let mut items =
        Vec::from_iter(links.triangles().map(|(number, corners)| (centre(corners), number as u32)));
    sort(&mut items);
    let triangles = Vec::from_iter(items.iter().map(|item| item.1));
    drop(items);
    (
        Boxes::new(triangles.len(), |leaf| around(places(points, links, triangles[leaf]).into_iter())),
        triangles,
    )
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
        let (boxes, triangles) = plant(points, links);
        let mut obstacles = Self { boxes, leaves: vec![0; triangles.len()], triangles, surfaces };
        obstacles.number_leaves();
        obstacles
    }

    fn number_leaves(&mut self) {
        self.triangles.iter().zip(0..).for_each(|(&triangle, leaf)| self.leaves[triangle as usize] = leaf);
    }

    /// Makes the tree afresh if two thirds of its triangles have gone, since its boxes only grow.
    pub fn tidy(&mut self, points: &[Point], links: &Links, left: usize) {
        if 3 * left < self.triangles.len() {
            (self.boxes, self.triangles) = plant(points, links);
            self.number_leaves();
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
        let leaves = dispatch!(Level::new(), simd => {
            self.boxes.leaves_meeting(simd, [Vectors::splat(simd, swept[0]).0, Vectors::splat(simd, swept[1]).0], frontier)
        });
        for &leaf in leaves {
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
