//! What a TIFF's description says of its stack, whichever program wrote it.
//!
//! TIFF's own resolution says nothing of the slices' distance, and is mostly a default such as 72 dpi.

use std::array::from_fn;

use crate::Result;
use crate::read::faults::unfit;
use crate::read::geometry::{Geometry, OFF_GRID, same_size};

#[derive(Debug, Default)]
pub(super) struct Description {
    /// The voxel's size along each axis, in mm.
    pub sizes: [Option<f64>; 3],
    /// From the world's origin to the first voxel, in voxels along the image's axes.
    pub shift: [f64; 3],
    /// Whether y grows from the last row to the first.
    pub upward: bool,
    /// How many slices the stack should have.
    pub slices: Option<usize>,
    /// The width and height that its pages should have.
    pub page: Option<[usize; 2]>,
    /// Whether slices may follow the first page without pages of their own, as past 4 GiB.
    pub contiguous: bool,
    /// A slope and an intercept. ImageJ stores signed 16-bit values as unsigned ones with these.
    pub scaling: Option<[f64; 2]>,
    /// The file, if it is named, and the page of each slice. Empty if the description does not say.
    pub stored: Vec<(Option<String>, usize)>,
    /// Where each slice lies, with NaN for what is not given. It may be empty.
    pub positions: Vec<[f64; 3]>,
    /// Which coordinates of the positions are in mm. The others are in a stage's own unit.
    pub in_mm: [bool; 3],
    pub warnings: Vec<String>,
}

impl Description {
    /// For a stack that marks its slices as channels.
    pub fn warn_of_channels(&mut self, count: usize) {
        self.warnings.push(format!(
            "The file marks its {count} pages as channels, as tifffile does by default. They are taken as slices."
        ));
    }

    pub fn geometry(&self, dims: [usize; 3]) -> Result<Geometry> {
        let [first, last] =
            [self.positions.first(), self.positions.last()].map(|end| *end.unwrap_or(&[f64::NAN; 3]));
        let step = (last[2] - first[2]) / (dims[2] - 1) as f64;
        let strays = |a: usize, position: &[f64; 3]| {
            self.in_mm[a] && self.sizes[a].is_some_and(|size| (position[a] - first[a]).abs() > size / 2.0)
        };
        let rises = |sign: f64| self.positions.windows(2).any(|pair| sign * (pair[1][2] - pair[0][2]) > 0.0);
        if (rises(1.0) && rises(-1.0)) || self.positions.iter().any(|at| strays(0, at) || strays(1, at)) {
            return Err(unfit(
                "by their positions, its planes are out of order or shifted against each other",
                "Put them in order in Fiji, and save them as a plain TIFF stack",
            ));
        }
        let measured = Some(step.abs()).filter(|step| self.in_mm[2] && step.is_normal());
        let [x, y, stated] = self.sizes;
        let spacing = x.zip(y).zip(stated.or(measured)).map(|((x, y), z)| [x, y, z]);
        let origin = from_fn(|a| if self.in_mm[a] && first[a].is_finite() { first[a] } else { 0.0 });
        let mut geometry = Geometry { origin, ..Geometry::upright(dims, spacing) };
        for (a, reversed) in [(1, self.upward), (2, step < 0.0)] {
            geometry.directions[a][a] = if reversed { -1.0 } else { 1.0 };
        }
        let off = |(z, at): (usize, &[f64; 3])| ((at[2] - first[2]) / step - z as f64).abs() > OFF_GRID;
        if step.is_normal() && self.positions.iter().enumerate().any(off) {
            geometry = geometry.doubted("by their positions, its planes are unevenly spaced");
        } else if let Some((stated, measured)) = stated.zip(measured)
            && !same_size(measured, stated)
            && (measured / stated - 1.0).abs() * (dims[2] - 1) as f64 > OFF_GRID
        {
            let [stated, measured] = [stated, measured].map(|size| size as f32);
            geometry = geometry
                .doubted(format!("it gives slices of {stated} mm, but its planes lie {measured} mm apart"));
        } else if let (Some(x), Some(y), None) = (x, y, spacing) {
            let [x, y] = [x, y].map(|size| size as f32);
            geometry =
                geometry.doubted(format!("it gives pixels of {x} by {y} mm, but no distance between slices"));
        }
        Ok(geometry.shifted(self.shift))
    }
}
