//! Where meshes share vertices, and the lines along which their walls and caps meet.

use std::ops::Range;

use super::links::Links;
use crate::Mesh;
use crate::mesh::complex::{Complex, Role};

/// Vertices are numbered through all the meshes. The first copy of a shared one stands for them all.
pub struct Seams {
    /// The first vertex of each mesh, and then the end.
    starts: Vec<u32>,
    /// For each vertex: its first copy, and its next, round and round.
    firsts: Vec<u32>,
    nexts: Vec<u32>,
    /// For each vertex, in terms of first copies. Only the first copy's line is kept true.
    roles: Vec<Role>,
}

impl Seams {
    pub fn new(meshes: &[&Mesh], complex: &Complex) -> Self {
        let (mut starts, mut numbers) = (vec![0], Vec::new());
        for (object, mesh) in meshes.iter().enumerate() {
            numbers.extend(
                (0..mesh.vertices.len() as u32).map(|vertex| complex.number(object, vertex) as usize),
            );
            starts.push(numbers.len() as u32);
        }
        let mut first = vec![u32::MAX; complex.vertices.len()];
        let mut nexts = Vec::from_iter(0..numbers.len() as u32);
        for (vertex, &number) in numbers.iter().enumerate() {
            first[number] = first[number].min(vertex as u32);
            nexts.swap(first[number] as usize, vertex);
        }
        let roles = complex.roles();
        let role = |&number: &usize| match roles[number] {
            Role::Line(ends) => Role::Line(ends.map(|end| first[end as usize])),
            other => other,
        };
        let firsts = numbers.iter().map(|&number| first[number]).collect();
        Self { starts, firsts, nexts, roles: numbers.iter().map(role).collect() }
    }

    pub fn vertices(&self, object: usize) -> Range<u32> {
        self.starts[object]..self.starts[object + 1]
    }

    #[inline]
    pub fn object(&self, vertex: u32) -> usize {
        self.starts.partition_point(|&start| start <= vertex) - 1
    }

    #[inline]
    pub fn first(&self, vertex: u32) -> u32 {
        self.firsts[vertex as usize]
    }

    /// The vertex itself, and then those at its place in other meshes.
    pub fn copies(&self, vertex: u32) -> impl Iterator<Item = u32> + Clone {
        let next = move |&copy: &u32| Some(self.nexts[copy as usize]).filter(|&next| next != vertex);
        std::iter::successors(Some(vertex), next)
    }

    #[inline]
    pub fn is_shared(&self, vertex: u32) -> bool {
        self.starts.len() > 2 && self.nexts[vertex as usize] != vertex
    }

    fn role(&self, vertex: u32) -> Role {
        self.roles[self.first(vertex) as usize]
    }

    #[inline]
    pub fn is_inner(&self, vertex: u32) -> bool {
        matches!(self.roles[vertex as usize], Role::Inner)
    }

    /// The first copies of all vertices but the corners, which stay.
    pub fn loose(&self) -> impl Iterator<Item = u32> {
        (0..self.firsts.len() as u32).filter(|&v| self.first(v) == v && self.role(v) != Role::Corner)
    }

    /// Whether a vertex may go to a neighbour: one on a line goes only along it.
    #[inline]
    pub fn leads(&self, vertex: u32, to: u32) -> bool {
        self.is_inner(vertex)
            || matches!(self.role(vertex), Role::Line(ends) if ends.contains(&self.first(to)))
    }

    /// A half-edge, and then the same in each other mesh that has its tail.
    pub fn edges(&self, links: &Links, edge: u32) -> Option<Vec<u32>> {
        let same = |copy| {
            links.around(copy).find(|&other| self.first(links.head(other)) == self.first(links.head(edge)))
        };
        [Some(edge)].into_iter().chain(self.copies(links.tail(edge)).skip(1).map(same)).collect()
    }

    /// The neighbour of a line's vertex on the side away from `head`.
    fn behind(&self, vertex: u32, head: u32) -> Option<u32> {
        let Role::Line([a, b]) = self.role(vertex) else { return None };
        Some(if a == self.first(head) { b } else { a })
    }

    /// Whether the collapse of these [`Seams::edges`] keeps every wall and line, and makes no edge that
    /// another mesh has: the link condition of the meshes together.
    #[inline]
    pub fn are_kept(&self, links: &Links, edges: &[u32]) -> bool {
        let [tail, head, _] = links.corners(edges[0]);
        if self.is_inner(head) {
            return true;
        }
        let behind = self.behind(tail, head);
        let joined = |vertex: u32| {
            self.copies(head).any(|copy| links.neighbours(copy).any(|other| self.first(other) == vertex))
        };
        let new_ends = edges.iter().flat_map(|&edge| links.moved(edge).skip(1));
        let mut new_ends = new_ends.map(|moved| self.first(links.head(moved)));
        // A line may cut a triangle off a wall, unless that is the whole wall.
        let cuts_an_ear = |behind: u32| {
            let mut sides = edges.iter().flat_map(|&edge| [edge, links.twin(edge)]);
            let leaves = |a, b| matches!(self.role(a), Role::Line(_)) && !self.leads(a, b);
            sides.any(|side| self.first(links.apex(side)) == behind)
                && (leaves(head, behind) || leaves(behind, head))
        };
        new_ends.all(|end| Some(end) == behind || !joined(end))
            && behind.is_none_or(|behind| !joined(behind) || cuts_an_ear(behind))
    }

    /// Takes a vertex that goes to `head` out of its line.
    pub fn remove(&mut self, vertex: u32, head: u32) {
        let Some(behind) = self.behind(vertex, head) else { return };
        let (vertex, head) = (self.first(vertex), self.first(head));
        self.relink(head, vertex, behind);
        self.relink(behind, vertex, head);
    }

    /// Puts it back between the same two.
    pub fn restore(&mut self, vertex: u32) {
        let Role::Line([a, b]) = self.role(vertex) else { return };
        self.relink(a, b, self.first(vertex));
        self.relink(b, a, self.first(vertex));
    }

    fn relink(&mut self, vertex: u32, old: u32, new: u32) {
        if let Role::Line(ends) = &mut self.roles[vertex as usize] {
            *ends = ends.map(|end| if end == old { new } else { end });
        }
    }
}
