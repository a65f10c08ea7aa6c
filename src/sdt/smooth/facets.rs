//! Finds the flat faces of an object: the facets along the grid that end in sharp edges.
//!
//! A facet is a connected set of voxel faces in one plane. Every digital surface is made of them, so
//! its size says little. But the pole of a ball, or a terrace of a slope, ends in a step of one layer
//! to the next terrace, and the face of a box ends in a cliff.

use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::band::{Band, Tile};
use super::face::{End, Face, Step};
use super::wide::{WIDTH, wide_faces};
use crate::volume::Mask;

/// A facet that is under [`WIDTH`] slices wide needs walls this many slices high. A ball or a ring that
/// only one or two slices cut looks like a box, and would be up to four times as far off as one.
const WALL: isize = 3;
/// In each direction, this share of a flat face's runs may end at a terrace, so that a stray voxel does
/// not spoil it. The terrace of a slope has one direction in which nearly all do.
const MOST_TERRACES: f64 = 0.2;
/// Stairs have sheer sides: this share of the ends along one axis. It is well over a half, since a facet
/// of an upsampled ball often has one sheer end.
const SHEER_SIDES: f64 = 0.75;

/// Faces in a row along the first of their [`Face::tangents`].
#[derive(Clone, Copy)]
pub struct Run {
    first: Face,
    len: isize,
}

impl Run {
    pub fn faces(self) -> impl Iterator<Item = Face> {
        let along = Step { axis: self.first.tangents()[0], sign: 1 };
        (0..self.len).map(move |i| self.first.moved(along, i))
    }
}

/// Whether a length along `axis` is at least `voxels`, or else that of the whole image.
fn spans(len: f64, voxels: f64, axis: usize, mask: &Mask) -> bool {
    len >= voxels.min(mask.dims()[axis] as f64)
}

/// Whether both runs through a face end sharply, and those along the `long` axes span [`WIDTH`].
fn may_be_flat(face: Face, long: &[usize], mask: &Mask) -> bool {
    face.tangents().into_iter().all(|axis| {
        let sharp = |step| {
            Some(face.followers(mask, step))
                .filter(|&far| face.moved(step, far).end(mask, step) != End::Terrace)
        };
        let length = Step::both(axis).into_iter().try_fold(1, |length, step| Some(length + sharp(step)?));
        length.is_some_and(|length| !long.contains(&axis) || spans(length as f64, WIDTH.into(), axis, mask))
    })
}

struct Facet {
    runs: Vec<Run>,
    /// The last face of each run along either tangent, with the way that the run goes.
    rim: Vec<(Face, Step, End)>,
    /// Both ways along each tangent.
    directions: [[Step; 2]; 2],
}

impl Facet {
    /// The facet of `seed`, unless it is among those `seen`, which holds the first face of each run.
    fn around(seed: Face, mask: &Mask, seen: &mut FxHashSet<Face>) -> Option<Self> {
        let directions @ [[back, forth], sideways] = seed.tangents().map(Step::both);
        let (mut runs, mut rim, mut pending) = (Vec::new(), Vec::new(), vec![seed]);
        while let Some(face) = pending.pop() {
            let first = face.moved(back, face.followers(mask, back));
            if !seen.insert(first) {
                continue;
            }
            let run = Run { first, len: 1 + first.followers(mask, forth) };
            let mut end = |face: Face, step| rim.push((face, step, face.end(mask, step)));
            end(first, back);
            end(first.moved(forth, run.len - 1), forth);
            for step in sideways {
                let mut joined = false;
                for face in run.faces() {
                    let was_joined = std::mem::replace(&mut joined, face.moved(step, 1).on_surface(mask));
                    if !joined {
                        end(face, step);
                    } else if !was_joined {
                        pending.push(face.moved(step, 1));
                    }
                }
            }
            runs.push(run);
        }
        (!runs.is_empty()).then_some(Self { runs, rim, directions })
    }

    /// The share of the ends in some `directions` that are of one `kind`.
    fn share(&self, directions: &[Step], kind: End) -> f64 {
        let ends = self.rim.iter().filter(|(_, step, _)| directions.contains(step));
        ends.clone().filter(|&&(.., end)| end == kind).count() as f64 / ends.count() as f64
    }

    fn is_sharp(&self) -> bool {
        self.directions.as_flattened().iter().all(|&step| self.share(&[step], End::Terrace) <= MOST_TERRACES)
    }

    /// Whether it ends in risers along both axes, as the facets of an upsampled mask do.
    fn is_stepped(&self) -> bool {
        self.directions.iter().all(|steps| self.share(steps, End::Sheer) < SHEER_SIDES)
    }

    /// Whether its runs span [`WIDTH`] of its own layers on average, or most of its walls are high.
    fn is_resolved(&self, mask: &Mask, spacing: [f64; 3]) -> bool {
        let area: isize = self.runs.iter().map(|run| run.len).sum();
        let width = f64::from(WIDTH) * spacing[self.runs[0].first.outwards.axis];
        let is_wide = |&[way, _]: &[Step; 2]| {
            let runs = self.rim.iter().filter(|(_, step, _)| *step == way).count();
            spans(area as f64 / runs as f64, width / spacing[way.axis], way.axis, mask)
        };
        let is_high = |&&(face, step, _): &&(Face, Step, End)| {
            let (wall, along) = face.round_the_edge(mask, step);
            (0..WALL).all(|i| wall.moved(along, i).on_surface(mask))
        };
        self.directions.iter().all(is_wide) || 2 * self.rim.iter().filter(is_high).count() > self.rim.len()
    }

    /// Whether the surface goes on both above and below it.
    fn is_tread(&self) -> bool {
        [false, true].into_iter().all(|up| self.rim.iter().any(|&(.., end)| end == End::Riser { up }))
    }

    /// Faces that may be flat, on the far side of its long edges.
    fn neighbours(&self, mask: &Mask) -> impl Iterator<Item = Face> {
        self.rim.iter().filter_map(move |&(face, step, _)| {
            let (next, along) = face.round_the_edge(mask, step);
            let edge = 3 - next.outwards.axis - along.axis;
            (next.on_surface(mask) && may_be_flat(next, &[edge], mask)).then_some(next)
        })
    }
}

/// Faces of a tile from which to search. Of a row of them only the first two are tried: a stray voxel can spoil one.
fn seeds(corner: [isize; 3], mask: &Mask) -> Vec<Face> {
    let mut faces = wide_faces(corner, mask);
    faces.retain(|&face| {
        let back = Step { axis: face.tangents()[0], sign: -1 };
        let is_late = || (1..=2).all(|i| face.moved(back, i * isize::from(WIDTH)).on_surface(mask));
        face.on_surface(mask) && !is_late() && may_be_flat(face, &face.tangents(), mask)
    });
    faces
}

/// The runs of every flat face. A narrow facet, or one among risers, counts only if it shares a long
/// edge with a flat face: alone, it may as well belong to a thin rod or to an upsampled ball.
pub fn flat_runs(band: &Band, mask: &Mask, spacing: [f64; 3]) -> Vec<Run> {
    let of_tile = |tile: &Tile| seeds(band.tiling.corner(tile.index), mask);
    let mut pending: Vec<_> = band.tiles.par_iter().flat_map_iter(of_tile).collect();
    let (mut runs, mut seen) = (Vec::new(), FxHashSet::default());
    pending.retain(|&seed| {
        Facet::around(seed, mask, &mut seen)
            .is_some_and(|facet| facet.is_sharp() && !facet.is_stepped() && facet.is_resolved(mask, spacing))
    });
    seen.clear();
    while let Some(seed) = pending.pop() {
        let Some(facet) = Facet::around(seed, mask, &mut seen) else { continue };
        if facet.is_sharp() && !(facet.is_stepped() && facet.is_tread()) {
            pending.extend(facet.neighbours(mask));
            runs.extend(facet.runs);
        }
    }
    runs
}
