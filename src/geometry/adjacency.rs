//! The sides of triangles that leave each vertex. Side 3t + i runs from corner i of triangle t to the next.

/// The next side of the same triangle.
#[inline]
pub fn next(side: u32) -> u32 {
    if side % 3 == 2 { side - 2 } else { side + 1 }
}

#[inline]
pub fn previous(side: u32) -> u32 {
    if side.is_multiple_of(3) { side + 2 } else { side - 1 }
}

/// A `T` for each side, by the vertex that it leaves.
pub struct Adjacency<T> {
    starts: Vec<usize>,
    entries: Vec<T>,
}

impl<T: Copy + Default> Adjacency<T> {
    /// `entry` is given a side's far vertex and its number.
    pub fn new(
        vertices: usize,
        triangles: impl Iterator<Item = [u32; 3]> + Clone,
        entry: impl Fn(u32, usize) -> T,
    ) -> Self {
        let mut starts = vec![0; vertices + 1];
        triangles.clone().flatten().for_each(|vertex| starts[vertex as usize] += 1);
        (1..starts.len()).for_each(|vertex| starts[vertex] += starts[vertex - 1]);
        let mut entries = vec![T::default(); starts[vertices]];
        triangles.flat_map(|[a, b, c]| [(a, b), (b, c), (c, a)]).enumerate().for_each(
            |(side, (from, to))| {
                starts[from as usize] -= 1;
                entries[starts[from as usize]] = entry(to, side);
            },
        );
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
        let corners = triangles.as_flattened();
        Self::new(vertices, triangles.iter().copied(), |to, side| {
            [to, corners[side - side % 3 + (side + 2) % 3]]
        })
    }

    pub fn of(vertices: usize, triangles: &[[u32; 3]]) -> Self {
        Self::new(vertices, triangles.iter().copied(), |to, side| [to, side as u32])
    }

    /// The same edge as a side of the other triangle. `corners` are the triangles', flattened.
    pub fn twin(&self, corners: &[u32], side: u32) -> u32 {
        let (from, to) = (corners[side as usize], corners[next(side) as usize]);
        self.leaving(to).iter().find(|entry| entry[0] == from).expect("the mesh is closed")[1]
    }
}
