//! The shortest loops around a mesh's handles.
//!
//! A handle has two kinds of loop, one around its tunnel and one around its bridge, and they cross.
//! So loops that share no vertex, and whose classes are independent, belong to different handles.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use nalgebra::Vector3;

use super::homology::Edges;
use crate::Mesh;

/// The first searches reach this far, in voxels: enough to go around one voxel.
const FIRST_REACH: f32 = 2.5;
/// No search starts within this share of the reach from where another did.
const SPACING: f32 = 0.25;
/// A round ends once it has this many loops, as it soon does on trabecular bone. All are short.
const ENOUGH: usize = 400;
/// A loop is tightened by searches from this many of its vertices...
const PULLS: usize = 4;
/// ...until it shrinks by less than this factor.
const TIGHT: f32 = 0.995;

#[derive(Clone)]
pub struct Loop {
    pub vertices: Vec<u32>,
    /// Along its edges, in mm.
    pub length: f32,
    signature: u64,
}

/// The shortest known path from a search's start to a vertex.
#[derive(Clone, Copy, Default)]
struct Path {
    /// The search that found it.
    search: u32,
    previous: u32,
    settled: bool,
    length: f32,
    signature: u64,
}

struct Search<'a> {
    mesh: &'a Mesh,
    edges: Edges,
    paths: Vec<Path>,
    searches: u32,
    /// The vertices that the last search reached, nearest first.
    reached: Vec<u32>,
    /// The vertices of the chosen loops.
    taken: Vec<bool>,
    /// The span of the chosen loops' signatures, in echelon form.
    basis: Vec<u64>,
}

impl Search<'_> {
    /// What is left of a signature beyond the chosen loops.
    fn residue(&self, signature: u64) -> u64 {
        self.basis.iter().fold(signature, |left, &word| left.min(left ^ word))
    }

    fn is_new(&self, found: &Loop) -> bool {
        self.residue(found.signature) != 0
            && found.vertices.iter().all(|&vertex| !self.taken[vertex as usize])
    }

    fn step(&self, from: u32, to: u32) -> f32 {
        let position = |vertex: u32| Vector3::from(self.mesh.vertices[vertex as usize]);
        (position(from) - position(to)).norm()
    }

    /// The shortest new loop that paths of up to `reach` mm from `start` close, by Dijkstra's method.
    fn around(&mut self, start: u32, reach: f32) -> Option<Loop> {
        self.searches += 1;
        self.reached.clear();
        let search = self.searches;
        self.paths[start as usize] = Path { search, previous: start, ..Path::default() };
        // Floats that are not negative are ordered as their bits.
        let mut heap = BinaryHeap::from([Reverse(u64::from(start))]);
        let (mut shortest, mut closing) = (f32::INFINITY, None);
        while let Some(Reverse(key)) = heap.pop() {
            let (vertex, here) = (key as u32, self.paths[key as u32 as usize]);
            if here.settled {
                continue;
            }
            if here.length > reach.min(shortest / 2.0) {
                break;
            }
            self.paths[vertex as usize].settled = true;
            self.reached.push(vertex);
            for (to, signature) in self.edges.around(vertex).filter(|&(to, _)| !self.taken[to as usize]) {
                let (length, signature) = (here.length + self.step(vertex, to), here.signature ^ signature);
                let there = self.paths[to as usize];
                if there.search == search && there.settled {
                    let sum = signature ^ there.signature;
                    if sum != 0 && length + there.length < shortest && self.residue(sum) != 0 {
                        (shortest, closing) = (length + there.length, Some(([vertex, to], sum)));
                    }
                } else if there.search != search || length < there.length {
                    self.paths[to as usize] =
                        Path { search, previous: vertex, settled: false, length, signature };
                    heap.push(Reverse(u64::from(length.to_bits()) << 32 | u64::from(to)));
                }
            }
        }
        let (ends, signature) = closing?;
        let back = |&vertex: &u32| (vertex != start).then(|| self.paths[vertex as usize].previous);
        let [mut vertices, mut other] =
            ends.map(|end| Vec::from_iter(std::iter::successors(Some(end), back)));
        // The stem that both paths share is no part of the loop.
        let shared = vertices.iter().rev().zip(other.iter().rev()).take_while(|(a, b)| a == b).count();
        vertices.truncate(vertices.len() + 1 - shared);
        other.truncate(other.len() - shared);
        let stem = self.paths[vertices[vertices.len() - 1] as usize].length;
        vertices.extend(other.iter().rev());
        Some(Loop { vertices, length: shortest - 2.0 * stem, signature })
    }

    /// The loops that searches from `starts` find, the shortest last.
    fn round(&mut self, starts: &[u32], reach: f32) -> Vec<Loop> {
        let (mut skipped, mut loops) = (self.taken.clone(), Vec::new());
        for &start in starts {
            if skipped[start as usize] {
                continue;
            }
            loops.extend(self.around(start, reach));
            if loops.len() == ENOUGH {
                break;
            }
            let near = |vertex: &&u32| self.paths[**vertex as usize].length <= SPACING * reach;
            self.reached.iter().take_while(near).for_each(|&vertex| skipped[vertex as usize] = true);
        }
        loops.sort_by(|a, b| b.length.total_cmp(&a.length));
        loops
    }

    /// Slides a loop along its tunnel or bridge to the narrowest place nearby.
    fn tighten(&mut self, mut best: Loop) -> Loop {
        loop {
            let before = best.clone();
            for &start in before.vertices.iter().step_by(before.vertices.len().div_ceil(PULLS)) {
                best = self
                    .around(start, best.length)
                    .filter(|found| found.length < best.length)
                    .unwrap_or(best);
            }
            if best.length >= TIGHT * before.length {
                return best;
            }
        }
    }
}

/// A loop around each of the `wanted` narrowest handles, shortest first. There are fewer if the mesh
/// has no room for more that do not touch. `voxel` is the smallest voxel size in mm.
pub fn narrowest(mesh: &Mesh, wanted: usize, voxel: f32) -> Vec<Loop> {
    let Some(edges) = Edges::new(mesh) else { return Vec::new() };
    let count = mesh.vertices.len();
    // Every loop around a handle has an edge with a signature.
    let signed = |&vertex: &u32| edges.around(vertex).any(|(_, signature)| signature != 0);
    let starts: Vec<u32> = (0..count as u32).filter(signed).collect();
    let (paths, taken) = (vec![Path::default(); count], vec![false; count]);
    let mut search =
        Search { mesh, edges, paths, searches: 0, reached: Vec::new(), taken, basis: Vec::new() };
    let longest =
        |&vertex: &u32| search.edges.around(vertex).map(|(to, _)| search.step(vertex, to)).sum::<f32>();
    // No path is longer than this.
    let limit = starts.iter().map(longest).fold(0.0, f32::max) * count as f32;
    let (mut chosen, mut reach) = (Vec::new(), FIRST_REACH * voxel);
    while chosen.len() < wanted && reach < limit {
        let mut loops = search.round(&starts, reach);
        if loops.is_empty() {
            reach *= 2.0;
        }
        while let Some(found) = loops.pop().filter(|_| chosen.len() < wanted) {
            if search.is_new(&found) {
                let found = search.tighten(found);
                found.vertices.iter().for_each(|&vertex| search.taken[vertex as usize] = true);
                search.basis.push(search.residue(found.signature));
                chosen.push(found);
            }
        }
    }
    chosen.sort_by(|a, b| a.length.total_cmp(&b.length));
    chosen
}
