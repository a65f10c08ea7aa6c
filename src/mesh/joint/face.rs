//! Marching squares for any number of labels. A face depends on nothing but itself, so its two cells agree on it.

use nalgebra::{Matrix2, Vector2};

use super::cell::{Cell, Crossing};
use super::site::{Label, Node, Point, Site, step};

/// Junctions keep this far from the sides of their face, in voxels, so that no triangle is a needle.
pub const MARGIN: f64 = 0.1;
/// How strongly a junction is drawn to the middle of its face, beside 1 for each tangent plane. The planes alone
/// fall short of a sharp rim, which each object's field rounds off, and the middle alone makes a jagged line.
const DRAW: f64 = 0.5;

/// A part of a face that has one label. The triangles from its first node cover it, and each has a corner. None is
/// as low as the square of a crossing's distance from a corner, which rounding could turn over.
pub struct Polygon {
    pub label: Label,
    pub nodes: Vec<Node>,
}

impl Polygon {
    pub fn triangles(&self) -> impl Iterator<Item = [Node; 3]> {
        self.nodes[1..].windows(2).map(|side| [self.nodes[0], side[0], side[1]])
    }

    /// The sides that it has with other labels.
    pub fn borders(&self) -> impl Iterator<Item = [Node; 2]> {
        let sides = self.nodes.iter().zip(self.nodes.iter().cycle().skip(1));
        sides.map(|(&from, &to)| [from, to]).filter(|side| !side.iter().any(Node::is_corner))
    }
}

/// Corners are counted anticlockwise, modulo 4. Side `i` runs from corner `i` to the next.
struct Face<'a> {
    cell: &'a Cell<'a>,
    axis: usize,
    points: [Point; 4],
    crossings: [Option<Crossing>; 4],
}

/// The polygons on the face of `cell` that lies across `axis` from `origin`, anticlockwise about that axis.
pub fn polygons(cell: &Cell, origin: Point, axis: usize) -> Vec<Polygon> {
    let (u, v) = ((axis + 1) % 3, (axis + 2) % 3);
    let points = [origin, step(origin, u), step(step(origin, u), v), step(origin, v)];
    let crossings = [(0, u), (1, v), (3, u), (0, v)].map(|(start, along)| {
        let start = points[start];
        (cell.label(start) != cell.label(step(start, along))).then(|| cell.crossing(start, along))
    });
    let face = Face { cell, axis, points, crossings };
    let diagonal = (0..2).find(|&i| face.label(i) == face.label(i + 2));
    match (face.crossings.iter().flatten().count(), diagonal) {
        (0, _) => vec![face.polygon(0, Vec::from_iter((0..4).map(|i| face.corner(i))))],
        (2, _) => face.runs(None),
        (4, Some(first)) => face.saddle(first),
        _ => face.runs(Some(face.junction())),
    }
}

impl Face<'_> {
    fn label(&self, i: usize) -> Label {
        self.cell.label(self.points[i % 4])
    }

    fn corner(&self, i: usize) -> Node {
        self.cell.lattice.corner(self.points[i % 4])
    }

    fn crossing(&self, i: usize) -> Node {
        self.crossings[i % 4].as_ref().expect("the side's ends differ").node
    }

    /// The crossings after and before a corner that is alone.
    fn around(&self, i: usize) -> [Node; 2] {
        [self.crossing(i), self.crossing(i + 3)]
    }

    /// How far those are from it.
    fn reaches(&self, i: usize) -> [f64; 2] {
        self.around(i).map(|node| (node.at - self.corner(i).at).norm())
    }

    fn polygon(&self, i: usize, nodes: Vec<Node>) -> Polygon {
        Polygon { label: self.label(i), nodes }
    }

    /// A polygon for each run of equal corners.
    fn runs(&self, junction: Option<Node>) -> Vec<Polygon> {
        let run = |first: usize| {
            let last = (first..).find(|&i| self.crossings[i % 4].is_some()).expect("a run ends");
            let (before, after) = (self.crossing(first + 3), self.crossing(last));
            let rest = (first..=last).map(|i| self.corner(i)).chain([after]);
            let mut nodes: Vec<_> = match junction {
                Some(junction) => [junction, before].into_iter().chain(rest).collect(),
                None => rest.chain([before]).collect(),
            };
            // A pentagon starts at the middle one of its three corners.
            nodes.rotate_left(usize::from(last == first + 2));
            self.polygon(first, nodes)
        };
        (0..4).filter(|&i| self.crossings[(i + 3) % 4].is_some()).map(run).collect()
    }

    /// The point nearest to the tangent planes at the crossings.
    fn junction(&self) -> Node {
        let grid = self.cell.lattice.grid;
        let (u, v, origin) = ((self.axis + 1) % 3, (self.axis + 2) % 3, self.corner(0).at);
        let place = |crossing: &Crossing| crossing.node.at - origin;
        let place = |crossing: &Crossing| Vector2::new(place(crossing)[u], place(crossing)[v]);
        let middle = Vector2::repeat(0.5);
        let (mut spread, mut pull) = (Matrix2::identity() * DRAW, Vector2::zeros());
        for crossing in self.crossings.iter().flatten() {
            let slope = grid.axes().tr_mul(&crossing.normal).normalize();
            let slope = Vector2::new(slope[u], slope[v]);
            spread += slope * slope.transpose();
            pull += slope * slope.dot(&(place(crossing) - middle));
        }
        let best = middle + spread.try_inverse().unwrap_or_default() * pull;
        let mut at = origin;
        at[u] += best.x.clamp(MARGIN, 1.0 - MARGIN);
        at[v] += best.y.clamp(MARGIN, 1.0 - MARGIN);
        Node { site: Site::Junction(self.points[0], self.axis as u8, 0), at }
    }

    /// Whether the object at corner `i` and the one opposite joins them in its own mesh. None for the background.
    fn joins(&self, i: usize) -> Option<bool> {
        self.label(i).map(|object| !self.cell.links(object, self.around(i)))
    }

    /// A face on which corner `first` has the label of the one opposite, and the others have not. Objects keep
    /// their own choices where those agree, and otherwise the one with more of the face's sides is joined.
    fn saddle(&self, first: usize) -> Vec<Polygon> {
        let second = first + 1;
        if self.label(second) != self.label(second + 2) {
            return if self.joins(first) == Some(false) { self.parted(first) } else { self.joined(first) };
        }
        let share = || self.reaches(first).into_iter().chain(self.reaches(first + 2)).sum::<f64>() / 4.0;
        let first_wins = match (self.joins(first), self.joins(second)) {
            (Some(one), Some(other)) if one == other => share() >= 0.5,
            (Some(own), _) => own,
            (None, other) => other == Some(false),
        };
        self.joined(if first_wins { first } else { second })
    }

    /// With a band from corner `i` to the one opposite, in a half on each side of the diagonal.
    fn joined(&self, i: usize) -> Vec<Polygon> {
        let half = |i: usize| {
            let mut nodes = vec![self.corner(i), self.crossing(i), self.crossing(i + 1), self.corner(i + 2)];
            // It starts at the corner that is further from its crossing.
            nodes.rotate_right(usize::from(self.reaches(i)[0] < self.reaches(i + 2)[1]));
            self.polygon(i, nodes)
        };
        let cut = |i: usize| self.polygon(i, vec![self.corner(i), self.crossing(i), self.crossing(i + 3)]);
        vec![half(i), half(i + 2), cut(i + 1), cut(i + 3)]
    }

    /// With corner `i` and the one opposite kept apart by the two other labels, which meet on the diagonal.
    fn parted(&self, i: usize) -> Vec<Polygon> {
        let junction = |i: usize| {
            let [a, b] = self.reaches(i);
            let share = (a * b / (a + b)).clamp(MARGIN, 0.5 - MARGIN);
            let site = Site::Junction(self.points[0], self.axis as u8, (i % 4 / 2) as u8);
            Node { site, at: self.corner(i).at.lerp(&self.corner(i + 2).at, share) }
        };
        let polygon = |i: usize, middle: &[Node]| {
            self.polygon(i, [&[self.corner(i), self.crossing(i)], middle, &[self.crossing(i + 3)]].concat())
        };
        let (near, far) = (junction(i), junction(i + 2));
        vec![
            polygon(i, &[near]),
            polygon(i + 1, &[far, near]),
            polygon(i + 2, &[far]),
            polygon(i + 3, &[near, far]),
        ]
    }
}
