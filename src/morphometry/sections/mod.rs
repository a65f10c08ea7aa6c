//! Sections across a bone's long axis, cut from its mesh.

mod axis;
mod planes;
#[cfg(test)]
mod tests;

use axis::{Shaft, slice_normal};
use planes::{Figure, Outline, Planes, whole};
use serde::{Deserialize, Serialize};

use super::polygon::{Moments, Point};
use crate::measure::Solid;
use crate::progress::Progress;
use crate::volume::Mask;
use crate::wording::{Caller, Message};
use crate::{Grid, Mesh, Result};

/// An outline this many times as long as its convex hull has run into the marrow. A ring with one gap has
/// 1.5 to 2, and a vertebra or a pelvis may too.
const WINDING: f64 = 1.4;

/// The sections across a bone's long axis. `docs/morphometry.md` defines them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Sections {
    /// The unit vector along the axis, in the mesh's space. Its largest component is positive.
    pub axis: [f64; 3],
    /// The whole sections, about a voxel apart, in order along the axis.
    pub rows: Vec<Section>,
    /// How many others the image's faces cut.
    pub left_out: usize,
}

/// One section. Its moments are those of the bone in it, about its own centroid.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Section {
    /// The distance along the axis from the bone's lowest point.
    pub position_mm: f64,
    /// The area of bone.
    pub area_mm2: f64,
    /// The area within the outer outline, or within the periosteum if there are compartments.
    pub total_area_mm2: f64,
    /// The area of the cortical compartment, pores included, if there is one.
    pub cortical_area_mm2: Option<f64>,
    /// The length of the outer outline, or of the periosteum.
    pub perimeter_mm: f64,
    /// The length of a band pulled tight around each part of that outline.
    pub convex_perimeter_mm: f64,
    /// The least second moment of area.
    pub i_min_mm4: f64,
    /// The greatest.
    pub i_max_mm4: f64,
    /// The polar moment: their sum.
    pub j_mm4: f64,
    /// The least moment over the greatest distance from its neutral axis.
    pub z_min_mm3: f64,
    /// The same for the greatest moment.
    pub z_max_mm3: f64,
    /// The polar moment over the greatest distance from the centroid.
    pub z_polar_mm3: f64,
    /// The bone's width along its major axis, about which the moment is least.
    pub major_width_mm: f64,
    /// Its width across that.
    pub minor_width_mm: f64,
    /// From the world's x to the major axis, anticlockwise about the long axis, within ±90°. It is counted
    /// from y if the long axis is nearest to x.
    pub major_angle_degrees: f64,
    /// The centroid of the bone, in the mesh's space.
    pub centroid_x_mm: f64,
    /// Its y.
    pub centroid_y_mm: f64,
    /// Its z.
    pub centroid_z_mm: f64,
    /// The length over which the image's faces graze the outline.
    pub grazed_mm: f64,
}

/// The compartments of a bone, as solids.
#[derive(Clone, Copy)]
pub(crate) struct Envelopes<'a> {
    /// All that lies within the periosteum.
    pub mask: &'a Mask,
    /// The mesh of that.
    pub periosteum: &'a Mesh,
    pub cortex: &'a Mesh,
    /// That of the mask, which may be a box of its own.
    pub grid: &'a Grid,
}

/// Tt.Ar, Ct.Ar and Ct.Pm, in mm² and mm.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SectionMeans {
    pub total_area: f64,
    pub cortical_area: f64,
    pub perimeter: f64,
}

impl<'a> Envelopes<'a> {
    fn shaft(self) -> Shaft<'a> {
        Shaft { mask: self.mask, mesh: self.periosteum, hollow: self.cortex, grid: self.grid }
    }

    /// Over the whole sections by `planes`, if there are any.
    fn means(self, planes: Planes) -> Option<SectionMeans> {
        let grid = self.grid;
        let outlines = planes.cut(self.periosteum, grid, |figure| figure.outline());
        let (areas, whole) = (planes.cut(self.cortex, grid, |figure| figure.area()), whole(&outlines, grid));
        let kept = Vec::from_iter((0..outlines.len()).filter(|&i| whole[i] && outlines[i].area > 0.0));
        let mean = |of: &dyn Fn(usize) -> f64| kept.iter().map(|&i| of(i)).sum::<f64>() / kept.len() as f64;
        (!kept.is_empty()).then(|| SectionMeans {
            total_area: mean(&|i| outlines[i].area),
            cortical_area: mean(&|i| areas[i]),
            perimeter: mean(&|i| outlines[i].perimeter),
        })
    }
}

/// The means over the whole sections. A short stack that leans may have none. Its own slices then serve,
/// as seen along the axis, which for an even shaft is the same.
pub(crate) fn section_means(envelopes: Envelopes) -> Option<SectionMeans> {
    let (axis, mesh, grid) = (envelopes.shaft().long_axis(), envelopes.periosteum, envelopes.grid);
    envelopes.means(Planes::by_voxel(mesh, axis, grid)).or_else(|| {
        let normals = [0, 1, 2].map(|along| slice_normal(grid, along));
        let nearest = normals.into_iter().max_by(|a, b| a.dot(&axis).abs().total_cmp(&b.dot(&axis).abs()))?;
        envelopes.means(Planes::by_voxel(mesh, nearest, grid).seen_along(axis))
    })
}

/// With `envelopes`, the axis and the outlines are the periosteum's.
pub(crate) fn sections(
    bone: &Solid,
    envelopes: Option<Envelopes>,
    progress: &dyn Progress,
) -> Result<Sections> {
    let Solid { mask, mesh, grid, .. } = *bone;
    let shaft = envelopes.map_or(Shaft { mask, mesh, hollow: mesh, grid }, Envelopes::shaft);
    let grid = shaft.grid;
    progress.begin("sections: axis")?;
    let axis = shaft.long_axis();
    progress.begin("sections: cutting")?;
    let planes = Planes::by_voxel(shaft.mesh, axis, grid);
    let measure =
        |figure: Figure| (Section::new(&figure, &planes), envelopes.is_none().then(|| figure.outline()));
    let (found, outlines): (Vec<_>, Vec<_>) = planes.cut(mesh, grid, measure).into_iter().unzip();
    let outlines = Option::<Vec<_>>::from_iter(outlines)
        .unwrap_or_else(|| planes.cut(shaft.mesh, grid, |figure| figure.outline()));
    let cortex = envelopes.map(|envelopes| planes.cut(envelopes.cortex, grid, |figure| figure.area()));
    let whole = whole(&outlines, grid);
    let row = |(i, section): (usize, Option<Section>)| {
        let cortical_area_mm2 = cortex.as_ref().map(|areas| areas[i]);
        Some(Section { cortical_area_mm2, ..section.filter(|_| whole[i])?.within(&outlines[i]) })
    };
    Ok(Sections {
        axis: axis.into(),
        rows: found.into_iter().enumerate().filter_map(row).collect(),
        left_out: whole.iter().filter(|&&whole| !whole).count(),
    })
}

impl Section {
    /// All but what comes from the outline. None if the figure is empty.
    fn new(figure: &Figure, planes: &Planes) -> Option<Self> {
        let Moments { area, centroid, second } = Moments::of(&figure.loops)?;
        let angle = (2.0 * second.m12).atan2(second.m11 - second.m22) / 2.0;
        let (major, minor) = (Point::new(angle.cos(), angle.sin()), Point::new(-angle.sin(), angle.cos()));
        let points = || figure.loops.iter().flatten().map(|point| point - centroid);
        let about = |direction: Point| {
            let reach = |sense: f64| points().map(|point| sense * direction.dot(&point)).fold(0.0, f64::max);
            let (moment, ahead, behind) = (direction.dot(&(second * direction)), reach(1.0), reach(-1.0));
            (moment, moment / ahead.max(behind), ahead + behind)
        };
        let (i_max_mm4, z_max_mm3, major_width_mm) = about(major);
        let (i_min_mm4, z_min_mm3, minor_width_mm) = about(minor);
        let [centroid_x_mm, centroid_y_mm, centroid_z_mm] = planes.to_world(centroid, figure.height).into();
        Some(Self {
            position_mm: figure.height,
            area_mm2: area,
            total_area_mm2: 0.0,
            cortical_area_mm2: None,
            perimeter_mm: 0.0,
            convex_perimeter_mm: 0.0,
            i_min_mm4,
            i_max_mm4,
            j_mm4: second.trace(),
            z_min_mm3,
            z_max_mm3,
            z_polar_mm3: second.trace() / points().map(|point| point.norm()).fold(0.0, f64::max),
            major_width_mm,
            minor_width_mm,
            major_angle_degrees: angle.to_degrees(),
            centroid_x_mm,
            centroid_y_mm,
            centroid_z_mm,
            grazed_mm: 0.0,
        })
    }

    fn within(self, outline: &Outline) -> Self {
        Self {
            total_area_mm2: outline.area,
            perimeter_mm: outline.perimeter,
            convex_perimeter_mm: outline.taut,
            grazed_mm: outline.cuts.iter().sum(),
            ..self
        }
    }
}

impl Sections {
    pub(crate) fn warnings(&self, caller: Caller) -> Vec<String> {
        let count = |is: fn(&Section) -> bool| self.rows.iter().filter(|row| is(row)).count();
        let (kept, left_out, grazed) = (self.rows.len(), self.left_out, count(|row| row.grazed_mm > 0.0));
        let winding = count(|row| {
            row.cortical_area_mm2.is_none() && row.perimeter_mm > WINDING * row.convex_perimeter_mm
        });
        let all = kept + left_out;
        let warnings = [
            (left_out > 0).then(|| {
                format!("The image's faces cut {left_out} of the {all} sections across the bone, which are left out.")
            }),
            (grazed > 0).then(|| {
                format!("The image's faces graze {grazed} of the {kept} sections, which may lack a little bone.")
            }),
            (winding > 0).then(|| {
                let text = format!("In {winding} of the {kept} sections the outer outline winds far inwards.");
                let advice = "If it runs through gaps in a cortex, their total area and perimeter are wrong: \
                              add [[morphometry]] and [[compartments]].";
                Message::new(text, advice).to(caller)
            }),
        ];
        warnings.into_iter().flatten().collect()
    }
}
