//! Fewer triangles for the same closed surfaces.
//!
//! Vertices are removed by half-edge collapses, so those that stay keep their values. A vertex that meshes share
//! goes from all of them at once. No collapse makes triangles cross, in one mesh or between two.

mod bound;
mod collapse;
mod draft;
mod links;
mod obstacles;
mod schedule;
mod seams;
#[cfg(test)]
mod tests;
mod volume;

use nalgebra::Vector3;
use serde::Serialize;

use self::collapse::Shrinking;
use self::schedule::Errors;
use self::volume::{ALLOWED_CHANGE, volume};
use super::Mesh;
use super::complex::{Beyond, Complex, Wall};
use crate::geometry::Sides;
use crate::geometry::boxes::around;
use crate::progress::Progress;
use crate::text::{percent, significant};
use crate::{Grid, Result};

/// Towards a count, the allowed error starts at this share of a typical edge. Without one, taking the cheap
/// collapses first leaves no fewer triangles, so it starts at its end.
const FIRST_LIMIT: f64 = 1.0 / 256.0;
/// The draft goes up to an error of this many typical edges. Past that, too much of it would cross.
const LAST_DRAFT: f64 = 1.0;
/// Where a count is out of reach, this many times the fewest triangles are kept. The last collapses that can
/// be made are the worst: they save little, and multiply the error.
const ABOVE_FEWEST: f64 = 1.25;

/// Decimation stops at whichever of these comes first.
#[derive(Clone, Copy, Debug)]
pub struct Goal {
    /// The largest distance between the two surfaces, in mm.
    pub error: Option<f64>,
    /// For each mesh.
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
    /// Of the smaller mesh.
    pub volume_mm3: f64,
    /// The furthest that a vertex was moved to keep the volume.
    pub moved_mm: f64,
}

/// The smaller mesh, what was done, and a warning if the goal was out of reach.
pub type Decimated = (Mesh, Decimation, Option<String>);

/// A typical edge, and an error that allows anything: the diagonal of the meshes' box. In mm.
fn lengths(complex: &Complex) -> [f64; 2] {
    let point = |vertex: u32| Vector3::from(complex.vertices[vertex as usize]).cast::<f64>();
    let edges: f64 = complex.triangles.iter().map(|&[a, b, _]| (point(a) - point(b)).norm()).sum();
    let [low, high] = around(complex.vertices.iter().copied()).map(Vector3::from);
    [edges / complex.triangles.len() as f64, (high - low).cast::<f64>().norm()]
}

/// The meshes after their collapses, and the fewest triangles that each was brought to.
fn shrink(
    meshes: &[&Mesh],
    complex: &Complex,
    goal: Goal,
    progress: &dyn Progress,
) -> Result<(Shrinking, Vec<usize>)> {
    let ([edge, diagonal], target) = (lengths(complex), goal.triangles.unwrap_or(0));
    let most = goal.error.map_or(diagonal, |error| error.min(diagonal));
    let first = if goal.triangles.is_some() { FIRST_LIMIT * edge } else { most };
    let errors = Errors { first, drafted: most.min(LAST_DRAFT * edge), most };
    let to = |targets: &[usize]| {
        let mut shrinking = Shrinking::new(meshes, complex);
        schedule::shrink(&mut shrinking, targets, errors, progress).map(|()| shrinking)
    };
    let shrinking = to(&vec![target; meshes.len()])?;
    let fewest = shrinking.counts.clone();
    if goal.triangles.is_none() || most < diagonal || fewest.iter().all(|&count| count <= target) {
        return Ok((shrinking, fewest));
    }
    drop(shrinking);
    let within_reach = |(&count, mesh): (&usize, &&Mesh)| match count > target {
        true => ((ABOVE_FEWEST * count as f64) as usize).min(count.midpoint(mesh.triangles.len())),
        false => target,
    };
    Ok((to(&Vec::from_iter(fewest.iter().zip(meshes).map(within_reach)))?, fewest))
}

/// The meshes that are left, each with its own values.
fn parted(shrinking: &Shrinking, complex: &Complex) -> Vec<Mesh> {
    let Shrinking { links, seams, original, .. } = shrinking;
    let welded = |(_, corners): (usize, [u32; 3])| {
        let object = seams.object(corners[0]);
        let number = |corner: u32| complex.number(object, corner - seams.vertices(object).start);
        (corners.map(number), Wall { object: object as u32, beyond: Beyond::Background })
    };
    let mut meshes = complex.meshes(links.triangles().map(welded));
    for (object, mesh) in meshes.iter_mut().enumerate() {
        let left = seams.vertices(object).filter(|&vertex| links.has(vertex));
        mesh.vertices = left.map(|vertex| original.points[vertex as usize]).collect();
    }
    meshes
}

fn warning(done: &Decimation, goal: Goal, fewest: usize, full_volume: f64) -> Option<String> {
    let (target, triangles, error) = (goal.triangles?, done.triangles, significant(done.error_mm, 3));
    let count = (triangles > target).then(|| {
        let allowed = if goal.error.is_some() { "pass the allowed error, " } else { "" };
        let spared = if fewest < triangles { ", and the last steps to there would ruin the shape" } else { "" };
        format!(
            "Decimation stopped at {triangles} triangles, above the {target} that were asked for, with an error of \
             {error} mm. Going below {} would {allowed}change the topology or fold the surface{spared}.",
            fewest.min(triangles)
        )
    });
    let change = (done.volume_mm3 / full_volume - 1.0).abs();
    let volume = (change > ALLOWED_CHANGE).then(|| {
        format!(
            "The decimated mesh's volume is off by {}: {triangles} triangles are too few for this shape.",
            percent(change)
        )
    });
    count.into_iter().chain(volume).reduce(|count, volume| format!("{count} {volume}"))
}

/// Decimates meshes on one grid that do not cross. The vertices and triangles that they share stay shared.
///
/// # Errors
/// If `progress` cancels the work.
pub fn decimate_together(
    meshes: &[&Mesh],
    grid: &Grid,
    goal: Goal,
    progress: &dyn Progress,
) -> Result<Vec<Decimated>> {
    if meshes.iter().map(|mesh| mesh.triangles.len()).sum::<usize>() > Sides::MAX_TRIANGLES {
        return Ok(meshes.iter().map(|mesh| too_large(mesh)).collect());
    }
    let complex = Complex::new(meshes, grid);
    let mut volumes = Vec::new();
    // In place, so that a caller hears of the progress on its own thread.
    let (mut shrinking, fewest) = rayon::in_place_scope(|scope| {
        scope.spawn(|_| volumes.extend(meshes.iter().map(|mesh| volume(mesh))));
        shrink(meshes, &complex, goal, progress)
    })?;
    let moves = match goal.triangles {
        Some(_) => volume::restore(&mut shrinking, &volumes, goal.error.unwrap_or(f64::INFINITY)),
        None => vec![0.0; shrinking.original.points.len()],
    };
    let mut worst = vec![[0.0_f64; 2]; meshes.len()];
    for (triangle, corners) in shrinking.links.triangles() {
        let moved = corners.iter().map(|&corner| moves[corner as usize]).fold(0.0, f64::max);
        let [error, furthest] = &mut worst[shrinking.seams.object(corners[0])];
        (*error, *furthest) = (error.max(shrinking.patches[triangle].error + moved), furthest.max(moved));
    }
    let reported = |(object, mesh): (usize, Mesh)| {
        let ([error_mm, moved_mm], volume_mm3) = (worst[object], volume(&mesh));
        let (vertices, triangles) = (mesh.vertices.len(), mesh.triangles.len());
        let done = Decimation { vertices, triangles, error_mm, volume_mm3, moved_mm };
        let warning = warning(&done, goal, fewest[object], volumes[object]);
        (mesh, done, warning)
    };
    Ok(parted(&shrinking, &complex).into_iter().enumerate().map(reported).collect())
}

fn too_large(mesh: &Mesh) -> Decimated {
    let (vertices, triangles) = (mesh.vertices.len(), mesh.triangles.len());
    let warning = format!("The mesh was not decimated: the limit is {} triangles.", Sides::MAX_TRIANGLES);
    (
        mesh.clone(),
        Decimation { vertices, triangles, error_mm: 0.0, volume_mm3: volume(mesh), moved_mm: 0.0 },
        Some(warning),
    )
}
