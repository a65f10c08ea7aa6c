//! What the user chooses.

use crate::mesh::Quality;
use crate::morphology::cleaning;
use crate::wording::{Caller, Message};
use crate::{Error, ErrorKind, Finding, Grid, Length, Method, Result, RoiEdge, Scan, Segmentation, sdt};

/// How a segmentation becomes a surface. Start from the default and change fields.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settings {
    /// The mask is closed, then opened, with the ball |d| ≤ `radius`. Default 0: no voxel changes.
    pub radius: Length,
    /// The radius of the closing alone, in place of `radius`.
    pub close: Option<Length>,
    /// The radius of the opening alone, in place of `radius`.
    pub open: Option<Length>,
    /// Between the two, add all that a ball of this radius cannot reach from outside.
    pub solid: Option<Length>,
    /// After that, drop all but the largest 26-connected part.
    pub keep_largest: bool,
    /// After that, fill the background that has no way out to the image's edge.
    pub fill_cavities: bool,
    /// The transform.
    pub method: Method,
    /// The most iterations of [`Method::Sweep`]. Default 10.
    pub iterations: usize,
    /// [`Method::Sweep`] stops once a sweep changes φ by less than this on average, in mm.
    pub convergence: Option<f64>,
    /// The length scale of [`Method::Smooth`]. The default, 4 voxels, is raised to 1.75 slices where those are thick.
    pub smoothing: Length,
    /// How far the surface of [`Method::Smooth`] may pass beyond a voxel centre, towards the fitted surface.
    /// Default 0.
    pub tolerance: Length,
    /// Make the fitted surface itself, whatever `tolerance` is. [`Summary::tolerance_mm`](crate::Summary) then
    /// gives the bound that it kept.
    pub auto_tolerance: bool,
    /// The scale of H and K. By default it is chosen from the mask, place by place; 0 gives the mesh's own
    /// curvature. It never moves a vertex.
    pub curvature_scale: Option<Length>,
    /// Decimate the mesh until it would stray further than this. Measurements stay the full mesh's.
    pub decimate: Option<Length>,
    /// Decimate the mesh to at most this many triangles, as far as its topology allows.
    pub max_triangles: Option<usize>,
    /// Replace the triangles by even ones with edges of about this length. Measurements stay the full mesh's.
    pub remesh: Option<Length>,
    /// Measure the bone indices.
    pub morphometry: bool,
    /// The region of the bone indices, on the same grid. Default: the whole image.
    pub roi: Option<Segmentation>,
    /// What the edge of `roi` does to the bone. By default it is guessed.
    pub roi_edge: Option<RoiEdge>,
    /// With `morphometry`, find the cortical and trabecular compartments, and measure each.
    pub compartments: bool,
    /// The cortical compartment, beside `roi` for the trabecular one, in place of `compartments`.
    pub cortical_roi: Option<Segmentation>,
    /// With `morphometry`, keep the maps of thickness and separation.
    pub maps: bool,
    /// Measure sections across the object's long axis.
    pub sections: bool,
    /// The number of handles that the object should have. Any other number is a finding.
    pub expect_genus: Option<usize>,
    /// A segmentation to compare with, on any grid. It is not cleaned.
    pub reference: Option<Segmentation>,
    /// Surface Dice counts the area within this distance of the other surface. Default 1 mm.
    pub dice_tolerance: Length,
    /// A Dice below this is a `low_dice` finding. By default only one below 0.05 is.
    pub min_dice: Option<f64>,
    /// The scan under the mask, on any grid. Its values within the object are measured, and the report shows it.
    pub image: Option<Scan>,
    /// [`signed_distance`](crate::signed_distance) solves only up to this many mm, and clamps beyond.
    pub band: Option<f64>,
    /// The most memory to use, in bytes. Work that would need more is refused before it starts.
    /// Default: what the machine has free.
    pub memory: Option<u64>,
    /// In whose terms messages name options. Not a stable interface.
    #[doc(hidden)]
    pub caller: Caller,
    /// Findings between this and other structures, to be listed with its own. Not a stable interface.
    #[doc(hidden)]
    pub found: Vec<Finding>,
    /// Whether the object is meshed together with its neighbours. Not a stable interface.
    #[doc(hidden)]
    pub joint: bool,
    /// Whether there is a reference, which lacks this structure. Not a stable interface.
    #[doc(hidden)]
    pub unmatched: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            radius: Length::Voxels(0.0),
            close: None,
            open: None,
            solid: None,
            keep_largest: false,
            fill_cavities: false,
            method: Method::default(),
            iterations: 10,
            convergence: None,
            smoothing: Length::Voxels(4.0),
            tolerance: Length::Voxels(0.0),
            auto_tolerance: false,
            curvature_scale: None,
            decimate: None,
            max_triangles: None,
            remesh: None,
            morphometry: false,
            roi: None,
            roi_edge: None,
            compartments: false,
            cortical_roi: None,
            maps: false,
            sections: false,
            expect_genus: None,
            reference: None,
            dice_tolerance: Length::Mm(1.0),
            min_dice: None,
            image: None,
            band: None,
            memory: None,
            caller: Caller::Rust,
            found: Vec::new(),
            joint: false,
            unmatched: false,
        }
    }
}

fn invalid(cause: impl Into<String>, mend: impl Into<Message>) -> Error {
    Error::new(ErrorKind::Settings, cause, mend)
}

impl Settings {
    pub(crate) fn cleaning(&self) -> cleaning::Options {
        let Self { radius, close, open, solid, keep_largest, fill_cavities, .. } = *self;
        cleaning::Options { radius, close, open, solid, keep_largest, fill_cavities }
    }

    pub(crate) fn transform(&self) -> sdt::Options {
        let Self { method, iterations, convergence, smoothing, .. } = *self;
        sdt::Options { method, iterations, convergence, smoothing }
    }

    pub(crate) fn quality(&self) -> Quality {
        if self.method == Method::Smooth { Quality::Smooth } else { Quality::Rough }
    }

    pub(crate) fn relaxes(&self) -> bool {
        self.auto_tolerance || self.tolerance.value() > 0.0
    }

    pub(crate) fn tolerance_mm(&self, grid: &Grid) -> f64 {
        if self.auto_tolerance { f64::INFINITY } else { self.tolerance.mm(grid) }
    }

    /// Where to solve, if signed distances are wanted.
    pub(crate) fn extent(&self) -> sdt::Extent {
        self.band.map_or(sdt::Extent::Image, sdt::Extent::Band)
    }

    /// What signed distances are clamped to, in mm.
    pub(crate) fn furthest(&self) -> f32 {
        self.band.map_or(f32::MAX, |band| band as f32)
    }

    pub(crate) fn decimates(&self) -> bool {
        self.decimate.is_some() || self.max_triangles.is_some()
    }

    /// Without the analyses, and with the full mesh.
    pub(crate) fn for_embedding(&self) -> Self {
        Self {
            morphometry: false,
            compartments: false,
            roi_edge: None,
            sections: false,
            decimate: None,
            max_triangles: None,
            remesh: None,
            ..self.clone()
        }
    }

    /// A reference has the object's method and smoothing, and keeps every voxel as it is.
    pub(crate) fn for_reference(&self) -> Self {
        let Self {
            method, iterations, convergence, smoothing, curvature_scale, band, memory, caller, ..
        } = *self;
        Self {
            method,
            iterations,
            convergence,
            smoothing,
            curvature_scale,
            band,
            memory,
            caller,
            ..Self::default()
        }
    }

    /// Refuses values that no input could make right.
    pub(crate) fn check(&self) -> Result<()> {
        let lengths = [
            ("radius", self.radius),
            ("smoothing", self.smoothing),
            ("tolerance", self.tolerance),
            ("Dice tolerance", self.dice_tolerance),
        ];
        let optional = [
            ("decimation error", self.decimate),
            ("curvature scale", self.curvature_scale),
            ("closing radius", self.close),
            ("opening radius", self.open),
            ("filling radius", self.solid),
            ("edge length", self.remesh),
        ];
        let given = optional.into_iter().filter_map(|(name, length)| Some((name, length?)));
        for (name, length) in lengths.into_iter().chain(given) {
            if !(length.value().is_finite() && length.value() >= 0.0) {
                return Err(invalid(format!("the {name} is {length}"), "Give a length of zero or more"));
            }
        }
        if let Some(convergence) = self.convergence.filter(|value| !(value.is_finite() && *value >= 0.0)) {
            return Err(invalid(
                format!("the convergence is {convergence}"),
                "Give zero or more millimetres",
            ));
        }
        if let Some(dice) = self.min_dice.filter(|dice| !(0.0..=1.0).contains(dice)) {
            return Err(invalid(
                format!("the least Dice is {dice}"),
                "Give one from 0 to 1, as in [[min_dice 0.8]]",
            ));
        }
        if let Some(band) = self.band.filter(|&band| !(band.is_finite() && band as f32 > 0.0)) {
            return Err(invalid(format!("the band is {band}"), "Give more than zero millimetres"));
        }
        if let Some(edge) = self.remesh.filter(|edge| edge.value() == 0.0) {
            return Err(invalid(
                format!("the edge length is {edge}"),
                "Give one above zero, as in [[remesh 2mm]]",
            ));
        }
        if self.remesh.is_some() && self.decimates() {
            let cause = "decimation would undo the even triangles";
            return Err(invalid(cause, "Use [[remesh]] alone, with a longer edge for fewer triangles"));
        }
        if self.relaxes() && self.method != Method::Smooth {
            let cause =
                format!("method {} always recovers every voxel, so it takes no tolerance", self.method);
            return Err(invalid(cause, "Use the smooth method, or leave the tolerance out"));
        }
        Ok(())
    }
}
