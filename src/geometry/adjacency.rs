//! The sides of triangles that leave each vertex. Side 3t + i runs from corner i of triangle t to the next.

use rayon::prelude::*;

use crate::parallel::{filled, split};

/// Triangles in a run, and the fewest vertices that are worth a thread.
const RUN: usize = 1 << 12;

/// The next side of the same triangle.
#[inline]
pub fn next(side: u32) -> u32 {
    if side % 3 == 2 { side - 2 } else { side + 1 }
}

#[inline]
pub fn previous(side: u32) -> u32 {
    if side.is_multiple_of(3) { side + 2 } else { side - 1 }
}

/// Triangles in runs, so that a thread can pass over those that lack its vertices.
struct Runs<'a, F> {
    triangles: &'a [[u32; 3]],
    wanted: F,
    /// The lowest and the highest vertex of each run.
    bounds: Vec<[u32; 2]>,
}

impl<'a, F: Fn([u32; 3]) -> bool> Runs<'a, F> {
    fn new(triangles: &'a [[u32; 3]], wanted: F) -> Self {
        let widen = |[low, high]: [u32; 2], &vertex: &u32| [low.min(vertex), high.max(vertex)];
        let bounds =
            triangles.par_chunks(RUN).map(|run| run.as_flattened().iter().fold([u32::MAX, 0], widen));
        Self { triangles, wanted, bounds: bounds.collect() }
    }

    /// Visits in order the sides that leave `count` vertices from `first` on. Each comes with its vertex's place among
    /// those, its number and the next two corners.
    fn sides(&self, first: usize, count: usize, mut visit: impl FnMut(usize, usize, [u32; 2])) {
        for (run, (triangles, &[low, high])) in self.triangles.chunks(RUN).zip(&self.bounds).enumerate() {
            if (high as usize) < first || low as usize >= first + count {
                continue;
            }
            for (triangle, &[a, b, c]) in (run * RUN..).zip(triangles).filter(|(_, own)| (self.wanted)(**own))
            {
                for (i, [from, to, apex]) in [[a, b, c], [b, c, a], [c, a, b]].into_iter().enumerate() {
                    let place = (from as usize).wrapping_sub(first);
                    if place < count {
                        visit(place, 3 * triangle + i, [to, apex]);
                    }
                }
            }
        }
    }
}

/// A `T` for each side, by the vertex that it leaves.
pub struct Adjacency<T> {
    starts: Vec<usize>,
    entries: Vec<T>,
}

impl<T: Copy + Default + Send + Sync> Adjacency<T> {
    /// Of the triangles that are `wanted`. `entry` is given a side's number, and the two corners that follow its vertex.
    pub fn new(
        vertices: usize,
        triangles: &[[u32; 3]],
        wanted: impl Fn([u32; 3]) -> bool + Sync,
        entry: impl Fn(usize, [u32; 2]) -> T + Sync,
    ) -> Self {
        // Each thread owns consecutive vertices. Their order, and so the result, does not depend on how many.
        let (runs, share) =
            (Runs::new(triangles, wanted), vertices.div_ceil(rayon::current_num_threads()).max(RUN));
        let mut starts = filled(vertices + 1, 0);
        let count = |(task, ends): (usize, &mut [usize])| {
            runs.sides(task * share, ends.len(), |vertex, _, _| ends[vertex] += 1);
            (1..ends.len()).for_each(|vertex| ends[vertex] += ends[vertex - 1]);
            ends[ends.len() - 1]
        };
        let counts: Vec<_> = starts[..vertices].par_chunks_mut(share).enumerate().map(count).collect();
        starts[vertices] = counts.iter().sum();
        let mut entries = filled(starts[vertices], T::default());
        let tasks = starts[..vertices].par_chunks_mut(share).zip(split(&mut entries, counts.iter().copied()));
        tasks.enumerate().for_each(|(task, (starts, entries))| {
            runs.sides(task * share, starts.len(), |vertex, side, corners| {
                starts[vertex] -= 1;
                entries[starts[vertex]] = entry(side, corners);
            });
            let before: usize = counts[..task].iter().sum();
            starts.iter_mut().for_each(|start| *start += before);
        });
        Self { starts, entries }
    }

    pub fn vertices(&self) -> usize {
        self.starts.len() - 1
    }

    /// The latest side first.
    pub fn leaving(&self, vertex: u32) -> &[T] {
        &self.entries[self.starts[vertex as usize]..self.starts[vertex as usize + 1]]
    }
}

/// Each side of a closed mesh, as its far vertex and its number.
pub type Sides = Adjacency<[u32; 2]>;

impl Sides {
    /// The most triangles whose sides can be numbered, with `u32::MAX` left to mean none.
    pub const MAX_TRIANGLES: usize = (u32::MAX - 1) as usize / 3;

    /// Not the sides, but the two other corners of each triangle at each vertex, anticlockwise.
    pub fn fans(vertices: usize, triangles: &[[u32; 3]]) -> Self {
        Self::new(vertices, triangles, |_| true, |_, corners| corners)
    }

    pub fn of(vertices: usize, triangles: &[[u32; 3]]) -> Self {
        Self::new(vertices, triangles, |_| true, |side, [to, _]| [to, side as u32])
    }

    /// The same edge as a side of the other triangle. `corners` are the triangles', flattened.
    pub fn twin(&self, corners: &[u32], side: u32) -> u32 {
        let (from, to) = (corners[side as usize], corners[next(side) as usize]);
        self.leaving(to).iter().find(|entry| entry[0] == from).expect("the mesh is closed")[1]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_vertex_has_its_wanted_sides_latest_first_for_any_number_of_threads() {
        let (mut random, vertices) = (fastrand::Rng::with_seed(5), 3 * RUN as u32 + 7);
        // In the order of their vertices, as a mesher leaves them, and then in none.
        let mut triangles = Vec::from_iter(
            (0..2 * vertices).map(|i| [(); 3].map(|()| (i / 2).saturating_sub(random.u32(..9)))),
        );
        triangles.extend((0..RUN).map(|_| [(); 3].map(|()| random.u32(..vertices))));
        let wanted = |[a, _, _]: [u32; 3]| a % 5 != 0;
        let mut truth = vec![Vec::new(); vertices as usize];
        let corners = triangles.as_flattened();
        for side in (0..corners.len() as u32).rev().filter(|side| wanted(triangles[*side as usize / 3])) {
            let [from, to, apex] = [side, next(side), previous(side)].map(|side| corners[side as usize]);
            truth[from as usize].push((side as usize, [to, apex]));
        }
        for threads in [1, 2, 3, 7] {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            let found = pool
                .install(|| Adjacency::new(truth.len(), &triangles, wanted, |side, corners| (side, corners)));
            assert!((0..vertices).all(|vertex| found.leaving(vertex) == truth[vertex as usize]), "{threads}");
        }
        assert_eq!(Sides::of(0, &[]).vertices(), 0);
    }
}
