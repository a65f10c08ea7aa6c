//! The inputs that belong to one object.

use std::sync::Arc;

use crate::volume::Mask;
use crate::{Error, ErrorKind, Finding, Result, Scan, Segmentation, Settings, morphometry, qa};

/// A mask, with its own region, reference and scan.
#[derive(Clone, Copy)]
pub(crate) struct Case<'a> {
    pub object: &'a Segmentation,
    pub roi: Option<&'a Segmentation>,
    pub cortical_roi: Option<&'a Segmentation>,
    pub reference: Option<&'a Segmentation>,
    /// Whether there is a reference, which lacks this structure.
    pub unmatched: bool,
    pub image: Option<&'a Scan>,
    /// What [`between`] found of it.
    pub found: &'a [Finding],
}

/// The findings between a subject's structures, each given by its label, its name and its mask if it has one.
pub(crate) fn between<'a>(
    structures: impl Iterator<Item = (Option<i64>, Option<&'a str>, Option<&'a Segmentation>)>,
) -> Vec<Vec<Finding>> {
    let members = structures.map(|(label, name, object)| qa::Member {
        label,
        name,
        oriented: object.is_some_and(|object| object.source.oriented),
        mask: object.map(|object| (&*object.mask, &object.grid)),
    });
    qa::between(&Vec::from_iter(members))
}

impl<'a> Case<'a> {
    pub fn alone(object: &'a Segmentation) -> Self {
        Self {
            object,
            roi: None,
            cortical_roi: None,
            reference: None,
            unmatched: false,
            image: None,
            found: &[],
        }
    }

    /// As the libraries take it. Nothing else reads these settings.
    pub fn of(object: &'a Segmentation, settings: &'a Settings) -> Self {
        let Settings { roi, cortical_roi, reference, unmatched, image, found, .. } = settings;
        Self {
            object,
            roi: roi.as_ref(),
            cortical_roi: cortical_roi.as_ref(),
            reference: reference.as_ref(),
            unmatched: *unmatched,
            image: image.as_ref(),
            found,
        }
    }

    /// The region on the object's grid, if there is one that fits it.
    pub(super) fn region(self) -> Option<Arc<Mask>> {
        self.roi?.mask_on(&self.object.grid)
    }

    /// Refuses a region that has no use, or does not fit the object's grid.
    pub(super) fn check(self, settings: &Settings) -> Result<()> {
        let Some(roi) = self.roi else { return Ok(()) };
        if !settings.morphometry {
            let cause = "a region is only for the bone indices";
            return Err(Error::new(ErrorKind::Settings, cause, "Ask for [[morphometry]] too"));
        }
        if self.region().is_some() {
            return Ok(());
        }
        morphometry::check_roi(&self.object.grid, &roi.grid).map_err(|error| roi.blame(error))
    }
}
