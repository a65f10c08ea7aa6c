//! Mineral density, where the input or the scan under it is calibrated.

use std::collections::BTreeMap;

use super::Case;
use super::bone::BoneProducts;
use crate::morphology::operators::eroded;
use crate::read::Calibrated;
use crate::volume::{Grid, Length, Mask, Region, shared};
use crate::{Result, Scan, Summary};

/// Tissue density leaves out the bone's voxels that are this near to marrow, whose values they share.
const PEEL: Length = Length::Voxels(2.0);
/// It rests on too little of the bone if the peel leaves less than this share.
const LITTLE_LEFT: f64 = 0.1;

/// The entries of one compartment.
struct Entries<'a> {
    /// None for the whole image.
    region: Option<&'a Mask>,
    bmd: &'a mut Option<f64>,
    tmd: &'a mut Option<f64>,
    notes: &'a mut BTreeMap<&'static str, Vec<String>>,
}

impl Entries<'_> {
    fn note(&mut self, key: &'static str, text: &str) {
        self.notes.entry(key).or_default().push(text.into());
    }
}

/// A scan that was given for the purpose comes first.
pub(super) fn source(case: Case) -> Option<Calibrated> {
    case.image.and_then(Scan::calibrated).or_else(|| case.object.source.calibrated.clone())
}

/// Gives BMD and TMD to each compartment that the summary has.
pub(super) fn measure(
    scan: &Calibrated,
    bone: &Mask,
    grid: &Grid,
    regions: &BoneProducts,
    summary: &mut Summary,
) -> Result<()> {
    let trabecular = summary.morphometry.as_mut().map(|found| Entries {
        region: regions.region.as_deref(),
        bmd: &mut found.bmd_mg_ha_per_cm3,
        tmd: &mut found.tmd_mg_ha_per_cm3,
        notes: &mut found.notes,
    });
    let cortical =
        summary.cortical.as_mut().zip(regions.cortex.as_deref().filter(|cortex| !cortex.is_empty())).map(
            |(found, cortex)| Entries {
                region: Some(cortex),
                bmd: &mut found.bmd_mg_ha_per_cm3,
                tmd: &mut found.tmd_mg_ha_per_cm3,
                notes: &mut found.notes,
            },
        );
    let mut parts = Vec::from_iter(trabecular.into_iter().chain(cortical));
    let within =
        |mask: &Mask, part: &Entries| part.region.map_or_else(|| mask.clone(), |region| shared(mask, region));
    let peeled = eroded(bone, PEEL, grid.spacing());
    let tissues = Vec::from_iter(parts.iter().map(|part| within(&peeled, part)));
    let masks = parts.iter().zip(&tissues).flat_map(|(part, tissue)| [part.region, Some(tissue)]);
    let means = scan.means(grid, &Vec::from_iter(masks))?;

    let covered = |mask: Option<&Mask>| {
        let bounds = mask.map_or(Some(Region::whole(grid.dims())), Mask::bounds);
        bounds.is_none_or(|bounds| scan.covers(grid, bounds))
    };
    for ((part, tissue), &[bmd, tmd]) in parts.iter_mut().zip(&tissues).zip(means.as_chunks().0) {
        (*part.bmd, *part.tmd) =
            (bmd.filter(|_| covered(part.region)), tmd.filter(|_| covered(Some(tissue))));
        if part.bmd.is_none() {
            part.note("bmd_mg_ha_per_cm3", "The scan does not cover the region.");
        }
        let tmd_note = if tissue.is_empty() {
            "No bone is left once the voxels at its surface are peeled off."
        } else if part.tmd.is_none() {
            "The scan does not cover the region."
        } else if (tissue.count() as f64) < LITTLE_LEFT * within(bone, part).count() as f64 {
            "Most of the bone is too thin to have voxels clear of its surface, so this is of its thickest parts."
        } else {
            continue;
        };
        part.note("tmd_mg_ha_per_cm3", tmd_note);
    }
    Ok(())
}
