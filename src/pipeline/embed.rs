//! From a mask to its surface: clean, transform, mesh, fit, measure.

use super::curvature::{self, Estimate, Fitted};
use super::memory::Budget;
use super::{Case, tolerance};
use crate::fit::{Frame, Upsampling};
use crate::measure::{self, Solid, Totals};
use crate::mesh::{Patches, Quality};
use crate::morphology::cleaning::{self, Cleaned};
use crate::progress::Progress;
use crate::qa::Gathered;
use crate::sdt::{self, Embedding, Extent, Transformed, redistance};
use crate::volume::{DenseField, Grid, Mask};
use crate::wording::Caller;
use crate::{Mesh, Method, Result, Segmentation, Settings};

/// What is known of a mesh that was measured in slabs, beside its totals.
#[derive(Default)]
pub(crate) struct Whole {
    pub vertices: usize,
    pub triangles: usize,
    /// Vertices whose normal was turned.
    pub turned: usize,
    pub slabs: usize,
    pub shells: Vec<Gathered>,
}

/// A mask with the surface around it.
pub(crate) struct Embedded {
    pub grid: Grid,
    pub cleaned: Cleaned,
    pub transformed: Transformed,
    /// Signed distances in mm, if any were wanted. Past a band, and outside the field's region, a
    /// distance is only known to exceed the band.
    pub field: Option<DenseField>,
    pub mesh: Mesh,
    /// If it was measured in slabs. `mesh` is then only a sample of the vertices.
    pub whole: Option<Whole>,
    /// The mesh's own H and K, if the bone indices need them.
    pub own: Option<[Vec<f32>; 2]>,
    pub quality: Quality,
    pub upsampling: Upsampling,
    pub fitted: Fitted,
    pub totals: Totals,
}

impl Embedded {
    /// Its mask is the cleaned one, unless a tolerance let voxels change side.
    pub fn solid(&self) -> Solid<'_> {
        let Self { grid, mesh, totals, .. } = self;
        let [mean, gaussian] = self.own.as_ref().map_or([&mesh.mean, &mesh.gaussian], |own| own.each_ref());
        Solid {
            mask: self.transformed.enclosed(&self.cleaned.mask),
            mesh,
            curvatures: [mean, gaussian],
            grid,
            totals,
        }
    }

    pub fn warnings(&self, caller: Caller) -> Vec<String> {
        self.cleaned.warnings.iter().chain(&self.transformed.warnings).map(|text| text.to(caller)).collect()
    }
}

/// A cleaned mask with its mesh, which has its own curvature and is not yet measured.
pub(super) struct Enclosed {
    pub cleaned: Cleaned,
    pub embedding: Embedding,
    pub transformed: Transformed,
    pub mesh: Mesh,
    /// The fit's values at the vertices, if a tolerance has made them already.
    pub estimate: Option<Estimate>,
    pub upsampling: Upsampling,
    pub frame: Frame,
}

/// The first step.
pub(super) fn clean(
    case: Case,
    settings: &Settings,
    budget: Budget,
    progress: &dyn Progress,
) -> Result<Cleaned> {
    let Segmentation { mask, grid, .. } = case.object;
    budget.check_cleaning(settings)?;
    progress.stage("clean", || cleaning::clean(mask, grid.spacing(), settings.cleaning()))
}

/// The second step. Unless the mesh is to be `curved`, its own curvature will do.
pub(super) fn enclose(
    case: Case,
    cleaned: Cleaned,
    settings: &Settings,
    extent: Extent,
    curved: bool,
    budget: Budget,
    progress: &dyn Progress,
) -> Result<Enclosed> {
    let (original, grey, grid) = (&case.object.mask, case.object.grey.as_deref(), &case.object.grid);
    budget.check_surface(&cleaned, case, settings, extent)?;
    let (mask, tolerance) = (&cleaned.mask, settings.tolerance_mm(grid));
    // In place, so that a caller hears of the stages on its own thread.
    let mut upsampling = Upsampling::NONE;
    let exact = rayon::in_place_scope(|scope| {
        if curved || settings.relaxes() {
            scope.spawn(|_| upsampling = Upsampling::of(original));
        }
        tolerance::meshed(mask, grey, grid, settings, extent, progress)
    })?;
    let frame = Frame::new(mask, grid, upsampling);
    let ((embedding, transformed, mesh), estimate) = if tolerance > 0.0 {
        let (meshed, estimate) = tolerance::relaxed((mask, exact), grey, grid, frame, settings, progress)?;
        (meshed, Some(estimate))
    } else {
        (exact, None)
    };
    let frame = frame.with_grey(transformed.grey_share);
    Ok(Enclosed { cleaned, embedding, transformed, mesh, estimate, upsampling, frame })
}

/// Work on a finished mesh that can go on while it is measured.
pub(crate) type Meanwhile<'a> = Option<&'a (dyn Fn(&Mesh) + Sync)>;

/// The last step.
pub(super) fn finish(
    enclosed: Enclosed,
    grid: &Grid,
    settings: &Settings,
    extent: Extent,
    curved: bool,
    meanwhile: Meanwhile,
    progress: &dyn Progress,
) -> Result<Embedded> {
    let Enclosed { cleaned, embedding, mut transformed, mut mesh, estimate, upsampling, frame } = enclosed;
    let field = distances(embedding, transformed.enclosed(&cleaned.mask), &mesh, grid, extent, progress)?;
    let own = settings.morphometry.then(|| [mesh.mean.clone(), mesh.gaussian.clone()]);
    let fit = || Ok(curvature::fit(&mut mesh, estimate, frame, grid, settings));
    let fitted = if curved { progress.stage("curvature", fit)? } else { Fitted::default() };
    transformed
        .warnings
        .extend(curvature::warning(&fitted, upsampling, grid).filter(|_| !settings.relaxes()));
    if frame.grey && settings.smoothing != Settings::default().smoothing {
        let idle =
            "Grey values place this surface, so [[smoothing]] does little. Use [[blur]], or add [[binary]].";
        transformed.warnings.push(idle.into());
    }
    let quality = settings.quality();
    let totals = rayon::in_place_scope(|scope| {
        if let Some(work) = meanwhile {
            scope.spawn(|_| work(&mesh));
        }
        progress.stage("measure", || measure::totals(&mesh, grid.voxel_size()))
    })?;
    Ok(Embedded {
        grid: grid.clone(),
        cleaned,
        transformed,
        field,
        mesh,
        whole: None,
        own,
        quality,
        upsampling,
        fitted,
        totals,
    })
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
