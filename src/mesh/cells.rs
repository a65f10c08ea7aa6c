//! The cells of one tile that the surface passes through, and the numbering of their vertices.
//!
//! The grid has a ghost point past each end of each axis. It repeats the edge voxel, but lies only
//! half a voxel out, on the image's outer face. Caps are drawn on the planes of ghost points.

use std::ops::Range;

use super::cube::{Point, corner_position, edge_start};
use crate::simd::bits::set_bits;
use crate::volume::{Mask, TILE};

/// Points along a side of a tile's cells: its own, and the next tile's first.
const POINTS: usize = TILE + 1;
/// The kind of vertex that lies on a ghost point. Kinds 0 to 2 cross the edge along that axis.
pub const ON_POINT: usize = 3;

/// [`edge_start`] of each edge, which takes two divisions.
const EDGE_STARTS: [u8; 16] = {
    let (mut starts, mut edge) = ([0; 16], 0);
    while edge < 12 {
        starts[edge] = edge_start(edge as u8);
        edge += 1;
    }
    starts
};

/// The mask's bits on the corners of one tile's cells.
pub struct Cells {
    /// The tile's first point, in the image's indices.
    pub corner: [isize; 3],
    dims: [usize; 3],
    /// The points of the tile that are voxels or ghosts, along each axis.
    points: [Range<usize>; 3],
    rows: [[u64; POINTS]; POINTS],
}

fn bits(range: Range<usize>) -> u64 {
    ((1 << range.len()) - 1) << range.start
}

impl Cells {
    #[inline(always)]
    pub fn new(mask: &Mask, corner: [isize; 3]) -> Self {
        let mut rows = [[0; POINTS]; POINTS];
        mask.square(corner, POINTS, rows.as_flattened_mut());
        let dims = mask.dims();
        let local = |a: usize, point: isize| (point - corner[a]).clamp(0, POINTS as isize) as usize;
        let points = std::array::from_fn(|a| local(a, -1)..local(a, dims[a] as isize + 1));
        Self { corner, dims, points, rows }
    }

    /// The points that the tile owns along an axis.
    #[inline(always)]
    fn owned(&self, axis: usize) -> Range<usize> {
        self.points[axis].start..self.points[axis].end.min(TILE)
    }

    /// The owned points that have a next one along an axis.
    #[inline(always)]
    fn starts(&self, axis: usize) -> Range<usize> {
        self.points[axis].start..self.points[axis].end.saturating_sub(1)
    }

    /// The plane of ghost points on a face of the image, if the tile owns it.
    #[inline(always)]
    fn ghost(&self, face: usize) -> Option<usize> {
        let axis = face / 2;
        let point = if face.is_multiple_of(2) { -1 } else { self.dims[axis] as isize };
        usize::try_from(point - self.corner[axis]).ok().filter(|&point| point < TILE)
    }

    /// Whether a point of the tile, or of the next one, is a ghost along each axis.
    #[inline(always)]
    pub fn is_ghost(&self, point: [usize; 3]) -> [bool; 3] {
        std::array::from_fn(|a| (self.corner[a] + point[a] as isize) as usize >= self.dims[a])
    }

    /// Whether any cell of the tile has a ghost for a corner.
    pub fn has_ghosts(&self) -> bool {
        [[0; 3], [TILE; 3]].iter().any(|&point| self.is_ghost(point).contains(&true))
    }

    /// For each axis, a bit for each cell that has a ghost for a corner.
    pub fn outermost(&self) -> [u32; 3] {
        let bit =
            |cell: isize| u32::try_from(cell).ok().and_then(|cell| 1_u32.checked_shl(cell)).unwrap_or(0);
        std::array::from_fn(|a| bit(-1 - self.corner[a]) | bit(self.dims[a] as isize - 1 - self.corner[a]))
    }

    /// The nearest point that is a voxel.
    #[inline(always)]
    pub fn nearest_voxel(&self, point: [usize; 3]) -> [usize; 3] {
        std::array::from_fn(|a| {
            (self.corner[a] + point[a] as isize).clamp(0, self.dims[a] as isize - 1) as usize
        })
    }

    /// One bit for each inside corner of the cell whose lowest corner is `[x, y, z]`.
    #[inline(always)]
    fn pattern(&self, [x, y, z]: [usize; 3]) -> u8 {
        let pair = |y: usize, z: usize| (self.rows[z][y] >> x & 3) as u8;
        pair(y, z) | pair(y + 1, z) << 2 | pair(y, z + 1) << 4 | pair(y + 1, z + 1) << 6
    }

    /// Calls `visit(cell, pattern)` for each cell that has corners on both sides.
    #[inline(always)]
    pub fn for_each_crossed(&self, mut visit: impl FnMut([usize; 3], u8)) {
        let columns = bits(self.starts(0));
        for z in self.starts(2) {
            for y in self.starts(1) {
                let [a, b, c, d] =
                    [self.rows[z][y], self.rows[z][y + 1], self.rows[z + 1][y], self.rows[z + 1][y + 1]];
                let (any, all) = (a | b | c | d, a & b & c & d);
                for x in set_bits((any | any >> 1) & !(all & all >> 1) & columns) {
                    visit([x, y, z], self.pattern([x, y, z]));
                }
            }
        }
    }

    /// Calls `visit(cell, pattern, face)` for each cell that has an inside corner on a face of the
    /// image. The cell's face of the same number lies on the image's.
    pub fn for_each_capped(&self, mut visit: impl FnMut([usize; 3], u8, usize)) {
        for face in 0..6 {
            let mut ranges = [0, 1, 2].map(|axis| self.starts(axis));
            let axis = face / 2;
            let first = if face % 2 == 0 { -1 } else { self.dims[axis] as isize - 1 } - self.corner[axis];
            let Some(first) = usize::try_from(first).ok().filter(|&first| first < TILE) else { continue };
            ranges[axis] = first..first + 1;
            let [xs, ys, zs] = ranges;
            for (y, z) in zs.flat_map(|z| ys.clone().map(move |y| (y, z))) {
                let patterns = xs.clone().map(|x| ([x, y, z], self.pattern([x, y, z])));
                patterns
                    .filter(|&(_, pattern)| pattern != 0)
                    .for_each(|(cell, pattern)| visit(cell, pattern, face));
            }
        }
    }

    /// Numbers the vertices that the tile owns. None if it has no vertex and no cell needs one.
    #[inline(always)]
    pub fn number(&self) -> Option<Numbering> {
        let corners = bits(0..POINTS);
        let (any, all) =
            self.rows.as_flattened().iter().fold((0, corners), |(any, all), row| (any | row, all & row));
        if any & corners == 0 || all == corners && !self.has_ghosts() {
            return None;
        }
        let mut numbering = Numbering { rows: Box::new([[[0; 2]; 4]; TILE * TILE]), count: 0 };
        let (owned, starts) = (bits(self.owned(0)), bits(self.starts(0)));
        let ghosts = [0, 1].into_iter().filter_map(|face| self.ghost(face)).fold(0, |bits, x| bits | 1 << x);
        for z in self.owned(2) {
            for y in self.owned(1) {
                let row = self.rows[z][y];
                let [_, ghost_y, ghost_z] = self.is_ghost([0, y, z]);
                let kinds = [
                    (row ^ row >> 1) & starts,
                    if y < self.starts(1).end { (row ^ self.rows[z][y + 1]) & owned } else { 0 },
                    if z < self.starts(2).end { (row ^ self.rows[z + 1][y]) & owned } else { 0 },
                    row & if ghost_y || ghost_z { owned } else { ghosts },
                ];
                for (entry, bits) in numbering.rows[z * TILE + y].iter_mut().zip(kinds) {
                    *entry = [bits as u32, numbering.count];
                    numbering.count += bits.count_ones();
                }
            }
        }
        Some(numbering)
    }
}

/// The vertices on a tile's edges and ghost points, in the order z, y, kind, x.
pub struct Numbering {
    /// For each row and kind: a bit for each x that has a vertex, and the number of vertices before those.
    rows: Box<[[[u32; 2]; 4]; TILE * TILE]>,
    pub count: u32,
}

impl Numbering {
    /// The number of the vertex of one kind at a point of the tile.
    #[inline(always)]
    pub fn of(&self, [x, y, z]: [usize; 3], kind: usize) -> u32 {
        let [bits, before] = self.rows[(z * TILE + y) % (TILE * TILE)][kind % 4];
        before + (bits & ((1 << x) - 1)).count_ones()
    }

    /// The numbers on all twelve edges of a cell that the tile has to itself. Those not crossed mean nothing.
    #[inline(always)]
    pub fn of_edges(&self, cell: [usize; 3], out: &mut [u32]) {
        macro_rules! edges {
            ($($edge:literal)*) => {$(
                let (point, kind) = owner(cell, Point::Crossing($edge));
                out[$edge] = self.of(point, kind);
            )*};
        }
        edges!(0 1 2 3 4 5 6 7 8 9 10 11);
    }

    /// Sets `out` to each vertex in order: its point, and its kind.
    #[inline(always)]
    pub fn list(&self, out: &mut Vec<[u8; 4]>) {
        /// So many are written for each row, with no branch on how many it has.
        const USUAL: usize = 4;
        out.resize(self.count as usize + USUAL, [0; 4]);
        for (row, kinds) in self.rows.iter().enumerate() {
            let mut bits = kinds.iter().rev().fold(0, |all, kind| all << TILE | u128::from(kind[0]));
            let (start, mut next) = ((row % TILE) << 8 | (row / TILE) << 16, kinds[0][1] as usize);
            while bits != 0 {
                for out in &mut out[next..][..USUAL] {
                    let bit = bits.trailing_zeros();
                    *out = (start as u32 | (bit % TILE as u32) | (bit / TILE as u32) << 24).to_le_bytes();
                    bits &= bits.wrapping_sub(1);
                }
                next += USUAL;
            }
        }
        out.truncate(self.count as usize);
    }
}

/// The point of a cell's corner.
#[inline(always)]
pub fn corner_point(cell: [usize; 3], corner: u8) -> [usize; 3] {
    let step = corner_position(corner);
    std::array::from_fn(|a| cell[a] + step[a])
}

/// The point that owns a vertex of a cell, and the vertex's kind.
#[inline(always)]
pub fn owner(cell: [usize; 3], vertex: Point) -> ([usize; 3], usize) {
    match vertex {
        Point::Corner(corner) => (corner_point(cell, corner), ON_POINT),
        Point::Crossing(edge) => {
            (corner_point(cell, EDGE_STARTS[usize::from(edge) % 16]), usize::from(edge / 4))
        }
    }
}
