//! Joins the parts of a mesh where they meet, and follows each closed surface from one part into the next.

use nalgebra::Vector3;
use rayon::prelude::*;

use crate::geometry::Forest;
use crate::measure::components;
use crate::mesh::clearance;
use crate::qa::{Gathered, Ruler};
use crate::volume::{Grid, Mask};
use crate::{Error, ErrorKind, Mesh, Result};

/// A vertex has a triangle below its slab, within it, or above it.
const BELOW: u8 = 1;
const WITHIN: u8 = 2;
const ABOVE: u8 = 4;
const NONE: u32 = u32::MAX;

/// A connected part of a closed surface, within one slab.
#[derive(Clone, Copy, Default)]
struct Piece {
    voxels: i64,
    capped: bool,
    vertices: u64,
    /// Of their positions.
    sum: Vector3<f64>,
    /// The vertex nearest to their mean.
    middle: Option<Vector3<f64>>,
}

impl Piece {
    fn centre(&self) -> Vector3<f64> {
        self.sum / self.vertices as f64
    }

    fn offer(&mut self, point: Vector3<f64>) {
        let way = |point: Vector3<f64>| (point - self.centre()).norm_squared();
        if self.middle.is_none_or(|middle| way(point) < way(middle)) {
            self.middle = Some(point);
        }
    }
}

/// Which triangles each vertex has.
pub struct Sides(Vec<u8>);

impl Sides {
    /// Also gives the triangles between two planes of voxel centres, by their indices along k.
    pub fn new(mesh: &Mesh, grid: &Grid, [low, high]: [f64; 2]) -> (Self, Vec<[u32; 3]>) {
        let heights: Vec<f64> = {
            let (row, origin) =
                (grid.inverse_axes().row(2).transpose(), Vector3::from(grid.to_world([0.0; 3])));
            mesh.vertices
                .par_iter()
                .map(|&vertex| row.dot(&(Vector3::from(vertex).cast() - origin)))
                .collect()
        };
        let (mut sides, mut within) = (vec![0; heights.len()], Vec::with_capacity(mesh.triangles.len()));
        for &triangle in &mesh.triangles {
            // It lies in one cell, and not in a face of it.
            let [a, b, c] = triangle.map(|vertex| heights[vertex as usize]);
            let side = match a.min(b).min(c).midpoint(a.max(b).max(c)) {
                height if height < low => BELOW,
                height if height < high => WITHIN,
                _ => ABOVE,
            };
            triangle.into_iter().for_each(|vertex| sides[vertex as usize] |= side);
            within.extend((side == WITHIN).then_some(triangle));
        }
        (Self(sides), within)
    }

    /// Whether each vertex is this slab's. One on a seam is the lower slab's.
    pub fn counted(&self) -> Vec<bool> {
        self.0.iter().map(|sides| sides & (BELOW | WITHIN) == WITHIN).collect()
    }
}

#[derive(Default)]
pub struct Seams {
    pieces: Vec<Piece>,
    parents: Vec<u32>,
    /// The vertices of the last slab's upper seam, in order: the edge of the grid that each lies on, and its piece.
    open: Vec<([i32; 2], u32)>,
}

impl Seams {
    /// Adds the next slab. `mesh` has only its own triangles, and `mask` is what it was made around.
    pub fn add(&mut self, mesh: &Mesh, sides: &Sides, mask: &Mask, grid: &Grid) -> Result<()> {
        let (parts, counted, ruler) = (components(mesh), sides.counted(), Ruler::new(mask, grid));
        let mut numbers = vec![NONE; parts.count];
        let within = || (0..counted.len()).filter(|&vertex| sides.0[vertex] & WITHIN != 0);
        let position = |vertex: usize| Vector3::from(mesh.vertices[vertex]).cast::<f64>();
        for vertex in within() {
            let number = &mut numbers[parts.numbers[vertex] as usize];
            if *number == NONE {
                *number = self.pieces.len() as u32;
                self.parents.push(*number);
                self.pieces.push(Piece::default());
            }
            if counted[vertex] {
                let piece = &mut self.pieces[*number as usize];
                piece.voxels += ruler.voxels(mesh.vertices[vertex]);
                piece.capped |= mesh.cap[vertex];
                (piece.vertices, piece.sum) = (piece.vertices + 1, piece.sum + position(vertex));
            }
        }
        let piece = |vertex: usize| numbers[parts.numbers[vertex] as usize];
        within().filter(|&v| counted[v]).for_each(|v| self.pieces[piece(v) as usize].offer(position(v)));

        let near = clearance(grid, mask.bounds().expect("a mesh has voxels")) / 2.0;
        let [lower, upper] = [BELOW, ABOVE].map(|side| {
            let mut seam =
                Vec::from_iter(within().filter(|&vertex| sides.0[vertex] & side != 0).map(|vertex| {
                    let [x, y, _] = grid.to_index(position(vertex).into());
                    let halves = |i: f64| {
                        if (i - i.round()).abs() < near { 2.0 * i.round() } else { 2.0 * i.floor() + 1.0 }
                    };
                    ([x, y].map(|i| halves(i) as i32), piece(vertex))
                }));
            seam.sort_unstable();
            seam
        });
        if !lower.iter().map(|vertex| vertex.0).eq(self.open.iter().map(|vertex| vertex.0)) {
            let cause =
                "the object lies too far from the origin for its slabs to be joined in single precision";
            return Err(Error::new(
                ErrorKind::Input,
                cause,
                "Move the origin in the header nearer to the object",
            ));
        }
        let mut forest = Forest::new(&mut self.parents);
        lower.iter().zip(&self.open).for_each(|(a, b)| forest.join(a.1, b.1));
        self.open = upper;
        Ok(())
    }

    /// The closed surfaces.
    pub fn finish(mut self) -> Vec<Gathered> {
        let mut shells = vec![Piece::default(); Forest::new(&mut self.parents).number()];
        for (piece, &number) in self.pieces.iter().zip(&self.parents) {
            let shell = &mut shells[number as usize];
            (shell.voxels, shell.capped) = (shell.voxels + piece.voxels, shell.capped | piece.capped);
            (shell.vertices, shell.sum) = (shell.vertices + piece.vertices, shell.sum + piece.sum);
        }
        for (piece, &number) in self.pieces.iter().zip(&self.parents) {
            piece.middle.into_iter().for_each(|point| shells[number as usize].offer(point));
        }
        let gathered = |shell: Piece| Gathered {
            voxels: shell.voxels,
            capped: shell.capped,
            centre: shell.centre().into(),
            middle: shell.middle.unwrap_or_else(|| shell.centre()).into(),
        };
        shells.into_iter().map(gathered).collect()
    }
}
