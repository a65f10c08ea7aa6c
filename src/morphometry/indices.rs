//! The bone indices as they are reported.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::text::significant;

/// Bone indices within a region: the ROI, or else the whole image. `docs/morphometry.md` defines them.
///
/// An index that the input leaves undefined is `None`. Each such index, and each that is unsound for
/// the input, has an entry in [`Morphometry::notes`]. Positions and directions are in the mesh's space.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Morphometry {
    /// BV: the volume of bone.
    pub bv_mm3: f64,
    /// TV: the volume of the region.
    pub tv_mm3: f64,
    /// BV/TV, from 0 to 1.
    pub bv_tv: f64,
    /// BS: the area of the bone's surface, without cuts.
    pub bs_mm2: f64,
    /// BS/BV.
    pub bs_bv_per_mm: Option<f64>,
    /// BS/TV.
    pub bs_tv_per_mm: f64,
    /// Tb.Th: the mean, over the bone, of the diameter of the largest ball in it that holds the point.
    pub tb_th_mm: Option<f64>,
    /// The standard deviation of that diameter.
    pub tb_th_sd_mm: Option<f64>,
    /// Its maximum.
    pub tb_th_max_mm: Option<f64>,
    /// Tb.Sp: as Tb.Th, for the marrow.
    pub tb_sp_mm: Option<f64>,
    /// The standard deviation of that diameter.
    pub tb_sp_sd_mm: Option<f64>,
    /// Its maximum.
    pub tb_sp_max_mm: Option<f64>,
    /// Tb.N, as 1/(Tb.Th + Tb.Sp).
    pub tb_n_per_mm: Option<f64>,
    /// Tb.N by the plate model: BS/(2 TV).
    pub tb_n_plate_per_mm: f64,
    /// The structure model index 12⟨H⟩ BV/BS: 0 for plates, 3 for rods and 4 for balls.
    pub smi: Option<f64>,
    /// The part of SMI that comes from surface with H > 0.
    pub smi_convex: Option<f64>,
    /// The part that comes from surface with H < 0. The two add up to SMI.
    pub smi_concave: Option<f64>,
    /// The share of the area that has H < 0.
    pub concave_fraction: Option<f64>,
    /// The trabecular bone pattern factor 2⟨H⟩.
    pub tbpf_per_mm: Option<f64>,
    /// ⟨H⟩, weighted by area.
    pub mean_curvature_per_mm: Option<f64>,
    /// ⟨K⟩, weighted by area.
    pub gaussian_curvature_per_mm2: Option<f64>,
    /// The Euler number χ of the bone's voxels, 26-connected: 1 for a ball.
    pub euler_voxels: i64,
    /// Δχ: that number, corrected for the region's edge.
    pub euler_corrected: f64,
    /// 1 − Δχ.
    pub connectivity: Option<f64>,
    /// Conn.D: the connectivity over TV.
    pub conn_d_per_mm3: Option<f64>,
    /// The 26-connected parts of the bone.
    pub parts: usize,
    /// The 6-connected spaces that the bone encloses.
    pub cavities: usize,
    /// The degree of anisotropy 1 − (shortest/longest)² of the ellipsoid of mean intercept lengths.
    pub da: Option<f64>,
    /// That ellipsoid's radii, longest first. One that is too long to tell from endless is `None`.
    pub mil_mm: [Option<f64>; 3],
    /// The unit vector along each of those radii.
    pub da_directions: Option<[[f64; 3]; 3]>,
    /// The centroid of the whole solid. This and the rest take no account of the ROI.
    pub centroid_mm: [f64; 3],
    /// The unit axes of the solid's second moments, the longest first.
    pub principal_axes: [[f64; 3]; 3],
    /// The solid's length along each of them.
    pub extents_mm: [f64; 3],
    /// The area of a ball of the same volume over the solid's own, caps included: 1 for a ball.
    pub sphericity: f64,
    /// The largest distance between two points of the solid.
    pub max_diameter_mm: f64,
    /// Why an index is undefined or unsound, in sentences, by the name of its field.
    pub notes: BTreeMap<&'static str, Vec<String>>,
}

fn number(value: impl Into<Option<f64>>, unit: &str) -> String {
    value.into().map_or("undefined".into(), |value| format!("{}{unit}", significant(value, 4)))
}

fn spread([mean, sd, max]: [Option<f64>; 3]) -> String {
    let rest = mean.map(|_| format!(", SD {}, max {}", number(sd, ""), number(max, "")));
    number(mean, " mm") + &rest.unwrap_or_default()
}

fn direction(axis: [f64; 3]) -> String {
    // Adding zero turns −0 into 0.
    format!("({})", axis.map(|part| format!("{:.2}", (part * 100.0).round() / 100.0 + 0.0)).join(", "))
}

impl Morphometry {
    /// Each line's name, the field whose notes it shows, and its text.
    fn lines(&self) -> Vec<(&'static str, &'static str, String)> {
        let volumes = format!("BV {}, TV {}", number(self.bv_mm3, " mm³"), number(self.tv_mm3, " mm³"));
        let parts = self.smi.map(|_| {
            format!(" (convex {}, concave {})", number(self.smi_convex, ""), number(self.smi_concave, ""))
        });
        let main = self.da_directions.map(|axes| format!(", mainly along {}", direction(axes[0])));
        let euler =
            format!("Euler number {}, {} with edge correction", self.euler_voxels, self.euler_corrected);
        let extents = self.extents_mm.map(|mm| number(mm, "")).join(" × ");
        vec![
            ("BV/TV", "bv_tv", format!("{} ({volumes})", number(self.bv_tv, ""))),
            (
                "BS/BV",
                "bs_bv_per_mm",
                format!("{} (BS {})", number(self.bs_bv_per_mm, " 1/mm"), number(self.bs_mm2, " mm²")),
            ),
            ("BS/TV", "bs_tv_per_mm", number(self.bs_tv_per_mm, " 1/mm")),
            ("Tb.Th", "tb_th_mm", spread([self.tb_th_mm, self.tb_th_sd_mm, self.tb_th_max_mm])),
            ("Tb.Sp", "tb_sp_mm", spread([self.tb_sp_mm, self.tb_sp_sd_mm, self.tb_sp_max_mm])),
            ("Tb.N", "tb_n_per_mm", number(self.tb_n_per_mm, " 1/mm")),
            ("SMI", "smi", number(self.smi, "") + &parts.unwrap_or_default()),
            ("TBPf", "tbpf_per_mm", number(self.tbpf_per_mm, " 1/mm")),
            ("Conn.D", "conn_d_per_mm3", format!("{} ({euler})", number(self.conn_d_per_mm3, " 1/mm³"))),
            ("DA", "da", number(self.da, "") + &main.unwrap_or_default()),
            (
                "centroid",
                "centroid_mm",
                format!("({}) mm", self.centroid_mm.map(|mm| significant(mm, 5)).join(", ")),
            ),
            (
                "extents",
                "extents_mm",
                format!("{extents} mm, the first along {}", direction(self.principal_axes[0])),
            ),
            ("diameter", "max_diameter_mm", number(self.max_diameter_mm, " mm")),
            ("sphericity", "sphericity", number(self.sphericity, "")),
        ]
    }

    /// Lines for the terminal, each a short name and a text. Notes are numbered, and follow the indices.
    pub(crate) fn rows(&self) -> Vec<(&'static str, String)> {
        let (mut rows, mut notes) = (Vec::new(), Vec::new());
        for (name, key, mut text) in self.lines() {
            for note in self.notes.get(key).into_iter().flatten() {
                if !notes.contains(&note) {
                    notes.push(note);
                }
                text += &format!(" [{}]", 1 + notes.iter().take_while(|&&other| other != note).count());
            }
            rows.push((name, text));
        }
        let numbered =
            (1..).zip(notes).map(|(i, note)| (if i == 1 { "notes" } else { "" }, format!("[{i}] {note}")));
        rows.extend(numbered);
        rows
    }
}
