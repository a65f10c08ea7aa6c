//! Measures a surface that is too large to hold, a slab of slices at a time.
//!
//! One field is solved layer by layer. Each slab is meshed from it and fitted with a margin, and then only the
//! triangles between its two planes are measured. So the parts make one closed mesh, which is never assembled.

mod seams;
#[cfg(test)]
mod tests;

use std::ops::Range;

use self::seams::{Seams, Sides};
use super::curvature::{self, Estimate, Fitted};
use super::embed::Whole;
use super::memory::{self, layer_bytes};
use super::{Case, Embedded};
use crate::fit::{Frame, Gauge, Upsampling};
use crate::measure::Running;
use crate::mesh::march;
use crate::morphology::cleaning::Cleaned;
use crate::progress::Progress;
use crate::sdt::smooth::Layers;
use crate::volume::{Grid, Mask, TILE, Tiling};
use crate::{Mesh, Method, Result, Settings};

/// A surface that needs more bytes than this is measured in slabs, which need as much. It is fixed, so that no
/// result depends on the machine.
pub(crate) const MOST: u64 = 3_000_000_000;
/// The fit's margin, in its units: 2.5 of its widest scale.
const MARGIN: f64 = 30.0;
/// About this many vertices are kept.
const SAMPLES: u64 = 1 << 14;

/// The bytes that a surface may take, whole or as one slab.
pub(super) fn most(settings: &Settings) -> u64 {
    settings.memory.map_or(MOST, |limit| limit.min(MOST))
}

/// Whether nothing that is asked for needs all of the mesh at once.
pub(super) fn suffice(case: Case, settings: &Settings) -> bool {
    let analysed = settings.morphometry || settings.sections || settings.expect_genus.is_some();
    let compared = case.reference.is_some() || case.unmatched;
    let changed = settings.relaxes() || settings.decimates() || settings.remesh.is_some() || settings.joint;
    let plain =
        settings.method == Method::Smooth && settings.curvature_scale.is_none() && case.object.grey.is_none();
    plain && !(analysed || compared || changed)
}

/// Slabs of whole layers, each of which takes at most `most` bytes with its margins, or else is one layer. Also
/// the most that any takes.
fn divide(bytes: &[u64], margin: usize, most: u64) -> (Vec<Range<usize>>, u64) {
    let cost = |slab: Range<usize>| {
        bytes[slab.start.saturating_sub(margin)..bytes.len().min(slab.end + margin)].iter().sum::<u64>()
    };
    let slab = |start: usize| {
        let end = (start + 2..=bytes.len()).take_while(|&end| cost(start..end) <= most).last();
        (start < bytes.len()).then(|| start..end.unwrap_or(start + 1))
    };
    let slabs = Vec::from_iter(std::iter::successors(slab(0), |last| slab(last.end)));
    let peak = slabs.iter().cloned().map(cost).max().unwrap_or(0);
    (slabs, peak)
}

/// What the slabs have added up to.
struct Survey<'a> {
    settings: &'a Settings,
    frame: Frame,
    whole: Whole,
    seams: Seams,
    gauge: Gauge,
    running: Running,
    /// Every `stride`-th vertex, and no triangle.
    sample: Mesh,
    stride: usize,
}

impl Survey<'_> {
    /// Adds the part of `mesh` between two `planes`. It is the closed mesh around `mask`, with its own curvature.
    fn add(
        &mut self,
        mut mesh: Mesh,
        mask: &Mask,
        grid: &Grid,
        planes: [f64; 2],
        progress: &dyn Progress,
    ) -> Result<()> {
        let (own, (sides, within)) = (std::mem::take(&mut mesh.gaussian), Sides::new(&mesh, grid, planes));
        let (counted, triangles) = (sides.counted(), within.len());
        // They are listed again after the fit, which needs the memory.
        drop(within);
        if triangles == 0 {
            return Ok(());
        }
        progress.stage("curvature", || {
            let (fit, estimate) = Estimate::with_fit(&mesh, self.frame);
            self.gauge.add(fit.gauge(&mesh, &estimate.reading.bending.normals, |vertex| counted[vertex]));
            drop(fit);
            curvature::fit(&mut mesh, Some(estimate), self.frame, grid, self.settings);
            Ok(())
        })?;
        progress.stage("measure", || {
            mesh.scalars.clear();
            mesh.triangles = Sides::new(&mesh, grid, planes).1;
            self.running.add(&mesh, &own, &counted)?;
            self.seams.add(&mesh, &sides, mask, grid)
        })?;
        for vertex in (0..counted.len()).filter(|&vertex| counted[vertex]) {
            if self.whole.vertices.is_multiple_of(self.stride) {
                self.sample.copy_vertex(&mesh, vertex);
            }
            self.whole.vertices += 1;
        }
        self.whole.triangles += triangles;
        self.whole.turned += mesh.under_resolved.iter().filter(|&&vertex| counted[vertex as usize]).count();
        Ok(())
    }
}

/// As the steps of [`embed`](super::embed) after the first. The mesh is only a sample of the vertices.
pub(super) fn embed(
    case: Case,
    cleaned: Cleaned,
    settings: &Settings,
    progress: &dyn Progress,
) -> Result<Embedded> {
    let (mask, grid, upsampling) = (&*cleaned.mask, &case.object.grid, Upsampling::of(&case.object.mask));
    let (frame, tiling) =
        (Frame::new(mask, grid, upsampling), Tiling::new(mask.bounds().expect("it has voxels")));
    let mut layers = progress.stage("transform", || Layers::new(mask, grid, settings.smoothing))?;
    let margin = ((MARGIN * f64::from(frame.unit) / grid.spacing()[2] / TILE as f64).ceil() as usize)
        .max(layers.spare());
    let plane = |layer: usize| tiling.corner([0, 0, layer])[2];
    let slice = |z: isize| z.clamp(0, mask.dims()[2] as isize) as usize;
    let (bytes, faces): (Vec<_>, Vec<_>) = (0..tiling.counts[2])
        .map(|layer| layer_bytes(mask, slice(plane(layer))..slice(plane(layer + 1))))
        .unzip();
    let masks = memory::of_masks(mask);
    let (slabs, peak) = divide(&bytes, margin, most(settings).saturating_sub(masks));
    memory::check(masks + peak, settings.memory, "Crop the image's slices, or allow more with [[memory]]")?;

    let mut survey = Survey {
        settings,
        frame,
        whole: Whole::default(),
        seams: Seams::default(),
        gauge: Gauge::default(),
        running: Running::new(grid.voxel_size()),
        sample: Mesh::empty(grid.space()),
        stride: (faces.iter().sum::<u64>() / SAMPLES) as usize | 1,
    };
    for (i, slab) in slabs.iter().enumerate() {
        progress.begin(&format!("slab {} of {}", i + 1, slabs.len()))?;
        let (first, end) = (slab.start.saturating_sub(margin), slab.end + margin);
        let slices = slice(plane(first))..slice(plane(end));
        let (corner, dims) = ([0, 0, slices.start as isize], [mask.dims()[0], mask.dims()[1], slices.len()]);
        let (crop, own_grid) =
            (Mask::from_slices(dims, mask.slices()[slices.clone()].to_vec()), grid.boxed(corner, dims)?);
        let field = progress.stage("transform", || Ok(layers.up_to(end, slices)))?;
        let mesh = || progress.stage("mesh", || march(&crop, &field, &own_grid, settings.quality()));
        let mesh = (!crop.is_empty()).then(mesh).transpose()?;
        layers.forget_before(slab.end.saturating_sub(margin));
        let planes = [slab.start, slab.end].map(|layer| (plane(layer) - corner[2]) as f64);
        mesh.map(|mesh| survey.add(mesh, &crop, &own_grid, planes, progress)).transpose()?;
    }

    let Survey { mut whole, seams, gauge, running, sample, .. } = survey;
    whole.shells = seams.finish();
    let (mut transformed, fitted) =
        (layers.finish(), Fitted { roughness: gauge.roughness(), scale: gauge.scale() });
    transformed.warnings.extend(curvature::warning(&fitted, upsampling, grid));
    Ok(Embedded {
        grid: grid.clone(),
        cleaned,
        transformed,
        field: None,
        totals: running.finish(&sample, whole.shells.len()),
        mesh: sample,
        whole: Some(Whole { slabs: slabs.len(), ..whole }),
        own: None,
        quality: settings.quality(),
        upsampling,
        fitted,
    })
}
