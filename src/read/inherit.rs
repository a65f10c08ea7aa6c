//! Which of an input's options also fit a file that goes with it.

use std::path::{Path, PathBuf};

use super::geometry::same_size;
use super::info::FEW_VALUES;
use super::{Contents, Info, Selection, detect};
use crate::{Error, ErrorKind, Result};

/// Two images are on one scale if the spans of their values are within this factor. Probabilities, bytes and
/// Hounsfield units are further apart.
const SAME_SCALE: f64 = 10.0;

/// The size of an image, and its voxel size if the file gives one.
#[derive(Clone, Copy)]
pub(crate) struct Header {
    dims: [usize; 3],
    spacing: Option<[f64; 3]>,
}

impl Header {
    pub fn read(path: &Path) -> Result<Self> {
        let geometry = detect::open(path).map_err(|error| error.in_file(path))?.geometry;
        let spacing = geometry.grid(None, &mut Vec::new()).ok().map(|grid| grid.spacing());
        Ok(Self { dims: geometry.dims, spacing })
    }

    /// Those that hold the image at `path`.
    pub fn files(path: &Path) -> Result<Vec<PathBuf>> {
        Ok(detect::open(path).map_err(|error| error.in_file(path))?.files)
    }

    /// Whether a voxel size that mends this header is `other`'s too: it has none, or the same wrong one.
    pub fn shares_spacing(self, other: Self) -> bool {
        match (self.spacing, other.spacing) {
            (_, None) => true,
            // A copy in another format has whatever size its writer made up.
            (None, Some(_)) => self.dims == other.dims,
            (Some(own), Some(other)) => (0..3).all(|a| same_size(other[a], own[a])),
        }
    }
}

/// The values of an image.
struct Values {
    min: f64,
    max: f64,
    /// How many there are; none for a grey image.
    count: Option<usize>,
}

impl Values {
    fn of(info: &Info) -> Self {
        match &info.contents {
            &Contents::Values { min, max } => Self { min, max, count: None },
            Contents::Labels(labels) => {
                let voxels: u64 = info.grid.dims().iter().map(|&side| side as u64).product();
                let zero = (labels.iter().map(|label| label.voxels).sum::<u64>() < voxels).then_some(0);
                let used = labels.iter().filter(|label| label.voxels > 0).map(|label| label.label);
                let values = used.chain(zero).map(|value| value as f64);
                let [min, max] = [f64::min, f64::max].map(|end| values.clone().reduce(end).unwrap_or(0.0));
                Self { min, max, count: Some(values.count()) }
            }
        }
    }

    fn are_many(&self) -> bool {
        self.count.is_none_or(|count| count > FEW_VALUES)
    }
}

impl Info {
    /// Whether a voxel size that mends this image's header is `other`'s too. Not a stable interface.
    #[doc(hidden)]
    pub fn shares_spacing(&self, other: &Self) -> bool {
        let header = |info: &Self| Header {
            dims: info.grid.dims(),
            spacing: info.spacing_known.then(|| info.grid.spacing()),
        };
        header(self).shares_spacing(header(other))
    }

    /// What to take from `reference` where this image has a threshold: the same if both hold values of one
    /// kind, and else all of a mask. Not a stable interface.
    #[doc(hidden)]
    pub fn passes_on(&self, selection: &Selection, reference: &Self) -> Result<Selection> {
        let (own, other) = (Values::of(self), Values::of(reference));
        let same_scale =
            (1.0 / SAME_SCALE..=SAME_SCALE).contains(&((other.max - other.min) / (own.max - own.min)));
        let &Selection::Threshold(threshold) = selection else {
            let labels = other.count.is_some() && other.min >= 0.0 && !(same_scale && other.are_many());
            let grey = !labels || reference.calibration.is_some();
            return match selection {
                _ if !grey => Ok(Selection::NonZero),
                Selection::Density(_) if reference.calibration.is_none() => Err(Error::new(
                    ErrorKind::Settings,
                    "the reference is a grey image with no calibration, so a density does not fit it",
                    "Give its own threshold with [[reference_threshold]]",
                )),
                rule => Ok(rule.clone()),
            };
        };
        // An input of one value has no scale.
        let alike = own.max == own.min && threshold <= other.max || same_scale;
        let fits = alike && other.min < threshold;
        match other.count {
            Some(..=2) if other.min == 0.0 => Ok(Selection::NonZero),
            Some(_) if fits && own.are_many() == other.are_many() => Ok(Selection::Threshold(threshold)),
            Some(_) if other.min >= 0.0 => Ok(Selection::NonZero),
            _ if fits => Ok(Selection::Threshold(threshold)),
            _ => Err(Error::new(
                ErrorKind::Settings,
                format!(
                    "the threshold {threshold} does not fit the reference, whose values run from {} to {}",
                    other.min as f32, other.max as f32
                ),
                "Give its own with [[reference_threshold]]",
            )),
        }
    }
}

#[cfg(test)]
mod tests {
    use ndarray::Array3;

    use super::*;
    use crate::{Grid, Space};

    fn holding(values: &[f64]) -> Info {
        let voxels = Array3::from_shape_fn([values.len(), 2, 2], |(i, ..)| values[i]);
        let grid = Grid::with_spacing([values.len(), 2, 2], [1.0; 3], Space::Ras).unwrap();
        Info::of_array(voxels.view(), grid).unwrap()
    }

    #[test]
    fn a_threshold_passes_only_to_values_of_its_own_kind() {
        let ct = Vec::from_iter((-100..200).map(|n| f64::from(10 * n)));
        let atlas = Vec::from_iter((0..118).flat_map(|n| [f64::from(n); 3]));
        let (soft, mask, grades, two) =
            ([0.0, 0.3, 1.0], [0.0, 255.0], [0.0, 1.0, 2.0, 3.0], [-1000.0, 300.0]);
        let (same, all, refused) = (Some(true), Some(false), None);
        let cases: [(&[f64], f64, &[f64], _); 11] = [
            (&ct, -350.0, &mask, all),
            (&ct, 300.0, &mask, all),
            (&ct, 2.0, &grades, all),
            (&ct, 100.0, &atlas, all),
            (&ct, 300.0, &ct, same),
            (&ct, -350.0, &two, same),
            (&soft, 0.5, &soft, same),
            (&[0.0], 0.5, &soft, same),
            (&grades, 2.0, &grades, same),
            (&ct, 300.0, &soft, refused),
            (&soft, 0.5, &ct, refused),
        ];
        for (i, (input, threshold, reference, expected)) in cases.into_iter().enumerate() {
            let found = holding(input).passes_on(&Selection::Threshold(threshold), &holding(reference));
            assert_eq!(
                found.ok().map(|taken| taken == Selection::Threshold(threshold)),
                expected,
                "case {i}"
            );
        }
    }

    #[test]
    fn a_rule_passes_only_to_a_grey_image_that_it_fits() {
        let (soft, mask) = (holding(&[0.0, 0.3, 1.0]), holding(&[0.0, 1.0]));
        assert_eq!(soft.passes_on(&Selection::Otsu, &soft).unwrap(), Selection::Otsu);
        for rule in [Selection::Otsu, Selection::Density(320.0)] {
            assert_eq!(soft.passes_on(&rule, &mask).unwrap(), Selection::NonZero);
        }
        assert!(soft.passes_on(&Selection::Density(320.0), &soft).is_err());
    }

    #[test]
    fn a_spacing_passes_only_to_a_header_with_the_same_fault() {
        let header =
            |side, size: Option<f64>| Header { dims: [side; 3], spacing: size.map(|size| [size; 3]) };
        let others = [header(9, None), header(7, Some(1.0)), header(9, Some(0.5))];
        assert_eq!(others.map(|other| header(9, Some(1.0)).shares_spacing(other)), [true, true, false]);
        assert_eq!(others.map(|other| header(9, None).shares_spacing(other)), [true, false, true]);
    }
}
