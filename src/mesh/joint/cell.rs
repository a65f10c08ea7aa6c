//! A cell in which objects meet, and what their own meshes say of it.

use nalgebra::Vector3;
use rustc_hash::{FxHashMap, FxHashSet};

use super::site::{Label, Lattice, Node, Point, Site, step};
use crate::Mesh;
use crate::mesh::cube::{corner_position, edge_end, edge_start};

/// The two sets of four corners of which none are neighbours, one bit a corner.
const TETRAHEDRA: [u8; 2] = [0x69, 0x96];

/// The part of an object's own mesh that lies in such cells.
pub struct Own<'a> {
    pub mesh: &'a Mesh,
    pub vertices: FxHashMap<Site, u32>,
    /// Of its triangles, the lower vertex first.
    pub sides: FxHashSet<[u32; 2]>,
}

/// Where a surface crosses an edge of the grid.
pub struct Crossing {
    pub node: Node,
    /// At the edge's low and high end.
    pub labels: [Label; 2],
    /// In the world, facing the high end.
    pub normal: Vector3<f64>,
}

pub struct Cell<'a> {
    pub lattice: &'a Lattice<'a>,
    /// One an object.
    pub owns: &'a [Own<'a>],
    pub origin: Point,
    pub labels: [Label; 8],
}

/// The point at a corner of a cell.
pub fn corner(origin: Point, corner: u8) -> Point {
    std::array::from_fn(|a| origin[a] + corner_position(corner)[a] as i32)
}

/// One bit for each corner that has `label`.
pub fn pattern(labels: &[Label; 8], label: Label) -> u8 {
    (0..8).map(|corner| u8::from(labels[corner] == label) << corner).sum()
}

/// Whether the objects' own surfaces will not do in a cell. They will where a plane parts them: where none are
/// neighbours along an edge, unless two of them wind around each other on opposite faces.
pub fn is_shared(labels: &[Label; 8]) -> bool {
    let touch = |edge: u8| {
        let [a, b] = [edge_start(edge), edge_end(edge)].map(|corner| labels[usize::from(corner)]);
        a.is_some() && b.is_some() && a != b
    };
    let in_pairs = || labels.iter().flatten().all(|&object| pattern(labels, Some(object)).count_ones() == 2);
    (0..12).any(touch) || TETRAHEDRA.contains(&pattern(labels, None)) && in_pairs()
}

impl Cell<'_> {
    /// At one of its corners.
    pub fn label(&self, point: Point) -> Label {
        self.labels[(0..3).map(|a| ((point[a] - self.origin[a]) as usize) << a).sum::<usize>()]
    }

    /// On the edge from `point` along `axis`, whose ends differ. Between two objects it lies halfway between their own.
    pub fn crossing(&self, point: Point, axis: usize) -> Crossing {
        let site = Site::Crossing(point, axis as u8);
        let labels = [point, step(point, axis)].map(|end| self.label(end));
        let (mut along, mut normal, mut count) = (0.0, Vector3::zeros(), 0.0);
        for (label, sign) in labels.into_iter().zip([1.0, -1.0]) {
            let Some(Own { mesh, vertices, .. }) = label.map(|object| &self.owns[object as usize]) else {
                continue;
            };
            let vertex = vertices[&site] as usize;
            along += self.lattice.index(mesh.vertices[vertex])[axis];
            normal += sign * Vector3::from(mesh.normals[vertex]).cast::<f64>();
            count += 1.0;
        }
        let mut at = self.lattice.position(point);
        at[axis] = along / count;
        let upright = || self.lattice.grid.axes().column(axis).normalize();
        Crossing {
            node: Node { site, at },
            labels,
            normal: normal.try_normalize(1e-3).unwrap_or_else(upright),
        }
    }

    /// Whether an object's own mesh has an edge between two crossings.
    pub fn links(&self, object: u32, crossings: [Node; 2]) -> bool {
        let own = &self.owns[object as usize];
        let [a, b] = crossings.map(|node| own.vertices[&node.site]);
        own.sides.contains(&[a.min(b), a.max(b)])
    }
}
