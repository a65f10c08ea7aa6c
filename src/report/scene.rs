//! The mesh and the masks, packed for `web/scene.js`.

use std::io::Write;

use base64::Engine;
use flate2::{Compression, write::ZlibEncoder};
use rayon::prelude::*;
use serde_json::{Value, json};

use super::Page;
use super::terms::items;
use crate::mesh::{QUANTITIES, Quantity};
use crate::pipeline::Products;
use crate::volume::{Mask, Region};
use crate::write::colour::ColourMap;
use crate::{Mesh, Space};

/// Positions are rounded to this fraction of a voxel: under half a pixel at the slices' closest zoom.
const STEPS_PER_VOXEL: f64 = 128.0;
/// The most voxels of a mask that a page holds: 64 MiB in the browser.
const MAX_VOXELS: usize = 1 << 29;
/// Voxels shown round the object.
const MARGIN: usize = 3;
/// The shade of a vertex without a value. The others index a colour table.
const NO_VALUE: i32 = 255;

fn deflate(bytes: &[u8]) -> String {
    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::default());
    let packed =
        encoder.write_all(bytes).and_then(|()| encoder.finish()).expect("writing to memory does not fail");
    base64::engine::general_purpose::STANDARD.encode(packed)
}

/// Column after column, each value as its step from the one above: zigzag coded, seven bits a byte.
fn pack<const N: usize>(rows: impl Iterator<Item = [i32; N]>) -> String {
    let (mut columns, mut above) = (vec![Vec::new(); N], [0; N]);
    for row in rows {
        for (i, bytes) in columns.iter_mut().enumerate() {
            let step = row[i].wrapping_sub(above[i]);
            let mut zigzag = (step << 1 ^ step >> 31) as u32;
            while zigzag >= 128 {
                bytes.push(zigzag as u8 | 128);
                zigzag >>= 7;
            }
            bytes.push(zigzag as u8);
        }
        above = row;
    }
    deflate(&columns.concat())
}

/// The voxels that the slices show: every `step`-th of a box round the object.
pub struct Sampling {
    region: Region,
    pub step: usize,
}

impl Sampling {
    pub fn new(page: &Page) -> Self {
        let (masks, dims) = ([&*page.products.original, &*page.products.cleaned], page.products.grid.dims());
        let bounds = masks.into_iter().filter_map(Mask::bounds).reduce(|a, b| a.union(&b));
        let mut sampling =
            Self { region: bounds.unwrap_or(Region::whole(dims)).grown([MARGIN; 3], dims), step: 1 };
        while sampling.dims().iter().product::<usize>() > MAX_VOXELS {
            sampling.step += 1;
        }
        sampling
    }

    fn dims(&self) -> [usize; 3] {
        self.region.dims().map(|side| side.div_ceil(self.step))
    }

    /// A bit a voxel, the lowest first, with each row in whole bytes.
    fn bits(&self, is_set: impl Fn([usize; 3]) -> bool + Sync) -> String {
        let ([nx, ny, nz], start) = (self.dims(), self.region.start);
        let mut bytes = vec![0; nx.div_ceil(8) * ny * nz];
        bytes.par_chunks_mut(nx.div_ceil(8)).enumerate().for_each(|(row, bytes)| {
            let (y, z) = (start[1] + row % ny * self.step, start[2] + row / ny * self.step);
            (0..nx)
                .for_each(|x| bytes[x / 8] |= u8::from(is_set([start[0] + x * self.step, y, z])) << (x % 8));
        });
        deflate(&bytes)
    }
}

fn quantity(page: &Page, shown: &Mesh, quantity: Quantity) -> Option<Value> {
    // The range of the mesh that is written, so that the colours are those of its files.
    let written = &page.products.mesh;
    let ColourMap { range, table, .. } = ColourMap::new(quantity, &quantity.values(written)?, &written.cap);
    let shade = |(&value, &cap): (&f32, &bool)| match (value - range[0]) / (range[1] - range[0]) {
        share if cap || share.is_nan() => [NO_VALUE],
        share => [(share.clamp(0.0, 1.0) * (table.len() - 1) as f32).round() as i32],
    };
    Some(json!({
        "name": quantity.about().short,
        "title": quantity.title(),
        "first": quantity == page.colour_by,
        "range": range,
        "table": table[..],
        "shades": pack(quantity.values(shown)?.iter().zip(&shown.cap).map(shade)),
    }))
}

/// JSON that holds none of the user's text. Directions are RAS, and places are voxel indices.
pub fn scene(page: &Page, shown: &Mesh, sampling: &Sampling) -> Value {
    let (Products { grid, original, cleaned, .. }, object) = (page.products, &page.document["objects"][0]);
    let index = |vertex: &[f32; 3]| grid.to_index(vertex.map(f64::from));
    let turn = if shown.space == Space::Ras { 127.0 } else { -127.0 };
    let normal = |(&[x, y, z], &cap): (&[f32; 3], &bool)| {
        [turn * x, turn * y, 127.0 * z, f32::from(cap)].map(|part| part.round() as i32)
    };
    let offered = QUANTITIES.iter().filter(|about| about.offered || about.quantity == page.colour_by);
    // The slices start at the vertex nearest the middle of the box, so that each meets the object.
    let Region { start, end } = sampling.region;
    let off_centre =
        |at: &[f64; 3]| (0..3).map(|a| (2.0 * at[a] - (start[a] + end[a]) as f64).powi(2)).sum::<f64>();
    let indices: Vec<_> = shown.vertices.par_iter().map(index).collect();
    let changed = original != cleaned;
    json!({
        "axes": grid.in_space(Space::Ras).affine().map(|[x, y, z, _]| [x, y, z]),
        "spacing": grid.spacing(),
        "vertices": shown.vertices.len(),
        "triangles": shown.triangles.len(),
        "steps_per_voxel": STEPS_PER_VOXEL,
        "positions": pack(indices.iter().map(|index| index.map(|i| (i * STEPS_PER_VOXEL).round() as i32))),
        "normals": pack(shown.normals.iter().zip(&shown.cap).map(normal)),
        "corners": pack(shown.triangles.iter().map(|triangle| triangle.map(u32::cast_signed))),
        "quantities": Vec::from_iter(offered.filter_map(|about| quantity(page, shown, about.quantity))),
        "mask": {
            "start": start,
            "dims": sampling.dims(),
            "step": sampling.step,
            "middle": indices.iter().min_by(|a, b| off_centre(a).total_cmp(&off_centre(b))),
            "cleaned": sampling.bits(|voxel| cleaned.get(voxel)),
            "changed": changed.then(|| sampling.bits(|voxel| cleaned.get(voxel) != original.get(voxel))),
        },
        "findings": Vec::from_iter(items(&object["findings"]).iter().map(|finding| {
            let place = [0, 1, 2].map(|a| finding["location_mm"][a].as_f64().unwrap_or_default());
            json!({"code": finding["code"], "index": grid.to_index(place), "voxel": finding["location_voxel"]})
        })),
    })
}

#[cfg(test)]
mod tests {
    use std::io::Read;

    use super::*;

    fn inflate(text: &str) -> Vec<u8> {
        let (packed, mut bytes) =
            (base64::engine::general_purpose::STANDARD.decode(text).unwrap(), Vec::new());
        flate2::read::ZlibDecoder::new(&packed[..]).read_to_end(&mut bytes).unwrap();
        bytes
    }

    #[test]
    fn columns_are_packed_as_steps() {
        assert_eq!(inflate(&pack([[1, 100], [0, 36]].into_iter())), [2, 1, 200, 1, 127]);
    }

    #[test]
    fn a_sampled_mask_keeps_every_other_voxel_of_its_box() {
        let sampling = Sampling { region: Region { start: [3, 1, 5], end: [20, 4, 6] }, step: 2 };
        let bits = sampling.bits(|voxel| [[5, 1, 5], [19, 3, 5], [4, 1, 5]].contains(&voxel));
        assert_eq!((sampling.dims(), inflate(&bits)), ([9, 2, 1], vec![2, 0, 0, 1]));
    }
}
