//! Bone indices, from the smooth surface.

mod balls;
mod climb;
mod connectivity;
mod directions;
mod edge;
mod fabric;
mod indices;
mod notes;
mod paint;
mod polygon;
mod sections;
mod shape;
mod shell;
mod site;
mod spacing;
mod surface;
#[cfg(test)]
mod tests;
mod thickness;
mod words;

use std::borrow::Cow;
use std::f64::consts::PI;

pub use edge::RoiEdge;
pub use indices::Morphometry;
use notes::Circumstances;
use rayon::prelude::*;
pub(crate) use sections::{Envelopes, SectionMeans, section_means, sections};
pub use sections::{Section, Sections};
use site::Site;
pub(crate) use site::check_roi;
use surface::{Integrals, Place, Role};
use thickness::Diameters;
pub(crate) use thickness::Spread;

use crate::measure::Solid;
use crate::morphology::topology;
use crate::progress::Progress;
use crate::volume::{DenseField, Grid, Mask, Region};
use crate::wording::Caller;
use crate::{Mesh, Method, Result};

/// Bytes for each vertex: its patch, its place in the tree and among the voxels, and its balls.
const PER_VERTEX: u64 = 170;
/// With no ROI, separation is left out of an image of more voxels than this if the bone's box is under
/// half of it. It would measure the scanner's field of view, at a cost far above the rest.
const LARGE_IMAGE: usize = 1 << 24;
/// A radius of the fabric is endless if lines along it cross the surface less often than this share
/// of those along the shortest. The roughness of a smoothed plate gives about half as much.
const ENDLESS: f64 = 0.05;

#[derive(Clone, Copy)]
pub(crate) struct Options<'a> {
    /// The region to measure, on the bone's grid; none for the whole image.
    pub roi: Option<&'a Mask>,
    /// What its edge does to the bone, if that is known.
    pub edge: Option<RoiEdge>,
    /// The region is a trabecular compartment, so it holds no cortex.
    pub compartment: bool,
    /// Whether to return the maps.
    pub maps: bool,
    /// That made the surface, for the notes.
    pub method: Method,
    pub caller: Caller,
}

pub(crate) struct Measured {
    pub indices: Morphometry,
    /// In mm, at each vertex.
    pub thickness: Vec<f32>,
    /// Thickness, then separation, in mm, if they were asked for. They are 0 outside their regions.
    pub maps: Option<[DenseField; 2]>,
}

/// The box in which thickness is measured, and whether that leaves out most of the region as air.
fn measured_box(mask: &Mask, roi: Option<&Mask>) -> (Region, bool) {
    let (image, solid) = (Region::whole(mask.dims()), mask.bounds().expect("an empty mask has no surface"));
    match roi.and_then(Mask::bounds) {
        Some(region) => (region, false),
        None if image.voxels() > LARGE_IMAGE.max(2 * solid.voxels()) => (solid, true),
        None => (image, false),
    }
}

/// The memory that [`measure`] adds, in bytes, for a mesh of about `vertices`.
pub(crate) fn memory(mask: &Mask, grid: &Grid, roi: Option<&Mask>, vertices: u64) -> u64 {
    let held = Diameters::held(measured_box(mask, roi).0, grid);
    thickness::PER_VOXEL * held.voxels() as u64 + PER_VERTEX * vertices
}

/// The memory that [`local_thickness`] adds, in bytes, for a mesh of about `vertices`.
pub(crate) fn thickness_memory(mask: &Mask, grid: &Grid, vertices: u64) -> u64 {
    memory(mask, grid, Some(mask), vertices)
}

/// The local thickness of any solid, and its map, which is 0 outside. The image's faces bound no ball.
/// None if the solid has no other surface.
pub(crate) fn local_thickness(mask: &Mask, mesh: &Mesh, grid: &Grid) -> Option<(Spread, DenseField)> {
    mesh.off_caps().next()?;
    let site = Site::new(mask, None, None);
    let diameters = Diameters::new(&site, mesh, grid, mask.bounds()?, false);
    Some((diameters.spread(&site, true)?, diameters.0))
}

pub(crate) fn measure(bone: &Solid, options: Options, progress: &dyn Progress) -> Result<Measured> {
    let Solid { mask, mesh, grid, totals, .. } = *bone;
    let Options { roi, edge, compartment, maps, method, caller } = options;
    let site = Site::new(mask, roi, edge);
    let (masked, places) = (site.masked(), surface::places(bone, &site));
    let mut indices = Morphometry::default();
    let (within, mostly_air) = measured_box(mask, roi);
    let has_surface = places.iter().any(|place| place.role != Role::Cut);
    let (mut fabric, mut variances) = (None, [0.0; 3]);
    // In place, so that a caller hears of the steps on its own thread.
    let diameters = rayon::in_place_scope(|scope| {
        scope.spawn(|_| {
            fabric = indices.set_surface(bone, &site, &places, masked.count());
            indices.set_connectivity(&masked, &site);
            variances = indices.set_shape(bone);
        });
        let diameters = || Diameters::new(&site, &with_cuts(mesh, &site, &places), grid, within, !mostly_air);
        has_surface.then(|| progress.begin("morphometry: thickness").map(|()| diameters())).transpose()
    })?;
    if let Some(diameters) = &diameters {
        indices.set_thickness(diameters, &site, !mostly_air);
        progress.begin("morphometry: number")?;
        indices.set_number(&site, grid, diameters.0.region);
    }
    let diameters =
        diameters.unwrap_or(Diameters(DenseField { region: Region::whole([0; 3]), values: Vec::new() }));
    let under = |place: &Place| diameters.at(place.voxel.map(usize::from));
    let thickness: Vec<_> = places.par_iter().with_min_len(surface::RUN).map(under).collect();
    let share_over = |mm| diameters.thicker_than(&site, mm) as f64 / masked.count() as f64;
    let loops = (indices.parts + indices.cavities) as f64 - indices.euler_voxels as f64;
    let has_cortex = || shell::is_wrapped(&masked) || shell::is_partly_compact(loops, &thickness, share_over);
    indices.add_notes(&Circumstances {
        edge: site.edge,
        edge_guessed: site.guessed,
        has_cortex: !compartment && has_cortex(),
        spaces: connectivity::spaces(&site, Diameters::held(within, grid)),
        takes_in_air: site.takes_in_air(),
        mostly_air,
        has_surface,
        has_caps: totals.cap_area > 0.0,
        bone_outside: masked.count() < mask.count(),
        method,
        caller,
        voxel: grid.spacing().into_iter().fold(0.0, f64::max),
        fabric,
        variances,
    });
    Ok(Measured { indices, thickness, maps: maps.then(|| diameters.split(&site)) })
}

/// The mesh with the ROI's cuts marked as caps, so that they bound no ball.
fn with_cuts<'a>(mesh: &'a Mesh, site: &Site, places: &[Place]) -> Cow<'a, Mesh> {
    if !site.has_cuts() {
        return Cow::Borrowed(mesh);
    }
    Cow::Owned(Mesh { cap: places.iter().map(|place| place.role == Role::Cut).collect(), ..mesh.clone() })
}

impl Morphometry {
    /// Sets the volumes, and all that is integrated over the surface. Returns the fabric's eigenvalues.
    fn set_surface(&mut self, bone: &Solid, site: &Site, places: &[Place], voxels: u64) -> Option<[f64; 3]> {
        let sums = Integrals::new(bone, places);
        let tv = site.voxels() as f64 * bone.grid.voxel_volume();
        let bv = if site.roi.is_some() { surface::volume(bone, places, voxels) } else { bone.totals.volume };
        let (bv, bs) = (bv.min(tv), sums.area);
        (self.bv_mm3, self.tv_mm3, self.bv_tv) = (bv, tv, bv / tv);
        self.bv_tv_voxels = voxels as f64 / site.voxels() as f64;
        (self.bs_mm2, self.bs_tv_per_mm, self.tb_n_plate_per_mm) = (bs, bs / tv, bs / tv / 2.0);
        self.bs_bv_per_mm = (bv > 0.0).then(|| bs / bv);
        if sums.shaped_area == 0.0 {
            return None;
        }
        let [convex, concave] = sums.mean.map(|integral| integral / sums.shaped_area);
        let mean = convex + concave;
        [self.smi, self.smi_convex, self.smi_concave] =
            [mean, convex, concave].map(|h| Some(12.0 * h * bv / bs));
        self.concave_fraction = Some(sums.concave_area / sums.shaped_area);
        (self.mean_curvature_per_mm, self.tbpf_per_mm) = (Some(mean), Some(2.0 * mean));
        self.gaussian_curvature_per_mm2 = Some(sums.gaussian / sums.shaped_area);

        let fabric = sums.rose.fabric(sums.shaped_area);
        let [least, _, most] = fabric.crossings;
        (self.da, self.da_directions) = (Some(1.0 - least / most), Some(fabric.directions));
        let length = |square: f64| (square > ENDLESS * ENDLESS * most).then(|| 2.0 * bv / bs / square.sqrt());
        self.mil_mm = fabric.crossings.map(length);
        Some(fabric.crossings)
    }

    fn set_connectivity(&mut self, masked: &Mask, site: &Site) {
        let found = topology(masked);
        // An outline cuts nothing off, so only the image's edge does.
        let cutting = Site { roi: site.roi.filter(|_| site.edge != RoiEdge::Outline), ..*site };
        (self.euler_voxels, self.parts, self.cavities) = (found.euler, found.components, found.cavities);
        self.euler_corrected = found.euler as f64 - connectivity::edge_correction(masked, &cutting);
        self.connectivity = (found.components > 0).then_some(1.0 - self.euler_corrected);
        self.conn_d_per_mm3 = self.connectivity.map(|loops| loops / self.tv_mm3);
    }

    /// Returns the variance along each principal axis.
    fn set_shape(&mut self, bone: &Solid) -> [f64; 3] {
        let (shape, totals) = (shape::shape(bone.mesh), bone.totals);
        (self.centroid_mm, self.principal_axes) = (shape.centroid, shape.axes);
        (self.extents_mm, self.max_diameter_mm) = (shape.extents, shape.diameter);
        self.sphericity = (36.0 * PI * totals.volume.powi(2)).cbrt() / (totals.area + totals.cap_area);
        shape.variances
    }

    fn set_thickness(&mut self, diameters: &Diameters, site: &Site, marrow: bool) {
        if let Some(bone) = diameters.spread(site, true) {
            [self.tb_th_mm, self.tb_th_sd_mm, self.tb_th_max_mm] = [bone.mean, bone.sd, bone.max].map(Some);
        }
        if let Some(space) = marrow.then(|| diameters.spread(site, false)).flatten() {
            [self.tb_sp_mm, self.tb_sp_sd_mm, self.tb_sp_max_mm] =
                [space.mean, space.sd, space.max].map(Some);
        }
        self.tb_n_per_mm = self.tb_th_mm.zip(self.tb_sp_mm).map(|(bone, space)| 1.0 / (bone + space));
    }

    /// Follows [`Self::set_thickness`].
    fn set_number(&mut self, site: &Site, grid: &Grid, within: Region) {
        let widest = self.tb_th_max_mm.zip(self.tb_sp_max_mm);
        let spacing = widest.and_then(|widest| spacing::spacing(site, grid, within, widest.into()));
        (self.tb_n_direct_per_mm, self.tb_1n_sd_mm) =
            spacing.map(|found| (1.0 / found.mean, found.sd)).unzip();
    }
}
