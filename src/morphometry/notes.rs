//! Says which indices are undefined or unsound for an input, and why.

use super::{Morphometry, RoiEdge};
use crate::Method;
use crate::wording::{Caller, Message};

/// Below this many voxels across, some index of a rod or a ball is over 5% off: see `docs/morphometry.md`.
const THIN: f64 = 4.0;
/// With more concave surface than this share, SMI no longer tells rods from plates.
const CONCAVE: f64 = 0.2;
/// The concave part of SMI must reach this too, as half of a flat surface is concave by rounding error.
const CONCAVE_SMI: f64 = 0.1;
/// Two axes cannot be told apart if their eigenvalues differ by less than this share of the largest.
const ALIKE: f64 = 0.02;

const OVER_TV: &[&str] =
    &["tv_mm3", "bv_tv", "bv_tv_voxels", "bs_tv_per_mm", "tb_n_plate_per_mm", "conn_d_per_mm3"];
const AREA: &[&str] = &["bs_mm2", "bs_bv_per_mm", "bs_tv_per_mm", "tb_n_plate_per_mm"];
const THICKNESS: &[&str] =
    &["tb_th_mm", "tb_th_sd_mm", "tb_th_max_mm", "tb_n_per_mm", "tb_n_direct_per_mm", "tb_1n_sd_mm"];
const SEPARATION: &[&str] =
    &["tb_sp_mm", "tb_sp_sd_mm", "tb_sp_max_mm", "tb_n_per_mm", "tb_n_direct_per_mm", "tb_1n_sd_mm"];
const DIRECT: &[&str] = &["tb_n_direct_per_mm", "tb_1n_sd_mm"];
const SMI: &[&str] = &["smi", "smi_convex", "smi_concave"];
const CURVATURE: &[&str] =
    &["concave_fraction", "tbpf_per_mm", "mean_curvature_per_mm", "gaussian_curvature_per_mm2"];
const FABRIC: &[&str] = &["da", "mil_mm", "da_directions"];
const CONNECTIVITY: &[&str] = &["connectivity", "conn_d_per_mm3"];
const SHAPE: &[&str] = &["centroid_mm", "principal_axes", "extents_mm", "sphericity", "max_diameter_mm"];

/// What the notes need to know, beside the indices.
pub struct Circumstances {
    pub edge: RoiEdge,
    pub edge_guessed: bool,
    pub has_cortex: bool,
    /// Of the marrow, cavities included, with the region's edge as a wall.
    pub spaces: usize,
    pub takes_in_air: bool,
    /// The image is mostly far from the bone, so separation was not measured.
    pub mostly_air: bool,
    /// The mesh has surface that is no cut, in the region or not.
    pub has_surface: bool,
    pub has_caps: bool,
    pub bone_outside: bool,
    pub method: Method,
    pub caller: Caller,
    /// The voxel's longest side, in mm.
    pub voxel: f64,
    /// The eigenvalues of the fabric, and those of the solid's second moments.
    pub fabric: Option<[f64; 3]>,
    pub variances: [f64; 3],
}

fn alike([a, b, c]: [f64; 3]) -> bool {
    (a - b).abs().min((b - c).abs()) < ALIKE * a.max(c)
}

impl Morphometry {
    fn note(&mut self, when: bool, groups: &[&[&'static str]], text: impl Into<String>) {
        let text = text.into();
        for key in groups.iter().flat_map(|keys| *keys).filter(|_| when) {
            let notes = self.notes.entry(key).or_default();
            if !notes.contains(&text) {
                notes.push(text.clone());
            }
        }
    }

    pub(super) fn add_notes(&mut self, case: &Circumstances) {
        self.note_undefined(case);
        self.note_region(case);
        self.note_structure(case);
    }

    fn note_undefined(&mut self, case: &Circumstances) {
        let (no_bone, no_surface) = (self.parts == 0, !case.has_surface);
        let text = "The ROI holds no bone.";
        self.note(no_bone, &[&["bs_bv_per_mm"], THICKNESS, SMI, CURVATURE, FABRIC, CONNECTIVITY], text);
        self.note(
            no_surface,
            &[THICKNESS, SEPARATION],
            "The bone has no surface but its cuts, so nothing bounds a ball.",
        );
        let text = "The region holds no bone surface away from the cuts.";
        self.note(!no_bone && self.smi.is_none(), &[SMI, CURVATURE, FABRIC], text);
        let text = "Not measured, and its map is empty: most of this large image is far from the bone. Give [[roi]].";
        self.note(case.mostly_air, &[SEPARATION], case.caller.word(text));
        let no_marrow = self.tb_sp_mm.is_none() && !no_surface && !case.mostly_air;
        self.note(no_marrow, &[SEPARATION], "The region holds no marrow.");
        let no_axes = self.tb_n_per_mm.is_some() && self.tb_n_direct_per_mm.is_none();
        self.note(no_axes, &[DIRECT], "The region holds no space between mid-axes of the bone.");
        let endless = self.da.is_some() && self.mil_mm.contains(&None);
        self.note(endless, &[&["mil_mm"]], "Lines along the longest axis hardly meet the surface.");
    }

    fn note_region(&mut self, case: &Circumstances) {
        let text = "There is no ROI and the bone does not fill the image, so the space around it counts as marrow. \
                    Give [[roi]].";
        self.note(case.takes_in_air, &[OVER_TV, SEPARATION], case.caller.word(text));
        let text = "The bone ends at the ROI's edge, and those ends are taken as cuts, not as surface. \
                    The segmentation before it was masked gives better values.";
        self.note(case.edge == RoiEdge::Cut, &[AREA, THICKNESS, SMI, CURVATURE], text);
        let text = "The ROI follows the bone's outer surface, which counts as surface, not as a cut. Any cortex is included.";
        self.note(case.edge == RoiEdge::Outline, &[AREA, THICKNESS, SMI, CURVATURE, FABRIC], text);
        let text = Message::new(
            format!("That the ROI's edge is \"{}\" is a guess from how the bone meets it.", case.edge),
            "Set [[roi_edge]] to open, cut or outline.",
        );
        self.note(case.edge_guessed, &[AREA, THICKNESS, SMI, CURVATURE, FABRIC], text.to(case.caller));
        let text = "The region seems to hold a cortex, which counts here as trabecular bone. \
                    Use [[compartments]], or give the trabecular bone alone as [[roi]].";
        let mixed = [&["bv_tv", "bv_tv_voxels", "bs_bv_per_mm"], THICKNESS, SMI, FABRIC];
        self.note(case.has_cortex, &mixed, case.caller.word(text));
        let text = "The bone is cut off, so this describes the piece in the image.";
        self.note(case.has_caps || case.edge == RoiEdge::Cut, &[SHAPE], text);
        self.note(case.bone_outside, &[SHAPE], "This describes all of the bone, not only that in the ROI.");
    }

    fn note_structure(&mut self, case: &Circumstances) {
        let (parts, cavities) = (self.parts, self.cavities);
        let text = Message::new(
            format!(
                "Connectivity assumes one part and no cavity, but parts number {parts} and cavities {cavities}."
            ),
            "Each further one lowers it by up to 1. See [[keep_largest]] and [[fill_cavities]].",
        );
        self.note(parts > 1 || cavities > 0, &[CONNECTIVITY], text.to(case.caller));
        let pits = case.spaces.saturating_sub(cavities + 1);
        let text = format!(
            "Pits and other spaces that open only onto the region's edge number {pits}. \
             Each counts as part of a cavity: a pit in a face lowers connectivity by 0.5."
        );
        self.note(pits > 0 && case.edge != RoiEdge::Outline, &[CONNECTIVITY], text);
        let text = "The edge correction outweighs the loops: the region holds too few trabeculae.";
        self.note(parts == 1 && cavities == 0 && self.euler_corrected > 1.0, &[CONNECTIVITY], text);
        let thin = |mean: Option<f64>| mean.is_some_and(|mm| mm < THIN * case.voxel);
        let text = |what| {
            format!("The {what} is under {THIN} voxels across on average, too few to fix its surface well.")
        };
        self.note(thin(self.tb_th_mm), &[&["bs_bv_per_mm"], THICKNESS, SMI, CURVATURE], text("bone"));
        self.note(thin(self.tb_sp_mm), &[SEPARATION], text("marrow"));
        if let Some((share, part)) = self.concave_fraction.zip(self.smi_concave) {
            let text = format!(
                "{:.0}% of the surface is concave, so this does not tell rods from plates.",
                100.0 * share
            );
            self.note(share > CONCAVE && part < -CONCAVE_SMI, &[&["smi"]], text);
        }
        let text = format!("Method {} leaves steps in the surface. Use the smooth method.", case.method);
        self.note(
            case.method != Method::Smooth,
            &[AREA, THICKNESS, SEPARATION, SMI, CURVATURE, FABRIC, &["sphericity"]],
            text,
        );
        let text = "Two of the axes are alike, so their directions are arbitrary.";
        self.note(case.fabric.is_some_and(alike), &[&["da_directions"]], text);
        self.note(alike(case.variances), &[&["principal_axes", "extents_mm"]], text);
    }
}
