//! From a mask to its surface: clean, transform, mesh, measure.

use super::memory::Budget;
use super::{Case, tolerance};
use crate::measure::{self, Solid, Totals};
use crate::mesh::{Patches, Quality, march};
use crate::morphology::cleaning::{self, Cleaned};
use crate::progress::Progress;
use crate::sdt::{self, Embedding, Extent, Transformed, redistance};
use crate::volume::{DenseField, Grid, Mask};
use crate::wording::Caller;
use crate::{Mesh, Method, Result, Settings};

/// A mask with the surface around it.
pub(crate) struct Embedded {
    pub grid: Grid,
    pub cleaned: Cleaned,
    pub transformed: Transformed,
    /// Signed distances in mm, if any were wanted. Past a band, and outside the field's region, a
    /// distance is only known to exceed the band.
    pub field: Option<DenseField>,
    pub mesh: Mesh,
    pub quality: Quality,
    pub totals: Totals,
}

impl Embedded {
    /// Its mask is the cleaned one, unless a tolerance let voxels change side.
    pub fn solid(&self) -> Solid<'_> {
        let Self { grid, mesh, totals, .. } = self;
        Solid { mask: self.transformed.enclosed(&self.cleaned.mask), mesh, grid, totals }
    }

    pub fn warnings(&self, caller: Caller) -> Vec<String> {
        self.cleaned.warnings.iter().chain(&self.transformed.warnings).map(|text| text.to(caller)).collect()
    }
}

pub(super) fn embed(
    case: Case,
    settings: &Settings,
    extent: Extent,
    budget: Budget,
    progress: &dyn Progress,
) -> Result<Embedded> {
    let (original, grid) = (&case.object.mask, &case.object.grid);
    budget.check_cleaning()?;
    let cleaned =
        progress.stage("clean", || cleaning::clean(original, grid.spacing(), settings.cleaning()))?;
    budget.check_surface(&cleaned, case, settings, extent)?;

    let quality = if settings.method == Method::Smooth { Quality::Smooth } else { Quality::Rough };
    let (embedding, transformed, mesh) = if settings.tolerance.mm(grid) > 0.0 {
        tolerance::relaxed(&cleaned.mask, grid, settings, progress)?
    } else {
        let transform = || sdt::transform(&cleaned.mask, grid, settings.transform(), extent, progress);
        let (embedding, transformed) = progress.stage("transform", transform)?;
        let mesh = progress.stage("mesh", || march(&cleaned.mask, embedding.values(), grid, quality))?;
        (embedding, transformed, mesh)
    };
    let field = distances(embedding, transformed.enclosed(&cleaned.mask), &mesh, grid, extent, progress)?;
    let totals = progress.stage("measure", || measure::totals(&mesh, grid.voxel_size()))?;
    Ok(Embedded { grid: grid.clone(), cleaned, transformed, field, mesh, quality, totals })
}

/// The signed distances that `extent` asks for. `mesh` is the embedding's zero set around `mask`.
fn distances(
    embedding: Embedding,
    mask: &Mask,
    mesh: &Mesh,
    grid: &Grid,
    extent: Extent,
    progress: &dyn Progress,
) -> Result<Option<DenseField>> {
    match embedding {
        Embedding::Distances(field) => Ok((extent != Extent::Surface).then_some(field)),
        Embedding::Smooth(field) => {
            // It is a distance only to first order, and takes as much memory as the mesh.
            drop(field);
            let band = sdt::band(grid, Method::Smooth, extent);
            let solve =
                |region| Ok(redistance::signed_distances(mask, &Patches::new(mesh), grid, region, band));
            let region = sdt::dense_region(mask, grid, Method::Smooth, extent);
            region.map(|region| progress.stage("distances", || solve(region))).transpose()
        }
    }
}
