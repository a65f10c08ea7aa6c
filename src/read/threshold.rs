//! Reads an image under a threshold: finds its value, makes the masks, and keeps the grey values along them.

use super::blur::Blur;
use super::calibration::Calibration;
use super::faults::unfit;
use super::legend::Legend;
use super::passes::Passes;
use super::sink::{Harvest, Keep, Sink};
use super::{Request, Selection, otsu};
use crate::sdt::grey::{Gathering, Grey, MOST_GIBIBYTES};
use crate::text::significant;
use crate::volume::Grid;
use crate::wording::Message;
use crate::{Error, ErrorKind, Result};

pub(super) struct Thresholded {
    pub harvest: Harvest,
    /// In the file's own unit.
    pub threshold: f64,
    /// One for each of the harvest's masks.
    pub greys: Vec<Option<Grey>>,
    pub warnings: Vec<Message>,
}

fn value(selection: &Selection, passes: &mut Passes, calibration: Option<Calibration>) -> Result<f64> {
    match *selection {
        Selection::Threshold(value) | Selection::Density(value) if !value.is_finite() => Err(Error::new(
            ErrorKind::Settings,
            "the threshold is not a finite number",
            "Give one, as in [[threshold 0.5]]",
        )),
        Selection::Threshold(value) => Ok(value),
        Selection::Density(density) => calibration.map(|known| known.value(density)).ok_or_else(|| {
            unfit(
                "the file has no calibration to mg HA/cm³: only Scanco's grey AIM and ISQ files carry one",
                "Give [[threshold]] in the file's own unit; [[info]] shows the range of values",
            )
        }),
        _ => otsu::threshold(passes),
    }
}

/// For a plain number that was surely meant as a density.
fn unit_warning(selection: &Selection, calibration: Option<Calibration>) -> Option<Message> {
    let &Selection::Threshold(value) = selection else { return None };
    let density =
        significant(calibration.map(|known| known.density(value)).filter(|&density| density < 0.0)?, 4);
    Some(Message::new(
        format!(
            "The threshold {value} is in the file's own unit. It equals {density} mg HA/cm³, less than water."
        ),
        "Give a density as in [[threshold 320mgHA]].",
    ))
}

pub(super) fn read(
    mut passes: Passes,
    request: &Request,
    legend: &Legend,
    grid: &Grid,
) -> Result<Thresholded> {
    passes.blur = request.blur().map(|sigma| Blur::new(sigma, grid)).transpose()?;
    let threshold = value(&request.selection, &mut passes, legend.calibration)?;
    let mut warnings = Vec::from_iter(unit_warning(&request.selection, legend.calibration));
    let named = !(legend.soft_layers || legend.names.is_empty() && legend.numbers.is_empty());
    let binary = request.binary || named && passes.blur.is_none();

    let (dims, coding) = (grid.dims(), passes.coding());
    let mut sink = Sink::new(dims, coding, legend, Keep::AtLeast(threshold), request.each_label);
    passes.pour(binary, &mut |layer, start, bytes| sink.put(layer, start, bytes))?;
    let mut harvest = sink.finish()?;
    harvest.warnings.append(&mut passes.warnings);

    // A segment's layer leaves out its empty frames.
    let absent = if legend.soft_layers { 0.0 } else { f64::NAN };
    let start =
        |(_, mask): &(_, _)| (!binary).then(|| Gathering::new(mask, coding.compared(threshold), absent))?;
    let mut gatherings = Vec::from_iter(harvest.masks.iter().map(start));
    if !binary && gatherings.iter().any(Option::is_none) {
        warnings.push(Message::new(
            format!("The grey values along the surface would take over {MOST_GIBIBYTES} GiB, so the mask alone places it."),
            "Crop the image, or take its noise away with [[blur]].",
        ));
    }
    if gatherings.iter().any(Option::is_some) {
        let size = coding.sample.size();
        passes.pour(true, &mut |layer, start, bytes| {
            for ((label, _), gathering) in harvest.masks.iter().zip(&mut gatherings) {
                let own = label.is_none_or(|label| label == legend.label(layer, 1));
                let Some(gathering) = gathering.as_mut().filter(|_| own) else { continue };
                let read = |voxel: usize, values: &mut [f64]| coding.values(&bytes[voxel * size..], values);
                gathering.put(start..start + (bytes.len() / size) as u64, read);
            }
            Ok(())
        })?;
    }
    drop(passes);
    let greys =
        gatherings.into_iter().zip(&harvest.masks).map(|(values, (_, mask))| values?.finish(mask, grid));
    Ok(Thresholded { greys: greys.collect(), harvest, threshold, warnings })
}
