//! Which triangle of a closed mesh adjoins which, kept true while edges collapse.

use rayon::prelude::*;

use crate::geometry::{Sides, next, previous};

const NONE: u32 = u32::MAX;
/// The most edges that a collapse leaves at a vertex. It bounds the work; a regular mesh has 6.
pub const MAX_VALENCE: usize = 20;

/// Half-edges are numbered as [`Sides`] are.
pub struct Links {
    /// The vertex that each half-edge leaves.
    tails: Vec<u32>,
    twins: Vec<u32>,
    /// A half-edge that leaves each vertex.
    leaving: Vec<u32>,
}

impl Links {
    pub fn new(vertices: usize, triangles: Vec<[u32; 3]>) -> Self {
        let (sides, tails) = (Sides::of(vertices, &triangles), triangles.into_flattened());
        let twins = (0..tails.len() as u32).into_par_iter().map(|edge| sides.twin(&tails, edge)).collect();
        let leaving = |vertex| sides.leaving(vertex).first().map_or(NONE, |side| side[1]);
        Self { tails, twins, leaving: (0..vertices as u32).into_par_iter().map(leaving).collect() }
    }

    #[inline]
    pub fn tail(&self, edge: u32) -> u32 {
        self.tails[edge as usize]
    }

    #[inline]
    pub fn head(&self, edge: u32) -> u32 {
        self.tail(next(edge))
    }

    /// The third corner of a half-edge's triangle.
    #[inline]
    pub fn apex(&self, edge: u32) -> u32 {
        self.tail(previous(edge))
    }

    #[inline]
    pub fn twin(&self, edge: u32) -> u32 {
        self.twins[edge as usize]
    }

    #[inline]
    pub fn has(&self, vertex: u32) -> bool {
        self.leaving[vertex as usize] != NONE
    }

    /// The half-edges that leave a vertex, anticlockwise.
    #[inline]
    pub fn around(&self, vertex: u32) -> impl Iterator<Item = u32> {
        self.fan(self.leaving(vertex))
    }

    /// The same, from a given one.
    #[inline]
    pub fn fan(&self, first: u32) -> impl Iterator<Item = u32> {
        let mut edge = first;
        std::iter::from_fn(move || {
            let this = (edge != NONE).then_some(edge)?;
            edge = Some(self.twin(previous(this))).filter(|&edge| edge != first).unwrap_or(NONE);
            Some(this)
        })
    }

    #[inline]
    pub fn neighbours(&self, vertex: u32) -> impl Iterator<Item = u32> {
        self.around(vertex).map(|edge| self.head(edge))
    }

    /// The half-edges of [`Links::fan`], kept in `buffer`; none if there are too many to collapse one.
    #[inline]
    pub fn ring<'a>(&self, first: u32, buffer: &'a mut [u32; MAX_VALENCE]) -> &'a mut [u32] {
        let mut edges = self.fan(first);
        let count = buffer.iter_mut().zip(&mut edges).map(|(slot, edge)| *slot = edge).count();
        &mut buffer[..if edges.next().is_some() { 0 } else { count }]
    }

    /// A half-edge that leaves a vertex.
    #[inline]
    pub fn leaving(&self, vertex: u32) -> u32 {
        self.leaving[vertex as usize]
    }

    #[inline]
    pub fn triangle(&self, number: u32) -> [u32; 3] {
        self.tails.as_chunks().0[number as usize]
    }

    /// The corners of a half-edge's triangle, from its tail on.
    #[inline]
    pub fn corners(&self, edge: u32) -> [u32; 3] {
        [self.tail(edge), self.head(edge), self.apex(edge)]
    }

    /// The half-edges whose triangles a collapse moves, anticlockwise.
    #[inline]
    pub fn moved(&self, edge: u32) -> impl Iterator<Item = u32> {
        let head = self.head(edge);
        self.fan(edge).skip(1).filter(move |&other| self.apex(other) != head)
    }

    /// The link condition: the ends share no neighbour but the two apexes, and are not of a tetrahedron.
    /// A collapse then keeps the topology. Nor may it pass [`MAX_VALENCE`].
    #[inline]
    pub fn can_collapse(&self, edge: u32) -> bool {
        let mut buffer = [0; MAX_VALENCE];
        let ring = self.ring(edge, &mut buffer);
        ring.iter_mut().for_each(|edge| *edge = self.head(*edge));
        self.keeps_links(edge, ring.len(), |vertex| ring.contains(&vertex))
    }

    /// The same, given the tail's `valence` and which vertices are its neighbours.
    #[inline]
    pub fn keeps_links(&self, edge: u32, valence: usize, is_neighbour: impl Fn(u32) -> bool) -> bool {
        let (mut shared, mut both) = (0, valence);
        for neighbour in self.neighbours(self.head(edge)) {
            shared += usize::from(is_neighbour(neighbour));
            both += 1;
        }
        shared == 2 && (3..=MAX_VALENCE).contains(&(both - 4))
    }

    /// Moves a half-edge's tail onto its head. The two triangles along it go; the rest keep their numbers.
    #[inline]
    pub fn collapse(&mut self, edge: u32) {
        let (tail, head, twin) = (self.tail(edge), self.head(edge), self.twin(edge));
        let mut other = self.twin(previous(edge));
        while other != edge {
            self.tails[other as usize] = head;
            other = self.twin(previous(other));
        }
        for gone in [edge, twin] {
            let sides = [next(gone), previous(gone)].map(|side| self.twin(side));
            for (side, opposite) in [(sides[0], sides[1]), (sides[1], sides[0])] {
                self.twins[side as usize] = opposite;
                self.leaving[self.tails[side as usize] as usize] = side;
            }
            self.tails[gone as usize / 3 * 3..][..3].fill(NONE);
        }
        self.leaving[tail as usize] = NONE;
    }

    /// Undoes a collapse, given the half-edges that left the vertex, from the collapsed one on. The triangles that
    /// it moved must be as it left them.
    pub fn split(&mut self, vertex: u32, fan: &[u32]) {
        let &[first, ref moved @ .., last] = fan else { unreachable!("a vertex has three edges or more") };
        let (to_left, from_right) = (moved[0], previous(moved[moved.len() - 1]));
        let (head, left, right) = (self.tail(to_left), self.head(to_left), self.tail(from_right));
        let corners =
            [(next(first), head), (previous(first), left), (next(last), right), (previous(last), head)];
        for (edge, tail) in fan.iter().map(|&edge| (edge, vertex)).chain(corners) {
            self.tails[edge as usize] = tail;
        }
        let outer = [(next(first), self.twin(to_left)), (next(last), self.twin(from_right))];
        for (a, b) in
            outer.into_iter().chain([(first, previous(last)), (previous(first), to_left), (last, from_right)])
        {
            (self.twins[a as usize], self.twins[b as usize]) = (b, a);
        }
        (self.leaving[vertex as usize], self.leaving[head as usize]) = (first, next(first));
    }

    /// The count of triangles that there were at first.
    pub fn numbers(&self) -> usize {
        self.tails.len() / 3
    }

    /// The triangles that are left, with their numbers.
    #[inline]
    pub fn triangles(&self) -> impl Iterator<Item = (usize, [u32; 3])> {
        self.tails.as_chunks().0.iter().copied().enumerate().filter(|(_, corners)| corners[0] != NONE)
    }
}
