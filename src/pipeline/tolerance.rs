//! Holds a relaxed surface to its tolerance.
//!
//! The smooth field is only roughly a distance, so each voxel that changed side is checked against the
//! mesh itself. Around one that lies too far from it, the slack is cut, and all is redone.

use rayon::prelude::*;

use crate::geometry::TriangleTree;
use crate::mesh::{Quality, march};
use crate::progress::Progress;
use crate::sdt::smooth::{Attempt, Relaxer};
use crate::sdt::{Embedding, Transformed};
use crate::volume::{Grid, Mask};
use crate::{Mesh, Result, Settings};

/// The share of the tolerance that the mesh may use. The rest covers its chords.
const CHECKED_SHARE: f64 = 0.97;
/// If this many attempts all leave a voxel too far out, none changes side.
const ATTEMPTS: usize = 16;

/// The smooth field whose surface passes at most the tolerance beyond any voxel centre, and that surface.
pub(super) fn relaxed(
    mask: &Mask,
    grid: &Grid,
    settings: &Settings,
    progress: &dyn Progress,
) -> Result<(Embedding, Transformed, Mesh)> {
    let tolerance = settings.tolerance.mm(grid);
    let mut relaxer = Relaxer::new(mask, grid, settings.smoothing, tolerance)?;
    for _ in 0..ATTEMPTS {
        let Attempt { field, transformed, mut flips } =
            progress.stage("transform", || Ok(relaxer.attempt()))?;
        let enclosed = transformed.enclosed(mask);
        if !enclosed.is_empty() {
            let mesh = progress.stage("mesh", || {
                let mesh = march(enclosed, &field, grid, Quality::Smooth)?;
                let triangles =
                    TriangleTree::new(&mesh.vertices, &Vec::from_iter(mesh.off_caps()), grid.voxel_size());
                let too_far = |voxel: &[usize; 3]| {
                    !triangles.any_within(grid.to_world(voxel.map(|i| i as f64)), CHECKED_SHARE * tolerance)
                };
                flips = flips.par_iter().copied().filter(too_far).collect();
                Ok(mesh)
            })?;
            if flips.is_empty() {
                return Ok((Embedding::Smooth(field), transformed, mesh));
            }
        }
        relaxer.tighten(&flips);
    }
    let (field, transformed) = progress.stage("transform", || Ok(relaxer.give_up()))?;
    let mesh = progress.stage("mesh", || march(mask, &field, grid, Quality::Smooth))?;
    Ok((Embedding::Smooth(field), transformed, mesh))
}
