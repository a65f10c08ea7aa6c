//! The triangles of a cell, derived by rule from its corners' signs and the choices on its faces.
//!
//! Marching squares on the six faces gives closed loops of crossings, and neighbouring cells agree
//! on them. Each loop is filled by a disc, or two are joined by a tube. No triangle edge but a
//! loop's own lies in a face, so no edge can belong to two cells' discs, and the mesh is a manifold.

use std::sync::OnceLock;

use super::cube::{Point, edge_end, edge_start, face_corners, inside_polygons, is_inside};
use super::cube::{corner_position, is_ambiguous};

/// In a [`Patch`], vertices below this are crossings, named by their edge.
pub const FIRST_INNER: u8 = 12;

/// A vertex within the cell: the mean of some crossings, or part of the way from there to a corner.
#[derive(Clone, Copy, Debug)]
pub struct Inner {
    /// One bit an edge.
    pub edges: u16,
    pub towards: Option<u8>,
}

/// The surface within one cell.
#[derive(Clone, Debug, Default)]
pub struct Patch {
    /// Anticlockwise as seen from the outside of the object.
    pub triangles: Vec<[u8; 3]>,
    /// One bit for each edge that is crossed.
    pub edges: u16,
    pub inner: Vec<Inner>,
}

/// A pattern of corners with a choice on each of its ambiguous faces.
#[derive(Debug)]
pub struct Case {
    pub loops: Vec<Vec<u8>>,
    /// A disc in each loop.
    pub discs: Patch,
    /// For each corner, the lowest corner that it is connected to along edges and faces.
    pub groups: [u8; 8],
    /// For two groups that could meet in the cell's interior, lower first: the patch if they do.
    pub tunnels: Vec<([u8; 2], Patch)>,
}

impl Case {
    /// `joined` has one bit for each ambiguous face on which the inside corners are connected.
    #[inline]
    pub fn get(pattern: u8, joined: u8) -> &'static Self {
        static CASES: [OnceLock<Box<Case>>; 64 * 256] = [const { OnceLock::new() }; 64 * 256];
        CASES[usize::from(joined) * 256 + usize::from(pattern)]
            .get_or_init(|| Box::new(Self::new(pattern, joined)))
    }

    fn new(pattern: u8, joined: u8) -> Self {
        let (loops, groups) = (loops(pattern, joined), groups(pattern, joined));
        let with_discs = |mut patch: Patch, skip: &[usize]| {
            let rest = loops.iter().enumerate().filter(|(i, _)| !skip.contains(i));
            rest.for_each(|(_, crossings)| patch.add_disc(crossings));
            Patch { edges: edge_bits(&loops.concat()), ..patch }
        };
        // The groups outside and inside a loop. A tunnel passes through a group that just two loops share.
        let sides = |crossings: &[u8]| {
            let mut ends = [edge_start(crossings[0]), edge_end(crossings[0])];
            ends.sort_by_key(|&corner| is_inside(pattern, corner));
            ends.map(|corner| groups[usize::from(corner)])
        };
        let mut tunnels = Vec::new();
        for (i, j) in (0..loops.len()).flat_map(|j| (0..j).map(move |i| (i, j))) {
            let (a, b) = (sides(&loops[i]), sides(&loops[j]));
            let alone = |side: usize| loops.iter().filter(|other| sides(other)[side] == a[side]).count() == 2;
            if let Some(shared) = (0..2).find(|&side| a[side] == b[side] && alone(side)) {
                let polygons = polygons(pattern, joined, a[shared], groups);
                let tube = Patch::tube(edge_bits(&loops[i]) | edge_bits(&loops[j]), &polygons, shared == 1);
                let (a, b) = (a[1 - shared], b[1 - shared]);
                tunnels.push(([a.min(b), a.max(b)], with_discs(tube, &[i, j])));
            }
        }
        Self { discs: with_discs(Patch::default(), &[]), loops, groups, tunnels }
    }
}

fn loops(pattern: u8, joined: u8) -> Vec<Vec<u8>> {
    let mut next = [None; 12];
    for polygon in (0..6).flat_map(|face| inside_polygons(pattern, face, joined >> face & 1 == 1)) {
        for (i, &point) in polygon.iter().enumerate() {
            // The surface and the polygons close a solid, so they run opposite ways on a shared side.
            if let (Point::Crossing(a), Point::Crossing(b)) = (point, polygon[(i + 1) % polygon.len()]) {
                next[usize::from(b)] = Some(a);
            }
        }
    }
    let follow = |start: usize| {
        std::iter::successors(next[start].take(), |&edge| next[usize::from(edge)].take()).collect()
    };
    (0..12).map(follow).filter(|crossings: &Vec<u8>| !crossings.is_empty()).collect()
}

fn groups(pattern: u8, joined: u8) -> [u8; 8] {
    let edges = (0..12).map(|edge| [edge_start(edge), edge_end(edge)]);
    let ambiguous = (0..6).filter(|&face| is_ambiguous(pattern, face));
    let diagonals = ambiguous.map(|face| {
        let [a, b, c, d] = face_corners(face);
        if is_inside(pattern, a) == (joined >> face & 1 == 1) { [a, c] } else { [b, d] }
    });
    let mut groups = [0, 1, 2, 3, 4, 5, 6, 7];
    for link in edges.chain(diagonals).filter(|&[a, b]| is_inside(pattern, a) == is_inside(pattern, b)) {
        let [a, b] = link.map(|corner| groups[usize::from(corner)]);
        groups = groups.map(|group| if group == a.max(b) { a.min(b) } else { group });
    }
    groups
}

/// The polygons that cover a group's part of the cell's faces.
fn polygons(pattern: u8, joined: u8, group: u8, groups: [u8; 8]) -> Vec<Vec<Point>> {
    let (pattern, joined) = if is_inside(pattern, group) { (pattern, joined) } else { (!pattern, !joined) };
    let all = (0..6).flat_map(|face| inside_polygons(pattern, face, joined >> face & 1 == 1));
    all.filter(|polygon| matches!(polygon[0], Point::Corner(corner) if groups[usize::from(corner)] == group))
        .collect()
}

/// Twice the position of an edge's midpoint.
fn midpoint(edge: u8) -> [usize; 3] {
    let (start, end) = (corner_position(edge_start(edge)), corner_position(edge_end(edge)));
    std::array::from_fn(|a| start[a] + end[a])
}

fn squared_distance(a: u8, b: u8) -> usize {
    midpoint(a).into_iter().zip(midpoint(b)).map(|(a, b)| a.abs_diff(b).pow(2)).sum()
}

fn share_a_face(a: u8, b: u8) -> bool {
    midpoint(a).into_iter().zip(midpoint(b)).any(|(a, b)| a == b && a != 1)
}

/// The triangulation of a polygon with the shortest diagonals, none of them in a face, and its cost.
fn triangulate(polygon: &[u8]) -> Option<(usize, Vec<[u8; 3]>)> {
    let last = polygon.len() - 1;
    let part = |part: &[u8]| match *part {
        [_, _] => Some((0, Vec::new())),
        [a, .., b] if !share_a_face(a, b) => {
            triangulate(part).map(|(cost, t)| (cost + squared_distance(a, b), t))
        }
        _ => None,
    };
    let with_apex = |apex: usize| {
        let ((cost, mut triangles), (more, others)) = (part(&polygon[..=apex])?, part(&polygon[apex..])?);
        triangles.extend(others.into_iter().chain([[polygon[0], polygon[apex], polygon[last]]]));
        Some((cost + more, triangles))
    };
    (1..last).filter_map(with_apex).min_by_key(|(cost, _)| *cost)
}

fn edge_bits(crossings: &[u8]) -> u16 {
    crossings.iter().map(|edge| 1 << edge).sum()
}

impl Patch {
    fn add_inner(&mut self, inner: Inner) -> u8 {
        self.inner.push(inner);
        FIRST_INNER + self.inner.len() as u8 - 1
    }

    fn add_disc(&mut self, crossings: &[u8]) {
        if let Some((_, triangles)) = triangulate(crossings) {
            return self.triangles.extend(triangles);
        }
        let centre = self.add_inner(Inner { edges: edge_bits(crossings), towards: None });
        let sides = crossings.iter().zip(crossings.iter().cycle().skip(1));
        self.triangles.extend(sides.map(|(&a, &b)| [a, b, centre]));
    }

    /// Joins the two loops that cross `edges` by the part of the cell's faces between them, with its corners
    /// drawn in towards the middle. No ray from the middle meets it twice, so it cannot cross itself.
    fn tube(edges: u16, polygons: &[Vec<Point>], inside: bool) -> Self {
        let (mut patch, mut drawn) = (Self::default(), [None; 8]);
        for polygon in polygons {
            let vertex = |&point: &Point| match point {
                Point::Crossing(edge) => edge,
                Point::Corner(corner) => *drawn[usize::from(corner)]
                    .get_or_insert_with(|| patch.add_inner(Inner { edges, towards: Some(corner) })),
            };
            let vertices = Vec::from_iter(polygon.iter().map(vertex));
            for side in vertices[1..].windows(2) {
                patch.triangles.push([vertices[0], side[usize::from(inside)], side[usize::from(!inside)]]);
            }
        }
        patch
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::super::cube::AMBIGUOUS_FACES;
    use super::*;

    /// The patch's edges pair up, but for the loops' own, and its Euler characteristic is `euler`.
    fn check(case: &Case, patch: &Patch, euler: usize) {
        let sides = patch.triangles.iter().flat_map(|&[a, b, c]| [(a, b), (b, c), (c, a)]);
        let sides: HashSet<_> = sides.collect();
        assert_eq!(sides.len(), 3 * patch.triangles.len(), "an edge is used twice in {patch:?}");
        let rims = case.loops.iter().flat_map(|l| (0..l.len()).map(|i| (l[i], l[(i + 1) % l.len()])));
        let rims: HashSet<_> = rims.collect();
        assert_eq!(
            sides.iter().copied().filter(|&(a, b)| !sides.contains(&(b, a))).collect::<HashSet<_>>(),
            rims
        );
        assert!(sides.difference(&rims).all(|&(a, b)| a.max(b) >= FIRST_INNER || !share_a_face(a, b)));
        let (vertices, edges) = (rims.len() + patch.inner.len(), (sides.len() + rims.len()) / 2);
        assert_eq!(vertices + patch.triangles.len(), edges + euler);
    }

    #[test]
    fn every_case_is_discs_or_a_tube_within_its_loops() {
        for pattern in 0..=255_u8 {
            for joined in (0..64).filter(|joined| joined & !AMBIGUOUS_FACES[usize::from(pattern)] == 0) {
                let case = Case::get(pattern, joined);
                let crossed =
                    |&edge: &u8| is_inside(pattern, edge_start(edge)) != is_inside(pattern, edge_end(edge));
                assert_eq!(case.loops.concat().len(), (0..12).filter(crossed).count());
                check(case, &case.discs, case.loops.len());
                case.tunnels.iter().for_each(|(_, patch)| check(case, patch, case.loops.len() - 2));
            }
        }
    }
}
