//! One object's mesh, with the walls of the shared cells in place of its own triangles there.

use std::collections::BTreeMap;

use nalgebra::Vector3;
use rustc_hash::{FxHashMap, FxHashSet};

use super::cell::{Cell, Own};
use super::site::{Label, Lattice, Node, Point, Site};
use super::walls::{Facet, facets};
use crate::mesh::{Mesh, Quality, gauss_map};

/// A mesh that fits its neighbours.
pub struct Spliced {
    pub mesh: Mesh,
    /// The area that it shares with each of them, in mm².
    pub contacts: BTreeMap<usize, f64>,
}

/// The own mesh's vertices, and after them those that the walls add.
struct Splice<'a> {
    object: u32,
    own: &'a Own<'a>,
    numbers: FxHashMap<Site, u32>,
    vertices: Vec<[f32; 3]>,
    normals: Vec<[f32; 3]>,
    cap: Vec<bool>,
    /// For each vertex, the own one whose values it starts with.
    origins: Vec<u32>,
    triangles: Vec<[u32; 3]>,
    contacts: BTreeMap<usize, f64>,
}

impl Splice<'_> {
    /// Twice the vector area.
    fn across(&self, triangle: [u32; 3]) -> Vector3<f64> {
        let [a, b, c] = triangle.map(|vertex| Vector3::from(self.vertices[vertex as usize]).cast::<f64>());
        (b - a).cross(&(c - a))
    }

    /// `crossings` are the object's in this cell.
    fn vertex(&mut self, cell: &Cell, node: Node, crossings: &[Node]) -> u32 {
        if let Some(&number) = self.numbers.get(&node.site) {
            return number;
        }
        let number = match self.own.vertices.get(&node.site) {
            Some(&number) => number,
            None => {
                let distance = |other: &Node| (other.at - node.at).norm_squared();
                let nearest = crossings.iter().min_by(|a, b| distance(a).total_cmp(&distance(b)));
                self.origins.push(self.own.vertices[&nearest.expect("a wall has a crossing").site]);
                self.vertices.push(cell.lattice.world(node.at));
                self.normals.push([0.0; 3]);
                self.cap.push(cell.lattice.is_cap(node.site));
                self.vertices.len() as u32 - 1
            }
        };
        if let Site::Crossing(point, axis) = node.site
            && let crossing = cell.crossing(point, axis.into())
            && let [Some(low), Some(_)] = crossing.labels
        {
            let outwards = if low == self.object { crossing.normal } else { -crossing.normal };
            self.vertices[number as usize] = cell.lattice.world(crossing.node.at);
            self.normals[number as usize] = outwards.cast().into();
        }
        self.numbers.insert(node.site, number);
        number
    }

    fn add(&mut self, cell: &Cell) {
        let (label, mirrored) = (Some(self.object), cell.lattice.grid.axes().determinant() < 0.0);
        let mut facets = facets(cell);
        facets.retain(|facet| facet.labels.contains(&label));
        let crossings = Vec::from_iter(facets.iter().flat_map(|facet| facet.nodes).filter(Node::is_crossing));
        for Facet { nodes, labels } in facets {
            let [a, b, c] = nodes.map(|node| self.vertex(cell, node, &crossings));
            let outwards = labels[0] == label;
            self.triangles.push(if outwards != mirrored { [a, b, c] } else { [a, c, b] });
            if let Some(other) = labels[usize::from(outwards)] {
                *self.contacts.entry(other as usize).or_default() += self.across([a, b, c]).norm() / 2.0;
            }
        }
    }

    /// An added vertex faces as its triangles do.
    fn set_normals(&mut self) {
        let first = self.own.mesh.vertices.len();
        let mut sums = vec![Vector3::zeros(); self.vertices.len() - first];
        for &triangle in &self.triangles {
            let added = triangle.into_iter().filter_map(|vertex| (vertex as usize).checked_sub(first));
            for i in added.filter(|_| !triangle.iter().all(|&vertex| self.cap[vertex as usize])) {
                sums[i] += self.across(triangle);
            }
        }
        for (vertex, sum) in (first..).zip(sums) {
            let inherited = self.normals[self.origins[vertex] as usize];
            self.normals[vertex] = sum.try_normalize(0.0).map_or(inherited, |normal| normal.cast().into());
        }
    }

    /// Without the unused vertices. The added ones follow their origins, since sums over a mesh count on
    /// neighbours being near in its arrays.
    fn into_mesh(self) -> Mesh {
        let Self { own: Own { mesh, .. }, origins, mut triangles, .. } = self;
        let mut used = vec![false; origins.len()];
        triangles.as_flattened().iter().for_each(|&vertex| used[vertex as usize] = true);
        let mut kept = Vec::from_iter((0..origins.len()).filter(|&vertex| used[vertex]));
        kept.sort_by_key(|&vertex| origins[vertex]);
        let mut numbers = vec![0; origins.len()];
        kept.iter().zip(0..).for_each(|(&vertex, number)| numbers[vertex] = number);
        triangles.as_flattened_mut().iter_mut().for_each(|vertex| *vertex = numbers[*vertex as usize]);
        let inherited =
            |values: &[f32]| kept.iter().map(|&vertex| values[origins[vertex] as usize]).collect();
        let turned = mesh.under_resolved.iter().map(|&vertex| vertex as usize).filter(|&vertex| used[vertex]);
        Mesh {
            space: mesh.space,
            vertices: kept.iter().map(|&vertex| self.vertices[vertex]).collect(),
            triangles,
            normals: kept.iter().map(|&vertex| self.normals[vertex]).collect(),
            mean: inherited(&mesh.mean),
            gaussian: inherited(&mesh.gaussian),
            cap: kept.iter().map(|&vertex| self.cap[vertex]).collect(),
            scalars: Vec::new(),
            under_resolved: turned.map(|vertex| numbers[vertex]).collect(),
        }
    }
}

/// `shared` has the labels of each cell that is made anew.
pub fn splice(
    object: usize,
    owns: &[Own],
    shared: &FxHashMap<Point, [Label; 8]>,
    lattice: &Lattice,
    quality: Quality,
) -> Spliced {
    let own = &owns[object];
    let mut splice = Splice {
        object: object as u32,
        own,
        numbers: FxHashMap::default(),
        vertices: own.mesh.vertices.clone(),
        normals: own.mesh.normals.clone(),
        cap: own.mesh.cap.clone(),
        origins: (0..own.mesh.vertices.len() as u32).collect(),
        triangles: Vec::with_capacity(own.mesh.triangles.len()),
        contacts: BTreeMap::new(),
    };
    let mut done = FxHashSet::default();
    for &triangle in &own.mesh.triangles {
        let origin = lattice.cell(own.mesh, triangle);
        match shared.get(&origin) {
            None => splice.triangles.push(triangle),
            Some(&labels) if done.insert(origin) => splice.add(&Cell { lattice, owns, origin, labels }),
            Some(_) => {}
        }
    }
    splice.set_normals();
    let contacts = std::mem::take(&mut splice.contacts);
    let mut mesh = splice.into_mesh();
    let turned = std::mem::take(&mut mesh.under_resolved);
    gauss_map::add_curvature(&mut mesh, lattice.grid.voxel_size(), quality);
    mesh.under_resolved.extend(turned);
    mesh.under_resolved.sort_unstable();
    mesh.under_resolved.dedup();
    Spliced { mesh, contacts }
}
