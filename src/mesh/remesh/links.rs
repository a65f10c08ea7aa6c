//! The triangles around each vertex, kept true while they change. Any number may share an edge.

use crate::mesh::complex::Wall;

const NONE: u32 = u32::MAX;

#[derive(Clone, Copy)]
struct Face {
    corners: [u32; 3],
    /// For each corner, the next at the same vertex. Corner i of face f has the number 4f + i.
    next: [u32; 3],
    wall: Wall,
}

/// A triangle as one of its corners sees it: that, `left` and `right` run anticlockwise.
#[derive(Clone, Copy)]
pub struct Blade {
    pub face: u32,
    pub left: u32,
    pub right: u32,
    pub wall: Wall,
}

impl Blade {
    #[inline]
    pub fn has(&self, vertex: u32) -> bool {
        self.left == vertex || self.right == vertex
    }

    /// The corner that is neither the viewer nor `vertex`.
    #[inline]
    pub fn besides(&self, vertex: u32) -> u32 {
        if self.left == vertex { self.right } else { self.left }
    }
}

pub struct Links {
    faces: Vec<Face>,
    /// A corner at each vertex.
    firsts: Vec<u32>,
    /// The faces that were removed.
    free: Vec<u32>,
}

impl Links {
    pub const MAX_TRIANGLES: usize = (NONE / 4) as usize;

    pub fn new(vertices: usize, triangles: &[[u32; 3]], walls: &[Wall]) -> Self {
        let faces = Vec::with_capacity(triangles.len());
        let mut links = Self { faces, firsts: vec![NONE; vertices], free: Vec::new() };
        triangles.iter().zip(walls).for_each(|(&corners, &wall)| links.add(corners, wall));
        links
    }

    pub fn count(&self) -> usize {
        self.faces.len() - self.free.len()
    }

    pub fn triangles(&self) -> impl Iterator<Item = ([u32; 3], Wall)> {
        self.faces.iter().filter(|face| face.corners[0] != NONE).map(|face| (face.corners, face.wall))
    }

    #[inline]
    pub fn has(&self, vertex: u32) -> bool {
        self.firsts[vertex as usize] != NONE
    }

    /// In no order.
    #[inline]
    pub fn star(&self, vertex: u32) -> impl Iterator<Item = Blade> + Clone {
        let mut corner = self.firsts[vertex as usize];
        std::iter::from_fn(move || {
            let (face, i) = (corner / 4, corner as usize % 4);
            let &Face { corners: [a, b, c], next, wall } = self.faces.get(face as usize)?;
            let order = [b, c, a, b];
            corner = next[i];
            Some(Blade { face, left: order[i], right: order[i + 1], wall })
        })
    }

    #[inline]
    pub fn joined(&self, a: u32, b: u32) -> bool {
        self.star(a).any(|blade| blade.has(b))
    }

    pub fn add_vertex(&mut self) -> u32 {
        self.firsts.push(NONE);
        self.firsts.len() as u32 - 1
    }

    pub fn add(&mut self, corners: [u32; 3], wall: Wall) {
        let number = self.free.pop().unwrap_or(self.faces.len() as u32);
        let mut link =
            |i: u32| std::mem::replace(&mut self.firsts[corners[i as usize] as usize], 4 * number + i);
        let face = Face { corners, next: [link(0), link(1), link(2)], wall };
        match self.faces.get_mut(number as usize) {
            Some(slot) => *slot = face,
            None => self.faces.push(face),
        }
    }

    /// The link in a vertex's list that holds `corner`.
    fn link_to(&mut self, vertex: u32, corner: u32) -> &mut u32 {
        let mut at = self.firsts[vertex as usize];
        if at == corner {
            return &mut self.firsts[vertex as usize];
        }
        loop {
            let (face, i) = (at as usize / 4, at as usize % 4);
            at = self.faces[face].next[i];
            if at == corner {
                return &mut self.faces[face].next[i];
            }
        }
    }

    pub fn remove(&mut self, face: u32) {
        let Face { corners, next, .. } = self.faces[face as usize];
        (0..3).for_each(|i| *self.link_to(corners[i], 4 * face + i as u32) = next[i]);
        self.faces[face as usize].corners[0] = NONE;
        self.free.push(face);
    }

    /// Gives all of a vertex's triangles to another, with which it shares none.
    pub fn merge(&mut self, from: u32, into: u32) {
        let mut corner = std::mem::replace(&mut self.firsts[from as usize], NONE);
        while let Some(face) = self.faces.get_mut(corner as usize / 4) {
            let i = corner as usize % 4;
            face.corners[i] = into;
            let first = std::mem::replace(&mut self.firsts[into as usize], corner);
            corner = std::mem::replace(&mut face.next[i], first);
        }
    }
}
