//! Binary STL: bare triangles, for printing and CAD.

use std::io::{self, Write};

use nalgebra::Vector3;

use super::arrays::{put, too_large};
use crate::mesh::Mesh;

pub(crate) fn write(mesh: &Mesh, out: &mut impl Write) -> io::Result<()> {
    let count = u32::try_from(mesh.triangles.len()).map_err(|_| too_large("STL"))?;
    // A header that starts with `solid` would be taken for the text form.
    write!(out, "{:80}", format!("segmesh surface in mm. SPACE={}", mesh.space.name()))?;
    out.write_all(&count.to_le_bytes())?;
    put(
        out,
        mesh.triangles.iter().map(|triangle| record(triangle.map(|corner| mesh.vertices[corner as usize]))),
    )
}

/// The normal, the corners, and two bytes that have no agreed use.
fn record(corners: [[f32; 3]; 3]) -> [u8; 50] {
    // In single precision the normal of a triangle of nanometres would underflow.
    let [a, b, c] = corners.map(|corner| Vector3::from(corner.map(f64::from)));
    let normal = (b - a).cross(&(c - a)).try_normalize(0.0).unwrap_or_default();
    let numbers = normal.iter().map(|&x| x as f32).chain(corners.into_iter().flatten());
    let mut record = [0; 50];
    record.as_chunks_mut().0.iter_mut().zip(numbers).for_each(|(bytes, x)| *bytes = x.to_le_bytes());
    record
}
