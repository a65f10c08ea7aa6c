//! A surface to second order around each of eight nodes.

use fearless_simd::{Simd, mask32x8, prelude::*};

use super::graph::{Graph, LINKS};
use super::row::{Row, gather};
use crate::simd::eights::{EIGHT, Indices, Vectors, Wide, columns, recip};

/// Neighbours that spread less than this in some direction, in sides squared, show no slope in it.
const NARROWEST: f32 = 0.01;

#[derive(Clone, Copy)]
pub struct Jets<S: Simd> {
    pub point: Vectors<S>,
    pub normal: Vectors<S>,
    /// The shape operator along the tangents: first, mixed and second.
    pub shape: [Wide<S>; 3],
    /// One more quantity, and its slope along the tangents.
    pub value: Wide<S>,
    pub slope: [Wide<S>; 2],
}

/// What a jet says of a place near it.
#[derive(Clone, Copy)]
pub struct Feet<S: Simd> {
    /// Of the place from the surface; positive outside.
    pub height: Wide<S>,
    pub normal: Vectors<S>,
    pub value: Wide<S>,
}

impl<S: Simd> Jets<S> {
    /// Regresses the direction and the second number of a node's neighbours on their points. That is exact on
    /// a sphere or a cylinder, however uneven the graph, and however much a filter has shrunk both.
    ///
    /// The mask says where the neighbours sufficed. Elsewhere the jet is flat.
    #[inline(always)]
    fn regress(simd: S, graph: &Graph, rows: &[Row], nodes: Indices) -> (Self, mask32x8<S>) {
        let (own, zero, all) = (gather(simd, rows, nodes), Wide::splat(simd, 0.0), graph.links.all());
        let links: [_; EIGHT] = std::array::from_fn(|lane| all.row(nodes[lane] as usize));
        let (point, direction) = (Vectors::of(&own), Vectors::of(&own[3..]));
        let normal = direction.unit_or(1e-12, Vectors::splat(simd, [0.0, 0.0, 1.0]));
        let ([first, second], weights) = (normal.tangents(), gather(simd, &graph.weights, nodes));
        // Each step along the two tangents, times: itself, the turn along them, and the change of the value.
        let (mut total, [mut uu, mut uv, mut vv], mut sums) = (zero, [zero; 3], [[zero; 3]; 2]);
        for (link, weight) in weights.into_iter().enumerate() {
            if weight.simd_eq(0.0).all_true() {
                continue;
            }
            let other = columns(simd, |lane| &links[lane].get(rows, link).0);
            let (step, turn) = (Vectors::of(&other) - point, Vectors::of(&other[3..]) - direction);
            let (u, v) = (first.dot(step), second.dot(step));
            let (weighted, changes) =
                ([u * weight, v * weight], [first.dot(turn), second.dot(turn), other[7] - own[7]]);
            total += weight;
            [uu, uv, vv] =
                [weighted[0].mul_add(u, uu), weighted[0].mul_add(v, uv), weighted[1].mul_add(v, vv)];
            for i in 0..3 {
                sums[0][i] = weighted[0].mul_add(changes[i], sums[0][i]);
                sums[1][i] = weighted[1].mul_add(changes[i], sums[1][i]);
            }
        }
        let determinant = uu * vv - uv * uv;
        let sound = determinant.simd_gt(total * (uu + vv) * (NARROWEST * graph.side * graph.side));
        let (scale, mut along, mut across) = (sound.select(recip(determinant), zero), [zero; 3], [zero; 3]);
        for i in 0..3 {
            along[i] = (sums[0][i] * vv - sums[1][i] * uv) * scale;
            across[i] = (sums[1][i] * uu - sums[0][i] * uv) * scale;
        }
        let shape = [along[0], (along[1] + across[0]) * 0.5, across[1]];
        (Self { point, normal, shape, value: own[7], slope: [along[2], across[2]] }, sound)
    }

    /// The nodes' jets, and which are sound. A sliver with too few neighbours takes one of theirs.
    #[inline(never)]
    pub fn new(simd: S, graph: &Graph, rows: &[Row], mut nodes: Indices) -> (Self, mask32x8<S>) {
        simd.vectorize(
            #[inline(always)]
            || {
                let mut own = None::<Self>;
                loop {
                    let (jets, sound) = Self::regress(simd, graph, rows, nodes);
                    if let Some(own) = own {
                        return (jets.or(sound, own), sound);
                    }
                    if sound.all_true() {
                        return (jets, sound);
                    }
                    own = Some(jets);
                    for lane in (0..EIGHT).filter(|lane| sound.to_bitmask() >> lane & 1 == 0) {
                        let (node, weights) = (nodes[lane] as usize, graph.weights[nodes[lane] as usize].0);
                        let heavier = |a: usize, b: usize| if weights[a] > weights[b] { a } else { b };
                        nodes[lane] = graph.links.all().row(node).indices()[(1..LINKS).fold(0, heavier)];
                    }
                }
            },
        )
    }

    /// Itself in the `chosen` lanes, and `other` in the rest.
    #[inline(always)]
    fn or(self, chosen: mask32x8<S>, other: Self) -> Self {
        Self {
            point: self.point.or(chosen, other.point),
            normal: self.normal.or(chosen, other.normal),
            shape: Vectors(self.shape).or(chosen, Vectors(other.shape)).0,
            value: chosen.select(self.value, other.value),
            slope: [
                chosen.select(self.slope[0], other.slope[0]),
                chosen.select(self.slope[1], other.slope[1]),
            ],
        }
    }

    #[inline(always)]
    pub fn mean_curvature(&self) -> Wide<S> {
        (self.shape[0] + self.shape[2]) * 0.5
    }

    /// Exact on a sphere or a cylinder.
    #[inline(always)]
    pub fn feet(&self, place: Vectors<S>) -> Feet<S> {
        let ([first, second], step) = (self.normal.tangents(), place - self.point);
        let ([uu, uv, vv], up) = (self.shape, step.dot(self.normal));
        // Normals fan out with the height. Past half way to a centre of curvature, they are taken not to.
        let fan = up / (up.abs() * (uu.abs().max(vv.abs()) + uv.abs()) * 2.0).max(1.0);
        let [a, b, c] = [fan.mul_add(uu, 1.0), fan * uv, fan.mul_add(vv, 1.0)];
        let (u, v, scale) = (first.dot(step), second.dot(step), recip(a * c - b * b));
        let (u, v) = ((c * u - b * v) * scale, (a * v - b * u) * scale);
        let turn = [uu.mul_add(u, uv * v), uv.mul_add(u, vv * v)];
        let secant = turn[0].mul_add(turn[0], turn[1].mul_add(turn[1], 1.0)).sqrt();
        Feet {
            height: up.mul_add(secant, turn[0].mul_add(u, turn[1] * v) / (secant + 1.0)),
            normal: self.normal.plus(first, turn[0]).plus(second, turn[1]) * recip(secant),
            value: self.slope[0].mul_add(u, self.slope[1].mul_add(v, self.value)),
        }
    }
}

#[cfg(test)]
mod tests {
    use fearless_simd::Level;

    use super::super::graph::Links;
    use super::super::row::Vector;
    use super::*;
    use crate::simd::dispatch;

    #[test]
    fn a_neighbour_straight_above_a_node_shows_no_slope() {
        let (links, weights) = (Links::new(vec![[1; LINKS], [0; LINKS]]), vec![Row([1.0; LINKS]); 2]);
        let graph =
            Graph { side: 2.0, nodes: Vec::new(), links, weights, owners: Vec::new(), masses: Vec::new() };
        for turn in (0..200_u8).map(f32::from) {
            let normal = Vector::new(turn.sin(), (1.7 * turn).cos(), (2.3 * turn).sin()).normalize();
            let rows = [1.0, -1.0].map(|side| Row::new(normal * (0.3 * side), normal * side, [0.0; 2]));
            dispatch!(Level::new(), simd => {
                let (jets, sound) = Jets::new(simd, &graph, &rows, [0; EIGHT]);
                assert!(!sound.any_true() && jets.mean_curvature()[0] == 0.0, "{normal}");
            });
        }
    }
}
