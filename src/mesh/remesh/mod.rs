//! Even triangles on the same surface.
//!
//! The full mesh is changed an edge at a time, and each new vertex is put on the smooth surface through it. The
//! edges are then shortened wherever a part is thin, or a triangle is poor, strays or crosses another.

mod edits;
mod faults;
mod lines;
mod links;
mod net;
mod passes;
mod sizes;
mod source;
mod summary;
mod tangles;
#[cfg(test)]
mod tests;
mod values;
mod volume;

use self::faults::{Nesting, faults};
use self::lines::Lines;
use self::links::Links;
use self::net::{FINE, Net, Snapshot};
use self::passes::ROUGH;
use self::source::Source;
pub use self::summary::Remeshing;
use super::Mesh;
use super::complex::Complex;
use crate::progress::Progress;
use crate::text::significant;
use crate::{Error, ErrorKind, Grid, Result};

/// The passes after each change of the sizes: first free ones, and then ones that keep the triangles' shapes.
const PASSES: [f32; 5] = [ROUGH, ROUGH, ROUGH, FINE, FINE];
/// The most times in a row that poor triangles are mended.
const POLISHES: usize = 8;
/// The most times that the sizes are lowered for poor or stray triangles.
const REVIEWS: usize = 8;
/// Smaller triangles part two sheets, but do nothing for a tangle. So a repair should leave at most this share of
/// the faults, and only this many may fail to.
const HEADWAY: f64 = 0.8;
const SETBACKS: usize = 4;
/// The most times that thickness is measured. Triangles across a thin part hide some of it until they are smaller.
const SOUNDINGS: usize = 3;
/// If faults outlast the repairs, the work starts again, this often in all: first with small sizes around them from
/// the start, and then with more and more of the full mesh kept there.
const ATTEMPTS: usize = 6;
/// Only faults are refined once there are this many times the triangles of the full mesh, or of an even one.
const MOST_GROWTH: f64 = 3.0;
/// A longer edge than this share of the diagonal of the objects' box would give the same mesh, more slowly.
const LONGEST_SHARE: f32 = 0.25;
/// An edge spans at least this many steps of single precision.
const LEAST_ULPS: f32 = 64.0;
/// Peak bytes for each triangle.
const PER_TRIANGLE: f64 = 200.0;

/// How many equilateral triangles cover an area.
fn triangles_in(area: f64, edge: f64) -> f64 {
    area / (edge * edge * 3.0_f64.sqrt() / 4.0)
}

/// The peak bytes that remeshing adds, for a mask with about so many `faces`. `edge` is in mm.
pub fn memory(faces: u64, grid: &Grid, edge: f64) -> u64 {
    let even = triangles_in(faces as f64 * grid.voxel_size().powi(2), edge);
    (PER_TRIANGLE * (2.0 * faces as f64 + even)).min(2.0_f64.powi(60)) as u64
}

/// What stays the same in each attempt. Lengths are the source's.
struct Job<'a> {
    edge: f32,
    most_triangles: usize,
    volumes: Vec<f64>,
    nesting: Option<Nesting>,
    progress: &'a dyn Progress,
}

impl<'a> Job<'a> {
    /// Refuses an edge that is too short for the mesh to be held.
    fn new(source: &Source, objects: usize, edge_mm: f64, progress: &'a dyn Progress) -> Result<Self> {
        let point = |vertex: u32| source.sample(vertex).at;
        let points = Vec::from_iter(source.samples.iter().map(|sample| sample.at.into()));
        let [low, high] = source
            .samples
            .iter()
            .fold([point(0); 2], |[low, high], sample| [low.inf(&sample.at), high.sup(&sample.at)]);
        let edge =
            (edge_mm as f32 * source.scale).min((LONGEST_SHARE * (high - low).norm()).max(source.voxel));
        let area = |&[a, b, c]: &[u32; 3]| {
            f64::from((point(b) - point(a)).cross(&(point(c) - point(a))).norm()) / 2.0
        };
        let expected = triangles_in(source.triangles.iter().map(area).sum(), edge.into());
        let most = MOST_GROWTH * expected.max(source.triangles.len() as f64);
        let refuse = |why: &str| {
            let cause = format!("edges of {} mm would {why}", significant(edge_mm, 3));
            Err(Error::new(ErrorKind::TooLarge, cause, "Give [[remesh]] a longer edge"))
        };
        // Faults may be refined past the most, and the last refinement may overshoot it.
        if 2.0 * most > Links::MAX_TRIANGLES as f64 {
            return refuse("need more triangles than can be numbered");
        }
        if edge < LEAST_ULPS * f32::EPSILON * low.amax().max(high.amax()) {
            return refuse("be lost in single-precision coordinates this far from the origin");
        }
        Ok(Self {
            edge,
            most_triangles: most as usize,
            volumes: volume::volumes(objects, point, source.triangles, source.walls),
            nesting: Nesting::new(&points, source.triangles, source.walls),
            progress,
        })
    }

    /// Brings the triangles to their sizes, and to good shapes.
    fn settle(&self, net: &mut Net) -> Result<()> {
        self.progress.begin("remesh: evening")?;
        while net.links.count() < self.most_triangles && net.split_long(ROUGH) > net.links.count() / 16 {
            self.progress.begin("remesh: evening")?;
            net.flip_obtuse();
        }
        for shape in PASSES {
            self.progress.begin("remesh: evening")?;
            net.pass(shape);
        }
        net.changed.list(&net.links).into_iter().for_each(|vertex| net.awake.mark(vertex));
        (0..POLISHES).for_each(|_| net.polish());
        net.awake.take(&net.links);
        Ok(())
    }

    /// Settles and refines in turn, until nothing more is to be gained.
    fn even(&self, net: &mut Net, reviews: usize) -> Result<()> {
        let mut soundings = if self.edge > net.source.voxel { SOUNDINGS } else { 0 };
        self.settle(net)?;
        for _ in 0..reviews {
            let thin = soundings > 0 && net.refine(net.thin());
            soundings = if thin { soundings - 1 } else { 0 };
            let demands = net.review(self.edge);
            if !(thin | (net.links.count() < self.most_triangles && net.refine(demands))) {
                break;
            }
            self.settle(net)?;
        }
        Ok(())
    }

    /// The even mesh, or the triangles that are still at fault.
    fn attempt(&self, net: &mut Net) -> Result<Result<Snapshot, Vec<[u32; 3]>>> {
        for limit in net.limits(self.edge) {
            self.progress.begin("remesh: coarsening")?;
            net.coarsen(limit);
        }
        net.compact();
        self.even(net, REVIEWS)?;
        let (mut fewest, mut setbacks) = (usize::MAX, 0);
        loop {
            self.progress.begin("remesh: checking")?;
            let mut mesh = net.snapshot();
            volume::lift(net, &mut mesh, &self.volumes);
            let faulty = faults(net, &mesh, self.nesting.as_ref());
            if faulty.is_empty() {
                return Ok(Ok(mesh));
            }
            setbacks += usize::from(faulty.len() as f64 > HEADWAY * fewest as f64);
            fewest = fewest.min(faulty.len());
            let demands = faulty.iter().flat_map(|&corners| net.smaller(corners)).collect();
            if setbacks > SETBACKS || !net.refine(demands) {
                return Ok(Err(faulty));
            }
            self.even(net, 1)?;
        }
    }
}

/// Marks the full mesh's vertices within so many edges of `seeds`.
fn freeze(source: &Source, mut seeds: Vec<u32>, rings: usize, frozen: &mut [bool]) {
    let mut seen = vec![false; frozen.len()];
    for _ in 0..=rings {
        seeds.retain(|&vertex| !std::mem::replace(&mut seen[vertex as usize], true));
        seeds.iter().for_each(|&vertex| frozen[vertex as usize] = true);
        let triangles = seeds.iter().flat_map(|&vertex| source.fans.leaving(vertex));
        seeds = triangles.flat_map(|&triangle| source.triangles[triangle as usize]).collect();
    }
}

/// Even meshes with edges of `edge` mm, each with what was done and any warnings. What `meshes` share stays shared.
pub fn remesh(
    meshes: &[&Mesh],
    grid: &Grid,
    edge: f64,
    progress: &dyn Progress,
) -> Result<Vec<(Mesh, Remeshing, Vec<String>)>> {
    let complex = Complex::new(meshes, grid);
    let mut roles = complex.roles();
    let source = Source::new(&complex, meshes, &roles, grid.voxel_size());
    let job = Job::new(&source, meshes.len(), edge, progress)?;
    let (lines, mut frozen) = (Lines::new(&source, &mut roles), vec![false; roles.len()]);
    let mut troubled = Vec::new();
    for attempt in 0..ATTEMPTS {
        let mut net = Net::new(&source, &lines, &roles, &frozen, job.edge);
        net.refine(troubled.iter().map(|&vertex| (vertex, net.finest(vertex))).collect());
        let even = match job.attempt(&mut net)? {
            Ok(even) => even,
            Err(faulty) => {
                let seeds = faulty.as_flattened().iter().map(|&vertex| net.node(vertex).foot.nearest());
                troubled.extend(seeds.clone());
                if attempt > 0 {
                    freeze(&source, seeds.collect(), 1 << (attempt - 1), &mut frozen);
                }
                continue;
            }
        };
        let volumes =
            volume::volumes(meshes.len(), |v| even.points[v as usize].into(), &even.triangles, &even.walls);
        let parted = values::meshes(&net, &even, &complex, meshes);
        drop(net);
        let measured = |(object, (mesh, lift)): (usize, (Mesh, f64))| {
            progress.begin("remesh: measuring")?;
            let change = volumes[object] / job.volumes[object] - 1.0;
            let summary = Remeshing::new(&mesh, meshes[object], edge, grid.voxel_size(), change, lift);
            let warnings = summary.warnings(&mesh);
            Ok((mesh, summary, warnings))
        };
        return parted.into_iter().enumerate().map(measured).collect();
    }
    Err(Error::new(
        ErrorKind::Input,
        "no even triangles were found that do not cross each other",
        "Give [[remesh]] a shorter edge, or clean the mask with [[radius 1]]",
    ))
}
