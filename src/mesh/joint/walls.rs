//! The walls between the labels within one cell.
//!
//! The faces' polygons part the cell's boundary into regions. Where each label has one disc, the walls are cones
//! from a point within. Otherwise one label takes the cell's core, and each other region becomes a slab under the
//! boundary. Either way every triangle lies over a border or a triangle of the boundary, as seen from that point.
//! So none cross, and each label's part of the cell is a manifold.

use nalgebra::Vector3;

use super::cell::{Cell, corner, pattern};
use super::face::{MARGIN, Polygon, polygons};
use super::site::{Label, Node, Site, step};
use crate::mesh::cases::Case;
use crate::mesh::cube::{AMBIGUOUS_FACES, edge_start};

/// A core's centre keeps this far from the faces. Above a third, no triangle that cuts off a corner reaches it.
const CORE_MARGIN: f64 = 0.35;
/// How far a slab's rim reaches from the boundary towards the centre.
const SLAB: f64 = 0.5;

/// A triangle that faces from the first label to the second.
pub struct Facet {
    pub nodes: [Node; 3],
    pub labels: [Label; 2],
}

/// All that a cell adds to the meshes, its caps included.
pub fn facets(cell: &Cell) -> Vec<Facet> {
    let ghost = |axis: usize| (0..2).find(|side| cell.lattice.is_ghost(cell.origin[axis] + side, axis));
    let ghosts = Vec::from_iter((0..3).filter_map(|axis| Some((axis, ghost(axis)?))));
    if !ghosts.is_empty() {
        return extruded(cell, &ghosts);
    }
    plain(cell).unwrap_or_else(|| {
        let boundary = Boundary((0..6).flat_map(|face| outwards(cell, face / 2, face as i32 % 2)).collect());
        match boundary.core(cell) {
            None => boundary.cones(cell),
            Some(core) => boundary.slabs(cell, core),
        }
    })
}

/// The polygons of the face on one `side` of an axis, anticlockwise as seen from outside the cell.
fn outwards(cell: &Cell, axis: usize, side: i32) -> Vec<Polygon> {
    let mut polygons = polygons(cell, if side == 1 { step(cell.origin, axis) } else { cell.origin }, axis);
    polygons.iter_mut().filter(|_| side == 0).for_each(|polygon| polygon.nodes[1..].reverse());
    polygons
}

/// The triangles of marching cubes, if there are two labels and nothing is ambiguous.
fn plain(cell: &Cell) -> Option<Vec<Facet>> {
    let labels = [*cell.labels.iter().min()?, *cell.labels.iter().max()?];
    let [inside, outside] = labels.map(|label| pattern(&cell.labels, label));
    if inside != !outside || AMBIGUOUS_FACES[usize::from(inside)] != 0 {
        return None;
    }
    let patch = &Case::get(inside, 0).discs;
    let node = |edge: u8| cell.crossing(corner(cell.origin, edge_start(edge)), usize::from(edge / 4)).node;
    let facets = patch.triangles.iter().map(|triangle| Facet { nodes: triangle.map(node), labels });
    patch.inner.is_empty().then(|| facets.collect())
}

/// A cell at the image's edge: its inner face, drawn out to the ghosts. Each of `ghosts` is an axis and a side.
fn extruded(cell: &Cell, ghosts: &[(usize, i32)]) -> Vec<Facet> {
    let mut facets = Vec::new();
    for (i, &(axis, side)) in ghosts.iter().enumerate() {
        let face = Boundary(outwards(cell, axis, 1 - side));
        let out = |node: Node| cell.lattice.moved(node, axis, cell.origin[axis] + side);
        if i == 0 {
            facets.extend(face.strips(cell, out));
        }
        facets.extend(face.0.iter().flat_map(|polygon| lid(polygon, None, out)));
    }
    facets
}

/// A polygon's triangles, moved to the far side of its label, where they face `beyond`.
fn lid(polygon: &Polygon, beyond: Label, moved: impl Fn(Node) -> Node) -> impl Iterator<Item = Facet> {
    let labels = [polygon.label, beyond];
    polygon.triangles().map(move |[a, b, c]| Facet { nodes: [a, c, b].map(&moved), labels })
}

fn mean(nodes: impl Iterator<Item = Node>) -> Option<Vector3<f64>> {
    let (sum, count) = nodes.fold((Vector3::zeros(), 0.0), |(sum, count), node| (sum + node.at, count + 1.0));
    (count > 0.0).then(|| sum / count)
}

/// Polygons on a cell's faces.
struct Boundary(Vec<Polygon>);

impl Boundary {
    fn nodes(&self) -> impl Iterator<Item = Node> {
        self.0.iter().flat_map(|polygon| polygon.nodes.iter().copied())
    }

    fn of(&self, label: Label) -> impl Iterator<Item = &Polygon> {
        self.0.iter().filter(move |polygon| polygon.label == label)
    }

    /// Each border once, with the labels on its left and its right.
    fn borders(&self) -> Vec<([Node; 2], [Label; 2])> {
        let sides = self.0.iter().flat_map(|polygon| polygon.borders().map(|side| (side, polygon.label)));
        let sides = Vec::from_iter(sides);
        let with_twin = |&([from, to], left): &([Node; 2], Label)| {
            let twin = sides.iter().find(|([a, b], _)| [a.site, b.site] == [to.site, from.site]);
            ([from, to], [left, twin.expect("a border has two sides").1])
        };
        sides.iter().filter(|([from, to], _)| from.site < to.site).map(with_twin).collect()
    }

    /// How many closed borders a label has.
    fn loops(&self, label: Label) -> usize {
        let (mut sides, mut loops) = (Vec::from_iter(self.of(label).flat_map(Polygon::borders)), 0);
        while let Some([_, mut end]) = sides.pop() {
            while let Some(next) = sides.iter().position(|side| side[0].site == end.site) {
                end = sides.swap_remove(next)[1];
            }
            loops += 1;
        }
        loops
    }

    /// How many regions a label has.
    fn regions(&self, label: Label) -> usize {
        let mut regions: Vec<Vec<Site>> = Vec::new();
        for polygon in self.of(label) {
            let corners =
                Vec::from_iter(polygon.nodes.iter().filter(|node| node.is_corner()).map(|node| node.site));
            let met = regions.extract_if(.., |region| region.iter().any(|site| corners.contains(site)));
            let merged = met.flatten().chain(corners.iter().copied()).collect();
            regions.push(merged);
        }
        regions.len()
    }

    /// The label that takes the core, unless cones will do. The core joins its own regions, and leaves a tunnel
    /// in each other region that has a hole. This label does the least of both, and then has the most corners.
    fn core(&self, cell: &Cell) -> Option<Label> {
        let mut labels = cell.labels.to_vec();
        labels.sort_unstable();
        labels.dedup();
        if labels.iter().all(|&label| self.loops(label) == 1) {
            return None;
        }
        labels.into_iter().max_by_key(|&label| {
            let (loops, regions) = (self.loops(label) as isize, self.regions(label) as isize);
            let (holes, joins) = (loops - regions, regions - 1);
            (holes - joins, pattern(&cell.labels, label).count_ones())
        })
    }

    /// The mean of the junctions, or else of the crossings, but `margin` within the cell.
    fn centre(&self, cell: &Cell, margin: f64) -> Vector3<f64> {
        let middle = mean(self.nodes().filter(Node::is_junction))
            .or_else(|| mean(self.nodes().filter(Node::is_crossing)));
        let origin = cell.lattice.position(cell.origin);
        origin + (middle.expect("labels meet in the cell") - origin).map(|x| x.clamp(margin, 1.0 - margin))
    }

    fn cones(&self, cell: &Cell) -> Vec<Facet> {
        let apex = Node { site: Site::Inner(cell.origin, 0), at: self.centre(cell, MARGIN) };
        self.borders()
            .into_iter()
            .map(|([from, to], labels)| Facet { nodes: [to, from, apex], labels })
            .collect()
    }

    /// A wall from each border to where it is `moved`.
    fn strips(&self, cell: &Cell, moved: impl Fn(Node) -> Node) -> Vec<Facet> {
        let strip = |([from, to], labels): ([Node; 2], [Label; 2])| {
            let (below_from, below_to) = (moved(from), moved(to));
            // Three vertices on the image's faces would pass for a cap.
            let triangles = match cell.lattice.is_cap(from.site) {
                true => [[to, from, below_from], [to, below_from, below_to]],
                false => [[from, below_from, below_to], [from, below_to, to]],
            };
            let whole = |[a, b, c]: &[Node; 3]| a.site != b.site && b.site != c.site && c.site != a.site;
            triangles.into_iter().filter(whole).map(move |nodes| Facet { nodes, labels })
        };
        self.borders().into_iter().flat_map(strip).collect()
    }

    fn slabs(&self, cell: &Cell, core: Label) -> Vec<Facet> {
        let centre = self.centre(cell, CORE_MARGIN);
        let has = |polygon: &Polygon, node: Node| polygon.nodes.iter().any(|own| own.site == node.site);
        let at = |node: Node| self.0.iter().filter(move |polygon| has(polygon, node));
        let stays = |node: Node| node.is_crossing() && at(node).any(|polygon| polygon.label == core);
        // A corner sinks to the level of the crossings beside it.
        let depth = |corner: Node| {
            let beside =
                mean(at(corner).flat_map(|polygon| polygon.nodes.iter().copied()).filter(Node::is_crossing));
            let way = centre - corner.at;
            beside.map_or(SLAB, |beside| {
                ((beside - corner.at).dot(&way) / way.norm_squared()).clamp(MARGIN, 1.0 - MARGIN)
            })
        };
        let sunk = |node: Node| {
            if stays(node) {
                return node;
            }
            let number =
                self.nodes().position(|other| other.site == node.site).expect("it is on the boundary");
            let depth = if node.is_corner() { depth(node) } else { SLAB };
            Node { site: Site::Inner(cell.origin, number as u8), at: node.at.lerp(&centre, depth) }
        };
        let is_lone = |corner: Node| {
            at(corner).all(|polygon| matches!(polygon.nodes[..], [_, a, b] if stays(a) && stays(b)))
        };
        let mut facets = self.strips(cell, sunk);
        for polygon in self.0.iter().filter(|polygon| polygon.label != core) {
            if !is_lone(polygon.nodes[0]) {
                facets.extend(lid(polygon, core, sunk));
            } else if at(polygon.nodes[0]).next().is_some_and(|first| std::ptr::eq(first, polygon)) {
                // One triangle cuts off a corner that lies alone in the core.
                let third =
                    at(polygon.nodes[0]).flat_map(|other| &other.nodes).find(|&&node| !has(polygon, node));
                let nodes = [polygon.nodes[2], polygon.nodes[1], *third.expect("a corner has three edges")];
                facets.push(Facet { nodes, labels: [polygon.label, core] });
            }
        }
        facets
    }
}
