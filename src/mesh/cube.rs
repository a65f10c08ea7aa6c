//! Names for the parts of a cell, and marching squares on one of its faces.
//!
//! Corner x + 2y + 4z is at (x, y, z). Edge 4a + u + 2v runs along axis a, at u and v on the next
//! two axes. Face 2a + s lies across axis a, at s.

use std::sync::OnceLock;

/// The position of a corner in the cell.
pub const fn corner_position(corner: u8) -> [usize; 3] {
    [(corner & 1) as usize, (corner >> 1 & 1) as usize, (corner >> 2) as usize]
}

/// The corner at the low end of an edge.
pub const fn edge_start(edge: u8) -> u8 {
    let axis = edge / 4;
    (edge & 1) << ((axis + 1) % 3) | (edge >> 1 & 1) << ((axis + 2) % 3)
}

pub const fn edge_end(edge: u8) -> u8 {
    edge_start(edge) | 1 << (edge / 4)
}

/// The edge that joins two neighbouring corners.
pub const fn edge_between(a: u8, b: u8) -> u8 {
    let (axis, start) = ((a ^ b).trailing_zeros() as u8, a & b);
    4 * axis + (start >> ((axis + 1) % 3) & 1) + 2 * (start >> ((axis + 2) % 3) & 1)
}

/// A face's corners, anticlockwise as seen from outside the cell.
pub const fn face_corners(face: usize) -> [u8; 4] {
    let (axis, side) = (face / 2, face as u8 % 2);
    let (base, u, v) = (side << axis, 1 << ((axis + 1) % 3), 1 << ((axis + 2) % 3));
    if side == 1 {
        [base, base | u, base | u | v, base | v]
    } else {
        [base, base | v, base | u | v, base | u]
    }
}

/// Whether a corner is inside, in a pattern that has one bit a corner.
pub const fn is_inside(pattern: u8, corner: u8) -> bool {
    pattern >> corner & 1 == 1
}

/// For each pattern, one bit for each face whose corners alternate between inside and outside.
pub const AMBIGUOUS_FACES: [u8; 256] = {
    let mut table = [0; 256];
    let mut i = 0;
    while i < 256 * 6 {
        let (pattern, [a, b, c, d]) = ((i / 6) as u8, face_corners(i % 6));
        let inside = is_inside(pattern, a);
        if inside == is_inside(pattern, c)
            && inside != is_inside(pattern, b)
            && inside != is_inside(pattern, d)
        {
            table[i / 6] |= 1 << (i % 6);
        }
        i += 1;
    }
    table
};

pub const fn is_ambiguous(pattern: u8, face: usize) -> bool {
    AMBIGUOUS_FACES[pattern as usize] >> face & 1 == 1
}

/// A vertex of a polygon on a face.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Point {
    Corner(u8),
    /// Where the surface crosses this edge.
    Crossing(u8),
}

/// The convex polygons that cover the inside part of a face, anticlockwise as seen from outside the
/// cell and each starting at a corner. `joined` says whether the two inside corners of an ambiguous face are connected.
pub fn inside_polygons(pattern: u8, face: usize, joined: bool) -> Vec<Vec<Point>> {
    let corners = face_corners(face);
    let corner = |i: usize| corners[i % 4];
    let crossing = |i: usize| Point::Crossing(edge_between(corner(i), corner(i + 1)));
    let inside = |i: usize| is_inside(pattern, corner(i));
    if is_ambiguous(pattern, face) && !joined {
        let triangle = |i: usize| vec![Point::Corner(corner(i)), crossing(i), crossing(i + 3)];
        return (0..4).filter(|&i| inside(i)).map(triangle).collect();
    }
    let side = |i: usize| {
        [inside(i).then(|| Point::Corner(corner(i))), (inside(i) != inside(i + 1)).then(|| crossing(i))]
    };
    let first = (0..4).find(|&i| inside(i)).unwrap_or(0);
    let polygon: Vec<_> = (first..first + 4).flat_map(side).flatten().collect();
    if polygon.is_empty() { Vec::new() } else { vec![polygon] }
}

/// Triangles that cover one of [`inside_polygons`], none much lower than a crossing is near to a corner. A fan from
/// any corner could have one as low as the square of that, which rounding to single precision may turn over.
fn stout_triangles(polygon: &[Point]) -> impl Iterator<Item = [Point; 3]> {
    const FAN: &[[usize; 3]] = &[[0, 1, 2], [0, 2, 3], [0, 3, 4]];
    const HEXAGON: &[[usize; 3]] = &[[0, 1, 5], [1, 2, 5], [2, 4, 5], [2, 3, 4]];
    let count = polygon.len();
    // A pentagon's fan starts at the middle one of its three corners.
    let is_middle = |&i: &usize| {
        [count - 1, 0, 1].iter().all(|step| matches!(polygon[(i + step) % count], Point::Corner(_)))
    };
    let first = (0..count).find(is_middle).unwrap_or(0);
    let triangles = if count == 6 { HEXAGON } else { &FAN[..count - 2] };
    triangles.iter().map(move |triangle| triangle.map(|i| polygon[(first + i) % count]))
}

/// The triangles that cover the inside part of a face on the image's edge.
#[inline]
pub fn cap_triangles(pattern: u8, face: usize, joined: bool) -> &'static [[Point; 3]] {
    type Known = OnceLock<Vec<[Point; 3]>>;
    static KNOWN: [Known; 6 << 9] = [const { Known::new() }; _];
    KNOWN[face << 9 | usize::from(joined) << 8 | usize::from(pattern)].get_or_init(|| {
        inside_polygons(pattern, face, joined).iter().flat_map(|polygon| stout_triangles(polygon)).collect()
    })
}
