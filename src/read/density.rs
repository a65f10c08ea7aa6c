//! The mean mineral density of regions, from one more pass over a calibrated file.

use std::path::{Path, PathBuf};

use nalgebra::Vector3;

use super::calibration::Calibration;
use super::detect;
use super::passes::{drain, unchanged};
use super::sample::rows;
use crate::Result;
use crate::volume::{Grid, Mask, Region};

/// A file whose values are densities.
#[derive(Clone, Debug)]
pub(crate) struct Calibrated {
    path: PathBuf,
    grid: Grid,
    pub calibration: Calibration,
}

impl Calibrated {
    pub(super) fn new(path: Option<&Path>, grid: &Grid, calibration: Option<Calibration>) -> Option<Self> {
        Some(Self { path: path?.to_owned(), grid: grid.clone(), calibration: calibration? })
    }

    /// Whether it has values all over a `region` of `grid`.
    pub fn covers(&self, grid: &Grid, region: Region) -> bool {
        let [least, greatest] = self.grid.reach_of(grid, region);
        // The region reaches to its voxels' faces. Headers round their positions.
        (0..3).all(|a| least[a] > -1.0 && greatest[a] < self.grid.dims()[a] as f64)
    }

    /// In mg HA/cm³, over the file's voxels whose centres lie in each of `regions`, which are on `grid`. No mask
    /// stands for all of that grid.
    pub fn means(&self, grid: &Grid, regions: &[Option<&Mask>]) -> Result<Vec<Option<f64>>> {
        let (own, dims) = (self.grid.in_space(grid.space()), self.grid.dims());
        let step: Vector3<f64> = grid.inverse_axes() * own.axes().column(0);
        let mut sums = vec![(0.0, 0_u64); regions.len()];
        let mut pass = || {
            let image = detect::open(&self.path)?;
            let coding = image.coding;
            drain(unchanged(image, dims, coding)?, dims, coding, &mut |_, start, bytes| {
                for (first, row) in rows(dims, coding.sample.size(), start, bytes) {
                    let mut at =
                        Vector3::from(grid.to_index(own.to_world(first.map(|i| i as f64)))).add_scalar(0.5);
                    coding.each(row, |value| {
                        if (0..3).all(|a| (0.0..grid.dims()[a] as f64).contains(&at[a])) {
                            let voxel = [0, 1, 2].map(|a| at[a] as usize);
                            let within =
                                regions.iter().map(|region| region.is_none_or(|mask| mask.get(voxel)));
                            for ((sum, count), _) in sums.iter_mut().zip(within).filter(|(_, within)| *within)
                            {
                                (*sum, *count) = (*sum + value, *count + 1);
                            }
                        }
                        at += step;
                    });
                }
                Ok(())
            })
        };
        pass().map_err(|error| error.in_file(&self.path))?;
        let mean =
            |(sum, count): (f64, u64)| (count > 0).then(|| self.calibration.density(sum / count as f64));
        Ok(sums.into_iter().map(mean).collect())
    }
}
