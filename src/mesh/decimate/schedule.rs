//! The order of the collapses.
//!
//! The allowed error rises in steps, which takes the cheap collapses first without a queue. Each round plans
//! collapses at vertices that are not neighbours, in parallel, and carries them out in order.

use rayon::prelude::*;

use super::collapse::{Limits, Scratch, Shrinking};
use crate::Result;
use crate::progress::Progress;
use crate::simd::scratch::per_thread;

per_thread!(Scratch);

/// The allowed error grows by this factor, and by its square while every mesh is far above its target.
const GROWTH: f64 = std::f64::consts::SQRT_2;
/// Far above is this many times the target. Doubling the error about halves the count.
const FAR: usize = 4;
/// A step before the last ends when a round tries less than one vertex in this many: near a target, and far.
const FEW: [usize; 2] = [50, 4];
/// The last step also tries collapses that are guessed to pass the allowed error by up to this factor.
const LAST_HOPE: f64 = 2.0;
/// Plans are made and carried out for this many vertices at a time, while their triangles are in the cache.
const BATCH: usize = 1 << 10;

struct Schedule<'a> {
    mesh: &'a mut Shrinking,
    /// The count of triangles at which each mesh is small enough.
    targets: &'a [usize],
    /// The first copies of the vertices that may yet go.
    loose: Vec<u32>,
    /// For each vertex, the allowed error in mm at which it is next worth a try; NaN until that is guessed.
    due: Vec<f32>,
    /// For each vertex, whether a plan for it has been refused.
    wary: Vec<bool>,
}

/// Whether a mesh that has the vertex is still too large.
fn is_wanted(mesh: &Shrinking, targets: &[usize], vertex: u32) -> bool {
    mesh.seams
        .copies(vertex)
        .map(|copy| mesh.seams.object(copy))
        .any(|object| mesh.counts[object] > targets[object])
}

impl Schedule<'_> {
    fn is_far(&self) -> bool {
        self.mesh
            .counts
            .iter()
            .zip(self.targets)
            .all(|(&count, &target)| count <= target || count / FAR > target)
    }

    /// Vertices that are due at `limit` mm, no two of them neighbours.
    fn choose(&mut self, limit: f64, last: bool) -> Vec<u32> {
        let Self { mesh, loose, due, targets, .. } = self;
        let all_wanted = mesh.counts.iter().zip(*targets).all(|(count, target)| count > target);
        loose.retain(|&vertex| mesh.links.has(vertex) && (all_wanted || is_wanted(mesh, targets, vertex)));
        let guess = |&vertex: &u32| match due[vertex as usize] {
            known if !known.is_nan() => known,
            _ if last => 0.0,
            _ => mesh.guesses(vertex).map(|(guess, _)| guess).fold(f32::INFINITY, f32::min),
        };
        let guesses: Vec<f32> = loose.par_iter().with_min_len(1024).map(guess).collect();
        let (mut chosen, mut taken) = (Vec::new(), vec![false; due.len()]);
        for (&vertex, guess) in loose.iter().zip(guesses) {
            due[vertex as usize] = guess;
            if f64::from(guess) <= limit && !taken[vertex as usize] {
                for copy in mesh.seams.copies(vertex) {
                    mesh.links
                        .neighbours(copy)
                        .for_each(|other| taken[mesh.seams.first(other) as usize] = true);
                }
                chosen.push(vertex);
            }
        }
        chosen
    }

    /// Tries vertices that are due at `limit` mm, and returns how many.
    fn round(&mut self, limit: f64, last: bool) -> usize {
        let chosen = self.choose(limit, last);
        let Self { mesh, due, wary, targets, .. } = self;
        mesh.obstacles.tidy(&mesh.original.points, &mesh.links, mesh.counts.iter().sum());
        let limits = Limits { allowed: limit, hopeless: if last { LAST_HOPE * limit } else { limit } };
        // A round that may reach a target is one batch, so that its best collapses can come first.
        let is_near = |(&count, &target): (&usize, &usize)| {
            count > target && count.saturating_sub(2 * chosen.len()) < target
        };
        let (closing, mut own) = (mesh.counts.iter().zip(*targets).any(is_near), Scratch::default());
        for batch in chosen.chunks(if closing { usize::MAX } else { BATCH }) {
            let plan = |&vertex: &u32| {
                Scratch::with(|scratch| mesh.plan(vertex, limits, wary[vertex as usize], scratch))
            };
            let results: Vec<_> = batch.par_iter().with_min_len(32).map(plan).collect();
            let mut plans = Vec::new();
            for (&vertex, result) in batch.iter().zip(results) {
                match result {
                    Ok(plan) => plans.push((vertex, plan)),
                    Err(excess) => due[vertex as usize] = (excess.max(limit) as f32).next_up(),
                }
            }
            if closing {
                plans.sort_by(|a, b| a.1.error.total_cmp(&b.1.error));
            }
            for (vertex, plan) in plans {
                if is_wanted(mesh, targets, vertex) {
                    wary[vertex as usize] =
                        !mesh.apply(&plan, &mut own.search, |other| due[other as usize] = f32::NAN);
                }
            }
        }
        chosen.len()
    }

    /// Decimates as far as `limit` mm allows.
    fn step(&mut self, limit: f64, last: bool, progress: &dyn Progress) -> Result<()> {
        if last {
            self.due.fill(0.0);
        }
        while !self.loose.is_empty() {
            progress.begin(&format!("decimate: {} triangles", self.mesh.counts.iter().sum::<usize>()))?;
            if self.round(limit, last)
                <= if last { 0 } else { self.loose.len() / FEW[usize::from(self.is_far())] }
            {
                break;
            }
        }
        Ok(())
    }
}

/// Decimates each mesh to its target, or as far as `most` mm allows. The allowed error starts at `first` mm.
pub fn shrink(
    mesh: &mut Shrinking,
    targets: &[usize],
    [first, most]: [f64; 2],
    progress: &dyn Progress,
) -> Result<()> {
    let (loose, vertices) = (mesh.seams.loose().collect(), mesh.original.points.len());
    let mut schedule =
        Schedule { mesh, targets, loose, due: vec![f32::NAN; vertices], wary: vec![false; vertices] };
    let mut limit = first;
    while limit < most {
        schedule.step(limit, false, progress)?;
        limit *= if schedule.is_far() { GROWTH * GROWTH } else { GROWTH };
    }
    schedule.step(most, true, progress)
}
