//! The triangle nearest to a point, exactly, through a tree of boxes.

use std::array::from_fn;

use nalgebra::Vector3;
use rayon::prelude::*;

use crate::mesh::squared_distance;

/// The children of a node.
const FAN: usize = 8;
/// Fewer triangles than this are sorted by one thread.
const SERIAL: usize = 1 << 14;
/// Squared distances within this factor are tied. It also covers the boxes' single precision.
const TIE: f64 = 1.0 + 1e-6;

/// The boxes of a node's children, an axis at a time, so that all are tested at once.
#[derive(Clone, Copy)]
struct Node {
    low: [[f32; FAN]; 3],
    high: [[f32; FAN]; 3],
}

impl Node {
    /// `points(child)` are what that child's box must hold.
    fn new<const N: usize>(children: usize, points: impl Fn(usize) -> [[f32; 3]; N]) -> Self {
        let mut node = Self { low: [[f32::INFINITY; FAN]; 3], high: [[f32::NEG_INFINITY; FAN]; 3] };
        for child in 0..children {
            for (a, value) in points(child).into_iter().flat_map(|point| point.into_iter().enumerate()) {
                node.low[a][child] = node.low[a][child].min(value);
                node.high[a][child] = node.high[a][child].max(value);
            }
        }
        node
    }

    fn corners(&self) -> [[f32; 3]; 2] {
        [
            self.low.map(|axis| axis.into_iter().fold(f32::INFINITY, f32::min)),
            self.high.map(|axis| axis.into_iter().fold(f32::NEG_INFINITY, f32::max)),
        ]
    }

    /// Infinite for a child that is absent.
    #[inline(always)]
    fn squared_distances(&self, point: [f32; 3]) -> [f32; FAN] {
        // Unlike `f32::max`, this is one vector instruction.
        let larger = |a: f32, b: f32| if a > b { a } else { b };
        let mut sums = [0.0; FAN];
        for ((low, high), at) in self.low.iter().zip(&self.high).zip(point) {
            for child in 0..FAN {
                let gap = larger(larger(low[child] - at, at - high[child]), 0.0);
                sums[child] += gap * gap;
            }
        }
        sums
    }
}

#[derive(Clone, Copy)]
pub struct Nearest {
    /// In the tree's own order.
    pub triangle: usize,
    pub squared: f64,
    /// The signed distance from the plane of a nearest triangle. Where several meet at the nearest
    /// point, it is of the one that faces the point most squarely, which has the right sign.
    pub height: f64,
}

pub struct Tree<'a> {
    vertices: &'a [[f32; 3]],
    triangles: Vec<[u32; 3]>,
    /// The children of node `i` are from `FAN * i` on in the level before, or in `triangles`.
    levels: Vec<Vec<Node>>,
}

/// Orders triangles so that each aligned run of a power of two lies close together.
fn sort(items: &mut [([f32; 3], u32)]) {
    if items.len() <= FAN {
        return;
    }
    let sample = items.iter().step_by(items.len().div_ceil(32));
    let (low, high) = sample.fold((items[0].0, items[0].0), |(low, high), (at, _)| {
        (from_fn(|a| low[a].min(at[a])), from_fn(|a| high[a].max(at[a])))
    });
    let (axis, half) =
        ((Vector3::from(high) - Vector3::from(low)).imax(), items.len().next_power_of_two() / 2);
    items.select_nth_unstable_by(half, |a, b| a.0[axis].total_cmp(&b.0[axis]));
    let (first, second) = items.split_at_mut(half);
    if half < SERIAL {
        sort(first);
        sort(second);
    } else {
        rayon::join(|| sort(first), || sort(second));
    }
}

impl<'a> Tree<'a> {
    /// There must be a triangle.
    pub fn new(vertices: &'a [[f32; 3]], triangles: Vec<[u32; 3]>) -> Self {
        let corners = |triangle: [u32; 3]| triangle.map(|vertex| vertices[vertex as usize]);
        let centre = |[a, b, c]: [[f32; 3]; 3]| from_fn(|i| a[i] + b[i] + c[i]);
        let mut items: Vec<_> =
            triangles.iter().map(|&triangle| centre(corners(triangle))).zip(0..).collect();
        sort(&mut items);
        let triangles: Vec<_> = items.into_iter().map(|(_, number)| triangles[number as usize]).collect();
        let leaves = triangles.par_chunks(FAN).map(|run| Node::new(run.len(), |child| corners(run[child])));
        let mut levels: Vec<Vec<Node>> = vec![leaves.collect()];
        while let Some(level) = levels.last().filter(|level| level.len() > 1) {
            levels.push(
                level.chunks(FAN).map(|run| Node::new(run.len(), |child| run[child].corners())).collect(),
            );
        }
        Self { vertices, triangles, levels }
    }

    fn offer(&self, triangle: usize, point: [f32; 3], best: &mut Nearest) {
        let position = |vertex: u32| Vector3::from(self.vertices[vertex as usize]).cast::<f64>();
        let ([a, b, c], point) = (self.triangles[triangle], Vector3::from(point).cast());
        let [a, b, c] = [position(a), position(b), position(c)];
        let squared = squared_distance(point, [a, b, c]);
        if squared <= TIE * best.squared {
            let height = (b - a).cross(&(c - a)).normalize().dot(&(point - a));
            if TIE * squared < best.squared || height.abs() > best.height.abs() {
                (best.triangle, best.height) = (triangle, height);
            }
            best.squared = best.squared.min(squared);
        }
    }

    fn descend(&self, level: usize, node: usize, point: [f32; 3], best: &mut Nearest) {
        let mut distances = self.levels[level][node].squared_distances(point);
        loop {
            // The nearest child first. The last bits of its distance make room for its number.
            let keys = distances.iter().zip(0..).map(|(distance, child)| distance.to_bits() & !7 | child);
            let child = keys.min().unwrap_or(0) as usize % FAN;
            let distance = std::mem::replace(&mut distances[child], f32::INFINITY);
            if f64::from(distance) > TIE * TIE * TIE * best.squared || best.squared == 0.0 {
                return;
            }
            match level.checked_sub(1) {
                Some(below) => self.descend(below, FAN * node + child, point, best),
                None => self.offer(FAN * node + child, point, best),
            }
        }
    }

    /// `hint` is any triangle; a near one makes the search short.
    pub fn nearest(&self, point: [f32; 3], hint: usize) -> Nearest {
        let mut best = Nearest { triangle: hint, squared: f64::INFINITY, height: 0.0 };
        self.offer(hint, point, &mut best);
        self.descend(self.levels.len() - 1, 0, point, &mut best);
        best
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_trying_every_triangle() {
        let mut rng = fastrand::Rng::with_seed(5);
        for count in [1, 8, 9, 700] {
            let mut point = |spread: f32| from_fn(|_| spread * (rng.f32() - 0.5));
            let mut vertices: Vec<[f32; 3]> = Vec::new();
            for _ in 0..count {
                let centre = Vector3::from(point(20.0));
                vertices.extend([(); 3].map(|()| <[f32; 3]>::from(centre + Vector3::from(point(3.0)))));
            }
            let triangles: Vec<_> = (0..count).map(|t| [3 * t, 3 * t + 1, 3 * t + 2]).collect();
            let tree = Tree::new(&vertices, triangles.clone());
            for at in (0..200).map(|_| point(40.0)) {
                let corners = |t: &[u32; 3]| t.map(|vertex| Vector3::from(vertices[vertex as usize]).cast());
                let all = triangles.iter().map(|t| squared_distance(Vector3::from(at).cast(), corners(t)));
                assert_eq!(tree.nearest(at, 0).squared, all.fold(f64::INFINITY, f64::min));
            }
        }
    }
}
