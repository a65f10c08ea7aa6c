//! Holds a draft to all that a single collapse is held to, and takes back the collapses behind each fault.
//!
//! Every triangle must have a patch within the limit, the patches must hold each removed vertex once and no other,
//! and no triangle may cross another or have passed over a surface. What comes back is checked in its turn. The full
//! mesh has no fault, so this ends.

use rayon::prelude::*;

use super::journal::Journal;
use crate::Result;
use crate::geometry::squared_distance;
use crate::mesh::decimate::bound::{Original, Patch, Scratch};
use crate::mesh::decimate::collapse::Shrinking;
use crate::mesh::decimate::links::Links;
use crate::mesh::decimate::obstacles::{Obstacles, Search};
use crate::progress::Progress;

const NONE: u32 = u32::MAX;
/// Triangles in one task.
const RUN: usize = 1 << 9;

struct Proof<'a> {
    mesh: &'a mut Shrinking,
    journal: Journal,
    /// Triangles that are yet to be measured. Some come twice.
    pending: Vec<u32>,
    /// For each triangle, whether it has its patch.
    measured: Vec<bool>,
    /// The triangles that may cross others, while the obstacles are true. Some come twice.
    suspects: Option<Vec<u32>>,
    /// One vertex of each closed surface.
    marks: Vec<u32>,
    /// For each vertex, the triangle whose patch holds it.
    owners: Vec<u32>,
    /// The collapses to take back.
    faults: Vec<u32>,
}

impl Proof<'_> {
    fn blame(&mut self, triangle: u32) {
        self.faults.extend(self.journal.maker(triangle));
    }

    /// Gives the pending triangles their patches.
    fn measure(&mut self, limit: f64) {
        let mut pending = std::mem::take(&mut self.pending);
        pending.sort_unstable();
        pending.dedup();
        let Shrinking { links, original, .. } = &*self.mesh;
        let of_run = |scratch: &mut Scratch, triangles: &[u32]| {
            let mut held = Vec::new();
            let patch = |&triangle: &u32| {
                if self.journal.maker(triangle).is_none() {
                    return Some(Patch::default());
                }
                let patch = original.patch(links.triangle(triangle), limit, scratch).ok()?;
                held.extend(scratch.held());
                Some(patch)
            };
            (Vec::from_iter(triangles.iter().map(patch)), held)
        };
        let runs: Vec<_> = pending.par_chunks(RUN).map_init(Scratch::default, of_run).collect();
        for (triangles, (patches, held)) in pending.chunks(RUN).zip(runs) {
            let mut held = held.into_iter();
            for (&triangle, patch) in triangles.iter().zip(patches) {
                let Some(patch) = patch else {
                    self.blame(triangle);
                    continue;
                };
                (self.mesh.patches[triangle as usize], self.measured[triangle as usize]) = (patch, true);
                for vertex in held.by_ref().take(patch.vertices as usize) {
                    let other = std::mem::replace(&mut self.owners[vertex as usize], triangle);
                    if other != NONE {
                        self.blame(other);
                        self.blame(triangle);
                    }
                }
            }
        }
    }

    /// Once all have patches: those must hold the removed vertices, and no others.
    fn count(&mut self) {
        for vertex in 0..self.owners.len() as u32 {
            match (self.mesh.links.has(vertex), self.owners[vertex as usize]) {
                (false, NONE) => self.faults.push(vertex),
                (true, owner) if owner != NONE => self.blame(owner),
                _ => {}
            }
        }
    }

    /// Once the patches are right: no triangles may cross.
    fn search(&mut self) {
        let Shrinking { links, original: Original { points, .. }, obstacles, seams, .. } = &mut *self.mesh;
        let mut suspects = self.suspects.replace(Vec::new()).unwrap_or_else(|| {
            *obstacles = Obstacles::new(points, links);
            // One that is shared lies on another surface, and so on neither side of it.
            self.marks = Vec::from_iter((0..points.len() as u32).filter(|&vertex| links.has(vertex)));
            self.marks.sort_by_key(|&vertex| (obstacles.surface(vertex), seams.is_shared(vertex)));
            self.marks.dedup_by_key(|vertex| obstacles.surface(*vertex));
            obstacles.suspects(points, links)
        });
        suspects.sort_unstable();
        suspects.dedup();
        let pairs = |search: &mut Search, &triangle: &u32| {
            obstacles
                .crossing(points, links, triangle, search)
                .into_iter()
                .flat_map(move |other| [triangle, other])
        };
        let crossed: Vec<_> = suspects.par_iter().map_init(Search::default, pairs).flatten_iter().collect();
        crossed.into_iter().for_each(|triangle| self.blame(triangle));
    }

    /// Nor may one have passed right over another surface. A patch goes straight to its triangle, and so stays within
    /// its error of that. If none has come to a surface's mark, the whole surface is on the side where it was.
    fn compare_sides(&mut self, limit: f64) {
        let (Shrinking { links, original, obstacles, patches, .. }, mut search) =
            (&*self.mesh, Search::default());
        for &mark in &self.marks {
            let (point, reach) = (original.points[mark as usize], (limit as f32).next_up());
            let bounds = [point.map(|mm| (mm - reach).next_down()), point.map(|mm| (mm + reach).next_up())];
            let may_have_passed = |&triangle: &u32| {
                let (corners, error) = (links.triangle(triangle), patches[triangle as usize].error);
                obstacles.surface(corners[0]) != obstacles.surface(mark)
                    && squared_distance(original.point(mark), corners.map(|c| original.point(c)))
                        <= error * error
            };
            let found = obstacles.meeting(bounds, &mut search).filter(may_have_passed);
            self.faults.extend(found.filter_map(|triangle| self.journal.maker(triangle)));
        }
    }

    /// The vertices that come back, and their neighbours, are `due` for another try.
    fn take_back(&mut self, due: &mut [f32]) {
        let Shrinking { links, seams, counts, original, obstacles, .. } = &mut *self.mesh;
        let mut restored = |links: &Links, fan: &[u32]| {
            counts[seams.object(links.tail(fan[0]))] += 2;
            seams.restore(links.tail(fan[0]));
            due[links.tail(fan[0]) as usize] = 0.0;
            for &edge in fan {
                due[links.head(edge) as usize] = 0.0;
                self.measured[edge as usize / 3] = false;
                self.pending.push(edge / 3);
            }
            self.suspects.take_if(|_| !obstacles.restore(&original.points, links, fan));
            self.suspects.iter_mut().for_each(|suspects| suspects.extend(fan.iter().map(|edge| edge / 3)));
        };
        self.faults.drain(..).for_each(|vertex| self.journal.undo(links, vertex, &mut restored));
        let is_stale = |owner: u32| owner != NONE && !self.measured[owner as usize];
        self.owners
            .par_iter_mut()
            .with_min_len(1 << 16)
            .filter(|owner| is_stale(**owner))
            .for_each(|owner| *owner = NONE);
    }
}

pub fn prove(
    mesh: &mut Shrinking,
    journal: Journal,
    limit: f64,
    due: &mut [f32],
    progress: &dyn Progress,
) -> Result<()> {
    let (triangles, pending) = (mesh.patches.len(), mesh.links.triangles().map(|(t, _)| t as u32).collect());
    let (measured, owners) = (vec![false; triangles], vec![NONE; due.len()]);
    let mut proof = Proof {
        mesh,
        journal,
        pending,
        measured,
        suspects: None,
        marks: Vec::new(),
        owners,
        faults: Vec::new(),
    };
    loop {
        progress.begin(&format!("decimate: {} triangles", proof.mesh.counts.iter().sum::<usize>()))?;
        proof.measure(limit);
        if proof.faults.is_empty() {
            proof.count();
        }
        if proof.faults.is_empty() {
            proof.search();
            proof.compare_sides(limit);
        }
        if proof.faults.is_empty() {
            return Ok(());
        }
        proof.take_back(due);
    }
}
