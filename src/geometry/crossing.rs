//! Whether triangles cross. The answers are exact for the coordinates as they are written, in single precision.

use nalgebra::Vector3;
use rayon::prelude::*;
use robust::{Coord, Coord3D};

use super::boxes::{Boxes, Frontier, around, by_centres};

pub type Point = [f32; 3];
pub type Triangle = [Point; 3];

/// The children of a node.
const FAN: usize = 8;
/// A determinant's rounding error, over the sum of its terms' sizes, is less: the bound of `robust`, rounded up.
const ROUNDING: f64 = 8e-16;

fn sign(value: f64) -> i8 {
    i8::from(value > 0.0) - i8::from(value < 0.0)
}

fn between(from: Point, to: Point) -> Vector3<f64> {
    let along = |a: usize| f64::from(to[a]) - f64::from(from[a]);
    Vector3::new(along(0), along(1), along(2))
}

/// For each point, 1 if it is in front of a triangle's plane, -1 if behind it, and 0 if in it.
#[inline(always)]
fn sides<const N: usize>([a, b, c]: Triangle, points: [Point; N]) -> [i8; N] {
    let (u, v) = (between(a, b), between(a, c));
    let [plus, minus] = [(u, v), (v, u)].map(|(u, v)| Vector3::new(u.y * v.z, u.z * v.x, u.x * v.y));
    let (across, size) = (plus - minus, plus.abs() + minus.abs());
    points.map(|point| {
        let offset = between(a, point);
        let height = across.dot(&offset);
        // In a cap that is square to an axis every term is 0, and so this settles it too.
        if height.abs() >= ROUNDING * size.dot(&offset.abs()) {
            return sign(height);
        }
        let [a, b, c, point] = [a, b, c, point].map(|[x, y, z]| Coord3D { x, y, z });
        -sign(robust::orient3d(a, b, c, point))
    })
}

/// 1 if a triangle runs anticlockwise when seen down an axis, -1 if clockwise, and 0 if it is seen edge on.
fn turn(axis: usize, triangle: Triangle) -> i8 {
    let [a, b, c] = triangle.map(|point| Coord { x: point[(axis + 1) % 3], y: point[(axis + 2) % 3] });
    sign(robust::orient2d(a, b, c))
}

/// An axis down which a triangle has area, and its turn there.
fn view(triangle: Triangle) -> Option<(usize, i8)> {
    (0..3).map(|axis| (axis, turn(axis, triangle))).find(|&(_, turn)| turn != 0)
}

fn edges([a, b, c]: Triangle) -> [[Point; 2]; 3] {
    [[a, b], [b, c], [c, a]]
}

/// Whether all are strictly on one side.
fn apart<const N: usize>(sides: [i8; N]) -> bool {
    sides == [1; N] || sides == [-1; N]
}

/// Whether a segment meets a triangle, given the sides of its plane that the ends are on.
fn pierces([p, q]: [Point; 2], ends: [i8; 2], triangle: Triangle) -> bool {
    if ends == [0, 0] {
        // In one plane, they are apart just if the line of the segment or of an edge separates them.
        return view(triangle).is_none_or(|(axis, inwards)| {
            let outside =
                |&[a, b]: &[Point; 2]| [p, q].iter().all(|&end| turn(axis, [a, b, end]) == -inwards);
            !edges(triangle).iter().any(outside) && !apart(triangle.map(|corner| turn(axis, [p, q, corner])))
        });
    }
    !apart(ends) && {
        let turns = edges(triangle).map(|[a, b]| sides([p, q, a], [b])[0]);
        !(turns.contains(&1) && turns.contains(&-1))
    }
}

/// Whether two triangles meet anywhere but in the corners and the edge that they share.
///
/// Corners are shared if they are at the same place. A triangle does not cross its own reverse, which is
/// how two solids touch. One without area may be said to cross when it does not.
pub fn cross(a: Triangle, b: Triangle) -> bool {
    let same = |p: Point, q: Point| (p[0] == q[0]) & (p[1] == q[1]) & (p[2] == q[2]);
    let (mut in_a, mut in_b) = (0_u32, 0_u32);
    for (i, &p) in a.iter().enumerate() {
        for (j, &q) in b.iter().enumerate() {
            let shared = u32::from(same(p, q));
            (in_a, in_b) = (in_a | shared << i, in_b | shared << j);
        }
    }
    let from = |[p, q, r]: Triangle, first: u32| [[p, q, r], [q, r, p], [r, p, q]][first as usize];
    match [in_a, in_b].map(u32::count_ones) {
        [0, 0] => {
            let any_edge = |of: Triangle, sides: [i8; 3], other: Triangle| {
                (0..3).any(|i| pierces(edges(of)[i], [sides[i], sides[(i + 1) % 3]], other))
            };
            let of_b = sides(a, b);
            !apart(of_b) && {
                let of_a = sides(b, a);
                !apart(of_a) && (any_edge(a, of_a, b) || any_edge(b, of_b, a))
            }
        }
        // A ray from the shared corner that runs in both leaves one of them first, through its far edge.
        [1, 1] => {
            let ([_, far_a @ ..], [_, far_b @ ..]) =
                (from(a, in_a.trailing_zeros()), from(b, in_b.trailing_zeros()));
            let of_b = sides(a, far_b);
            !apart(of_b) && {
                let of_a = sides(b, far_a);
                !apart(of_a) && (pierces(far_a, of_a, b) || pierces(far_b, of_b, a))
            }
        }
        // Only if they are folded flat.
        [2, 2] => {
            let (a @ [_, p, q], [apex, ..]) = (from(a, in_a.trailing_ones()), from(b, in_b.trailing_ones()));
            sides(a, [apex]) == [0] && view(a).is_none_or(|(axis, own)| turn(axis, [apex, p, q]) == own)
        }
        _ => !(0..3).any(|first| from(b, first) == [a[0], a[2], a[1]]),
    }
}

/// 1 or -1, by a tetrahedron's handedness, if a point is strictly inside it, and otherwise 0.
pub fn winding([a, b, c, d]: [Point; 4], point: Point) -> i8 {
    let [first, rest @ ..] = [[a, b, c], [b, a, d], [c, b, d], [a, c, d]];
    let side = sides(first, [point]);
    if rest.into_iter().all(|face| sides(face, [point]) == side) { side[0] } else { 0 }
}

/// The pairs of triangles that [`cross`], in order, and each with its lower number first.
pub fn crossings(vertices: &[Point], triangles: &[[u32; 3]]) -> Vec<[u32; 2]> {
    let corners = |triangle: u32| triangles[triangle as usize].map(|vertex| vertices[vertex as usize]);
    let order = by_centres(triangles.len(), corners);
    let boxes = Boxes::<FAN>::new(order.len(), |i| around(corners(order[i]).into_iter()));
    let of_run = |frontier: &mut Frontier, (run, numbers): (usize, &[u32])| {
        let near = boxes.meeting(around(numbers.iter().flat_map(|&t| corners(t))), 1, frontier);
        let (later, mut pairs) = (&near[near.partition_point(|&other| other < run)..], Vec::new());
        for (i, &first) in (FAN * run..).zip(numbers) {
            let own = corners(first);
            let bounds = around(own.into_iter());
            for &other in later {
                let seconds = boxes.children_meeting(1, other, bounds).filter(|&j| j > i).map(|j| order[j]);
                let crossed = seconds.filter(|&second| cross(own, corners(second)));
                pairs.extend(crossed.map(|second| [first.min(second), first.max(second)]));
            }
        }
        pairs
    };
    let runs = order.par_chunks(FAN).enumerate().map_init(Frontier::default, of_run);
    let mut pairs: Vec<_> = runs.flatten_iter().collect();
    pairs.sort_unstable();
    pairs
}

#[cfg(test)]
mod tests {
    use std::array::from_fn;

    use super::*;
    use crate::geometry::fenced::Fenced;

    type Whole = Vector3<i128>;

    /// Clips `a` to `b` in homogeneous whole numbers, and looks for a corner outside what they share.
    fn cross_by_clipping(a: [Whole; 3], b: [Whole; 3]) -> bool {
        let across = (b[1] - b[0]).cross(&(b[2] - b[0]));
        let inwards = (0..3).map(|i| (across.cross(&(b[(i + 1) % 3] - b[i])), b[i]));
        let mut polygon = a.map(|corner| (corner, 1)).to_vec();
        for (normal, origin) in inwards.chain([(across, b[0]), (-across, b[0])]) {
            let height = |(point, weight): (Whole, i128)| normal.dot(&(point - origin * weight));
            let mut kept = Vec::new();
            for (i, &p) in polygon.iter().enumerate() {
                let q = polygon[(i + 1) % polygon.len()];
                kept.extend((height(p) >= 0).then_some(p));
                if height(p).signum() * height(q).signum() < 0 {
                    let (s, t) = (height(q).abs(), height(p).abs());
                    let (point, weight) = (p.0 * s + q.0 * t, p.1 * s + q.1 * t);
                    let common = point.iter().fold(weight, |x, y| gcd(x, y.abs()));
                    kept.push((point / common, weight / common));
                }
            }
            polygon = kept;
        }
        let shared = Vec::from_iter(a.into_iter().filter(|corner| b.contains(corner)));
        polygon.iter().any(|&(point, weight)| match shared[..] {
            [p] => point != p * weight,
            [p, q] => (point - p * weight).cross(&(q - p)) != Whole::zeros(),
            _ => true,
        })
    }

    fn gcd(x: i128, y: i128) -> i128 {
        if y == 0 { x } else { gcd(y, x % y) }
    }

    /// A small lattice is full of shared corners, shared planes and touches.
    #[test]
    fn agrees_with_clipping_on_a_lattice_however_it_is_sheared_and_scaled() {
        let (mut rng, mut counts) = (fastrand::Rng::with_seed(1), [[0; 2]; 3]);
        for round in 0..40_000 {
            let depth = 1 + round % 3;
            let mut corner = |_| Whole::new(rng.i128(0..4), rng.i128(0..3), rng.i128(0..depth));
            let [a, b]: [[Whole; 3]; 2] = [from_fn(&mut corner), from_fn(&mut corner)];
            let shared = a.iter().filter(|corner| b.contains(corner)).count();
            if shared == 3 || [a, b].iter().any(|[p, q, r]| (q - p).cross(&(r - p)) == Whole::zeros()) {
                continue;
            }
            let truth = cross_by_clipping(a, b);
            counts[shared][usize::from(truth)] += 1;
            let rows = [[1_000_003, 999_983, 7], [999_979, 1_000_033, 524_287], [13, 786_433, 1_000_037]];
            let sheared = |p: Whole| rows.map(|row| Whole::from(row).dot(&p) as f32 * 2.0_f32.powi(-60));
            let plain = |p: Whole| [p.x, p.y, p.z].map(|value| value as f32);
            let found = [cross(a.map(plain), b.map(plain)), cross(b.map(sheared), a.map(sheared))];
            assert_eq!(found, [truth; 2], "{a:?} {b:?}");
            let mut fenced = Fenced::default();
            // Triangles far off put it in any lane.
            let far = (0..round % 11).map(|i| a.map(|p| plain(p + Whole::repeat(9 * i + 9))));
            fenced.set(far.chain([a.map(sheared)]));
            assert_eq!(fenced.cross(&[b.map(sheared)]), truth, "{a:?} {b:?}");
        }
        assert!(counts.as_flattened().iter().all(|&count| count > 300), "{counts:?}");
    }

    #[test]
    fn a_triangle_crosses_its_copy_but_not_its_reverse() {
        let [a, b, c] = [[0.0, 0.0, 0.0], [1.0, 0.0, 0.5], [0.0, 1.0, 0.0]];
        assert_eq!([[b, c, a], [b, a, c]].map(|other| cross([a, b, c], other)), [true, false]);
    }

    #[test]
    fn the_search_finds_what_trying_every_pair_does() {
        let mut rng = fastrand::Rng::with_seed(2);
        for count in [0, 1, 7, 600] {
            let mut vertices = Vec::new();
            for _ in 0..count {
                let centre: Point = from_fn(|_| f32::from(rng.u8(..12)));
                vertices.extend((0..3).map(|_| centre.map(|at| at + 3.0 * rng.f32())));
            }
            let triangles = Vec::from_iter((0..count).map(|t| [3 * t, 3 * t + 1, 3 * t + 2]));
            let corners = |t: u32| vertices.as_chunks().0[t as usize];
            let pairs = (0..count).flat_map(|a| (a + 1..count).map(move |b| [a, b]));
            let truth = Vec::from_iter(pairs.filter(|&[a, b]| cross(corners(a), corners(b))));
            assert!(count < 600 || truth.len() > 100);
            assert_eq!(crossings(&vertices, &triangles), truth);
        }
    }
}
