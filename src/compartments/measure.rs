//! The cortical indices.

use super::{Compartments, Cortical, Doubt};
use crate::measure::Solid;
use crate::mesh::{Quality, march};
use crate::morphology::operators::{dilated, eroded};
use crate::morphometry::{self, Envelopes, SectionMeans, Spread};
use crate::progress::Progress;
use crate::sdt::smooth;
use crate::volume::{DenseField, Grid, Length, Mask, shared};
use crate::{Mesh, Result, Sections};

/// The length scale of the compartments' surfaces, whatever the bone's own is.
const SMOOTHING: Length = Length::Voxels(4.0);
const ONE_VOXEL: Length = Length::Voxels(1.0);
/// Past these shares, the doubts of those names are raised. The cortex of the very old is up to a third pores.
const BARE: f64 = 0.03;
const POROUS: f64 = 0.35;
/// A cortex of fewer voxels across has no layer that is clear of both its surfaces.
const THIN: f64 = 3.0;
/// Bytes for each voxel of the bone's box that are held while the trabeculae are measured: the map, and the masks.
const PER_VOXEL: u64 = 5;

const THICKNESS: &[&str] = &["ct_th_mm", "ct_th_sd_mm", "ct_th_max_mm"];
const PORES: &[&str] = &["ct_po", "ct_po_v_mm3"];
const AREAS: &[&str] = &["tt_ar_mm2", "ct_ar_mm2", "ma_ar_mm2", "ct_ar_tt_ar", "ct_pm_mm"];

pub(crate) struct Measured {
    pub indices: Cortical,
    /// Ct.Th in mm, in the image. It is 0 outside the cortex.
    pub thickness: DenseField,
    /// The periosteum and the cortex's surface, if there is a cortex.
    meshes: Option<[Mesh; 2]>,
}

/// The peak memory in bytes, for a bone of about `vertices` whose trabecular `indices` take so many bytes.
pub(crate) fn memory(mask: &Mask, grid: &Grid, vertices: u64, indices: u64) -> u64 {
    let held = PER_VOXEL * mask.bounds().map_or(0, |bounds| bounds.voxels() as u64);
    morphometry::thickness_memory(mask, grid, vertices).max(indices + held)
}

fn mesh(mask: &Mask, grid: &Grid) -> Result<Mesh> {
    march(mask, &smooth::transform(mask, grid, SMOOTHING)?.0, grid, Quality::Smooth)
}

impl Cortical {
    fn note(&mut self, groups: &[&[&'static str]], text: &str) {
        groups.iter().copied().flatten().for_each(|key| self.notes.entry(key).or_default().push(text.into()));
    }

    fn set_thickness(&mut self, spread: Option<Spread>, grid: &Grid) {
        let Some(Spread { mean, sd, max }) = spread else {
            return self
                .note(&[THICKNESS], "The cortex has no surface but its cuts, so nothing bounds a ball.");
        };
        [self.ct_th_mm, self.ct_th_sd_mm, self.ct_th_max_mm] = [mean, sd, max].map(Some);
        if mean < THIN * grid.voxel_size() {
            let text = format!(
                "The cortex is under {THIN} voxels thick, too few to fix its surfaces or show its pores."
            );
            self.note(&[THICKNESS, PORES], &text);
        }
    }

    fn set_areas(&mut self, means: Option<SectionMeans>) {
        let Some(SectionMeans { total_area, cortical_area, perimeter }) = means else {
            return self.note(&[AREAS], "The image's edge cuts every section across the bone.");
        };
        (self.tt_ar_mm2, self.ct_ar_mm2, self.ct_pm_mm) =
            (Some(total_area), Some(cortical_area), Some(perimeter));
        self.ma_ar_mm2 = Some((total_area - cortical_area).max(0.0));
        self.ct_ar_tt_ar = Some((cortical_area / total_area).min(1.0));
    }
}

impl Compartments {
    /// The share of the periosteal surface under which lies marrow, not cortex. None if it has no surface but cuts.
    pub(super) fn bare(&self) -> Option<f64> {
        let surface = self.solid.without(&eroded(&self.solid, ONE_VOXEL, [1.0; 3]));
        let covered = shared(&self.cortex, &self.bone).with(&eroded(&self.cortex, ONE_VOXEL, [1.0; 3]));
        let bare = surface.without(&dilated(&covered, ONE_VOXEL, [1.0; 3]));
        (!surface.is_empty()).then(|| bare.count() as f64 / surface.count() as f64)
    }

    /// The voxels of the cortex that are not bone, but for dents one voxel deep: a smooth contour round a rough
    /// surface takes in many of those.
    fn pores(&self) -> Mask {
        let void = self.cortex.without(&self.bone);
        let inner = shared(&void, &eroded(&self.cortex, ONE_VOXEL, [1.0; 3]));
        shared(&void, &dilated(&inner, ONE_VOXEL, [1.0; 3]))
    }

    fn envelopes<'a>(&'a self, [periosteum, cortex]: &'a [Mesh; 2]) -> Envelopes<'a> {
        Envelopes { mask: &self.solid, grid: &self.frame.grid, periosteum, cortex }
    }

    /// The sections of `bone`, with the periosteum as their outline if there is a cortex.
    pub fn sections(&self, bone: &Solid, measured: &Measured, progress: &dyn Progress) -> Result<Sections> {
        morphometry::sections(bone, measured.meshes.as_ref().map(|meshes| self.envelopes(meshes)), progress)
    }

    /// Measures the cortex, and adds the doubts that its indices raise.
    pub fn measure(&mut self, progress: &dyn Progress) -> Result<Measured> {
        let mut measured =
            Measured { indices: Cortical::default(), thickness: DenseField::empty(), meshes: None };
        if self.cortex.is_empty() {
            let keys = [THICKNESS, PORES, AREAS, &["ct_v_mm3", "bare_fraction"]];
            measured.indices.note(&keys, "No cortex was found.");
            return Ok(measured);
        }
        let (grid, mut indices) = (&self.frame.grid, Cortical::default());
        let (voxels, pores) = (self.cortex.count() as f64, self.pores().count() as f64);
        (indices.ct_v_mm3, indices.ct_po_v_mm3) =
            (Some(voxels * grid.voxel_volume()), Some(pores * grid.voxel_volume()));
        (indices.ct_po, indices.bare_fraction) = (Some(pores / voxels), self.bare());
        if indices.bare_fraction.is_none() {
            indices.note(&[&["bare_fraction"]], "The periosteal surface lies outside the image.");
        }
        let void = self.cortex.without(&self.bone).count() as f64 / voxels;
        self.doubts.extend((void > POROUS).then_some(Doubt::Porous(void)));
        self.doubts.extend(indices.bare_fraction.filter(|&bare| bare > BARE).map(Doubt::Bare));

        progress.begin("compartments: surfaces")?;
        let (periosteum, cortex) = rayon::join(|| mesh(&self.solid, grid), || mesh(&self.cortex, grid));
        let meshes = [periosteum?, cortex?];
        progress.begin("compartments: thickness")?;
        let (spread, map) = morphometry::local_thickness(&self.cortex, &meshes[1], grid).unzip();
        indices.set_thickness(spread, grid);
        indices.set_areas(morphometry::section_means(self.envelopes(&meshes)));
        let thickness = map.map_or_else(DenseField::empty, |map| self.frame.put_map(&map));
        Ok(Measured { indices, thickness, meshes: Some(meshes) })
    }
}
