//! The mesh's separate closed surfaces: `fragment` and `cavity`.

use std::cmp::Reverse;

use nalgebra::{Matrix3, Vector3};

use super::finding::{Finding, Size, middle, nearest_voxel, percent, rounded, summarise};
use super::{Evidence, Severity};
use crate::Mesh;
use crate::mesh::clearance;
use crate::volume::{Grid, Mask};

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

pub struct Shells {
    /// Most voxels first, so the largest cavity is last.
    shells: Vec<Shell>,
    /// The number of the shell that most vertices usually lie on, and the vertices of all others.
    usual: u32,
    others: Vec<u32>,
}

/// Counts the voxels in a shell. Each run of them along i has a vertex at each end, so its length is the
/// difference of their places.
pub struct Ruler<'a> {
    enclosed: &'a Mask,
    inverse: Matrix3<f64>,
    origin: Vector3<f64>,
    near: f64,
}

impl<'a> Ruler<'a> {
    /// For the mesh around a mask.
    pub fn new(enclosed: &'a Mask, grid: &Grid) -> Self {
        let near = ON_EDGE * clearance(grid, enclosed.bounds().expect("a mesh has voxels"));
        Self { enclosed, inverse: grid.inverse_axes(), origin: grid.to_world([0.0; 3]).into(), near }
    }

    /// What a vertex adds to its shell's count.
    #[inline]
    pub fn voxels(&self, vertex: [f32; 3]) -> i64 {
        let index = self.inverse * (Vector3::from(vertex).cast() - self.origin);
        // No index is below −1, and `round` is a call on some processors.
        let below = |i: f64| (i + 2.0) as isize - 2;
        let [y, z] = [index.y, index.z].map(|i| below(i + 0.5));
        if (index.y - y as f64).abs().max((index.z - z as f64).abs()) >= self.near {
            return 0;
        }
        let before = [below(index.x), y, z];
        let is_end = self.enclosed.in_image(before) && self.enclosed.nearest(before);
        (if is_end { 1 } else { -1 }) * (before[0] as i64 + 1)
    }
}

pub fn shells(evidence: &Evidence) -> Shells {
    let Evidence { mesh, components, grid, enclosed, gathered, .. } = *evidence;
    let mut shells: Vec<_> =
        (0..components.count as u32).map(|number| Shell { number, ..Shell::default() }).collect();
    let usual = components.numbers.get(components.numbers.len() / 2).copied().unwrap_or(0);
    let mut others = Vec::new();
    if let Some(gathered) = gathered {
        shells
            .iter_mut()
            .zip(gathered)
            .for_each(|(shell, own)| (shell.voxels, shell.capped) = (own.voxels, own.capped));
    } else if shells.len() > 1 {
        let (ruler, numbers) = (Ruler::new(enclosed, grid), &components.numbers);
        others.extend((0..).zip(numbers).filter(|(_, number)| **number != usual).map(|(vertex, _)| vertex));
        // The usual shell has the voxels that the others leave.
        shells[usual as usize].voxels = enclosed.count() as i64;
        shells[usual as usize].capped =
            mesh.cap.iter().zip(numbers).any(|(&cap, &number)| cap && number == usual);
        for vertex in others.iter().map(|&vertex| vertex as usize) {
            let (voxels, own) = (ruler.voxels(mesh.vertices[vertex]), &mut shells[numbers[vertex] as usize]);
            (own.voxels, own.capped) = (own.voxels + voxels, own.capped | mesh.cap[vertex]);
            shells[usual as usize].voxels -= voxels;
        }
    }
    shells.sort_by_key(|shell| Reverse(shell.voxels));
    Shells { shells, usual, others }
}

impl Shells {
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
        let Evidence { mesh, grid, enclosed, components, gathered, .. } = *evidence;
        let (centre, points) = match gathered.map(|all| &all[shell.number as usize]) {
            Some(own) => (own.centre, vec![own.middle]),
            None => {
                let point = |vertex: usize| {
                    (components.numbers[vertex] == shell.number).then(|| mesh.vertices[vertex].map(f64::from))
                };
                let points: Vec<_> = match shell.number == self.usual {
                    true => (0..mesh.vertices.len()).filter_map(point).collect(),
                    false => self.others.iter().filter_map(|&vertex| point(vertex as usize)).collect(),
                };
                let sum: Vector3<f64> = points.iter().map(|&point| Vector3::from(point)).sum();
                ((sum / points.len() as f64).into(), points)
            }
        };
        let index = grid.to_index(centre);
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
