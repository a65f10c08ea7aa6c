//! The grey values under a mask.

use std::array::from_fn;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use nalgebra::Vector3;
use ndarray::ArrayView3;

use super::calibration::Calibration;
use super::crop::Crop;
use super::image::Image;
use super::sink::{Keep, Sink};
use super::{Calibrated, Voxel, array, detect};
use crate::Result;
use crate::volume::{Grid, Region};

/// A point this near a voxel's centre, in voxels, has that voxel's value. Headers in single precision
/// differ by less.
const ON_CENTRE: f64 = 0.01;

/// A grey image, such as the CT that a segmentation was made from. It may lie on any grid.
#[derive(Clone, Debug)]
pub struct Scan {
    /// None for an array.
    pub(crate) path: Option<PathBuf>,
    /// Every file that was read, so that no output overwrites one.
    pub(crate) files: Vec<PathBuf>,
    pub(crate) warnings: Vec<String>,
    pub(crate) grid: Grid,
    calibration: Option<Calibration>,
    crop: Arc<Crop>,
}

impl Scan {
    /// Reads a file or a folder of slices. `spacing` is as in [`ReadOptions`](crate::ReadOptions).
    ///
    /// # Errors
    /// If the file is missing, corrupt or not a 3D image, or its voxels take more than 4 GiB.
    pub fn read(path: impl AsRef<Path>, spacing: Option<[f64; 3]>) -> Result<Self> {
        Self::read_around(path.as_ref(), spacing, None)
    }

    /// Copies an array indexed `[i, j, k]`, in any memory order.
    ///
    /// # Errors
    /// If the array's shape is not the grid's, or it takes more than 4 GiB.
    pub fn from_array<T: Voxel>(voxels: ArrayView3<'_, T>, grid: Grid) -> Result<Self> {
        Self::new(array::image(voxels, &grid)?, None, None)
    }

    /// Keeps only what is needed to sample some `boxes` of other grids.
    pub(crate) fn read_around(
        path: &Path,
        spacing: Option<[f64; 3]>,
        boxes: Option<&[(&Grid, Region)]>,
    ) -> Result<Self> {
        let scan = detect::open(path).and_then(|image| Self::new(image, spacing, boxes));
        Ok(Self { path: Some(path.to_owned()), ..scan.map_err(|error| error.in_file(path))? })
    }

    fn new(image: Image, spacing: Option<[f64; 3]>, boxes: Option<&[(&Grid, Region)]>) -> Result<Self> {
        let Image { geometry, coding, legend, files, mut warnings, voxels, .. } = image;
        let grid = geometry.grid(spacing, &mut warnings)?;
        let region = boxes.map_or(Region::whole(grid.dims()), |boxes| cover(&grid, boxes));
        let keep = Keep::Values(Crop::new(grid.dims(), region, coding)?);
        let mut sink = Sink::new(grid.dims(), coding, &legend, keep, false);
        voxels(&mut sink)?;
        let mut harvest = sink.finish()?;
        warnings.append(&mut harvest.warnings);
        let crop = Arc::new(harvest.crop.expect("the sink kept values"));
        Ok(Self { path: None, files, warnings, grid, calibration: legend.calibration, crop })
    }

    pub(crate) fn calibrated(&self) -> Option<Calibrated> {
        Calibrated::new(self.path.as_deref(), &self.grid, self.calibration)
    }

    /// The value at a point given in the voxel indices of `grid`, interpolated linearly. None outside the scan.
    pub(crate) fn sampler(&self, grid: &Grid) -> impl Fn([f64; 3]) -> Option<f64> + Sync + use<'_> {
        let own = self.grid.in_space(grid.space());
        let origin = Vector3::from(own.to_index(grid.to_world([0.0; 3])));
        let steps = own.inverse_axes() * grid.axes();
        move |index| self.at((origin + steps * Vector3::from(index)).into())
    }

    fn at(&self, index: [f64; 3]) -> Option<f64> {
        let Region { start, end } = self.crop.region;
        let (mut low, mut shares) = ([0; 3], [0.0; 3]);
        for a in 0..3 {
            let (first, last) = (start[a] as f64, end[a] as f64 - 1.0);
            if first > last || !(first - 0.5..=last + 0.5).contains(&index[a]) {
                return None;
            }
            let at = index[a].clamp(first, last);
            let at = if (at - at.round()).abs() < ON_CENTRE { at.round() } else { at };
            (low[a], shares[a]) = (at as usize, at.fract());
        }
        let corner = |corner: usize| {
            let up: [usize; 3] = from_fn(|a| corner >> a & 1);
            let weight: f64 = (0..3).map(|a| [1.0 - shares[a], shares[a]][up[a]]).product();
            if weight > 0.0 { weight * self.crop.value(from_fn(|a| low[a] + up[a])) } else { 0.0 }
        };
        Some((0..8).map(corner).sum()).filter(|value: &f64| value.is_finite())
    }
}

/// The voxels of `grid` that reach around all of `boxes`.
fn cover(grid: &Grid, boxes: &[(&Grid, Region)]) -> Region {
    let (mut low, mut high) = ([f64::INFINITY; 3], [f64::NEG_INFINITY; 3]);
    for &(other, region) in boxes {
        let [least, greatest] = grid.reach_of(other, region);
        (low, high) = (from_fn(|a| low[a].min(least[a])), from_fn(|a| high[a].max(greatest[a])));
    }
    let end: [usize; 3] = from_fn(|a| ((high[a].ceil() + 1.0) as usize).min(grid.dims()[a]));
    Region { start: from_fn(|a| (low[a].floor() as usize).min(end[a])), end }
}

#[cfg(test)]
mod tests {
    use ndarray::Array3;

    use super::*;
    use crate::Space;

    #[test]
    fn a_ramp_is_sampled_exactly_from_another_grid_and_space() {
        let affine = [[0.0, -2.0, 0.0, 9.0], [1.5, 0.0, 0.0, -7.0], [0.0, 0.0, 3.0, -9.0]];
        let own = Grid::new([12, 11, 8], affine, Space::Lps).unwrap();
        let ramp = |[x, y, z]: [f64; 3]| 3.0 * x - 2.0 * y + z;
        let ras = own.in_space(Space::Ras);
        let voxels =
            Array3::from_shape_fn(own.dims(), |(i, j, k)| ramp(ras.to_world([i, j, k].map(|n| n as f64))));
        let grid = Grid::with_spacing([5; 3], [0.7; 3], Space::Ras).unwrap();
        let boxes = [(&grid, Region::whole(grid.dims()))];
        for boxes in [None, Some(&boxes[..])] {
            let scan = Scan::new(array::image(voxels.view(), &own).unwrap(), None, boxes).unwrap();
            assert_eq!(scan.crop.region.voxels() < voxels.len() / 4, boxes.is_some());
            for index in [[0.0; 3], [4.4, 0.3, 2.0], [4.0; 3]] {
                assert!((scan.sampler(&grid)(index).unwrap() - ramp(grid.to_world(index))).abs() < 1e-9);
            }
            assert_eq!(scan.sampler(&grid)([40.0, 0.0, 0.0]), None);
        }
    }
}
