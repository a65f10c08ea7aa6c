//! What a subject's structures do together: a joint mesh, or a warning that they touch, and one file for all.

use std::path::Path;

use rayon::prelude::*;

use super::Context;
use super::structures::{Finished, Made, Task};
use crate::Result;
use crate::pipeline::joint::{JointPlan, on_one_grid, touching};
use crate::write::combined::{self, Object};
use crate::write::staging::Staging;

/// What became of each of `tasks` that has a voxel.
fn mesh(context: &Context, tasks: &[Task], staging: &Staging) -> Result<Vec<Result<Made>>> {
    let Context { options, scheduler, progress, .. } = *context;
    let (tasks, objects): (Vec<&Task>, Vec<_>) =
        tasks.iter().filter_map(|task| Some((task, task.structure.object()?))).unzip();
    let Some(extent) = tasks.first().map(|task| task.extent()) else { return Ok(Vec::new()) };
    let objects = on_one_grid(&objects)?;
    let cases = Vec::from_iter(tasks.iter().zip(&objects).map(|(task, object)| task.case(object)));
    let plan = scheduler.pool.install(|| JointPlan::new(&cases, &options.settings, extent))?;
    let references = Vec::from_iter(tasks.iter().map(|task| task.shared_reference()));
    scheduler.within(plan.bytes(), || {
        let all = (&tasks, &cases, plan.run(&references, progress)?).into_par_iter();
        Ok(all.map(|(task, &case, outcome)| task.stage(case, outcome?, None, staging)).collect())
    })
}

/// Meshes the structures of one subject together, and stages their files.
pub fn run(context: &Context, tasks: &[Task], staging: &Staging) -> Result<Vec<Result<Finished>>> {
    let mut made = mesh(context, tasks, staging)?.into_iter();
    Ok(tasks.iter().map(|task| task.end(|_| made.next().expect("each object has a result"))).collect())
}

/// For meshes that are written, and should have been made together.
pub fn warning(context: &Context, made: &[&Made]) -> Option<String> {
    let Context { options, scheduler, .. } = *context;
    if options.settings.joint || options.paths.meshless && options.paths.combined.is_none() {
        return None;
    }
    let objects = Vec::from_iter(made.iter().map(|made| (&*made.cleaned, &made.grid)));
    scheduler.pool.install(|| touching(&objects)).map(|warning| warning.to(options.settings.caller))
}

pub fn stage_combined(context: &Context, made: &[&Made], path: &Path, staging: &Staging) -> Result<()> {
    let objects = Vec::from_iter(made.iter().filter_map(|Made { summary, mesh, .. }| {
        Some(Object { label: summary.label, name: summary.name.as_deref(), mesh: mesh.as_ref()? })
    }));
    let mut options = context.options.save;
    // One label of many may lack a reference.
    if objects.iter().any(|object| options.color_by.values(object.mesh).is_none()) {
        options.color_by = Default::default();
    }
    let stage = || combined::stage(&objects, options, path, staging);
    context.progress.stage("write", || context.scheduler.pool.install(stage))
}
