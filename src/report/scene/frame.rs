//! The one grid that a page's slices cut, whatever the grids of its structures and its scan.

use std::array::from_fn;

use crate::volume::{Grid, Region};

/// The most pixels along a side of a slice.
const MAX_SIDE: usize = 4096;
/// Voxels shown round a place that no structure reaches.
const ROUND_A_PLACE: i64 = 16;
/// Voxels count as equally fine unless one is smaller by this factor.
const FINER: f64 = 1.01;
/// An edge this near a voxel's face, in voxels, is on it. Headers in single precision differ by less.
const ON_FACE: f64 = 0.01;

/// The voxels from `low` to `high`, both included. They may lie beyond their grid's image.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
pub struct Span {
    pub low: [i64; 3],
    pub high: [i64; 3],
}

impl Span {
    pub fn dims(&self) -> [usize; 3] {
        from_fn(|a| (self.high[a] - self.low[a] + 1) as usize)
    }

    /// Whether a point lies in one of the voxels, or on a face of one.
    pub fn holds(&self, index: [f64; 3]) -> bool {
        let reach = 0.5 + ON_FACE;
        (0..3).all(|a| (self.low[a] as f64 - reach..=self.high[a] as f64 + reach).contains(&index[a]))
    }

    fn union(self, other: Self) -> Self {
        Self {
            low: from_fn(|a| self.low[a].min(other.low[a])),
            high: from_fn(|a| self.high[a].max(other.high[a])),
        }
    }

    /// Grown by up to `margin` voxels on each side, as far as `limit` reaches.
    pub fn grown(self, margin: i64, limit: Self) -> Self {
        self.union(Self {
            low: from_fn(|a| (self.low[a] - margin).max(limit.low[a])),
            high: from_fn(|a| (self.high[a] + margin).min(limit.high[a])),
        })
    }
}

/// The first three rows of the matrix that takes indices of one grid to those of another in its space.
pub fn mapping(from: &Grid, to: &Grid) -> [[f64; 4]; 3] {
    if from.is_same(to) {
        // Exactly, so that vertices stay on the planes of the slices.
        return from_fn(|row| from_fn(|column| f64::from(row == column)));
    }
    let (steps, origin) = (to.inverse_axes() * from.axes(), to.to_index(from.to_world([0.0; 3])));
    from_fn(|row| [steps[(row, 0)], steps[(row, 1)], steps[(row, 2)], origin[row]])
}

pub struct Frame<'a> {
    pub grid: &'a Grid,
    /// What the slices show.
    pub span: Span,
}

impl<'a> Frame<'a> {
    /// Round some boxes, on the finest of their grids; of equally fine ones, the largest. None without a box.
    pub fn new(boxes: &[(&'a Grid, Region)]) -> Option<Self> {
        let grids = || boxes.iter().map(|&(grid, _)| grid);
        let finest = grids().map(Grid::voxel_volume).reduce(f64::min)?;
        let fine = grids().filter(|grid| grid.voxel_volume() <= FINER * finest);
        let grid = fine.rev().max_by_key(|grid| Region::whole(grid.dims()).voxels())?;
        let span = boxes.iter().map(|&(own, region)| cover(grid, own, region)).reduce(Span::union)?;
        Some(Self { grid, span })
    }

    pub fn image_of(&self, grid: &Grid) -> Span {
        cover(self.grid, grid, Region::whole(grid.dims()))
    }

    /// Widens it to show a place, given in mm, if that is in its image.
    pub fn reach(&mut self, place: [f64; 3]) {
        let (index, image) = (self.grid.to_index(place), self.image_of(self.grid));
        if image.holds(index) {
            let voxel = index.map(|i| i.round() as i64);
            self.span = self.span.union(Span { low: voxel, high: voxel }.grown(ROUND_A_PLACE, image));
        }
    }

    /// The slices show every so many voxels.
    pub fn step(&self) -> usize {
        self.span.dims().into_iter().fold(1, |step, side| step.max(side.div_ceil(MAX_SIDE)))
    }
}

/// The voxels of `grid` that reach round a region of `other`.
pub fn cover(grid: &Grid, other: &Grid, region: Region) -> Span {
    let [least, greatest] = grid.reach_of(other, region);
    let low = least.map(|index| (index + ON_FACE).round() as i64);
    let high = from_fn(|a| ((greatest[a] - ON_FACE).round() as i64).max(low[a]));
    Span { low, high }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Space;

    #[test]
    fn the_finest_grid_reaches_round_a_coarse_and_flipped_one() {
        let fine = Grid::with_spacing([10; 3], [1.0; 3], Space::Ras).unwrap();
        let affine = [[-2.0, 0.0, 0.0, 0.5], [0.0, 0.0, 2.0, 0.5], [0.0, 2.0, 0.0, 20.5]];
        let coarse = Grid::new([30; 3], affine, Space::Ras).unwrap();
        let region = Region { start: [1, 0, 2], end: [3, 1, 4] };
        let frame = Frame::new(&[(&coarse, region), (&fine, region)]).unwrap();
        assert_eq!((frame.grid, frame.span), (&fine, Span { low: [-4, 0, 2], high: [2, 7, 21] }));
        assert_eq!(mapping(&coarse, &fine), affine);
        assert_eq!(frame.span.grown(3, frame.image_of(&fine)), Span { low: [-4, 0, 0], high: [5, 9, 21] });
    }
}
