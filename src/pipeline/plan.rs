//! Work that is checked and sized, and not yet begun.

use super::analyse::analyse;
use super::embed::{clean, enclose, finish};
use super::memory::Budget;
use super::reduce::reduce;
use super::{Case, Embedded, Outcome};
use crate::progress::{Progress, Within};
use crate::sdt::Extent;
use crate::{Error, Result, Segmentation, Settings};

/// The one way into the pipeline.
pub(crate) struct Plan<'a> {
    case: Case<'a>,
    settings: Settings,
    extent: Extent,
    budget: Budget,
}

impl<'a> Plan<'a> {
    /// `extent` says where signed distances are wanted.
    pub fn new(case: Case<'a>, settings: Settings, extent: Extent) -> Result<Self> {
        settings.check().and_then(|()| case.check(&settings)).map_err(|error| error.to(settings.caller))?;
        Ok(Self { case, budget: Budget::new(case, &settings, extent), settings, extent })
    }

    /// For the surface of a reference, which is in the space of the objects that it is compared with.
    pub fn of_reference(reference: &'a Segmentation, settings: &Settings) -> Result<Self> {
        Self::new(Case::alone(reference), settings.for_reference(), Extent::Surface)
    }

    /// The estimated peak of memory.
    pub fn bytes(&self) -> u64 {
        self.budget.bytes()
    }

    /// The embedded surface, with the mesh's own curvature and no analysis.
    pub fn embed(&self, progress: &dyn Progress) -> Result<Embedded> {
        self.embed_with(false, progress)
    }

    fn embed_with(&self, curved: bool, progress: &dyn Progress) -> Result<Embedded> {
        let Self { case, ref settings, extent, budget } = *self;
        clean(case, settings, budget, progress)
            .and_then(|cleaned| enclose(case, cleaned, settings, extent, curved, budget, progress))
            .and_then(|enclosed| finish(enclosed, &case.object.grid, settings, extent, curved, progress))
            .map_err(|error| self.blame(error))
    }

    /// The embedded surface and its analyses. `shared` is the case's reference, if that is embedded already.
    pub fn run(&self, shared: Option<&Embedded>, progress: &dyn Progress) -> Result<Outcome> {
        let embed_reference = |reference: &Segmentation| {
            let reference = reference.clone().in_space(self.case.object.grid.space());
            Plan::of_reference(&reference, &self.settings)?.embed(&Within(progress, "compare"))
        };
        let (embedded, settings) = (self.embed_with(true, progress)?, &self.settings);
        analyse(self.case, embedded, shared, embed_reference, settings, progress)
            .and_then(|mut outcome| {
                reduce(std::slice::from_mut(&mut outcome), settings, progress).map(|()| outcome)
            })
            .map_err(|error| self.blame(error))
    }

    fn blame(&self, error: Error) -> Error {
        self.case.object.blame(error).to(self.settings.caller)
    }
}
