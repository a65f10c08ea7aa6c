//! The inputs that belong to one object.

use std::sync::Arc;

use crate::compartments::Compartments;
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

    /// The same for the cortical region.
    pub(super) fn cortex(self) -> Option<Arc<Mask>> {
        self.cortical_roi?.mask_on(&self.object.grid)
    }

    /// Refuses regions that have no use, or do not fit the object's grid or each other.
    pub(super) fn check(self, settings: &Settings) -> Result<()> {
        let (roi, cortical, compartments) =
            (self.roi.is_some(), self.cortical_roi.is_some(), settings.compartments);
        let faults = [
            (
                (roi || cortical) && !settings.morphometry,
                "a region is only for the bone indices",
                "Ask for [[morphometry]] too",
            ),
            (
                compartments && !settings.morphometry,
                "compartments are only for the bone indices",
                "Ask for [[morphometry]] too",
            ),
            (
                compartments && (roi || cortical),
                "compartments are either found or given",
                "Use [[compartments]] alone, or [[roi]] with [[cortical_roi]]",
            ),
            (
                cortical && !roi,
                "a cortical region needs the trabecular one beside it",
                "Give that as [[roi]]",
            ),
        ];
        if let Some((_, cause, mend)) = faults.into_iter().find(|(found, ..)| *found) {
            return Err(Error::new(ErrorKind::Settings, cause, mend));
        }
        let trabecular = self.roi.map(|roi| self.placed(roi)).transpose()?;
        let Some((cortex, trabecular)) = self.cortical_roi.zip(trabecular) else { return Ok(()) };
        Compartments::check_given(&*self.placed(cortex)?, &trabecular).map_err(|error| cortex.blame(error))
    }

    /// A region on the object's grid, or the reason that it does not fit.
    fn placed(self, region: &Segmentation) -> Result<Arc<Mask>> {
        let grid = &self.object.grid;
        if let Some(mask) = region.mask_on(grid) {
            return Ok(mask);
        }
        if region.corner_of(grid).is_none() {
            morphometry::check_roi(grid, &region.grid).map_err(|error| region.blame(error))?;
        }
        Err(region.blame(Error::new(
            ErrorKind::Settings,
            "the region reaches past the segmentation's image, where the bone is not known",
            "Check that the two belong together, then pad the segmentation or crop the region",
        )))
    }
}
