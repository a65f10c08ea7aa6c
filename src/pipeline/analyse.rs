//! The analyses of an embedded surface: check, morphometry, compare.

use super::{Case, Embedded, Products, bone, density};
use crate::mesh::Scalar;
use crate::progress::Progress;
use crate::text::percent;
use crate::volume::{Grid, Mask};
use crate::{Comparison, Result, Scan, Segmentation, Settings, Summary, measure, qa};

/// Everything that the pipeline makes of one case.
pub(crate) struct Outcome {
    pub summary: Summary,
    pub products: Products,
}

fn add_grey_values(summary: &mut Summary, scan: &Scan, mask: &Mask, grid: &Grid) {
    let (values, count) = measure::grey_values(mask, scan.sampler(grid)).unzip();
    summary.image = values;
    summary.warnings.extend(scan.warnings.iter().map(|warning| format!("In the scan: {warning}")));
    summary.warnings.extend(match count {
        None => Some("The object lies outside the scan. Check that the two belong together.".into()),
        Some(count) => (count < summary.voxels).then(|| {
            let share = percent(1.0 - count as f64 / summary.voxels as f64);
            format!("The scan has no value for {share} of the object, which its figures leave out.")
        }),
    });
}

/// A reference that is not `shared` is embedded only for the comparison, which keeps the peak of memory low.
pub(super) fn analyse(
    case: Case,
    embedded: Embedded,
    shared: Option<&Embedded>,
    embed_reference: impl FnOnce(&Segmentation) -> Result<Embedded>,
    settings: &Settings,
    progress: &dyn Progress,
) -> Result<Outcome> {
    let (solid, cleaned, grid) = (embedded.solid(), &embedded.cleaned, &embedded.grid);
    let caller = settings.caller;
    let mut summary = Summary::new(case.object, &embedded, caller);
    let evidence =
        qa::Evidence::new(solid, embedded.quality, &case.object.mask, cleaned, embedded.upsampling);
    let evidence =
        qa::Evidence { gathered: embedded.whole.as_ref().map(|whole| &whole.shells[..]), ..evidence };
    summary.findings = progress.stage("check", || Ok(qa::findings(&evidence, settings.expect_genus)))?;

    for (role, other) in
        [("region", case.roi), ("cortical region", case.cortical_roi), ("reference", case.reference)]
    {
        let warnings = other.iter().flat_map(|other| other.source.warnings(caller));
        summary.warnings.extend(warnings.map(|warning| format!("In the {role}: {warning}")));
    }

    let bone::Measured { mut scalars, products: bone } =
        bone::measure(case, &embedded, settings, &mut summary, progress)?;
    if let Some(scan) = density::source(case).filter(|_| settings.morphometry) {
        progress.stage("density", || density::measure(&scan, solid.mask, grid, &bone, &mut summary))?;
    }
    let tolerance = settings.dice_tolerance.mm(grid);
    if let Some(reference) = case.reference {
        let compare = |other: &Embedded| qa::compare(solid, &cleaned.mask, other.solid(), tolerance);
        let (comparison, values) = progress.stage("compare", || match shared {
            Some(other) => Ok(compare(other)),
            None => Ok(compare(&embed_reference(reference)?)),
        })?;
        summary.warnings.extend(comparison.warning());
        summary.findings.extend(comparison.low_dice(settings.min_dice, grid));
        summary.comparison = Some(comparison);
        scalars.push(Scalar { name: "distance", values });
    } else if case.unmatched {
        let (comparison, finding) = Comparison::unmatched(solid, tolerance);
        summary.warnings.push("The reference does not have this label, so there are no distances.".into());
        summary.findings.push(finding);
        summary.comparison = Some(comparison);
    }
    summary.findings.extend_from_slice(case.found);
    qa::sort(&mut summary.findings);
    if let Some(scan) = case.image {
        add_grey_values(&mut summary, scan, &cleaned.mask, grid);
    }

    let Embedded { grid, cleaned, field: distances, mut mesh, totals, .. } = embedded;
    // Files list the scalars in this order, and programs may count on their places.
    mesh.scalars.splice(..0, scalars);
    let (original, cleaned, histograms) = (case.object.mask.clone(), cleaned.mask, totals.histograms);
    Ok(Outcome { summary, products: Products { grid, original, cleaned, mesh, distances, bone, histograms } })
}
