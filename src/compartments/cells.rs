//! A coarse grid over the frame, for questions about the bone as a whole.

use std::array::from_fn;

use nalgebra::{Matrix3, Vector3};

use crate::morphology::runs::SliceRuns;
use crate::volume::{Grid, Mask, Region};

/// The radius of a thin tube with the bone's second moments, in mm. Of its three principal axes the middle one
/// lies across the bone, in a short stack as in a long shaft.
pub fn bone_radius(bone: &Mask, grid: &Grid) -> f64 {
    let (mut count, mut sum, mut products) = (0.0, Vector3::zeros(), Matrix3::zeros());
    for (z, slice) in bone.slices().iter().enumerate() {
        for (y, run) in SliceRuns::foreground(slice).iter() {
            let length = f64::from(run.end - run.start);
            let middle = Vector3::new(f64::from(run.start + run.end - 1) / 2.0, y as f64, z as f64);
            let own = Matrix3::from_diagonal(&Vector3::new(length * length, 1.0, 1.0)) / 12.0;
            count += length;
            sum += length * middle;
            products += length * (middle * middle.transpose() + own);
        }
    }
    let covariance = products / count - sum * sum.transpose() / (count * count);
    let variances = (grid.axes() * covariance * grid.axes().transpose()).symmetric_eigenvalues();
    (2.0 * (variances.sum() - variances.min() - variances.max())).sqrt()
}

/// Boxes of whole voxels, as near to cubes as those allow.
#[derive(Clone, Copy)]
pub struct Cells {
    /// The voxels along each side of a cell.
    steps: [usize; 3],
    pub dims: [usize; 3],
    /// In mm.
    pub spacing: [f64; 3],
    image: [usize; 3],
}

impl Cells {
    /// With sides of about `side` mm, or of one voxel.
    pub fn new(grid: &Grid, side: f64) -> Self {
        let (steps, image) = (grid.spacing().map(|mm| ((side / mm).round() as usize).max(1)), grid.dims());
        let spacing = from_fn(|a| steps[a] as f64 * grid.spacing()[a]);
        Self { steps, dims: from_fn(|a| image[a].div_ceil(steps[a])), spacing, image }
    }

    /// Each cell, x fastest.
    pub fn all(&self) -> impl Iterator<Item = [usize; 3]> + use<> {
        Region::whole(self.dims).cubes(1).map(|cell| cell.start)
    }

    /// The place of a voxel's cell among [`Cells::all`].
    pub fn offset(&self, voxel: [usize; 3]) -> usize {
        let [x, y, z] = from_fn(|a| voxel[a] / self.steps[a]);
        (z * self.dims[1] + y) * self.dims[0] + x
    }

    /// The voxel in the middle of a cell.
    pub fn middle(&self, cell: [usize; 3]) -> [usize; 3] {
        from_fn(|a| (cell[a] * self.steps[a] + self.steps[a] / 2).min(self.image[a] - 1))
    }

    /// The cells whose middles are foreground.
    pub fn sampled(&self, mask: &Mask) -> Mask {
        Mask::from_fn(self.dims, |cell| mask.get(self.middle(cell)))
    }

    /// The cells that hold any foreground.
    pub fn touched(&self, mask: &Mask) -> Mask {
        let [nx, ny, nz] = self.dims;
        let [sx, sy, sz] = self.steps;
        let mut touched = vec![false; nx * ny * nz];
        for (z, slice) in mask.slices().iter().enumerate() {
            for (y, run) in SliceRuns::foreground(slice).iter() {
                let row = &mut touched[(z / sz * ny + y / sy) * nx..];
                row[run.start as usize / sx..(run.end as usize).div_ceil(sx)].fill(true);
            }
        }
        Mask::from_fn(self.dims, |[x, y, z]| touched[(z * ny + y) * nx + x])
    }

    /// The voxels of the cells that are foreground in `cells`.
    pub fn voxels(&self, cells: &Mask) -> Mask {
        let [sx, sy, sz] = self.steps;
        let width = [self.image[0], self.dims[1], self.dims[2]];
        let rows = Mask::from_fn(width, |[x, y, z]| cells.get([x / sx, y, z]));
        Mask::from_words(self.image, Region::whole(self.image), |[x, y, z]| {
            rows.slices()[z / sz].word(x / 64, y / sy)
        })
    }
}
