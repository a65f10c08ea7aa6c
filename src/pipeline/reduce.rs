//! The last stage: the mesh that is written, where that is not the full one.

use super::Outcome;
use crate::mesh::decimate::{Goal, decimate_together};
use crate::mesh::remesh::remesh;
use crate::progress::Progress;
use crate::{Result, Settings};

/// Decimates or remeshes the meshes of one object, or of several on one grid. What they share stays shared.
pub(super) fn reduce(outcomes: &mut [Outcome], settings: &Settings, progress: &dyn Progress) -> Result<()> {
    let Some(grid) = outcomes.first().map(|first| &first.products.grid) else { return Ok(()) };
    let meshes = Vec::from_iter(outcomes.iter().map(|outcome| &outcome.products.mesh));
    if settings.decimates() {
        let goal =
            Goal { error: settings.decimate.map(|error| error.mm(grid)), triangles: settings.max_triangles };
        let smaller = progress.stage("decimate", || decimate_together(&meshes, grid, goal, progress))?;
        for (Outcome { summary, products }, (mesh, decimation, warning)) in outcomes.iter_mut().zip(smaller) {
            (products.mesh, summary.decimation) = (mesh, Some(decimation));
            summary.warnings.extend(warning);
        }
    } else if let Some(edge) = settings.remesh {
        let even = progress.stage("remesh", || remesh(&meshes, grid, edge.mm(grid), progress))?;
        for (Outcome { summary, products }, (mesh, remeshing, warnings)) in outcomes.iter_mut().zip(even) {
            (products.mesh, summary.remeshing) = (mesh, Some(remeshing));
            summary.warnings.extend(warnings);
        }
    }
    Ok(())
}
