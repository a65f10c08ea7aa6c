//! Tells a loop that runs around a handle from one that only fences off part of the surface.
//!
//! Each edge gets a signature, such that the exclusive or along a loop depends only on the loop's
//! homology class, and is zero for the loops that cut the surface in two. A spanning tree of the
//! vertices and one of the triangles leave two edges over for each handle. Those get arbitrary
//! signatures, the first tree gets zeros, and the rest follow, since each triangle must sum to zero.

use crate::Mesh;
use crate::geometry::{Sides, next};

const NONE: u32 = u32::MAX;

/// The edges that leave each vertex.
pub struct Edges {
    sides: Sides,
    /// Of each side.
    signatures: Vec<u64>,
}

/// The next of a fixed sequence of well-mixed words. With these for signatures, a loop around a
/// handle sums to zero with a chance of 2⁻⁶⁴, however many handles there are.
fn scrambled(state: &mut u64) -> u64 {
    const ODD_GOLDEN_RATIO: u64 = 0x9e37_79b9_7f4a_7c15;
    *state += 1;
    (0..3).fold(*state, |word, _| (word ^ word >> 29).wrapping_mul(ODD_GOLDEN_RATIO).rotate_left(32))
}

impl Edges {
    /// None if the sides are too many to number.
    pub fn new(mesh: &Mesh) -> Option<Self> {
        (mesh.triangles.len() <= Sides::MAX_TRIANGLES).then(|| {
            let mut edges =
                Self { sides: Sides::of(mesh.vertices.len(), &mesh.triangles), signatures: Vec::new() };
            edges.signatures = edges.sign(mesh.triangles.as_flattened());
            edges
        })
    }

    /// The far vertex and the signature of each edge at a vertex.
    pub fn around(&self, vertex: u32) -> impl Iterator<Item = (u32, u64)> {
        self.sides.leaving(vertex).iter().map(|&[to, side]| (to, self.signatures[side as usize]))
    }

    /// Marks the sides on a spanning forest of the vertices.
    fn vertex_tree(&self, corners: &[u32]) -> Vec<bool> {
        let (mut used, mut seen) = (vec![false; corners.len()], vec![false; self.sides.vertices()]);
        let (mut queue, mut done) = (Vec::with_capacity(seen.len()), 0);
        for root in 0..seen.len() {
            queue.extend((!std::mem::replace(&mut seen[root], true)).then_some(root as u32));
            while let Some(&vertex) = queue.get(done) {
                for &[to, side] in self.sides.leaving(vertex) {
                    if !std::mem::replace(&mut seen[to as usize], true) {
                        (used[side as usize], used[self.sides.twin(corners, side) as usize]) = (true, true);
                        queue.push(to);
                    }
                }
                done += 1;
            }
        }
        used
    }

    fn sign(&self, corners: &[u32]) -> Vec<u64> {
        let (mut used, mut seen) = (self.vertex_tree(corners), vec![false; corners.len() / 3]);
        let (mut signatures, mut state) = (vec![0; corners.len()], 0);
        // Each triangle as the side by which it was entered, and that side's twin.
        let (mut queue, mut done) = (Vec::with_capacity(seen.len()), 0);
        for root in 0..seen.len() {
            queue.extend((!std::mem::replace(&mut seen[root], true)).then_some([3 * root as u32, NONE]));
            while let Some(&[entry, _]) = queue.get(done) {
                for side in [entry, next(entry), next(next(entry))] {
                    if used[side as usize] {
                        continue;
                    }
                    let twin = self.sides.twin(corners, side);
                    used[twin as usize] = true;
                    if std::mem::replace(&mut seen[twin as usize / 3], true) {
                        let signature = scrambled(&mut state);
                        (signatures[side as usize], signatures[twin as usize]) = (signature, signature);
                    } else {
                        queue.push([twin, side]);
                    }
                }
                done += 1;
            }
        }
        for &[entry, twin] in queue.iter().rev().filter(|[_, twin]| *twin != NONE) {
            let signature = signatures[next(entry) as usize] ^ signatures[next(next(entry)) as usize];
            if signature != 0 {
                (signatures[entry as usize], signatures[twin as usize]) = (signature, signature);
            }
        }
        signatures
    }
}
