//! Segmentations that are already in memory.

use ndarray::{ArrayView3, Axis, s};

use super::geometry::Geometry;
use super::image::Image;
use super::legend::Legend;
use super::sample::{Coding, Sample};
use super::sink::Sink;
use super::{Input, Request, select};
use crate::volume::Grid;
use crate::{Error, ErrorKind, Result};

/// How many slices are gathered at once from an array in which x is not fastest. With z fastest,
/// one slice at a time would fetch a cache line for each voxel.
const SLAB: usize = 16;

mod sealed {
    pub trait Sealed: bytemuck::NoUninit + Default {
        const SAMPLE: super::Sample;
    }
}

/// A type that a segmentation's voxels may have: `bool`, the integers of up to 64 bits, `f32` or `f64`.
pub trait Voxel: sealed::Sealed + Send + Sync {}

macro_rules! voxels {
    ($($type:ty: $sample:expr),*) => {$(
        impl sealed::Sealed for $type {
            const SAMPLE: Sample = $sample;
        }
        impl Voxel for $type {}
    )*};
}

voxels!(
    bool: Sample::U8, u8: Sample::U8, i8: Sample::I8, u16: Sample::U16, i16: Sample::I16,
    u32: Sample::U32, i32: Sample::I32, u64: Sample::U64, i64: Sample::I64, f32: Sample::F32, f64: Sample::F64,
    usize: if usize::BITS == 64 { Sample::U64 } else { Sample::U32 },
    isize: if isize::BITS == 64 { Sample::I64 } else { Sample::I32 }
);

/// As `read`, from an array indexed [x, y, z] in any memory order.
pub(crate) fn from_array<T: Voxel>(view: ArrayView3<'_, T>, grid: Grid, request: &Request) -> Result<Input> {
    select::masks(&|| image(view, &grid), request)
}

pub(super) fn image<'a, T: Voxel>(view: ArrayView3<'a, T>, grid: &Grid) -> Result<Image<'a>> {
    if view.shape() != grid.dims() {
        return Err(Error::new(
            ErrorKind::Settings,
            format!("the array has shape {:?} but its grid has {:?}", view.shape(), grid.dims()),
            "Index the array as [x, y, z], and give the grid the same size",
        ));
    }
    Ok(Image {
        format: "array",
        geometry: Geometry::of_grid(grid),
        coding: Coding::native(T::SAMPLE),
        legend: Legend::default(),
        files: Vec::new(),
        warnings: Vec::new(),
        voxels: Box::new(move |sink| feed(view, sink)),
    })
}

fn feed<T: Voxel>(view: ArrayView3<'_, T>, sink: &mut Sink) -> Result<()> {
    if let Some(voxels) = view.t().to_slice() {
        return sink.put(0, 0, bytemuck::cast_slice(voxels));
    }
    let (nx, ny, _) = view.dim();
    let mut gathered = Vec::new();
    for (index, slab) in view.axis_chunks_iter(Axis(2), SLAB).enumerate() {
        gathered.resize(slab.len(), T::default());
        for y in 0..ny {
            for (z, row) in slab.slice(s![.., y, ..]).columns().into_iter().enumerate() {
                gathered[(z * ny + y) * nx..].iter_mut().zip(row).for_each(|(to, from)| *to = *from);
            }
        }
        sink.put(0, (index * SLAB) as u64 * (nx * ny) as u64, bytemuck::cast_slice(&gathered))?;
    }
    Ok(())
}
