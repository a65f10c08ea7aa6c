//! The order of the collapses.
//!
//! The allowed error rises in steps, which takes the cheap collapses first without a queue. Each round plans
//! collapses at vertices that are not neighbours, in parallel, and carries them out in order. The draft makes most of
//! them. The rest are proved one by one.

use rayon::prelude::*;

use super::collapse::{Limits, Scratch, Shrinking};
use super::draft::Draft;
use crate::Result;
use crate::progress::Progress;
use crate::simd::scratch::{self, Scratch as _};

impl scratch::Scratch for Scratch {}

/// The allowed error grows by this factor, and by its square while every mesh is far above its target.
const GROWTH: f64 = std::f64::consts::SQRT_2;
/// The draft's grows by at least this factor.
const LEAST_GROWTH: f64 = 1.06;
/// Far above is this many times the target. Doubling the error about halves the count.
const FAR: usize = 4;
/// A step before the last ends when a round tries less than one vertex in this many: near a target, and far.
const FEW: [usize; 2] = [50, 4];
/// A step of the draft ends when a round removes less than one vertex in this many: near its end, and far.
const FEW_DRAFTED: [usize; 2] = [100, 10];
/// The draft stops above a target by one triangle in this many, so that the best of the last collapses can be chosen.
const LEFT: usize = 16;
/// A round of the draft gives each part of a mesh this many turns, while it is in the cache.
const TURNS: usize = 4;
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

fn is_far(counts: &[usize], targets: &[usize]) -> bool {
    counts.iter().zip(targets).all(|(&count, &target)| count <= target || count / FAR > target)
}

impl Schedule<'_> {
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
        let limits = Limits::new(limit, last);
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
        while !self.loose.is_empty() {
            progress.begin(&format!("decimate: {} triangles", self.mesh.counts.iter().sum::<usize>()))?;
            let tried = self.round(limit, last);
            let few = self.loose.len() / FEW[usize::from(is_far(&self.mesh.counts, self.targets))];
            if tried <= if last { 0 } else { few } {
                break;
            }
        }
        Ok(())
    }
}

/// Allowed errors, in mm.
#[derive(Clone, Copy)]
pub struct Errors {
    pub first: f64,
    /// The draft's last.
    pub drafted: f64,
    pub most: f64,
}

/// Drafts the meshes nearly to their targets. Returns the allowed error that it came to, and the one
/// at which each vertex is next worth a try.
fn draft(
    mesh: &mut Shrinking,
    targets: &[usize],
    errors: Errors,
    progress: &dyn Progress,
) -> Result<(f64, Vec<f32>)> {
    let floors = Vec::from_iter(targets.iter().map(|target| target.saturating_add(target / LEFT)));
    let (mut draft, mut limit) = (Draft::new(mesh, &floors), errors.first.min(errors.drafted));
    // More turns might spend a count on the first part of a mesh.
    let turns = if targets.iter().all(|&target| target == 0) { TURNS } else { 1 };
    while draft.counts().iter().zip(&floors).any(|(count, floor)| count > floor) {
        let (triangles, last) = (draft.counts().iter().sum::<usize>(), limit >= errors.drafted);
        progress.begin(&format!("decimate: {triangles} triangles"))?;
        let (removed, far) = (draft.round(Limits::new(limit, last), turns), is_far(draft.counts(), targets));
        if removed > triangles / 2 / FEW_DRAFTED[usize::from(far && !last)] {
            continue;
        }
        let excess = draft.counts().iter().zip(&floors).map(|(&count, &floor)| count as f64 / floor as f64);
        let excess = excess.fold(0.0, f64::max);
        if last || excess <= 1.0 {
            break;
        }
        // The count falls no faster than the error grows, so this does not overshoot.
        limit = errors.drafted.min(limit * excess.clamp(LEAST_GROWTH, GROWTH * GROWTH));
    }
    Ok((limit, draft.prove(limit, progress)?))
}

/// Decimates each mesh to its target, or as far as the errors allow.
pub fn shrink(
    mesh: &mut Shrinking,
    targets: &[usize],
    errors: Errors,
    progress: &dyn Progress,
) -> Result<()> {
    let (drafted, due) = draft(mesh, targets, errors, progress)?;
    let (loose, wary) = (mesh.seams.loose().collect(), vec![false; due.len()]);
    let mut schedule = Schedule { mesh, targets, loose, due, wary };
    let mut limit = errors.first.max(drafted);
    if drafted < errors.most {
        while limit < errors.most {
            schedule.step(limit, false, progress)?;
            limit *= if is_far(&schedule.mesh.counts, targets) { GROWTH * GROWTH } else { GROWTH };
        }
        schedule.due.fill(0.0);
    }
    schedule.step(errors.most, true, progress)
}
