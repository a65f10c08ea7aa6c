//! The bone analyses of an embedded surface: compartments, indices and sections.

use std::sync::Arc;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::{Case, Embedded};
use crate::compartments::{self, Compartments};
use crate::measure::Solid;
use crate::mesh::Scalar;
use crate::progress::Progress;
use crate::volume::{DenseField, Mask};
use crate::{Result, RoiEdge, Sections, Settings, Summary, morphometry};

/// What they make beside the summary's entries.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct BoneProducts {
    /// Thickness, then separation, in mm.
    pub maps: Option<[DenseField; 2]>,
    /// The thickness of the cortex, in mm.
    pub cortical_map: Option<DenseField>,
    /// The region of the summary's `morphometry`, unless that is the whole image. Of a solid bone it is empty.
    pub region: Option<Arc<Mask>>,
    /// The region of its `cortical`, which is empty if no cortex was found.
    pub cortex: Option<Arc<Mask>>,
    pub sections: Option<Sections>,
}

impl BoneProducts {
    /// Of thickness at 0, of separation at 1, and of cortical thickness at 2.
    pub fn map(&self, which: usize) -> Option<&DenseField> {
        self.maps.iter().flatten().chain(&self.cortical_map).nth(which)
    }

    /// The cortical compartment, then the trabecular one.
    pub fn compartments(&self) -> Option<[&Mask; 2]> {
        Some([self.cortex.as_deref()?, self.region.as_deref()?])
    }
}

#[derive(Default)]
pub(super) struct Measured {
    /// For the mesh.
    pub scalars: Vec<Scalar>,
    pub products: BoneProducts,
}

/// The compartments and their cortex's measurements, if they were asked for or given.
fn divide(
    case: Case,
    bone: &Solid,
    settings: &Settings,
    progress: &dyn Progress,
) -> Result<Option<(Compartments, compartments::Measured)>> {
    if !settings.compartments && case.cortical_roi.is_none() {
        return Ok(None);
    }
    progress.stage("compartments", || {
        let mut compartments = match case.cortex().zip(case.region()) {
            Some((cortex, trabecular)) => Compartments::given(bone.mask, &cortex, &trabecular, bone.grid)?,
            None => Compartments::find(bone.mask, bone.grid, progress)?,
        };
        let measured = compartments.measure(progress)?;
        Ok(Some((compartments, measured)))
    })
}

/// Gives the vertices of the cortex its `map`'s values, from half a voxel under each.
fn add_cortical_thickness(thickness: &mut [f32], bone: &Solid, map: &DenseField) {
    let (inverse, origin) = (bone.grid.inverse_axes(), nalgebra::Vector3::from(bone.grid.to_world([0.0; 3])));
    let places = bone.mesh.vertices.par_iter().zip(&bone.mesh.normals);
    thickness.par_iter_mut().zip(places).filter(|(value, _)| **value == 0.0).for_each(
        |(value, (&at, &normal))| {
            let [at, normal] = [at, normal].map(|vector| nalgebra::Vector3::from(vector).cast::<f64>());
            let index = inverse * (at - origin) - (inverse * normal).normalize() / 2.0;
            let corners = (0..8).map(|i| [0, 1, 2].map(|a| (index[a] + f64::from(i >> a & 1)) as usize));
            let held = corners.filter(|&voxel| map.region.contains(voxel));
            *value = held.map(|voxel| map.get(voxel)).fold(0.0, f32::max);
        },
    );
}

/// Measures the indices within `products.region`. Returns the thickness at each vertex.
fn measure_region(
    bone: &Solid,
    settings: &Settings,
    products: &mut BoneProducts,
    summary: &mut Summary,
    progress: &dyn Progress,
) -> Result<Vec<f32>> {
    let Settings { maps, method, caller, .. } = *settings;
    let (roi, compartment) = (products.region.as_deref(), products.cortex.is_some());
    if roi.is_some_and(Mask::is_empty) {
        products.maps = maps.then(|| [DenseField::empty(), DenseField::empty()]);
        return Ok(vec![0.0; bone.mesh.vertices.len()]);
    }
    let edge = if settings.compartments { Some(RoiEdge::Open) } else { settings.roi_edge };
    let options = morphometry::Options { roi, edge, compartment, maps, method, caller };
    let measured = progress.stage("morphometry", || morphometry::measure(bone, options, progress))?;
    summary.morphometry = Some(measured.indices);
    products.maps = measured.maps;
    Ok(measured.thickness)
}

pub(super) fn measure(
    case: Case,
    embedded: &Embedded,
    settings: &Settings,
    summary: &mut Summary,
    progress: &dyn Progress,
) -> Result<Measured> {
    let (bone, Measured { mut scalars, mut products }) = (embedded.solid(), Measured::default());
    let divided = divide(case, &bone, settings, progress)?;
    if settings.sections {
        let sections = progress.stage("sections", || match &divided {
            Some((compartments, measured)) => compartments.sections(&bone, measured, progress),
            None => morphometry::sections(&bone, None, progress),
        })?;
        summary.warnings.extend(sections.warnings(settings.caller));
        products.sections = Some(sections);
    }
    let mut cortical_map = None;
    match divided {
        Some((compartments, measured)) => {
            summary.warnings.extend(compartments.warnings(settings.caller));
            [products.cortex, products.region] = compartments.masks().map(|mask| Some(Arc::new(mask)));
            (summary.cortical, cortical_map) = (Some(measured.indices), Some(measured.thickness));
        }
        None => products.region = case.region(),
    }
    if settings.morphometry {
        let mut values = measure_region(&bone, settings, &mut products, summary, progress)?;
        cortical_map.iter().for_each(|map| add_cortical_thickness(&mut values, &bone, map));
        scalars.push(Scalar { name: "thickness", values });
    }
    products.cortical_map = cortical_map.filter(|_| settings.maps);
    Ok(Measured { scalars, products })
}
