//! The fit's coordinates: those of the world, from the object's corner, in units of about a voxel.

use fearless_simd::Simd;
use nalgebra::{Matrix3, Vector3};

use super::Upsampling;
use super::row::Vector;
use crate::simd::eights::Vectors;
use crate::volume::{Grid, Mask};

/// Keeps the cubes' faces off the grid's planes, where most vertices lie.
const OFFSET: f32 = 0.26;
/// The period of an upsampled mask's terraces, in units. The first rung removes them, and no more.
const TERRACE: f64 = 1.5;

#[derive(Clone, Copy)]
pub struct Frame {
    origin: Vector,
    /// The unit of length, in mm.
    pub unit: f32,
    per_mm: f32,
    /// Whether the mesh has terraces, whose own curvature means nothing.
    pub terraced: bool,
    /// Whether grey values placed most of the mesh.
    pub grey: bool,
    /// Turns the world's axes into the grid's, so that no result depends on how the image is posed.
    to_grid: Matrix3<f32>,
}

impl Frame {
    /// For a mask that is not empty.
    pub fn new(mask: &Mask, grid: &Grid, upsampling: Upsampling) -> Self {
        let corner = mask.bounds().expect("an empty mask has no surface").start;
        let spacing = Vector3::from(grid.spacing());
        let sides =
            spacing.component_mul(&Vector3::from(upsampling.0).map(|factor| (factor / TERRACE).max(1.0)));
        // Nothing is known of the surface between two thick slices.
        let unit =
            sides.product().cbrt().max(upsampling.spacing(grid).into_iter().fold(0.0, f64::max) / 2.0) as f32;
        Self {
            origin: Vector3::from(grid.to_world(corner.map(|i| i as f64))).cast(),
            unit,
            per_mm: unit.recip(),
            terraced: upsampling != Upsampling::NONE,
            grey: false,
            to_grid: (Matrix3::from_diagonal(&spacing) * grid.inverse_axes()).cast(),
        }
    }

    /// For a mesh of which grey values placed this share. Terraces outweigh their noise.
    pub fn with_grey(self, share: f64) -> Self {
        Self { grey: share > 0.5 && !self.terraced, ..self }
    }

    #[inline(always)]
    pub fn place(&self, world: [f32; 3]) -> Vector {
        (Vector::from(world) - self.origin) * self.per_mm
    }

    #[inline(always)]
    pub fn places<S: Simd>(&self, simd: S, world: Vectors<S>) -> Vectors<S> {
        (world - Vectors::splat(simd, self.origin)) * self.per_mm
    }

    /// Tells the cube of this side that holds a point from the cubes near it.
    #[inline(always)]
    pub fn cube(&self, point: Vector, side: f32) -> u32 {
        // Adding 1.5 × 2²³ leaves the nearest whole number in the low bits.
        let index = |x: f32| ((x + OFFSET) * side.recip() + 12_582_912.0).to_bits() & 0x3ff;
        let along = self.to_grid * point;
        index(along.x) | index(along.y) << 10 | index(along.z) << 20
    }
}
