//! The flow for objects that are meshed together: clean each, share out the voxels, mesh each, fit the meshes
//! together, and then analyse each as if it were alone.

mod claims;
mod fitting;
mod neighbours;
mod relax;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::reduce::reduce;
use super::{Case, Embedded, Outcome, Plan, memory};
use crate::morphology::cleaning::Cleaned;
use crate::progress::Progress;
use crate::sdt::Extent;
use crate::{Contact, Error, ErrorKind, Result, Segmentation, Settings};
use fitting::Fitting;
pub(crate) use neighbours::touching;

/// The plans of objects that lie on one grid.
pub(crate) struct JointPlan<'a> {
    plans: Vec<Plan<'a>>,
    settings: &'a Settings,
    bytes: u64,
}

/// The objects on the first one's grid, from which theirs may differ by the rounding in a header.
pub(crate) fn on_one_grid(objects: &[&Segmentation]) -> Result<Vec<Segmentation>> {
    let place = |object: &&Segmentation| {
        let grid = objects[0].grid.clone();
        if grid.is_same(&object.grid.in_space(grid.space())) {
            return Ok(Segmentation { grid, ..(*object).clone() });
        }
        let [own, first] = [object, &objects[0]].map(|object| neighbours::name(object));
        let cause = format!("{own} is not on the grid of {first}, and a joint mesh needs one grid");
        Err(object.blame(Error::new(ErrorKind::Input, cause, "Resample the masks onto one grid")))
    };
    objects.iter().map(place).collect()
}

/// The objects that are still under way, each with its place among all, and why the others are not.
struct Running {
    places: Vec<usize>,
    failures: Vec<(usize, Error)>,
}

impl Running {
    /// Drops the objects that have failed. Cancelling ends them all.
    fn sift<T>(&mut self, results: Vec<Result<T>>) -> Result<Vec<T>> {
        let mut kept = Vec::new();
        for (place, result) in std::mem::take(&mut self.places).into_iter().zip(results) {
            match result {
                Ok(value) => {
                    self.places.push(place);
                    kept.push(value);
                }
                Err(error) if error.kind() == ErrorKind::Cancelled => return Err(error),
                Err(error) => self.failures.push((place, error)),
            }
        }
        Ok(kept)
    }
}

impl<'a> JointPlan<'a> {
    /// The cases' objects are from [`on_one_grid`].
    pub fn new(cases: &[Case<'a>], settings: &'a Settings, extent: Extent) -> Result<Self> {
        let plans = cases.iter().map(|&case| Plan::new(case, settings.clone(), extent));
        let plans = plans.collect::<Result<Vec<_>>>()?;
        // All are embedded at once, and then analysed one at a time.
        let held = Vec::from_iter(plans.iter().map(Plan::held_bytes));
        let analysis = plans.iter().zip(&held).map(|(plan, &held)| plan.bytes().saturating_sub(held)).max();
        let bytes = held.into_iter().chain(analysis).fold(0, u64::saturating_add);
        Ok(Self { plans, settings, bytes })
    }

    /// The estimated peak of memory.
    pub fn bytes(&self) -> u64 {
        self.bytes
    }

    /// What became of each case. One that fails, or that cleaning erases, is left out of the others' contacts.
    /// `references` are the cases' own, where those are embedded already.
    pub fn run(
        &self,
        references: &[Option<&Embedded>],
        progress: &dyn Progress,
    ) -> Result<Vec<Result<Outcome>>> {
        let run = || {
            let mend = "Choose fewer objects, give [[sdt]] a [[band]], or allow more with [[memory]]";
            memory::check(self.bytes, self.settings.memory, mend)?;
            let mut running = Running { places: (0..self.plans.len()).collect(), failures: Vec::new() };
            let cleaned = self.clean(&mut running, progress)?;
            let fitting = self.enclose(cleaned, &mut running, progress)?;
            let mut outcomes = self.analyse(fitting, references, &mut running, progress)?;
            reduce(&mut outcomes, self.settings, progress)?;
            let failures = running
                .failures
                .into_iter()
                .map(|(place, error)| (place, Err(self.plans[place].blame(error))));
            let all = BTreeMap::from_iter(
                running.places.into_iter().zip(outcomes.into_iter().map(Ok)).chain(failures),
            );
            Ok(all.into_values().collect())
        };
        run().map_err(|error: Error| error.to(self.settings.caller))
    }

    fn plans(&self, running: &Running) -> Vec<&Plan<'a>> {
        running.places.iter().map(|&place| &self.plans[place]).collect()
    }

    /// No voxel is in two of the results.
    fn clean(&self, running: &mut Running, progress: &dyn Progress) -> Result<Vec<Cleaned>> {
        let cleaned = running.sift(self.plans.par_iter().map(|plan| plan.clean(progress)).collect())?;
        let objects = Vec::from_iter(self.plans(running).into_iter().map(Plan::object));
        running.sift(progress.stage("clean", || Ok(claims::settle(&objects, cleaned)))?)
    }

    fn enclose(
        &self,
        cleaned: Vec<Cleaned>,
        running: &mut Running,
        progress: &dyn Progress,
    ) -> Result<Vec<Fitting>> {
        let (Some(first), settings) = (self.plans.first(), self.settings) else { return Ok(Vec::new()) };
        let exact = |(plan, cleaned): (&Plan, _)| plan.enclose_exactly(cleaned, progress);
        let alone = running.sift((self.plans(running), cleaned).into_par_iter().map(exact).collect())?;
        let grid = &first.object().grid;
        if settings.relaxes() {
            let objects = Vec::from_iter(self.plans(running).into_iter().map(Plan::object));
            return relax::relaxed(&objects, alone, grid, settings, progress);
        }
        progress.stage("joint", || Ok(fitting::exactly(alone, grid, settings.quality())))
    }

    fn analyse(
        &self,
        fitting: Vec<Fitting>,
        references: &[Option<&Embedded>],
        running: &mut Running,
        progress: &dyn Progress,
    ) -> Result<Vec<Outcome>> {
        let plans = self.plans(running);
        let finish = |(plan, (enclosed, areas)): (&&Plan, Fitting)| {
            let contact = |(other, area_mm2): (usize, f64)| {
                let Segmentation { label, name, .. } = plans[other].object();
                Contact { label: *label, name: name.clone(), area_mm2 }
            };
            Ok((plan.finish(enclosed, progress)?, Vec::from_iter(areas.into_iter().map(contact))))
        };
        let embedded = running.sift((&plans, fitting).into_par_iter().map(finish).collect())?;
        let analyse = |(&place, (embedded, contacts)): (&usize, _)| {
            let mut outcome = self.plans[place].analyse(embedded, references[place], progress)?;
            outcome.summary.contacts = Some(contacts);
            Ok(outcome)
        };
        let outcomes = running.places.iter().zip(embedded).map(analyse).collect();
        running.sift(outcomes)
    }
}
