//! Per-vertex arrays and their bytes, for the formats that store a mesh an array at a time.

use std::io::{self, Write};

use crate::mesh::Mesh;

/// The bytes gathered for each write: an unbuffered file would otherwise get a call a number.
const BLOCK: usize = 1 << 16;

/// A named value at each vertex.
pub(super) struct Column<'a> {
    pub name: &'static str,
    pub value: Box<dyn Fn(usize) -> f32 + 'a>,
}

/// Every real scalar of a mesh: its curvatures, then whatever else was measured on it.
pub(super) fn columns(mesh: &Mesh) -> Vec<Column<'_>> {
    fn column<'a>(name: &'static str, value: impl Fn(usize) -> f32 + 'a) -> Column<'a> {
        Column { name, value: Box::new(value) }
    }
    let curvatures = [
        column("mean_curvature", |v| mesh.mean[v]),
        column("gaussian_curvature", |v| mesh.gaussian[v]),
        column("max_curvature", |v| mesh.principal_curvatures(v)[0]),
        column("min_curvature", |v| mesh.principal_curvatures(v)[1]),
        column("shape_index", |v| mesh.shape_index(v)),
        column("curvedness", |v| mesh.curvedness(v)),
    ];
    let others = mesh.scalars.iter().map(|scalar| column(scalar.name, |v| scalar.values[v]));
    curvatures.into_iter().chain(others).collect()
}

/// Writes records of `N` bytes.
pub(super) fn put<const N: usize>(
    out: &mut (impl Write + ?Sized),
    records: impl Iterator<Item = [u8; N]>,
) -> io::Result<()> {
    let mut block = Vec::with_capacity(BLOCK + N);
    for record in records {
        block.extend_from_slice(&record);
        if block.len() >= BLOCK {
            out.write_all(&block)?;
            block.clear();
        }
    }
    out.write_all(&block)
}

/// Writes little-endian floats.
pub(super) fn put_floats(
    out: &mut (impl Write + ?Sized),
    values: impl Iterator<Item = f32>,
) -> io::Result<()> {
    put(out, values.map(f32::to_le_bytes))
}

/// Writes each triangle's corners as little-endian 32-bit integers.
pub(super) fn put_triangles(out: &mut (impl Write + ?Sized), mesh: &Mesh) -> io::Result<()> {
    put(out, mesh.triangles.as_flattened().iter().map(|corner| corner.to_le_bytes()))
}

/// The error for a mesh past a format's own limit.
pub(super) fn too_large(format: &str) -> io::Error {
    io::Error::new(
        io::ErrorKind::FileTooLarge,
        format!("the mesh is too large for {format}, but would fit PLY or VTP"),
    )
}
