//! Fewer triangles for the same closed surface.
//!
//! Vertices are removed by half-edge collapses, so those that stay keep their places and their values. The
//! allowed error rises in steps, which takes the cheap collapses first without a queue. Each round plans
//! collapses at vertices that are not neighbours, in parallel, and carries them out in order.

mod bound;
mod collapse;
mod links;
#[cfg(test)]
mod tests;

use nalgebra::Vector3;
use rayon::prelude::*;
use serde::Serialize;

use self::bound::Scratch;
use self::collapse::Shrinking;
use super::Mesh;
use crate::geometry::Sides;

/// The allowed error starts at this share of a typical edge, and grows by this factor.
const FIRST_LIMIT: f64 = 1.0 / 256.0;
const GROWTH: f64 = std::f64::consts::SQRT_2;
/// A step before the last ends when a round tries less than one vertex in this many.
const FEW: usize = 50;
/// The last step also tries collapses that are guessed to pass the allowed error by up to this factor.
const LAST_HOPE: f64 = 2.0;
/// Plans are made and carried out for this many vertices at a time, while their triangles are in the cache.
const BATCH: usize = 1 << 13;

/// Decimation stops at whichever of these comes first.
#[derive(Clone, Copy, Debug)]
pub struct Goal {
    /// The largest distance between the two surfaces, in mm.
    pub error: Option<f64>,
    pub triangles: Option<usize>,
}

/// What decimation did, for the summary.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Decimation {
    /// Of the smaller mesh.
    pub vertices: usize,
    pub triangles: usize,
    /// No point of either surface is further than this from the other.
    pub error_mm: f64,
}

struct Schedule<'a> {
    mesh: Shrinking<'a>,
    /// The vertices that are left, but for the rims'.
    loose: Vec<u32>,
    /// For each vertex, the allowed error in mm at which it is next worth a try; NaN until that is guessed.
    due: Vec<f32>,
    target: usize,
}

impl Schedule<'_> {
    /// Tries vertices that are due at `limit` mm, and returns how many.
    fn round(&mut self, limit: f64, last: bool) -> usize {
        let Self { mesh, loose, due, target } = self;
        loose.retain(|&vertex| mesh.links.has(vertex));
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
                mesh.links.neighbours(vertex).for_each(|other| taken[other as usize] = true);
                chosen.push(vertex);
            }
        }

        let hopeless = if last { LAST_HOPE * limit } else { limit };
        // The round that may reach the target is one batch, so that its best collapses can come first.
        let closing = mesh.triangles.saturating_sub(2 * chosen.len()) < *target;
        for batch in chosen.chunks(if closing { usize::MAX } else { BATCH }) {
            let plan = |scratch: &mut Scratch, &vertex: &u32| mesh.plan(vertex, limit, hopeless, scratch);
            let results: Vec<_> =
                batch.par_iter().with_min_len(64).map_init(Scratch::default, plan).collect();
            let mut plans = Vec::new();
            for (&vertex, result) in batch.iter().zip(results) {
                match result {
                    Ok(plan) => plans.push(plan),
                    Err(excess) => due[vertex as usize] = (excess.max(limit) as f32).next_up(),
                }
            }
            if closing {
                plans.sort_by(|a, b| a.error.total_cmp(&b.error));
            }
            for plan in &plans {
                if mesh.triangles > *target {
                    mesh.apply(plan, |neighbour| due[neighbour as usize] = f32::NAN);
                }
            }
        }
        chosen.len()
    }

    /// Decimates as far as `limit` mm allows.
    fn step(&mut self, limit: f64, last: bool) {
        if last {
            self.due.fill(0.0);
        }
        while self.mesh.triangles > self.target {
            if self.round(limit, last) <= if last { 0 } else { self.loose.len() / FEW } {
                break;
            }
        }
    }
}

/// The mean length of an edge, and the diagonal of the mesh's box, in mm.
fn sizes(mesh: &Mesh) -> (f64, f64) {
    let point = |vertex: u32| Vector3::from(mesh.vertices[vertex as usize]).cast::<f64>();
    let edges: f64 = mesh.triangles.iter().map(|&[a, b, _]| (point(a) - point(b)).norm()).sum();
    let empty = [f64::INFINITY, f64::NEG_INFINITY].map(Vector3::repeat);
    let points = (0..mesh.vertices.len() as u32).map(point);
    let [low, high] = points.fold(empty, |[low, high], point| [low.inf(&point), high.sup(&point)]);
    (edges / mesh.triangles.len() as f64, (high - low).norm())
}

fn shrink(mesh: &Mesh, goal: Goal) -> (Mesh, f64) {
    let target = goal.triangles.unwrap_or(0);
    if mesh.triangles.len() <= target || mesh.triangles.len() > Sides::MAX_TRIANGLES {
        return (mesh.clone(), 0.0);
    }
    let ((edge, diagonal), shrinking) = (sizes(mesh), Shrinking::new(mesh));
    let loose = (0..mesh.vertices.len() as u32).filter(|&vertex| !shrinking.on_rim(vertex)).collect();
    let mut schedule = Schedule { mesh: shrinking, loose, due: vec![f32::NAN; mesh.vertices.len()], target };
    let most = goal.error.map_or(diagonal, |error| error.min(diagonal));
    let limits = std::iter::successors(Some(FIRST_LIMIT * edge), |limit| Some(limit * GROWTH));
    limits.take_while(|&limit| limit < most).for_each(|limit| schedule.step(limit, false));
    schedule.step(most, true);
    schedule.mesh.finish()
}

/// The smaller mesh, what was done, and a warning if the goal was out of reach.
pub fn decimate(mesh: &Mesh, goal: Goal) -> (Mesh, Decimation, Option<String>) {
    let (smaller, error_mm) = shrink(mesh, goal);
    let (vertices, triangles) = (smaller.vertices.len(), smaller.triangles.len());
    let warning = if triangles > Sides::MAX_TRIANGLES {
        Some(format!("The mesh was not decimated: the limit is {} triangles.", Sides::MAX_TRIANGLES))
    } else {
        goal.triangles.filter(|&target| triangles > target).map(|target| {
            let error = if goal.error.is_some() { "pass the allowed error, " } else { "" };
            format!(
                "Decimation stopped at {triangles} triangles, above the {target} that were asked for: removing \
                 more would {error}change the topology, fold the surface or move the rim of a cut."
            )
        })
    };
    (smaller, Decimation { vertices, triangles, error_mm }, warning)
}

/// As [`decimate`], for each of `meshes`.
pub fn decimate_together(meshes: &[&Mesh], goal: Goal) -> Vec<(Mesh, Decimation, Option<String>)> {
    meshes.iter().map(|mesh| decimate(mesh, goal)).collect()
}
