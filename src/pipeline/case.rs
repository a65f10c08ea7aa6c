//! The inputs that belong to one object.

use crate::{Error, ErrorKind, Result, Segmentation, Settings, morphometry};

/// A mask, with its own region and reference.
#[derive(Clone, Copy)]
pub(crate) struct Case<'a> {
    pub object: &'a Segmentation,
    pub roi: Option<&'a Segmentation>,
    pub reference: Option<&'a Segmentation>,
}

impl<'a> Case<'a> {
    pub fn alone(object: &'a Segmentation) -> Self {
        Self { object, roi: None, reference: None }
    }

    /// As the libraries take it. Nothing else reads these two settings.
    pub fn of(object: &'a Segmentation, settings: &'a Settings) -> Self {
        Self { object, roi: settings.roi.as_ref(), reference: settings.reference.as_ref() }
    }

    /// Refuses a region that has no use, or is on another grid.
    pub(super) fn check(self, settings: &Settings) -> Result<()> {
        let Some(roi) = self.roi else { return Ok(()) };
        if !settings.morphometry {
            let cause = "a region is only for the bone indices";
            return Err(Error::new(ErrorKind::Settings, cause, "Ask for [[morphometry]] too"));
        }
        morphometry::check_roi(&self.object.grid, &roi.grid).map_err(|error| roi.blame(error))
    }
}
