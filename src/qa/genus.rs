//! `unexpected_genus`: more or fewer handles than the user expects.

use nalgebra::Vector3;

use super::finding::{Finding, MAX_LISTED, Size, counted, rounded};
use super::loops::{Loop, narrowest};
use super::shells::Shells;
use super::{Evidence, Severity};
use crate::Mesh;

/// It is always an error: the user has said what is right, and a pinhole breaks a mapping as a wide handle does.
const CODE: &str = "unexpected_genus";

/// A loop's centre in mm, and whether it runs around the object or around a gap.
fn describe(mesh: &Mesh, found: &Loop) -> ([f64; 3], &'static str) {
    let of = |values: &[[f32; 3]], vertex: u32| Vector3::from(values[vertex as usize]).cast::<f64>();
    let vertices = || found.vertices.iter().copied();
    let centre =
        vertices().map(|v| of(&mesh.vertices, v)).sum::<Vector3<f64>>() / found.vertices.len() as f64;
    let outwards: f64 = vertices().map(|v| of(&mesh.normals, v).dot(&(of(&mesh.vertices, v) - centre))).sum();
    (centre.into(), if outwards > 0.0 { "bridge" } else { "tunnel" })
}

pub fn findings(evidence: &Evidence, shells: &Shells, expected: usize) -> Vec<Finding> {
    let Evidence { mesh, grid, .. } = *evidence;
    let genus = shells.genus(mesh);
    if genus == expected {
        return Vec::new();
    }
    let counts = format!("The surface has {}, not {expected}", counted(genus, "handle"));
    let excess = genus.saturating_sub(expected);
    let voxel = grid.spacing().into_iter().fold(f64::INFINITY, f64::min) as f32;
    let loops = if excess > 0 { narrowest(mesh, excess.min(MAX_LISTED), voxel) } else { Vec::new() };
    let finding = |(rank, found): (usize, &Loop)| {
        let ((centre, kind), girth) = (describe(mesh, found), f64::from(found.length));
        let count = if rank + 1 == loops.len() { excess - rank } else { 1 };
        let others =
            if count > 1 { format!(", and {} more are not listed", count - 1) } else { String::new() };
        let message = format!("{counts}: a {kind} here is {} mm around{others}.", rounded(girth));
        Finding {
            count,
            ..Finding::new(CODE, Severity::Error, message, Size::Length(girth), grid.to_index(centre), grid)
        }
    };
    if loops.is_empty() {
        let cause = if excess == 0 { ": a ring is broken or a hole is filled" } else { "" };
        let message = format!("{counts}{cause}. The location is only the middle of the object.");
        let size = Size::Handles(genus.abs_diff(expected));
        return vec![Finding::new(CODE, Severity::Error, message, size, shells.main_place(evidence), grid)];
    }
    loops.iter().enumerate().map(finding).collect()
}
