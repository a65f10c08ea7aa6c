//! What the 3D view and the slices show, packed for `web/scene.js`: one structure or many, and the scan.

mod frame;
mod grey;
mod mask;
mod pack;
mod part;

use serde_json::{Value, json};

use self::frame::{Frame, Span, cover, mapping};
use self::grey::Grey;
pub use self::part::Part;
use super::html;
use super::terms::{items, text};
use crate::text::significant;
use crate::{Scan, Space};

/// The scripts of a page that has a scene.
pub const MODULES: &[&str] = &[
    include_str!("../web/common.js"),
    include_str!("../web/unpack.js"),
    include_str!("../web/scene.js"),
    include_str!("../web/names.js"),
    include_str!("../web/painter.js"),
    include_str!("../web/camera.js"),
    include_str!("../web/view.js"),
    include_str!("../web/sections.js"),
    include_str!("../web/window.js"),
    include_str!("../web/slices.js"),
    include_str!("../web/structures.js"),
    include_str!("../web/keys.js"),
    include_str!("../web/page.js"),
];
/// Voxels of the scan shown round the structures.
pub const SURROUNDINGS: usize = 32;
/// A scan is said to have lost detail where the page's voxels are larger than its own by this factor.
const COARSER: f64 = 1.1;

pub struct Scene<'a> {
    /// Each with its object's JSON.
    parts: Vec<(&'a Part, &'a Value)>,
    /// Of each part, in the frame.
    boxes: Vec<Span>,
    frame: Frame<'a>,
    scan: Option<&'a Scan>,
    grey: Option<Grey>,
}

fn location(finding: &Value) -> Option<[f64; 3]> {
    let [x, y, z] = [0, 1, 2].map(|a| finding["location_mm"][a].as_f64());
    Some([x?, y?, z?])
}

impl<'a> Scene<'a> {
    /// The slices also reach the findings of `others`, which have no part. None without a part.
    pub fn new(parts: Vec<(&'a Part, &'a Value)>, others: &[&Value], scan: Option<&'a Scan>) -> Option<Self> {
        let regions = Vec::from_iter(parts.iter().map(|(part, _)| (&part.grid, part.region)));
        let mut frame = Frame::new(&regions)?;
        let boxes = Vec::from_iter(regions.iter().map(|&(grid, region)| cover(frame.grid, grid, region)));
        for finding in others.iter().flat_map(|object| items(&object["findings"])) {
            location(finding).into_iter().for_each(|place| frame.reach(place));
        }
        let grey = scan.and_then(|scan| {
            let image = frame.image_of(&scan.grid);
            let wider = Frame { span: frame.span.grown(SURROUNDINGS as i64, image), ..frame };
            let probes = parts.iter().flat_map(|(part, _)| part.probes.iter().copied());
            Grey::new(scan, &wider, probes).inspect(|_| frame = wider)
        });
        Some(Self { parts, boxes, frame, scan, grey })
    }

    /// Where a finding lies, in the frame's indices. None if the slices do not reach it.
    pub fn place(&self, finding: &Value) -> Option<[f64; 3]> {
        Some(self.frame.grid.to_index(location(finding)?)).filter(|&index| self.frame.span.holds(index))
    }

    /// For the top of the page.
    pub fn notice(&self) -> &'static str {
        match (self.scan, &self.grey) {
            (None, _) => "",
            (_, None) => {
                r#"<p class="notice">The scan lies elsewhere than the mask, so it is not shown.</p>"#
            }
            _ => {
                "<p class=\"notice\" id=\"holds-scan\"><b>This page holds the scan</b>, so it may identify a \
                 patient. Share it only as you would the scan itself.</p>"
            }
        }
    }

    /// What was done to the meshes, if anything.
    fn reduced(&self) -> String {
        let count: usize = self.parts.iter().map(|(part, _)| part.triangles).sum();
        let full: u64 = self.parts.iter().filter_map(|(_, object)| object["triangles"].as_u64()).sum();
        if count as u64 >= full {
            return String::new();
        }
        let errors = self.parts.iter().map(|(part, object)| {
            part.error_mm + object["decimation"]["error_mm"].as_f64().unwrap_or_default()
        });
        let (error, [count, full]) =
            (significant(errors.fold(0.0, f64::max), 3), [&count.into(), &full.into()].map(text));
        format!(
            "The view and the contours show a reduced mesh: {count} of {full} triangles, within {error} mm of \
             every vertex of the full one. The measurements are the full mesh's."
        )
    }

    /// How the slices differ from the masks and the scan, if they do.
    fn sampled(&self) -> String {
        let (grid, mut sentences) = (self.frame.grid, Vec::new());
        let sizes = |mm: [f64; 3]| mm.map(|mm| significant(mm, 3)).join(" × ");
        if self.parts.iter().any(|(part, _)| !part.grid.is_same(grid)) {
            sentences.push(format!(
                "The structures' grids differ. The slices and their indices follow the finest, of {} mm.",
                sizes(grid.spacing())
            ));
        }
        let step = self.parts.iter().map(|(part, _)| part.step).fold(self.frame.step(), usize::max);
        if step > 1 {
            let which =
                if self.parts.len() > 1 { "A mask is large, so as few as" } else { "The mask is large, so" };
            sentences.push(format!("{which} one voxel in {step} is shown along each axis."));
        }
        if let Some((scan, grey)) = self.scan.zip(self.grey.as_ref()) {
            let shown = [0, 1, 2].map(|a| grey.steps[a] as f64 * grid.spacing()[a]);
            if shown.iter().product::<f64>() > COARSER * scan.grid.voxel_volume() {
                let [shown, own] = [shown, scan.grid.spacing()].map(sizes);
                sentences.push(format!("The scan is reduced to voxels of {shown} mm, from {own}."));
            }
        }
        sentences.join(" ")
    }

    /// The markup of the 3D view and the slices.
    pub fn viewer(&self) -> String {
        html::fill(
            include_str!("../web/viewer.html"),
            &[("reduced", &self.reduced()), ("sampled", &self.sampled())],
        )
    }

    /// JSON that holds none of the user's text. Directions are RAS, and places are the frame's indices.
    pub fn packed(&self) -> String {
        let (grid, ras) = (self.frame.grid, self.frame.grid.in_space(Space::Ras));
        let part = |((part, _), span): (&(&Part, &Value), &Span)| {
            let (to, from) = (mapping(&part.grid, grid), mapping(grid, &part.grid));
            json!({"own": part.packed, "to_frame": to, "from_frame": from, "box": span})
        };
        let rows = |matrix: nalgebra::Matrix3<f64>| <[[f64; 3]; 3]>::from(matrix.transpose());
        let finest = self.parts.iter().map(|(part, _)| part.step).min().unwrap_or(1);
        let scene = json!({
            "axes": rows(ras.axes()),
            "inverse_axes": rows(ras.inverse_axes()),
            "spacing": grid.spacing(),
            "box": self.frame.span,
            "step": self.frame.step().max(finest),
            "parts": Vec::from_iter(self.parts.iter().zip(&self.boxes).map(part)),
            "scan": self.grey.as_ref().map(|grey| &grey.packed),
        });
        scene.to_string()
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use ndarray::Array3;

    use super::*;
    use crate::pipeline::Products;
    use crate::testing::{grids::upright, shapes::phantom};
    use crate::volume::{Grid, Mask};

    #[test]
    fn a_small_share_reduces_a_mesh_and_a_scan_elsewhere_is_not_held() {
        let grid = upright(25);
        let surface =
            crate::surface(&phantom(&grid, |p| p.norm() < 9.0), &crate::Settings::default()).unwrap();
        let (voxels, object) = (surface.cleaned(), serde_json::to_value(surface.summary()).unwrap());
        let mask = Arc::new(Mask::from_fn(grid.dims(), |voxel| voxels[voxel]));
        let products = Products {
            grid,
            original: mask.clone(),
            cleaned: mask,
            mesh: surface.mesh().clone(),
            distances: None,
            bone: Default::default(),
            histograms: surface.histograms().clone(),
        };
        let [whole, small] = [1.0, 0.0].map(|share| Part::new(&products, share));
        let affine = [[1.0, 0.0, 0.0, 9e3], [0.0, 1.0, 0.0, 0.0], [0.0, 0.0, 1.0, 0.0]];
        let elsewhere = Grid::new([2; 3], affine, Space::Ras).unwrap();
        let scan = Scan::from_array(Array3::<u8>::ones([2; 3]).view(), elsewhere).unwrap();
        let [whole, small] =
            [&whole, &small].map(|part| Scene::new(vec![(part, &object)], &[], Some(&scan)).unwrap());
        assert!(whole.reduced().is_empty() && small.reduced().contains("reduced mesh: 1000 of"));
        assert!(whole.notice().contains("not shown") && whole.packed().ends_with(r#""scan":null}"#));
    }
}
