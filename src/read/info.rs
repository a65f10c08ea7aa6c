//! What an input holds, without meshing it.

use std::collections::BTreeSet;
use std::path::Path;

use super::sink::Keep;
use super::{Image, Sink, detect};
use crate::Result;
use crate::volume::Grid;
use crate::wording::Caller;

/// An image is shown as a grey one if it has more values than this, none of them named, and its
/// neighbouring voxels mostly differ. Labels come in runs, even in a fine brain atlas.
const FEW_VALUES: usize = 32;
const SHORTEST_MEAN_RUN: u64 = 2;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct LabelInfo {
    pub label: i64,
    pub name: Option<String>,
    /// Zero for a label that the file names but does not use.
    pub voxels: u64,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Contents {
    /// In ascending order, without the background.
    Labels(Vec<LabelInfo>),
    /// A grey image or a probability map.
    Values { min: f64, max: f64 },
}

#[derive(Clone, Debug)]
pub(crate) struct Info {
    pub format: &'static str,
    /// In the input's own space.
    pub grid: Grid,
    /// If false, `grid` has voxels of 1 mm only for want of a size, and a warning says so.
    pub spacing_known: bool,
    /// As stored, such as `uint8`.
    pub data_type: &'static str,
    pub contents: Contents,
    pub warnings: Vec<String>,
}

/// Describes an input. Unlike `read`, it accepts an empty mask, fractions and a missing voxel size.
pub(crate) fn info(path: &Path, spacing: Option<[f64; 3]>, caller: Caller) -> Result<Info> {
    detect::open(path)
        .and_then(|image| describe(image, spacing, caller))
        .map_err(|error| error.in_file(path).to(caller))
}

fn describe(image: Image, spacing: Option<[f64; 3]>, caller: Caller) -> Result<Info> {
    let Image { format, geometry, coding, legend, mut warnings, voxels, .. } = image;
    let spacing_known = spacing.or(geometry.spacing).is_some();
    if !spacing_known {
        warnings
            .push(caller.word("The file gives no voxel size: 1 mm is shown, and meshing needs [[spacing]]."));
    }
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
    Ok(Info { format, grid, spacing_known, data_type: coding.sample.name(), contents, warnings })
}
