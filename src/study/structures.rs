//! Runs the pipeline on one structure of a subject.

use std::sync::{Arc, OnceLock};

use serde_json::{Value, json};

use super::outputs::{Outputs, meshes};
use super::reference::Reference;
use super::roster::{Roster, Structure};
use super::{Context, Paths, Subject};
use crate::pipeline::{Case, Embedded, Outcome, Plan, Products};
use crate::report::Part;
use crate::sdt::Extent;
use crate::volume::{Grid, Mask};
use crate::write::staging::Staging;
use crate::{Comparison, Error, ErrorKind, Finding, Mesh, Result, Segmentation, Summary, qa};

/// What is kept of a structure once its files are staged.
pub struct Made {
    pub summary: Summary,
    pub part: Option<Part>,
    pub grid: Grid,
    pub cleaned: Arc<Mask>,
    /// Only for a combined file.
    pub mesh: Option<Mesh>,
}

pub enum Ending {
    Meshed(Box<Made>),
    /// It has no voxel.
    Empty,
    /// Cleaning left no voxel.
    Erased(Error),
    Failed,
}

/// What became of a structure.
pub struct Finished {
    pub ending: Ending,
    /// For the JSON summary.
    pub entry: Value,
}

impl Finished {
    pub fn made(&self) -> Option<&Made> {
        if let Ending::Meshed(made) = &self.ending { Some(made) } else { None }
    }
}

/// One structure, with all that its run needs.
pub struct Task<'a> {
    pub context: &'a Context<'a>,
    pub subject: &'a Subject,
    pub roster: &'a Roster,
    pub structure: &'a Structure,
    /// By the checks between structures.
    pub found: &'a [Finding],
    /// Its part of the subject's page, if there is one.
    pub share: Option<f64>,
    pub paths: Paths,
}

impl Task<'_> {
    fn embed(&self, reference: &Reference) -> Result<Embedded> {
        let Context { options, scheduler, progress, .. } = *self.context;
        let reference = reference.segmentation.clone().in_space(self.roster.space);
        let plan = scheduler.pool.install(|| Plan::of_reference(&reference, &options.settings))?;
        scheduler.within(plan.bytes(), || progress.stage("reference", || plan.embed(&())))
    }

    pub fn case<'a>(&'a self, object: &'a Segmentation) -> Case<'a> {
        let Self { context, roster, structure, found, .. } = *self;
        let reference = structure.reference.as_deref();
        Case {
            object,
            roi: structure.roi.as_ref(),
            cortical_roi: structure.cortical_roi.as_ref(),
            reference: reference.map(|reference| &reference.segmentation),
            unmatched: context.options.reference.is_some() && reference.is_none(),
            image: roster.scan.as_ref(),
            found,
        }
    }

    pub fn extent(&self) -> Extent {
        if self.paths.sdt.is_some() { self.context.options.settings.extent() } else { Extent::Surface }
    }

    /// The surface of its reference, if several subjects share that. It must not be called from the pool.
    pub fn shared_reference(&self) -> Option<&Embedded> {
        let reference = self.structure.reference.as_deref()?;
        reference.shared(self.roster.space, || self.embed(reference))
    }

    /// Stages its files. `early` is as for [`Outputs::stage`].
    pub fn stage(
        &self,
        case: Case,
        outcome: Outcome,
        early: Option<Result<()>>,
        staging: &Staging,
    ) -> Result<Made> {
        let Self { context: &Context { options, progress, .. }, subject, ref paths, .. } = *self;
        let title =
            Vec::from_iter(subject.heading(options).into_iter().chain([case.object.title()])).join(": ");
        let outputs = Outputs { options, case, title: &title, outcome: &outcome, paths, staging };
        let part = progress.stage("write", || {
            outputs.stage(early).map(|()| self.share.map(|share| Part::new(&outcome.products, share)))
        })?;
        let Outcome { mut summary, products: Products { grid, cleaned, mesh, .. } } = outcome;
        if subject.has_structures() {
            summary.warnings.splice(..0, case.object.source.warnings(options.settings.caller));
        }
        Ok(Made { summary, part, grid, cleaned, mesh: options.paths.combined.is_some().then_some(mesh) })
    }

    fn mesh(&self, object: &Segmentation, staging: &Staging) -> Result<Made> {
        let (Context { options, scheduler, progress, .. }, case) = (self.context, self.case(object));
        let plan = scheduler.pool.install(|| Plan::new(case, options.settings.clone(), self.extent()))?;
        let shown = self.share.is_some() || options.paths.combined.is_some() || self.paths.shows_mesh();
        let (plan, shared) = (if shown { plan } else { plan.without_mesh() }, self.shared_reference());
        scheduler.within(plan.bytes(), || {
            // Writing keeps only one thread busy.
            let early = OnceLock::new();
            let write = |mesh: &Mesh| {
                _ = early.set(progress.stage("write", || meshes(mesh, options.save, &self.paths, staging)))
            };
            // What is staged early must not outlive a failure, as it would if the subject went on.
            let fails_whole = !options.has_parts() && !options.scores_empty();
            let outcome = plan.run_with(fails_whole.then_some(&write), shared, *progress)?;
            self.stage(case, outcome, early.into_inner(), staging)
        })
    }

    /// The entry of a structure without a surface. It has Dice 0 if the reference has one.
    fn absent(&self, why: Option<&Error>) -> Result<Value> {
        let Self { context, roster, structure: Structure { label, name, reference, .. }, .. } = *self;
        let (settings, mut findings) = (&context.options.settings, self.found.to_vec());
        let mut entry = json!({"label": label, "name": name});
        if let Some(error) = why {
            entry["message"] = error.clone().to(settings.caller).message().into();
        }
        if let Some(reference) = reference {
            let shared = reference.shared(roster.space, || self.embed(reference));
            let own = shared.is_none().then(|| self.embed(reference)).transpose()?;
            let solid = shared.or(own.as_ref()).expect("one of the two is there").solid();
            let grid = roster.source.grid.in_space(roster.space);
            let (comparison, finding) = Comparison::missed(solid, &grid, settings.dice_tolerance.mm(&grid));
            entry["comparison"] = json!(comparison);
            // The reference shows what a gap in a series only suggests.
            findings.retain(|other| other.code != finding.code);
            findings.push(finding);
        }
        qa::sort(&mut findings);
        entry["findings"] = json!(findings);
        Ok(entry)
    }

    fn finish(&self, mesh: impl FnOnce(&Segmentation) -> Result<Made>) -> Result<Finished> {
        let options = self.context.options;
        let Some(object) = self.structure.object.as_ref().map_err(Error::clone)? else {
            return Ok(Finished { entry: self.absent(None)?, ending: Ending::Empty });
        };
        match mesh(object) {
            Ok(made) => Ok(Finished { entry: json!(made.summary), ending: Ending::Meshed(made.into()) }),
            Err(error)
                if error.kind() == ErrorKind::Empty && (options.has_parts() || options.scores_empty()) =>
            {
                Ok(Finished { entry: self.absent(Some(&error))?, ending: Ending::Erased(error) })
            }
            Err(error) => Err(error),
        }
    }

    /// Meshes it by itself.
    pub fn run(&self, staging: &Staging) -> Result<Finished> {
        self.end(|object| self.mesh(object, staging))
    }

    /// `mesh` is called if it has a voxel. Of a subject's several files, one that cannot be read or does not fit in
    /// memory fails alone.
    pub fn end(&self, mesh: impl FnOnce(&Segmentation) -> Result<Made>) -> Result<Finished> {
        let Structure { label, name, file, object, .. } = self.structure;
        let mut finished = self.finish(mesh).or_else(|error| {
            if !self.subject.has_structures() || object.is_ok() && error.kind() == ErrorKind::Io {
                return Err(error);
            }
            let error = error.to(self.context.options.settings.caller);
            let entry = json!({"label": label, "name": name, "message": error.to_string()});
            Ok(Finished { entry, ending: Ending::Failed })
        })?;
        if let Some(structure) = &file.structure {
            finished.entry["structure"] = structure.as_str().into();
            finished.entry["file"] = file.path.to_string_lossy().into();
        }
        Ok(finished)
    }
}
