//! Takes the objects that were asked for from an image, or says why there are none.

use std::collections::BTreeSet;
use std::path::Path;

use super::detect;
use super::image::Image;
use super::legend::Legend;
use super::passes::{Open, Passes};
use super::request::Lack;
use super::sink::{Harvest, Keep, Sink};
use super::threshold::{self, Thresholded};
use super::{Input, Label, Object, Request, Selection};
use crate::text::significant;
use crate::wording::Message;
use crate::{Error, ErrorKind, Result};

/// Reads the masks that `request` asks for from a file, or from a folder of slices.
pub(crate) fn read(path: &Path, request: &Request) -> Result<Input> {
    read_some(path, request).and_then(whole).map_err(|error| error.in_file(path))
}

/// As [`read`], but an empty mask or an absent label is no error.
pub(super) fn read_some(path: &Path, request: &Request) -> Result<Input> {
    some_masks(&|| detect::open(path), request).map_err(|error| error.in_file(path))
}

pub(super) fn masks(open: Open, request: &Request) -> Result<Input> {
    some_masks(open, request).and_then(whole)
}

fn whole(mut input: Input) -> Result<Input> {
    input.lack.take().map_or(Ok(input), |lack| Err(lack.error))
}

fn some_masks(open: Open, request: &Request) -> Result<Input> {
    let Image { format, geometry, coding, legend, files, mut warnings, voxels } = open()?;
    let grid = geometry.grid(request.spacing, &mut warnings)?;
    let mut request = request.clone();
    if let Selection::Labels(labels) = &mut request.selection {
        *labels = legend.rejoin(labels, &mut warnings);
    }
    let (asked, unnamed) = asked_labels(&request, &legend)?;
    let (mut harvest, threshold, greys, later) = if request.selection.is_threshold() {
        let passes = Passes::new(grid.dims(), coding, voxels, open);
        let Thresholded { harvest, threshold, greys, warnings } =
            threshold::read(passes, &request, &legend, &grid)?;
        (harvest, Some(threshold), greys, warnings)
    } else {
        let keep =
            if request.selection == Selection::NonZero { Keep::NonZero } else { Keep::Labels(asked.clone()) };
        let mut sink = Sink::new(grid.dims(), coding, &legend, keep, request.each_label);
        voxels(&mut sink)?;
        (sink.finish()?, None, Vec::new(), Vec::new())
    };
    let mut warnings = Vec::from_iter(
        warnings.into_iter().chain(harvest.warnings.drain(..)).map(Message::from).chain(later),
    );
    let lack = unnamed.or(check_found(&harvest, threshold, &asked, &legend).err()).map(|error| {
        let absent = |label: &&Label| !legend.resolve(label).is_ok_and(|n| harvest.counts.contains_key(&n));
        let labels = if let Selection::Labels(labels) = &request.selection { &labels[..] } else { &[] };
        Lack { labels: labels.iter().filter(absent).cloned().collect(), error }
    });

    let merged: Vec<i64> = match request.selection {
        Selection::Labels(_) => asked.into_iter().collect(),
        _ if threshold.is_some() && !legend.soft_layers => Vec::new(),
        _ => harvest.counts.keys().copied().collect(),
    };
    if merged.len() > 1 && !request.each_label {
        match request.selection {
            Selection::Labels(_) => {}
            Selection::Threshold(_) | Selection::Density(_) | Selection::Otsu => warnings.push(Message::new(
                format!("{} segments were merged into one object.", merged.len()),
                "Keep them apart with [[each_label]].",
            )),
            Selection::NonZero => warnings.push(Message::new(
                format!(
                    "{}{} labels were merged into one object.",
                    if harvest.grey { "Over " } else { "" },
                    merged.len()
                ),
                "Choose with [[label]] or [[each_label]], or give [[threshold]] if this is a grey image.",
            )),
        }
    }
    let sole = if let [label] = merged[..] { Some(label) } else { None };
    let mut greys = greys.into_iter();
    let object = |(label, mask): (Option<i64>, _)| {
        let label = label.or(sole);
        Object {
            label,
            name: label.and_then(|label| legend.names.get(&label).cloned()),
            mask,
            grey: greys.next().flatten(),
        }
    };
    Ok(Input {
        oriented: geometry.oriented,
        format,
        grid,
        objects: harvest.masks.into_iter().map(object).collect(),
        threshold,
        calibration: legend.calibration,
        files,
        warnings,
        lack,
    })
}

/// The numbers of the labels that a request names, once the request is known to make sense. Also the error
/// for a name that the file lacks.
fn asked_labels(request: &Request, legend: &Legend) -> Result<(BTreeSet<i64>, Option<Error>)> {
    let refuse = |cause: &str, mend: &'static str| Err(Error::new(ErrorKind::Settings, cause, mend));
    match &request.selection {
        labels if !labels.is_threshold() && request.blur().is_some() => {
            refuse("a blur leaves no labels, so it needs a threshold", "Give one, as in [[threshold 0.5]]")
        }
        threshold if threshold.is_threshold() && request.each_label && !legend.soft_layers => {
            refuse("a threshold leaves no labels to keep apart", "Drop [[threshold]] or [[each_label]]")
        }
        Selection::Labels(labels) if labels.is_empty() => {
            refuse("the list of labels is empty", "Give a label")
        }
        Selection::Labels(labels) => {
            let (mut numbers, mut unnamed) = (BTreeSet::new(), None);
            for label in labels {
                match legend.resolve(label) {
                    Ok(number) => _ = numbers.insert(number),
                    Err(error) if error.kind() == ErrorKind::Empty => _ = unnamed.get_or_insert(error),
                    Err(error) => return Err(error),
                }
            }
            if numbers.contains(&0) {
                return refuse("label 0 is the background", "Choose another label; [[info]] lists them");
            }
            Ok((numbers, unnamed))
        }
        _ => Ok(Default::default()),
    }
}

fn check_found(
    harvest: &Harvest,
    threshold: Option<f64>,
    asked: &BTreeSet<i64>,
    legend: &Legend,
) -> Result<()> {
    let present: Vec<i64> = harvest.counts.keys().copied().collect();
    let absent: Vec<i64> =
        asked.iter().copied().filter(|label| !harvest.counts.contains_key(label)).collect();
    let (cause, mend) = match threshold {
        Some(threshold) if present.is_empty() => (
            format!(
                "the mask is empty: no voxel reaches the threshold {}",
                match legend.calibration {
                    Some(known) => format!(
                        "{} mg HA/cm³, or {} in the file's own unit",
                        significant(known.density(threshold), 4),
                        threshold as f32
                    ),
                    None => threshold.to_string(),
                }
            ),
            "Lower [[threshold]]; [[info]] shows the range of values",
        ),
        _ if present.is_empty() => (
            "the mask is empty: every voxel is background".into(),
            "Check that the structure lies in the scan and that the segmentation was saved",
        ),
        _ if !absent.is_empty() => (
            format!(
                "no voxel has label {}; the labels present are {}",
                legend.list(&absent),
                legend.list(&present)
            ),
            "Choose among those with [[label]]; [[info]] shows them all",
        ),
        _ => return Ok(()),
    };
    Err(Error::new(ErrorKind::Empty, cause, mend))
}
