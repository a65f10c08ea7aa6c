//! Meshes of objects that touch.
//!
//! Each object is meshed alone first. The cells in which objects meet are then made anew, once for all their
//! labels, and every other cell stays as it is.

mod cell;
mod face;
mod site;
mod splice;
#[cfg(test)]
pub(crate) mod tests;
mod walls;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::{Mesh, Quality, clearance};
use crate::volume::{Grid, Mask};
use cell::Own;
use site::{Label, Lattice, Point};
pub use splice::Spliced;

/// The cells to be made anew, each with the labels at its corners.
fn shared_cells(objects: &[(&Mask, &Mesh)], lattice: &Lattice) -> FxHashMap<Point, [Label; 8]> {
    let crossed = |(object, (_, mesh)): (usize, &(&Mask, &Mesh))| {
        let mut cells = Vec::from_iter(
            mesh.triangles.iter().map(|&triangle| (lattice.cell(mesh, triangle), object as u32)),
        );
        cells.dedup();
        cells
    };
    let mut cells: Vec<_> = objects.par_iter().enumerate().flat_map_iter(crossed).collect();
    cells.par_sort_unstable();
    cells.dedup();
    let labelled = |present: &[(Point, u32)]| {
        let &[(origin, _), _, ..] = present else { return None };
        let labels = std::array::from_fn(|corner| {
            let point = cell::corner(origin, corner as u8).map(|index| index as isize);
            present
                .iter()
                .map(|&(_, object)| object)
                .find(|&object| objects[object as usize].0.nearest(point))
        });
        cell::is_shared(&labels).then_some((origin, labels))
    };
    cells.par_chunk_by(|a, b| a.0 == b.0).filter_map(labelled).collect()
}

fn own<'a>(mask: &Mask, mesh: &'a Mesh, shared: &FxHashMap<Point, [Label; 8]>, lattice: &Lattice) -> Own<'a> {
    let clearance = clearance(lattice.grid, mask.bounds().expect("an empty mask has no surface"));
    let mut own = Own { mesh, vertices: Default::default(), sides: Default::default() };
    for &[a, b, c] in
        mesh.triangles.iter().filter(|&&triangle| shared.contains_key(&lattice.cell(mesh, triangle)))
    {
        for (from, to) in [(a, b), (b, c), (c, a)] {
            own.vertices
                .extend(lattice.site(mesh.vertices[from as usize], clearance).map(|site| (site, from)));
            own.sides.insert([from.min(to), from.max(to)]);
        }
    }
    own
}

/// Meshes that have the same vertices and triangles where they meet, and nowhere overlap. Each of `objects` is a mask
/// with its mesh from [`march`](super::march), and no voxel is in two. There is none for a mesh that fits as it is.
pub fn fit_together(objects: &[(&Mask, &Mesh)], grid: &Grid, quality: Quality) -> Vec<Option<Spliced>> {
    let lattice = Lattice::new(grid);
    let shared = shared_cells(objects, &lattice);
    let owns: Vec<_> = objects.par_iter().map(|(mask, mesh)| own(mask, mesh, &shared, &lattice)).collect();
    let splice = |(object, own): (usize, &Own)| {
        (!own.vertices.is_empty()).then(|| splice::splice(object, &owns, &shared, &lattice, quality))
    };
    let mut spliced: Vec<_> = owns.par_iter().enumerate().map(splice).collect();
    // Two neighbours add up the same triangles in different orders, and must tell the same area.
    let mut areas = FxHashMap::default();
    for (object, one) in spliced.iter_mut().enumerate() {
        for (&other, area) in one.iter_mut().flat_map(|one| &mut one.contacts) {
            *area = *areas.entry([object.min(other), object.max(other)]).or_insert(*area);
        }
    }
    spliced
}
