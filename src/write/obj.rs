//! Wavefront OBJ, with normals, and with colours after each position as MeshLab and Blender read them.

use std::io::{self, Write};

use rayon::prelude::*;

use crate::mesh::Mesh;

/// The lines that one thread formats at a time, and how many such blocks are in memory at once.
const BLOCK: usize = 4096;
const BLOCKS: usize = 32;

pub(crate) fn write(mesh: &Mesh, colours: &[[u8; 3]], out: &mut impl Write) -> io::Result<()> {
    assert_eq!(colours.len(), mesh.vertices.len());
    writeln!(out, "# segmesh surface in mm. SPACE={}", mesh.space.name())?;
    let shades: Vec<String> = (0..=255u8).map(|shade| format!("{:.4}", f32::from(shade) / 255.0)).collect();
    // Rust prints the fewest digits that read back as the same float, so distinct vertices stay so.
    lines(out, mesh.vertices.len(), |text, vertex| {
        let ([x, y, z], [r, g, b]) =
            (mesh.vertices[vertex], colours[vertex].map(|shade| &shades[usize::from(shade)]));
        writeln!(text, "v {x} {y} {z} {r} {g} {b}")
    })?;
    lines(out, mesh.normals.len(), |text, vertex| {
        let [x, y, z] = mesh.normals[vertex];
        writeln!(text, "vn {x} {y} {z}")
    })?;
    lines(out, mesh.triangles.len(), |text, triangle| {
        let [a, b, c] = mesh.triangles[triangle].map(|corner| u64::from(corner) + 1);
        writeln!(text, "f {a}//{a} {b}//{b} {c}//{c}")
    })
}

/// Writes `count` lines in order. Formatting numbers costs more than writing them, so threads share it.
fn lines(
    out: &mut impl Write,
    count: usize,
    line: impl Fn(&mut Vec<u8>, usize) -> io::Result<()> + Sync,
) -> io::Result<()> {
    let block = |start: usize| {
        let mut text = Vec::new();
        (start..count.min(start + BLOCK)).try_for_each(|index| line(&mut text, index)).map(|()| text)
    };
    for first in (0..count).step_by(BLOCK * BLOCKS) {
        let starts = (first..count.min(first + BLOCK * BLOCKS)).into_par_iter().step_by(BLOCK);
        starts.map(block).collect::<io::Result<Vec<_>>>()?.iter().try_for_each(|text| out.write_all(text))?;
    }
    Ok(())
}
