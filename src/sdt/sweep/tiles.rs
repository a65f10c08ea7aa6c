//! The solved voxels in small cubes, so that memory and work follow the band.

use std::array::from_fn;

use rayon::prelude::*;

use crate::volume::DenseField;

/// The voxels along a tile's side. The stencil reaches three, so only into the six tiles beside it.
pub const SIDE: usize = 4;
pub const VOXELS: usize = SIDE * SIDE * SIDE;

/// The values of a cube, x fastest. NaN is unknown.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub struct Tile(pub [f32; VOXELS]);

impl Tile {
    pub const UNKNOWN: Self = Self([f32::NAN; VOXELS]);
}

/// Where a tile lies.
#[derive(Clone, Copy, Default)]
pub struct Place {
    /// In tiles from the region's start.
    pub at: [u32; 3],
    /// The slots, in the other colour, of the tiles before and after it along each axis.
    pub beside: [[u32; 2]; 3],
}

/// The tiles that hold a known voxel, in the two colours of a chessboard. A tile's neighbours all have
/// the other colour, so threads can write tiles of one colour while they read the other.
///
/// Slot 0 of each colour is unknown throughout, and stands for every absent tile. The rest follow the
/// image's order.
pub struct Tiles {
    pub values: [Vec<Tile>; 2],
    pub places: [Vec<Place>; 2],
}

impl Tiles {
    /// The voxels of `field` with a magnitude of up to `band`.
    pub fn load(field: &DenseField, band: f32) -> Self {
        let dims = field.region.dims();
        let counts = dims.map(|n| n.div_ceil(SIDE));
        let layers = || field.values.par_chunks((SIDE * dims[0] * dims[1]).max(1));
        let occupied: Vec<_> = layers().map(|layer| occupied(layer, dims, band)).collect();

        let mut places = [vec![Place::default()], vec![Place::default()]];
        let mut slots = vec![0; counts.iter().product()];
        let cell = |[x, y, z]: [u32; 3]| (z as usize * counts[1] + y as usize) * counts[0] + x as usize;
        for (z, layer) in (0..).zip(occupied) {
            for [x, y] in layer {
                let places = &mut places[colour([x, y, z])];
                slots[cell([x, y, z])] = places.len() as u32;
                places.push(Place { at: [x, y, z], ..Place::default() });
            }
        }
        let values = places.each_mut().map(|places| {
            let tiles = places[1..].par_iter_mut().map(|place| {
                place.beside = from_fn(|axis| {
                    [-1, 1].map(|step| {
                        let mut at = place.at;
                        at[axis] = at[axis].wrapping_add_signed(step);
                        if (at[axis] as usize) < counts[axis] { slots[cell(at)] } else { 0 }
                    })
                });
                let mut tile = Tile::UNKNOWN;
                for_each_row(place.at, dims, |in_tile, in_field, len| {
                    for (known, &phi) in tile.0[in_tile..][..len].iter_mut().zip(&field.values[in_field..]) {
                        *known = if phi.abs() <= band { phi } else { f32::NAN };
                    }
                });
                tile
            });
            rayon::iter::once(Tile::UNKNOWN).chain(tiles).collect()
        });
        Self { values, places }
    }

    /// Puts the known values back in `field`, and multiplies all of it by `unit`.
    pub fn store(&self, field: &mut DenseField, unit: f32) {
        let dims = field.region.dims();
        field.values.par_chunks_mut((SIDE * dims[0] * dims[1]).max(1)).enumerate().for_each(|(z, layer)| {
            for (places, tiles) in self.places.iter().zip(&self.values) {
                let first_from =
                    |z: usize| 1 + places[1..].partition_point(|place| (place.at[2] as usize) < z);
                for slot in first_from(z)..first_from(z + 1) {
                    let [x, y, _] = places[slot].at;
                    let layer_dims = [dims[0], dims[1], layer.len() / (dims[0] * dims[1])];
                    for_each_row([x, y, 0], layer_dims, |in_tile, in_layer, len| {
                        for (phi, &solved) in
                            layer[in_layer..][..len].iter_mut().zip(&tiles[slot].0[in_tile..])
                        {
                            *phi = if solved.is_nan() { *phi } else { solved };
                        }
                    });
                }
            }
            layer.iter_mut().for_each(|phi| *phi *= unit);
        });
    }
}

fn colour(at: [u32; 3]) -> usize {
    at.iter().sum::<u32>() as usize % 2
}

/// The x and y of those tiles of a layer that hold a magnitude of up to `band`.
fn occupied(layer: &[f32], [nx, ny, _]: [usize; 3], band: f32) -> Vec<[u32; 2]> {
    let (mut found, mut known) = (Vec::new(), vec![0_u32; nx]);
    for y in 0..ny.div_ceil(SIDE) {
        known.fill(0);
        for row in layer.chunks(nx * ny).flat_map(|plane| plane.chunks(nx).skip(SIDE * y).take(SIDE)) {
            known.iter_mut().zip(row).for_each(|(known, phi)| *known |= u32::from(phi.abs() <= band));
        }
        let columns = (0..).zip(known.chunks(SIDE));
        found.extend(columns.filter(|(_, known)| known.contains(&1)).map(|(x, _)| [x, y as u32]));
    }
    found
}

/// Calls `visit` with the offset in the tile, the offset in a box of size `dims`, and the length, of
/// each row that the two share.
#[inline]
fn for_each_row(tile: [u32; 3], dims: [usize; 3], mut visit: impl FnMut(usize, usize, usize)) {
    let start = tile.map(|i| i as usize * SIDE);
    let [width, height, depth] = from_fn(|a| SIDE.min(dims[a] - start[a]));
    for z in 0..depth {
        for y in 0..height {
            visit(
                (z * SIDE + y) * SIDE,
                ((start[2] + z) * dims[1] + start[1] + y) * dims[0] + start[0],
                width,
            );
        }
    }
}
