//! Work that is checked and sized, and not yet begun.

use super::analyse::analyse;
use super::embed::{Enclosed, Meanwhile, clean, enclose, finish};
use super::memory::{self, Budget};
use super::reduce::reduce;
use super::{Case, Embedded, Outcome, slabs};
use crate::morphology::cleaning::Cleaned;
use crate::progress::{Progress, Within};
use crate::sdt::Extent;
use crate::{Error, Length, Result, Segmentation, Settings};

/// The one way into the pipeline.
pub(crate) struct Plan<'a> {
    case: Case<'a>,
    settings: Settings,
    extent: Extent,
    budget: Budget,
    /// Whether the mesh is measured in slabs, and not kept.
    in_slabs: bool,
}

impl<'a> Plan<'a> {
    /// `extent` says where signed distances are wanted.
    pub fn new(case: Case<'a>, settings: Settings, extent: Extent) -> Result<Self> {
        settings.check().and_then(|()| case.check(&settings)).map_err(|error| error.to(settings.caller))?;
        Ok(Self { case, budget: Budget::new(case, &settings, extent), settings, extent, in_slabs: false })
    }

    /// For a caller who has no use for the mesh. A large one is then never held whole, if the analyses allow that.
    pub fn without_mesh(self) -> Self {
        let suffice = self.extent == Extent::Surface && slabs::suffice(self.case, &self.settings);
        Self { in_slabs: suffice && self.budget.surface > slabs::most(&self.settings), ..self }
    }

    /// For the surface of a reference, which is in the space of the objects that it is compared with.
    pub fn of_reference(reference: &'a Segmentation, settings: &Settings) -> Result<Self> {
        Self::new(Case::alone(reference), settings.for_reference(), Extent::Surface)
    }

    /// The estimated peak of memory.
    pub fn bytes(&self) -> u64 {
        if self.in_slabs {
            self.budget.cleaning.max(slabs::MOST + memory::of_masks(&self.case.object.mask))
        } else {
            self.budget.bytes()
        }
    }

    /// The part of that which is still taken when the analyses are over.
    pub(super) fn held_bytes(&self) -> u64 {
        let settings = Settings { morphometry: self.settings.maps, ..self.settings.clone() };
        Budget::new(Case { reference: None, ..self.case }, &settings, self.extent).bytes()
    }

    pub(super) fn object(&self) -> &'a Segmentation {
        self.case.object
    }

    /// The embedded surface, with the mesh's own curvature and no analysis.
    pub fn embed(&self, progress: &dyn Progress) -> Result<Embedded> {
        self.embed_with(false, None, progress)
    }

    fn embed_with(&self, curved: bool, meanwhile: Meanwhile, progress: &dyn Progress) -> Result<Embedded> {
        let Self { case, ref settings, extent, budget, in_slabs } = *self;
        if in_slabs {
            let embedded =
                self.clean(progress).and_then(|cleaned| slabs::embed(case, cleaned, settings, progress));
            return embedded.map_err(|error| self.blame(error));
        }
        self.clean(progress)
            .and_then(|cleaned| enclose(case, cleaned, settings, extent, curved, budget, progress))
            .and_then(|enclosed| {
                finish(enclosed, &case.object.grid, settings, extent, curved, meanwhile, progress)
            })
            .map_err(|error| self.blame(error))
    }

    /// The embedded surface and its analyses. `shared` is the case's reference, if that is embedded already.
    pub fn run(&self, shared: Option<&Embedded>, progress: &dyn Progress) -> Result<Outcome> {
        self.run_with(None, shared, progress)
    }

    /// The same. If no analysis adds to the mesh or replaces it, it is given to `meanwhile` as soon as it is ready.
    pub fn run_with(
        &self,
        meanwhile: Meanwhile,
        shared: Option<&Embedded>,
        progress: &dyn Progress,
    ) -> Result<Outcome> {
        let Self { case, settings, .. } = self;
        let changes = settings.morphometry
            || case.reference.is_some()
            || settings.decimates()
            || settings.remesh.is_some();
        self.analyse(self.embed_with(true, meanwhile.filter(|_| !changes), progress)?, shared, progress)
            .and_then(|mut outcome| {
                reduce(std::slice::from_mut(&mut outcome), &self.settings, progress).map(|()| outcome)
            })
            .map_err(|error| self.blame(error))
    }

    pub(super) fn clean(&self, progress: &dyn Progress) -> Result<Cleaned> {
        clean(self.case, &self.settings, self.budget, progress)
    }

    /// Around every voxel, whatever the tolerance.
    pub(super) fn enclose_exactly(&self, cleaned: Cleaned, progress: &dyn Progress) -> Result<Enclosed> {
        let exact =
            Settings { tolerance: Length::Voxels(0.0), auto_tolerance: false, ..self.settings.clone() };
        enclose(self.case, cleaned, &exact, self.extent, true, self.budget, progress)
    }

    pub(super) fn finish(&self, enclosed: Enclosed, progress: &dyn Progress) -> Result<Embedded> {
        finish(enclosed, &self.case.object.grid, &self.settings, self.extent, true, None, progress)
    }

    pub(super) fn analyse(
        &self,
        embedded: Embedded,
        shared: Option<&Embedded>,
        progress: &dyn Progress,
    ) -> Result<Outcome> {
        let embed_reference = |reference: &Segmentation| {
            let reference = reference.clone().in_space(self.case.object.grid.space());
            Plan::of_reference(&reference, &self.settings)?.embed(&Within(progress, "compare"))
        };
        analyse(self.case, embedded, shared, embed_reference, &self.settings, progress)
    }

    pub(super) fn blame(&self, error: Error) -> Error {
        self.case.object.blame(error).to(self.settings.caller)
    }
}

#[cfg(test)]
mod tests {
    use std::sync::OnceLock;

    use super::*;
    use crate::Mesh;
    use crate::testing::grids::turned;
    use crate::testing::shapes::{from_ring, phantom};

    #[test]
    fn a_mesh_that_is_given_early_is_the_final_one() {
        let ring = phantom(&turned([26, 26, 12], [1.0; 3], [0.3, 0.2, 0.1]), |p| from_ring(p, 7.0) < 3.0);
        let (alone, plain, length) = (Case::alone(&ring), Settings::default, Some(Length::Voxels(1.0)));
        for (case, settings, is_early) in [
            (alone, plain(), true),
            (alone, Settings { auto_tolerance: true, sections: true, ..plain() }, true),
            (Case { reference: Some(&ring), ..alone }, plain(), false),
            (alone, Settings { morphometry: true, ..plain() }, false),
            (alone, Settings { decimate: length, ..plain() }, false),
            (alone, Settings { remesh: length, ..plain() }, false),
        ] {
            let (plan, early) = (Plan::new(case, settings, Extent::Surface).unwrap(), OnceLock::new());
            let outcome =
                plan.run_with(Some(&|mesh: &Mesh| early.set(mesh.clone()).unwrap()), None, &()).unwrap();
            assert!(early.into_inner() == is_early.then_some(outcome.products.mesh));
        }
    }
}
