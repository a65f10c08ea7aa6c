//! Meshes that fit together, welded into one complex, and parted again.
//!
//! Each triangle belongs to a [`Wall`]. Walls meet along lines, and lines at corners. A change that keeps
//! those, and the topology of each wall, leaves every mesh closed and every contact shared.

use std::borrow::Cow;

use rustc_hash::FxHashMap;

use super::Mesh;
use crate::Grid;

/// What lies outside a triangle.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Beyond {
    Background,
    Object(u32),
    /// A face of the image: twice its axis, plus 1 at the far end.
    Face(u8),
}

/// What a triangle parts. It faces out of `object`, which is the earlier of two.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Wall {
    pub object: u32,
    pub beyond: Beyond,
}

impl Wall {
    pub fn is_cap(self) -> bool {
        matches!(self.beyond, Beyond::Face(_))
    }
}

/// Where a vertex lies. An edge is part of a line if its triangles are not all of one wall.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// Within one wall, whose triangles make a disc around it.
    Inner,
    /// On a line, between these two vertices. The same walls run along both edges, and no other comes here.
    Line([u32; 2]),
    Corner,
}

pub struct Complex<'a> {
    meshes: &'a [&'a Mesh],
    /// The number here of each vertex of each mesh after the first, whose vertices keep theirs.
    numbers: Vec<Vec<u32>>,
    pub vertices: Cow<'a, [[f32; 3]]>,
    /// One that two meshes share is here once.
    pub triangles: Cow<'a, [[u32; 3]]>,
    /// One a triangle.
    pub walls: Vec<Wall>,
}

/// The face of the image that a cap's triangle lies in, numbered as in [`Beyond::Face`].
pub fn face(mesh: &Mesh, triangle: [u32; 3], grid: &Grid) -> u8 {
    let corners = triangle.map(|vertex| grid.to_index(mesh.vertices[vertex as usize].map(f64::from)));
    let gap = |face: u8| {
        let axis = usize::from(face / 2);
        let plane = f64::from(face % 2) * grid.dims()[axis] as f64 - 0.5;
        corners.iter().map(|corner| (corner[axis] - plane).abs()).sum::<f64>()
    };
    (0..6).min_by(|&a, &b| gap(a).total_cmp(&gap(b))).expect("an image has faces")
}

impl<'a> Complex<'a> {
    /// `meshes` are on `grid`, and there is at least one. Where two meet, they have the same vertices, bit for
    /// bit, and the same triangles, wound the other way.
    pub fn new(meshes: &'a [&'a Mesh], grid: &Grid) -> Self {
        let wall = |object: usize, triangle: [u32; 3]| {
            let mesh = meshes[object];
            let cap = mesh.is_cap(triangle).then(|| Beyond::Face(face(mesh, triangle, grid)));
            Wall { object: object as u32, beyond: cap.unwrap_or(Beyond::Background) }
        };
        let (mut vertices, mut triangles) =
            (Cow::from(&meshes[0].vertices[..]), Cow::from(&meshes[0].triangles[..]));
        let mut walls = Vec::from_iter(triangles.iter().map(|&triangle| wall(0, triangle)));
        if meshes.len() == 1 {
            return Self { meshes, numbers: Vec::new(), vertices, triangles, walls };
        }

        let key = |vertex: &[f32; 3]| vertex.map(f32::to_bits);
        let mut places: FxHashMap<_, u32> = vertices.iter().map(key).zip(0..).collect();
        let mut shared = vec![false; vertices.len()];
        let mut weld = |vertex: &[f32; 3]| {
            let number = *places.entry(key(vertex)).or_insert(vertices.len() as u32);
            if let Some(shared) = shared.get_mut(number as usize) {
                *shared = true;
            } else {
                vertices.to_mut().push(*vertex);
                shared.push(false);
            }
            number
        };
        let numbers: Vec<Vec<u32>> =
            meshes[1..].iter().map(|mesh| mesh.vertices.iter().map(&mut weld).collect()).collect();

        let sorted = |mut triangle: [u32; 3]| {
            triangle.sort_unstable();
            triangle.iter().all(|&vertex| shared[vertex as usize]).then_some(triangle)
        };
        let mut seen: FxHashMap<_, usize> =
            triangles.iter().enumerate().filter_map(|(i, &triangle)| Some((sorted(triangle)?, i))).collect();
        for (object, numbers) in (1..).zip(&numbers) {
            for &own in &meshes[object].triangles {
                let triangle = own.map(|vertex| numbers[vertex as usize]);
                match sorted(triangle).map(|key| *seen.entry(key).or_insert(walls.len())) {
                    Some(twin) if twin < walls.len() => walls[twin].beyond = Beyond::Object(object as u32),
                    _ => {
                        triangles.to_mut().push(triangle);
                        walls.push(wall(object, own));
                    }
                }
            }
        }
        Self { meshes, numbers, vertices, triangles, walls }
    }

    /// The number here of a vertex of one of the meshes.
    pub fn number(&self, object: usize, vertex: u32) -> u32 {
        object.checked_sub(1).map_or(vertex, |later| self.numbers[later][vertex as usize])
    }

    /// One a vertex.
    pub fn roles(&self) -> Vec<Role> {
        let mut roles = vec![Role::Inner; self.vertices.len()];
        if self.walls.iter().all(|&wall| wall == self.walls[0]) {
            return roles;
        }
        let corners = || {
            let walled = self.triangles.iter().zip(&self.walls);
            walled.flat_map(|(&[a, b, c], &wall)| [(a, [b, c], wall), (b, [c, a], wall), (c, [a, b], wall)])
        };
        let mut firsts = vec![None; roles.len()];
        for (vertex, _, wall) in corners() {
            if *firsts[vertex as usize].get_or_insert(wall) != wall {
                roles[vertex as usize] = Role::Corner;
            }
        }
        let mixed = corners().filter(|&(vertex, ..)| roles[vertex as usize] == Role::Corner);
        let mut sides: Vec<_> =
            mixed.flat_map(|(from, ends, wall)| ends.map(|to| (from, to, wall))).collect();
        sides.sort_unstable();
        for star in sides.chunk_by(|a, b| a.0 == b.0) {
            let walls = |edge: &[(u32, u32, Wall)]| Vec::from_iter(edge.iter().map(|side| side.2));
            let edges = star.chunk_by(|a, b| a.1 == b.1);
            let lines = Vec::from_iter(edges.filter(|edge| edge.iter().any(|side| side.2 != edge[0].2)));
            if let [first, second] = lines[..]
                && walls(first) == walls(second)
                && star.iter().all(|side| first.iter().any(|along| along.2 == side.2))
            {
                roles[star[0].0 as usize] = Role::Line([first[0].1, second[0].1]);
            }
        }
        roles
    }

    /// The meshes again, each with its own values, from other `triangles` over some of the same vertices.
    pub fn meshes(&self, triangles: impl Iterator<Item = ([u32; 3], Wall)>) -> Vec<Mesh> {
        const UNUSED: u32 = u32::MAX;
        let mut places = vec![UNUSED; self.vertices.len()];
        let mut mesh = |(object, mut triangles): (usize, Vec<[u32; 3]>)| {
            let full = self.meshes[object];
            let place = |vertex: u32| self.number(object, vertex) as usize;
            triangles.as_flattened().iter().for_each(|&vertex| places[vertex as usize] = 0);
            let kept =
                Vec::from_iter((0..full.vertices.len() as u32).filter(|&v| places[place(v)] != UNUSED));
            kept.iter().zip(0..).for_each(|(&vertex, number)| places[place(vertex)] = number);
            triangles.as_flattened_mut().iter_mut().for_each(|vertex| *vertex = places[*vertex as usize]);
            kept.iter().for_each(|&vertex| places[place(vertex)] = UNUSED);
            full.picked(&kept, triangles)
        };
        split(self.meshes.len(), triangles).into_iter().enumerate().map(&mut mesh).collect()
    }
}

/// The triangles around each object, facing out of it.
pub fn split(objects: usize, triangles: impl Iterator<Item = ([u32; 3], Wall)>) -> Vec<Vec<[u32; 3]>> {
    let mut parts = vec![Vec::new(); objects];
    for ([a, b, c], wall) in triangles {
        parts[wall.object as usize].push([a, b, c]);
        if let Beyond::Object(other) = wall.beyond {
            parts[other as usize].push([a, c, b]);
        }
    }
    parts
}
