//! One structure's mesh and masks, packed.

use std::array::from_fn;

use rayon::prelude::*;
use serde_json::{Value, json};

use super::mask::{Sampling, compartments};
use super::pack::{base64, pack};
use crate::mesh::{QUANTITIES, Quantity, sketch};
use crate::pipeline::Products;
use crate::volume::{Grid, Region};
use crate::write::colour::ColourMap;
use crate::write::png;
use crate::{Mesh, Space};

/// The most triangles on a page, where each takes about 11 bytes.
const MAX_TRIANGLES: usize = 1_000_000;
/// The most voxels of masks on a page: 64 MiB in the browser.
const MAX_VOXELS: usize = 1 << 29;
/// Any structure may have this share of both, however small it is beside the others.
const MIN_SHARE: f64 = 0.001;
/// Positions are rounded to this fraction of a voxel: under half a pixel at the slices' closest zoom.
const STEPS_PER_VOXEL: f64 = 128.0;
/// The scan's first window is chosen at about this many vertices, this many voxels along their normals.
const PROBES: usize = 200;
const DEPTHS: [f64; 4] = [-4.0, -1.0, 1.0, 4.0];
/// The shade of a vertex without a value. The others index a colour table.
const NO_VALUE: i32 = 255;

/// What a page keeps of one structure, once its products are gone.
pub struct Part {
    pub(super) grid: Grid,
    /// The box round its voxels, of which every `step`-th is kept.
    pub(super) region: Region,
    pub(super) step: usize,
    pub(super) triangles: usize,
    /// No vertex of the written mesh is further from the page's.
    pub(super) error_mm: f64,
    /// Places on both sides of the surface, in mm.
    pub(super) probes: Vec<[f64; 3]>,
    /// Directions are RAS, and places are indices of `grid`.
    pub(super) packed: Value,
    /// A PNG in base 64.
    pub(in crate::report) thumbnail: String,
}

/// A quantity's colours. Their range is that of the `written` mesh, so that they are those of its files.
fn colouring(written: &Mesh, shown: &Mesh, quantity: Quantity, first: bool) -> Option<Value> {
    let ColourMap { range, table, .. } = ColourMap::new(quantity, &quantity.values(written)?, &written.cap);
    let shade = |(&value, &cap): (&f32, &bool)| match (value - range[0]) / (range[1] - range[0]) {
        share if cap || share.is_nan() => [NO_VALUE],
        share => [(share.clamp(0.0, 1.0) * (table.len() - 1) as f32).round() as i32],
    };
    Some(json!({
        "name": quantity.about().short,
        "title": quantity.title(),
        "first": first,
        "range": range,
        "table": table[..],
        "shades": pack(quantity.values(shown)?.iter().zip(&shown.cap).map(shade)),
    }))
}

impl Part {
    /// `share` is the structure's part, from 0 to 1, of all the surface on the page.
    pub fn new(products: &Products, share: f64) -> Self {
        Self::with(products, share, None)
    }

    /// With a page to itself, where its colours show a quantity.
    pub(in crate::report) fn alone(products: &Products, colour_by: Quantity) -> Self {
        Self::with(products, 1.0, Some(colour_by))
    }

    fn with(products: &Products, share: f64, colour_by: Option<Quantity>) -> Self {
        let Products { grid, original, cleaned, mesh, .. } = products;
        let budget = |most: usize| ((most as f64 * share.max(MIN_SHARE)) as usize).min(most);
        let most = budget(MAX_TRIANGLES);
        let smaller = (mesh.triangles.len() > most).then(|| sketch(mesh, most));
        let (shown, error_mm) = smaller.as_ref().map_or((mesh, 0.0), |(mesh, error)| (mesh, *error));
        let masks = [&**original, &**cleaned];
        let sampling = Sampling::new(masks, budget(MAX_VOXELS));

        let position = |vertex: &[f32; 3]| {
            grid.to_index(vertex.map(f64::from)).map(|i| (i * STEPS_PER_VOXEL).round() as i32)
        };
        let turn = if shown.space == Space::Ras { 127.0 } else { -127.0 };
        let normal = |(&[x, y, z], &cap): (&[f32; 3], &bool)| {
            [turn * x, turn * y, 127.0 * z, f32::from(cap)].map(|part| part.round() as i32)
        };
        let quantities = QUANTITIES.par_iter().filter_map(|about| {
            let first = about.quantity == colour_by?;
            (about.offered || first).then(|| colouring(mesh, shown, about.quantity, first))?
        });
        let [mut positions, mut normals, mut corners, mut thumbnail] = from_fn(|_| String::new());
        let (mut colourings, mut mask, mut parts) = (Vec::new(), Value::Null, None);
        rayon::scope(|scope| {
            scope.spawn(|_| {
                corners = pack(shown.triangles.iter().map(|triangle| triangle.map(u32::cast_signed)))
            });
            scope.spawn(|_| positions = pack(shown.vertices.iter().map(position)));
            scope.spawn(|_| normals = pack(shown.normals.iter().zip(&shown.cap).map(normal)));
            scope.spawn(|_| colourings = quantities.collect());
            scope.spawn(|_| mask = sampling.packed(masks));
            scope.spawn(|_| {
                parts = products.bone.compartments().map(|masks| compartments(masks, budget(MAX_VOXELS)))
            });
            thumbnail = base64(&png::thumbnail(shown));
        });
        let packed = json!({
            "vertices": shown.vertices.len(),
            "triangles": shown.triangles.len(),
            "steps_per_voxel": STEPS_PER_VOXEL,
            "positions": positions,
            "normals": normals,
            "corners": corners,
            "quantities": colourings,
            "mask": mask,
            "compartments": parts,
        });
        let probe = |(vertex, normal): (&[f32; 3], &[f32; 3])| {
            DEPTHS.map(|depth| {
                from_fn(|a| f64::from(vertex[a]) + depth * grid.voxel_size() * f64::from(normal[a]))
            })
        };
        let probed = shown.vertices.iter().zip(&shown.normals).step_by(shown.vertices.len() / PROBES + 1);
        Self {
            grid: grid.clone(),
            region: sampling.region,
            step: sampling.step,
            triangles: shown.triangles.len(),
            error_mm,
            probes: probed.flat_map(probe).collect(),
            packed,
            thumbnail,
        }
    }
}
