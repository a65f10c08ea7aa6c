//! The mesh's separate closed surfaces: `fragment` and `cavity`.

use nalgebra::Vector3;

use super::finding::{Finding, Size, middle, nearest_voxel, percent, rounded, summarise};
use super::{Evidence, Severity};
use crate::Mesh;
use crate::measure::Components;

/// The shares of the largest part that make a warning and an error.
const SHARES: [f64; 2] = [0.005, 0.05];

/// A closed surface.
#[derive(Clone, Copy, Default)]
pub struct Shell {
    number: u32,
    /// In mm³; negative around a cavity. Not measured if the mesh has no other shell.
    volume: f64,
    /// Whether the image's edge cuts it.
    capped: bool,
}

pub struct Shells<'a> {
    /// Largest volume first, so the largest cavity is last.
    shells: Vec<Shell>,
    /// The number of each vertex's shell.
    numbers: &'a [u32],
}

pub fn shells<'a>(mesh: &Mesh, components: &'a Components) -> Shells<'a> {
    let (numbers, count) = (&components.numbers, components.count as u32);
    let mut shells: Vec<_> = (0..count).map(|number| Shell { number, ..Shell::default() }).collect();
    if count > 1 {
        let position = |vertex: u32| Vector3::from(mesh.vertices[vertex as usize]).cast::<f64>();
        let origin = position(0);
        for run in mesh.triangles.chunk_by(|a, b| numbers[a[0] as usize] == numbers[b[0] as usize]) {
            let cone = |triangle: &[u32; 3]| {
                let (a, b, c) = (position(triangle[0]), position(triangle[1]), position(triangle[2]));
                (b - a).cross(&(c - a)).dot(&(a - origin))
            };
            shells[numbers[run[0][0] as usize] as usize].volume += run.iter().map(cone).sum::<f64>() / 6.0;
        }
        let capped = numbers.iter().zip(&mesh.cap).filter(|(_, cap)| **cap);
        capped.for_each(|(&number, _)| shells[number as usize].capped = true);
        shells.sort_by(|a, b| b.volume.total_cmp(&a.volume));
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
        if enclosed.get(nearest_voxel(index, grid)) == (shell.volume >= 0.0) {
            return index;
        }
        middle(points.into_iter()).map_or(index, |vertex| grid.to_index(vertex))
    }
}

pub fn findings(evidence: &Evidence, all: &Shells) -> Vec<Finding> {
    let Some((main, others)) = all.shells.split_first() else { return Vec::new() };
    let (fragments, cavities) = others.split_at(others.partition_point(|shell| shell.volume >= 0.0));
    let volume = |shell: &Shell| shell.volume.abs();
    let finding = |code, message, shell: &Shell| {
        let gravest = if shell.capped && main.capped { Severity::Warning } else { Severity::Error };
        let severity = Severity::of(volume(shell) / main.volume, SHARES).min(gravest);
        Finding::new(
            code,
            severity,
            message,
            Size::Volume(volume(shell)),
            all.place(evidence, shell),
            evidence.grid,
        )
    };
    let fragment = |shell: &Shell| {
        let message = format!(
            "A part of {} mm³, {} of the largest, lies apart from it{}.",
            rounded(shell.volume),
            percent(shell.volume / main.volume),
            if shell.capped && main.capped { ", though they may join beyond the image's edge" } else { "" }
        );
        finding("fragment", message, shell)
    };
    let cavity = |shell: &Shell| {
        finding("cavity", format!("A cavity of {} mm³ has no way out.", rounded(volume(shell))), shell)
    };
    let more =
        |what| move |count, size| format!("{count} more {what} hold {size} mm³ in all; the largest is here.");
    let cavities: Vec<_> = cavities.iter().rev().copied().collect();
    [
        summarise(fragments, fragment, volume, more("separate parts")),
        summarise(&cavities, cavity, volume, more("cavities")),
    ]
    .concat()
}
