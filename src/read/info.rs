//! What an input holds, without meshing it.

use std::collections::BTreeSet;
use std::path::Path;

use ndarray::ArrayView3;

use super::calibration::Calibration;
use super::image::Image;
use super::sink::{Keep, Sink};
use super::{Voxel, array, detect};
use crate::Result;
use crate::volume::Grid;
use crate::wording::Message;

/// An image is shown as a grey one if it has more values than this, none of them named, and its
/// neighbouring voxels mostly differ. Labels come in runs, even in a fine brain atlas.
pub(super) const FEW_VALUES: usize = 32;
const SHORTEST_MEAN_RUN: u64 = 2;

/// One label of a file.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct LabelInfo {
    /// Its number.
    pub label: i64,
    /// Its name, if the file has one.
    pub name: Option<String>,
    /// Zero for a label that the file names but does not use.
    pub voxels: u64,
}

/// What a file's voxels are.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Contents {
    /// In ascending order, without the background.
    Labels(Vec<LabelInfo>),
    /// A grey image or a probability map.
    #[non_exhaustive]
    Values {
        /// The least value.
        min: f64,
        /// The greatest.
        max: f64,
    },
}

/// What a file holds.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Info {
    pub(crate) format: &'static str,
    /// In the input's own space.
    pub grid: Grid,
    /// If false, the file gives no voxel size, and `grid` has voxels of 1 mm.
    pub spacing_known: bool,
    /// As stored, such as `uint8`.
    pub(crate) data_type: &'static str,
    /// Its labels, or the range of its values.
    pub contents: Contents,
    pub(crate) calibration: Option<Calibration>,
    pub(crate) warnings: Vec<Message>,
}

impl Info {
    /// For the Python package. Not a stable interface.
    #[doc(hidden)]
    pub fn of_array<T: Voxel>(voxels: ArrayView3<'_, T>, grid: Grid) -> Result<Self> {
        describe(array::image(voxels, &grid)?, None)
    }
}

/// Describes a file without meshing it. It accepts an empty mask, fractions and a missing voxel size.
/// `spacing` is as in [`ReadOptions`](crate::ReadOptions).
///
/// # Errors
/// If the file is missing, corrupt or not a 3D image.
pub fn info(path: impl AsRef<Path>, spacing: Option<[f64; 3]>) -> Result<Info> {
    let path = path.as_ref();
    detect::open(path).and_then(|image| describe(image, spacing)).map_err(|error| error.in_file(path))
}

fn describe(image: Image, spacing: Option<[f64; 3]>) -> Result<Info> {
    let Image { format, geometry, coding, legend, mut warnings, voxels, .. } = image;
    let spacing_known = spacing.or(geometry.spacing).is_some();
    let grid = geometry.grid(if spacing_known { spacing } else { Some([1.0; 3]) }, &mut warnings)?;
    let mut sink = Sink::new(grid.dims(), coding, &legend, Keep::Nothing, false);
    voxels(&mut sink)?;
    let mut harvest = sink.finish()?;
    warnings.append(&mut harvest.warnings);
    let speckled = harvest.counts.values().sum::<u64>() < SHORTEST_MEAN_RUN * harvest.runs;
    let contents =
        if harvest.grey || (speckled && harvest.counts.len() > FEW_VALUES && legend.names.is_empty()) {
            Contents::Values { min: harvest.range[0], max: harvest.range[1] }
        } else {
            let labels: BTreeSet<i64> = harvest.counts.keys().chain(legend.names.keys()).copied().collect();
            let entry = |label| LabelInfo {
                label,
                name: legend.names.get(&label).cloned(),
                voxels: harvest.counts.get(&label).copied().unwrap_or(0),
            };
            Contents::Labels(labels.into_iter().filter(|&label| label != 0).map(entry).collect())
        };
    let unknown = (!spacing_known)
        .then_some("The file gives no voxel size: 1 mm is shown, and meshing needs [[spacing]].");
    warnings
        .extend(geometry.doubt.filter(|_| !spacing_known).map(|why| format!("The size is in doubt: {why}.")));
    let warnings =
        unknown.map(Message::from).into_iter().chain(warnings.into_iter().map(Message::from)).collect();
    Ok(Info {
        format,
        grid,
        spacing_known,
        data_type: coding.sample.name(),
        contents,
        calibration: legend.calibration,
        warnings,
    })
}
