//! A surface to second order around one node.

use nalgebra::{Matrix2, Vector2};

use super::graph::Graph;
use super::row::{Row, Vector};

/// Neighbours that spread less than this in some direction, in sides squared, show no slope in it.
const NARROWEST: f32 = 0.01;

/// Two unit vectors at right angles to `normal` and to each other.
#[inline(always)]
fn tangents(normal: Vector) -> [Vector; 2] {
    // The images of x and y in the mirror that swaps z and the normal.
    let mirror = normal + Vector::z() * 1_f32.copysign(normal.z);
    let scaled = mirror * (1.0 + normal.z.abs()).recip();
    [Vector::x() - scaled * normal.x, Vector::y() - scaled * normal.y]
}

#[derive(Clone, Copy)]
pub struct Jet {
    pub point: Vector,
    pub normal: Vector,
    /// The shape operator along the tangents: first, mixed and second.
    shape: [f32; 3],
    /// One more quantity, and its slope along the tangents.
    value: f32,
    slope: Vector2<f32>,
}

/// What a jet says of a place near it.
#[derive(Default)]
pub struct Foot {
    /// Of the place from the surface; positive outside.
    pub height: f32,
    pub normal: Vector,
    pub value: f32,
}

impl Jet {
    /// Regresses the direction and the second number of a node's neighbours on their points. That is exact on
    /// a sphere or a cylinder, however uneven the graph, and however much a filter has shrunk both.
    ///
    /// The flag says whether the neighbours sufficed. If not, the jet is flat.
    #[inline(always)]
    fn regress(graph: &Graph, rows: &[Row], node: usize) -> (Self, bool) {
        let own = rows[node];
        let normal = own.direction().try_normalize(1e-12).unwrap_or_else(Vector::z);
        let [first, second] = tangents(normal);
        let (mut moments, total) = ([Row::default(); 3], graph.links[node].degree());
        for (to, weight) in graph.links[node].iter() {
            let step = rows[to] - own;
            let weighted = step * weight;
            for (moment, &along) in moments.iter_mut().zip(&step.0) {
                *moment += weighted * along;
            }
        }
        let project =
            |tangent: Vector| moments[0] * tangent.x + moments[1] * tangent.y + moments[2] * tangent.z;
        let sums = [project(first), project(second)];
        let [uu, uv, vv] =
            [first.dot(&sums[0].point()), second.dot(&sums[0].point()), second.dot(&sums[1].point())];
        let determinant = uu * vv - uv * uv;
        // Where every step is along the normal, the sum is rounding error, and may be below zero.
        let sound = determinant > NARROWEST * graph.side * graph.side * total * (uu + vv).abs();
        let [along, across] = if sound {
            let scale = determinant.recip();
            [(sums[0] * vv - sums[1] * uv) * scale, (sums[1] * uu - sums[0] * uv) * scale]
        } else {
            [Row::default(); 2]
        };
        let mixed = (second.dot(&along.direction()) + first.dot(&across.direction())) / 2.0;
        let shape = [first.dot(&along.direction()), mixed, second.dot(&across.direction())];
        let slope = Vector2::new(along.numbers()[1], across.numbers()[1]);
        (Self { point: own.point(), normal, shape, value: own.numbers()[1], slope }, sound)
    }

    /// A node's jet, and whether it is sound. A sliver with too few neighbours takes one of theirs.
    #[inline(always)]
    pub fn new(graph: &Graph, rows: &[Row], node: usize) -> (Self, bool) {
        let own = Self::regress(graph, rows, node);
        if own.1 {
            return own;
        }
        let nearest = graph.links[node].iter().max_by(|a, b| a.1.total_cmp(&b.1));
        nearest.map(|(to, _)| Self::regress(graph, rows, to)).filter(|other| other.1).unwrap_or(own)
    }

    pub fn mean_curvature(&self) -> f32 {
        (self.shape[0] + self.shape[2]) / 2.0
    }

    /// Exact on a sphere or a cylinder.
    #[inline(always)]
    pub fn foot(&self, place: Vector) -> Foot {
        let ([first, second], step) = (tangents(self.normal), place - self.point);
        let ([uu, uv, vv], up) = (self.shape, step.dot(&self.normal));
        // Normals fan out with the height. Past half way to a centre of curvature, they are taken not to.
        let reach = up.abs() * (uu.abs().max(vv.abs()) + uv.abs());
        let fan = if reach > 0.5 { up * 0.5 / reach } else { up };
        let [a, b, c] = [1.0 + fan * uu, fan * uv, 1.0 + fan * vv];
        let (u, v) = (first.dot(&step), second.dot(&step));
        let along = Vector2::new(c * u - b * v, a * v - b * u) * (a * c - b * b).recip();
        let turn = Matrix2::new(uu, uv, uv, vv) * along;
        let secant = (1.0 + turn.norm_squared()).sqrt();
        Foot {
            height: up * secant + turn.dot(&along) / (1.0 + secant),
            normal: (self.normal + first * turn.x + second * turn.y) * secant.recip(),
            value: self.value + self.slope.dot(&along),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::graph::{LINKS, Links};
    use super::*;

    #[test]
    fn a_neighbour_straight_above_a_node_shows_no_slope() {
        let links = [1, 0].map(|other| Links { to: [other; LINKS], weights: [1.0; LINKS] }).to_vec();
        let graph = Graph { side: 2.0, nodes: Vec::new(), links, owners: Vec::new(), masses: Vec::new() };
        for turn in (0..200_u8).map(f32::from) {
            let normal = Vector::new(turn.sin(), (1.7 * turn).cos(), (2.3 * turn).sin()).normalize();
            let rows = [1.0, -1.0].map(|side| Row::new(normal * (0.3 * side), normal * side, [0.0; 2]));
            let (jet, sound) = Jet::new(&graph, &rows, 0);
            assert!(!sound && jet.mean_curvature() == 0.0, "{normal}");
        }
    }
}
