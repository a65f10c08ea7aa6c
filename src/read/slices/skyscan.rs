//! What Bruker's SkyScan programs leave beside their slices: a log, previews and projections.
//!
//! The log also names the user and the sample. Only numbers are taken from it for any message.

use std::path::{Path, PathBuf};

use crate::read::geometry::{Geometry, same_size};
use crate::read::names;
use crate::read::text::{Lines, Table};

/// The reconstruction's. `Image Pixel Size` and `Camera Pixel Size` are those of the projections.
const PIXEL_SIZE: &str = "Pixel Size (um)";

/// A log that tells of a reconstruction.
pub struct Log {
    pub path: PathBuf,
    fields: Table,
    /// What the names of the slices start with, in lower case.
    slices: String,
    /// The same for the projections.
    projections: Option<String>,
}

fn lower_stem(path: &Path) -> String {
    path.file_stem().unwrap_or_default().to_string_lossy().to_lowercase()
}

fn is_numbered(path: &Path, prefix: &str) -> bool {
    lower_stem(path).strip_prefix(prefix).is_some_and(|number| number.parse::<u64>().is_ok())
}

impl Log {
    /// None for a log of any other kind.
    pub fn read(path: &Path) -> Option<Self> {
        let mut log = Self {
            path: path.to_owned(),
            fields: Table::default(),
            slices: lower_stem(path),
            projections: None,
        };
        let mut acquisition = false;
        for line in Lines::open(path).and_then(|mut lines| lines.rest()).ok()? {
            match line.split_once('=') {
                None if line.starts_with('[') => acquisition = line.eq_ignore_ascii_case("[Acquisition]"),
                None => {}
                Some((name, value)) if name.trim().eq_ignore_ascii_case("Filename Prefix") => {
                    match acquisition {
                        true => log.projections = Some(value.trim().to_lowercase()),
                        false => log.slices = value.trim().to_lowercase(),
                    }
                }
                // Windows may be set to a decimal comma, and no number here has thousands.
                Some((name, value)) => {
                    log.fields.insert(&name.replace('\u{b5}', "u"), &value.replace(',', "."))
                }
            }
        }
        (!matches!(log.fields.get(PIXEL_SIZE), Ok(None))).then_some(log)
    }

    fn has_slice(&self, path: &Path) -> bool {
        let kind = self.fields.word("Result File Type").ok().flatten();
        is_numbered(path, &self.slices) && kind.is_none_or(|kind| names::named(path, &kind))
    }

    /// The voxel size in mm of slices of `size` pixels, whose numbers rise by `step`. Else why it is in doubt.
    fn spacing(&self, size: [usize; 2], step: u128) -> Result<[f64; 3], String> {
        let number = |name: &str| {
            let sound =
                self.fields.number::<f64>(name).ok().filter(|x| x.is_none_or(|x| x > 0.0 && x.is_finite()));
            sound.ok_or_else(|| format!("SkyScan's log has no one positive number for `{name}`"))
        };
        let microns = number(PIXEL_SIZE)?.unwrap_or_default();
        let doubt = |why: &str| Err(format!("SkyScan's log gives pixels of {microns} um, but {why}"));
        let stated = [number("Result Image Width (pixels)")?, number("Result Image Height (pixels)")?];
        if (0..2).any(|a| stated[a].is_some_and(|side| side != size[a] as f64)) {
            return doubt("for slices of another width or height: these were cropped or resized");
        }
        if number("Undersampling factor")?.is_some_and(|factor| factor != 1.0) {
            return doubt("its undersampling leaves the distance between slices open");
        }
        // Slices are named by their sections, unless they were numbered anew.
        let (sections, step) = (number("Section to Section Step")?.unwrap_or(1.0), step as f64);
        if step > 1.0 && step % sections != 0.0 {
            return doubt("its step between sections is not that of the files' numbers");
        }
        Ok([1.0, 1.0, step.max(sections)].map(|pixels| pixels * microns / 1e3))
    }
}

/// Drops the previews from `pictures`, and the projections if their reconstruction is there too.
pub fn keep_slices(pictures: &mut Vec<PathBuf>, logs: &[Log]) {
    let reconstructed = logs.iter().any(|log| pictures.iter().any(|path| log.has_slice(path)));
    let is_other = |path: &Path| {
        let stem = lower_stem(path);
        let trial = |part: &str| {
            part.starts_with("prev") || part.strip_prefix("pp").is_some_and(|n| n.parse::<u8>().is_ok())
        };
        let projected = |log: &Log| log.projections.as_ref().is_some_and(|prefix| is_numbered(path, prefix));
        stem.ends_with("_spr")
            || stem.ends_with("_arc")
            || (reconstructed && (stem.split('_').skip(1).any(trial) || logs.iter().any(projected)))
    };
    pictures.retain(|path| logs.iter().any(|log| log.has_slice(path)) || !is_other(path));
}

/// `geometry` with the logs' voxel size. `first` is the first slice, and the slices' numbers rise by `step`.
pub fn calibrate(geometry: Geometry, logs: &[Log], first: &Path, step: u128) -> Geometry {
    let any_own = logs.iter().any(|log| log.has_slice(first));
    let fitting = logs.iter().filter(|log| !any_own || log.has_slice(first));
    let [width, height, _] = geometry.dims;
    let sizes: Result<Vec<[f64; 3]>, String> =
        fitting.map(|log| log.spacing([width, height], step)).collect();
    let same = |one: [f64; 3], other: [f64; 3]| (0..3).all(|a| same_size(one[a], other[a]));
    match (sizes.as_deref(), geometry.spacing) {
        (Ok([]), _) | (Err(_), Some(_)) => geometry,
        (Err(why), None) => geometry.doubted(why),
        (Ok(&[size, ref rest @ ..]), own) if own.iter().chain(rest).all(|&other| same(size, other)) => {
            Geometry { spacing: own.or(Some(size)), doubt: None, ..geometry }
        }
        (Ok(_), _) => {
            geometry.doubted("SkyScan's logs disagree on the voxel size, with each other or with the slices")
        }
    }
}
