//! A surface in a form that serde can store and restore, for Python's pickle.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::sync::{Arc, Mutex};

use serde::{Deserialize, Serialize};

use super::Kept;
use crate::mesh::Scalar;
use crate::parallel::lock;
use crate::pipeline::Products;
use crate::pipeline::bone::BoneProducts;
use crate::volume::Mask;
use crate::{Grid, Histogram, Mesh, Space};

/// The fields of a [`Histogram`].
type Bins = (Vec<f64>, Vec<f64>, Vec<u64>, f64);

/// The parts of a [`Kept`], but for its scan. The public types stay without `Deserialize`, which would fix their fields for
/// good. Not a stable interface.
#[derive(Serialize, Deserialize)]
pub struct Packed {
    lps: bool,
    affine: [[f64; 4]; 3],
    masks: [Mask; 2],
    points: [Vec<[f32; 3]>; 2],
    triangles: Vec<[u32; 3]>,
    curvatures: [Vec<f32>; 2],
    cap: Vec<bool>,
    scalars: Vec<(String, Vec<f32>)>,
    under_resolved: Vec<u32>,
    bone: BoneProducts,
    histograms: [Bins; 2],
    title: String,
    document: String,
    inputs: Vec<OsString>,
}

/// A name that lives as long as the process. Each is stored once.
fn lasting(name: String) -> &'static str {
    static NAMES: Mutex<BTreeSet<&str>> = Mutex::new(BTreeSet::new());
    let mut names = lock(&NAMES);
    let name = names.get(&*name).copied().unwrap_or_else(|| name.leak());
    names.insert(name);
    name
}

#[allow(missing_docs)]
impl Packed {
    pub fn new(kept: Kept) -> Self {
        let Kept { products, title, document, scan: _, inputs } = kept;
        let Products { grid, original, cleaned, mesh, distances: _, bone, histograms } = products;
        let Mesh { space, vertices, triangles, normals, mean, gaussian, cap, scalars, under_resolved } = mesh;
        Self {
            lps: space == Space::Lps,
            affine: grid.affine(),
            masks: [original, cleaned].map(Arc::unwrap_or_clone),
            points: [vertices, normals],
            triangles,
            curvatures: [mean, gaussian],
            cap,
            scalars: scalars.into_iter().map(|Scalar { name, values }| (name.into(), values)).collect(),
            under_resolved,
            bone,
            histograms: histograms.map(|bins| (bins.edges, bins.areas, bins.vertices, bins.per_unit)),
            title,
            document: document.to_string(),
            inputs: inputs.into_iter().map(Into::into).collect(),
        }
    }

    /// None if it is damaged.
    pub fn unpack(self) -> Option<Kept> {
        let Self {
            points: [vertices, normals],
            curvatures: [mean, gaussian],
            triangles,
            cap,
            under_resolved,
            ..
        } = self;
        let space = if self.lps { Space::Lps } else { Space::Ras };
        let scalars =
            self.scalars.into_iter().map(|(name, values)| Scalar { name: lasting(name), values }).collect();
        let [original, cleaned] = self.masks.map(Arc::new);
        let products = Products {
            grid: Grid::new(original.dims(), self.affine, space).ok()?,
            original,
            cleaned,
            mesh: Mesh { space, vertices, triangles, normals, mean, gaussian, cap, scalars, under_resolved },
            distances: None,
            bone: self.bone,
            histograms: self.histograms.map(|(edges, areas, vertices, per_unit)| Histogram {
                edges,
                areas,
                vertices,
                per_unit,
            }),
        };
        let (document, inputs) =
            (self.document.parse().ok()?, self.inputs.into_iter().map(Into::into).collect());
        Some(Kept { products, title: self.title, document, scan: None, inputs })
    }
}
