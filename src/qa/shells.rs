//! The mesh's separate closed surfaces: `fragment` and `cavity`.

use std::cmp::Reverse;

use nalgebra::Vector3;

use super::finding::{Finding, Size, middle, nearest_voxel, percent, rounded, summarise};
use super::{Evidence, Severity};
use crate::Mesh;
use crate::mesh::clearance;

/// The shares of the largest part that make a warning and an error. Curated bones have specks of up to 0.5%.
const SHARES: [f64; 2] = [0.005, 0.1];
/// An error needs this many voxels, which a scrap at the image's edge does not have.
const MIN_VOXELS: i64 = 50;
/// A vertex lies on an edge of the grid if it is within this share of the mesher's clearance from it. Rounding moves
/// it by a twelfth of that at most, and the vertices of other edges and of rims keep all of it.
const ON_EDGE: f64 = 1.0 / 3.0;

/// A closed surface.
#[derive(Clone, Copy, Default)]
pub struct Shell {
    number: u32,
    /// The voxel centres in it; negative around a cavity. Not counted if the mesh has no other shell. The smooth
    /// surface around a few voxels holds much less than they do, so its own volume is no measure.
    voxels: i64,
    /// Whether the image's edge cuts it.
    capped: bool,
}

pub struct Shells<'a> {
    /// Most voxels first, so the largest cavity is last.
    shells: Vec<Shell>,
    /// The number of each vertex's shell.
    numbers: &'a [u32],
}

pub fn shells<'a>(evidence: &Evidence<'a>) -> Shells<'a> {
    let Evidence { mesh, components, grid, enclosed, .. } = *evidence;
    let (numbers, count) = (&components.numbers, components.count as u32);
    let mut shells: Vec<_> = (0..count).map(|number| Shell { number, ..Shell::default() }).collect();
    if let Some(bounds) = enclosed.bounds().filter(|_| count > 1) {
        let near = ON_EDGE * clearance(grid, bounds);
        // Each run of voxels along i has a vertex at each end, so its length is the difference of their places.
        let (inverse, origin) = (grid.inverse_axes(), Vector3::from(grid.to_world([0.0; 3])));
        for (&number, &vertex) in numbers.iter().zip(&mesh.vertices) {
            let index = inverse * (Vector3::from(vertex).cast() - origin);
            let off = index.map(|i| (i - i.round()).abs());
            if off.yz().max() < near {
                let before = [index.x.floor(), index.y.round(), index.z.round()].map(|i| i as isize);
                let is_end = enclosed.in_image(before) && enclosed.nearest(before);
                shells[number as usize].voxels += if is_end { 1 } else { -1 } * (before[0] as i64 + 1);
            }
        }
        let capped = numbers.iter().zip(&mesh.cap).filter(|(_, cap)| **cap);
        capped.for_each(|(&number, _)| shells[number as usize].capped = true);
        shells.sort_by_key(|shell| Reverse(shell.voxels));
    }
    Shells { shells, numbers }
}

impl Shells<'_> {
    /// The handles of all shells together.
    pub fn genus(&self, mesh: &Mesh) -> usize {
        // χ = V − F/2 = 2 (shells − genus).
        (2 * self.shells.len() + mesh.triangles.len() / 2 - mesh.vertices.len()) / 2
    }

    /// The middle of the largest part, in voxel indices.
    pub fn main_place(&self, evidence: &Evidence) -> [f64; 3] {
        self.place(evidence, &self.shells[0])
    }

    /// A shell's centre in voxel indices, or the vertex nearest to it if it is on the wrong side.
    fn place(&self, evidence: &Evidence, shell: &Shell) -> [f64; 3] {
        let Evidence { mesh, grid, enclosed, .. } = *evidence;
        let own = self.numbers.iter().zip(&mesh.vertices).filter(|(number, _)| **number == shell.number);
        let points: Vec<_> = own.map(|(_, vertex)| vertex.map(f64::from)).collect();
        let centre =
            points.iter().map(|&point| Vector3::from(point)).sum::<Vector3<f64>>() / points.len() as f64;
        let index = grid.to_index(centre.into());
        if enclosed.get(nearest_voxel(index, grid)) == (shell.voxels >= 0) {
            return index;
        }
        middle(points.into_iter()).map_or(index, |vertex| grid.to_index(vertex))
    }
}

pub fn findings(evidence: &Evidence, all: &Shells) -> Vec<Finding> {
    let Some((main, others)) = all.shells.split_first() else { return Vec::new() };
    let (fragments, cavities) = others.split_at(others.partition_point(|shell| shell.voxels >= 0));
    let volume = |shell: &Shell| shell.voxels.abs() as f64 * evidence.grid.voxel_volume();
    let share = |shell: &Shell| volume(shell) / volume(main);
    let finding = |code, gravest: Severity, message, shell: &Shell| {
        let (severity, at) = (Severity::of(share(shell), SHARES).min(gravest), all.place(evidence, shell));
        Finding::new(code, severity, message, Size::Volume(volume(shell)), at, evidence.grid)
    };
    let fragment = |shell: &Shell| {
        let may_join = shell.capped && main.capped;
        let message = format!(
            "A part of {} mm³, {} of the largest, lies apart from it{}.",
            rounded(volume(shell)),
            percent(share(shell)),
            if may_join { ", though they may join beyond the image's edge" } else { "" }
        );
        let gravest = if may_join || shell.voxels < MIN_VOXELS { Severity::Warning } else { Severity::Error };
        finding("fragment", gravest, message, shell)
    };
    // Marrow, a sinus or a ventricle may be left out on purpose.
    let cavity = |shell: &Shell| {
        let message = format!("A cavity of {} mm³ has no way out.", rounded(volume(shell)));
        finding("cavity", Severity::Warning, message, shell)
    };
    let more =
        |what| move |count, size| format!("{count} more {what} hold {size} mm³ in all; the largest is here.");
    let cavities: Vec<_> = cavities.iter().rev().copied().collect();
    let mut findings = [
        summarise(fragments, fragment, volume, more("separate parts")),
        summarise(&cavities, cavity, volume, more("cavities")),
    ]
    .concat();
    // Many specks matter together.
    for rest in findings.iter_mut().filter(|finding| finding.size >= SHARES[0] * volume(main)) {
        rest.severity = rest.severity.max(Severity::Warning);
    }
    findings
}
