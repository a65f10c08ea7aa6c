//! Fewer triangles for a picture, many times sooner than [`decimate`](super::decimate) and with less promised.
//!
//! The surfaces stay closed, but may come to touch or cross. The error is measured afterwards, at the full mesh's
//! vertices. Each pass prices every vertex, and removes the cheapest that are not neighbours.

use fearless_simd::{Level, Simd, prelude::*, u32x8, u32x16};
use nalgebra::Vector3;
use rayon::prelude::*;

use super::Mesh;
use crate::geometry::{Adjacency, squared_distance};
use crate::parallel::filled;
use crate::simd::dispatch;
use crate::simd::eights::{EIGHT, Indices, Vectors, Wide, recip};

/// Vertices or triangles in one task.
const RUN: usize = 1 << 12;
/// A vertex with more triangles than this stays.
const MAX_VALENCE: usize = 2 * EIGHT;
/// A collapse costs this share of its edge's length more, so that flat parts keep vertices for their colours.
const LENGTH_PRICE: f32 = 0.02;
/// A triangle may turn until its normal has this cosine with the old one.
const LEAST_COSINE: f32 = 0.3;
/// A pass tries this share of the vertices that can go.
const TRIED: f64 = 0.7;
/// It is the last if it removes less than one vertex in this many.
const FEW: usize = 200;

/// The far side of each triangle around each vertex.
type Fans = Adjacency<[u32; 2]>;

/// The cheapest way to remove a vertex. The cost is in mm, and infinite if there is none.
#[derive(Clone, Copy)]
struct Collapse {
    cost: f32,
    to: u32,
}

const STAYS: Collapse = Collapse { cost: f32::INFINITY, to: 0 };

/// What is left of the mesh.
struct Sketch {
    points: Vec<[f32; 3]>,
    caps: Vec<bool>,
    /// What the collapses into each vertex have cost.
    costs: Vec<f32>,
    /// The number of each vertex in the full mesh.
    origins: Vec<u32>,
    triangles: Vec<[u32; 3]>,
}

impl Sketch {
    fn fans(&self) -> Fans {
        Adjacency::fans(self.points.len(), &self.triangles)
    }

    /// The far sides of up to eight triangles: their ends, and the ways to those from `own`.
    #[inline(always)]
    fn sides<S: Simd>(
        &self,
        simd: S,
        own: Vectors<S>,
        sides: &[[u32; 2]],
    ) -> ([Indices; 2], [Vectors<S>; 2]) {
        let ends = [0, 1].map(|end| std::array::from_fn(|lane| sides[lane.min(sides.len() - 1)][end]));
        (
            ends,
            [
                Vectors::gather(simd, &self.points, ends[0]) - own,
                Vectors::gather(simd, &self.points, ends[1]) - own,
            ],
        )
    }

    /// The cost of going to each neighbour: how far that lies from the planes of the vertex's triangles.
    #[inline(always)]
    fn prices<S: Simd>(&self, simd: S, vertex: usize, fan: &[[u32; 2]]) -> [[f32; EIGHT]; 2] {
        let (own, mut prices) = (Vectors::splat(simd, self.points[vertex]), [[0.0; EIGHT]; 2]);
        for (group, sides) in fan.chunks(EIGHT).enumerate() {
            let (ends, [b, c]) = self.sides(simd, own, sides);
            let (across, far) = (b.cross(c), c - b);
            let normal = across * recip(across.norm());
            for (other, (neighbours, prices)) in fan.chunks(EIGHT).zip(&mut prices).enumerate() {
                let ([to, _], [step, _]) =
                    if other == group { (ends, [b, c]) } else { self.sides(simd, own, neighbours) };
                let (to, mut price) = (u32x8::load_array_ref(simd, &to), Wide::load_array_ref(simd, prices));
                for (i, &[first, second]) in sides.iter().enumerate().take(EIGHT) {
                    let (normal, moved) = (normal.lane(i), across.lane(i) - step.cross(far.lane(i)));
                    let facing = moved.dot(normal);
                    let upright = (facing * facing.abs()).simd_gt(moved.dot(moved) * LEAST_COSINE.powi(2));
                    let sound = upright | to.simd_eq(first) | to.simd_eq(second);
                    price = price.max(sound.select(step.dot(normal).abs(), Wide::splat(simd, f32::INFINITY)));
                }
                if group == (fan.len() - 1) / EIGHT {
                    price = step.norm().mul_add(LENGTH_PRICE, price);
                }
                price.store_array(prices);
            }
        }
        prices
    }

    #[inline(always)]
    fn cheapest<S: Simd>(&self, simd: S, vertex: usize, fans: &Fans) -> Collapse {
        let fan = fans.leaving(vertex as u32);
        if fan.len() > MAX_VALENCE {
            return STAYS;
        }
        let (mut prices, mut neighbours) = (self.prices(simd, vertex, fan), [u32::MAX; MAX_VALENCE]);
        neighbours.iter_mut().zip(fan).for_each(|(neighbour, side)| *neighbour = side[0]);
        let (prices, neighbours) =
            (&mut prices.as_flattened_mut()[..fan.len()], u32x16::load_array_ref(simd, &neighbours));
        // Numbers that are not negative are ordered as their bits are. The lowest of those make room for the place.
        while let Some(key) = (0..).zip(&*prices).map(|(i, price)| price.to_bits() & !15 | i).min() {
            let best = key as usize % MAX_VALENCE;
            let (price, [to, _]) = (std::mem::replace(&mut prices[best], f32::INFINITY), fan[best]);
            if !price.is_finite() {
                break;
            }
            // The two share no neighbour but the apexes, and are not of a tetrahedron.
            let (others, mut shared) = (fans.leaving(to), 0);
            for other in others {
                shared += usize::from(neighbours.simd_eq(other[0]).any_true());
            }
            if shared == 2 && fan.len() + others.len() > 6 && self.caps[vertex] == self.caps[to as usize] {
                return Collapse { cost: self.costs[vertex] + price, to };
            }
        }
        STAYS
    }

    /// Removes up to `wanted` vertices. Returns the new number of each vertex, or of the one that it went to.
    fn pass(&mut self, wanted: usize) -> Vec<u32> {
        let (fans, count) = (self.fans(), self.points.len());
        let mut collapses = filled(count, STAYS);
        collapses.par_chunks_mut(RUN).enumerate().for_each(|(run, collapses)| {
            dispatch!(Level::new(), simd => for (vertex, collapse) in (run * RUN..).zip(collapses) {
                *collapse = self.cheapest(simd, vertex, &fans);
            });
        });
        let sampled = collapses.iter().step_by(count.div_ceil(RUN)).map(|collapse| collapse.cost);
        let mut costs = Vec::from_iter(sampled.filter(|cost| cost.is_finite()));
        costs.sort_unstable_by(f32::total_cmp);
        // About one in three of those tried can go.
        let share = TRIED.min(3.0 * wanted as f64 / count as f64 + 0.02);
        let most =
            |part: f64| costs.get((part * share * costs.len() as f64) as usize).copied().unwrap_or(f32::MAX);

        let (mut targets, mut taken, mut left) =
            (Vec::from_iter(0..count as u32), vec![false; count], wanted);
        for most in [most(0.4), most(1.0)] {
            for (vertex, &Collapse { cost, to }) in collapses.iter().enumerate() {
                if cost <= most && !taken[vertex] && left > 0 {
                    // Two that go to one vertex may leave nothing of a small surface.
                    let small = fans.leaving(to).len() <= 4;
                    let around =
                        fans.leaving(vertex as u32).iter().chain(fans.leaving(to).iter().filter(|_| small));
                    around.for_each(|side| taken[side[0] as usize] = true);
                    (targets[vertex], taken[vertex], left) = (to, true, left - 1);
                    self.costs[to as usize] = self.costs[to as usize].max(cost);
                }
            }
        }
        self.merge(&targets)
    }

    /// Moves each vertex onto its target, and drops the triangles that this flattens. Returns the targets' new numbers.
    fn merge(&mut self, targets: &[u32]) -> Vec<u32> {
        let Self { points, caps, costs, origins, triangles } = self;
        let stays = |vertex: usize| targets[vertex] == vertex as u32;
        let vertices = || {
            let mut kept = 0;
            for vertex in 0..targets.len() {
                (points[kept], caps[kept]) = (points[vertex], caps[vertex]);
                (costs[kept], origins[kept]) = (costs[vertex], origins[vertex]);
                kept += usize::from(stays(vertex));
            }
            points.truncate(kept);
            origins.truncate(kept);
        };
        let numbers = || {
            let mut kept = 0;
            let number = |vertex| {
                kept += u32::from(stays(vertex));
                kept.wrapping_sub(1)
            };
            let numbers = Vec::from_iter((0..targets.len()).map(number));
            Vec::from_iter(targets.iter().map(|&target| numbers[target as usize]))
        };
        let ((), numbers) = rayon::join(vertices, numbers);
        let renumber = |run: &mut [[u32; 3]]| {
            let mut kept = 0;
            for i in 0..run.len() {
                let [a, b, c] = run[i].map(|vertex| numbers[vertex as usize]);
                run[kept] = [a, b, c];
                kept += usize::from((a != b) & (b != c) & (c != a));
            }
            kept
        };
        let (counts, mut end): (Vec<_>, _) = (triangles.par_chunks_mut(RUN).map(renumber).collect(), 0);
        for (run, count) in counts.into_iter().enumerate() {
            triangles.copy_within(run * RUN..run * RUN + count, end);
            end += count;
        }
        triangles.truncate(end);
        numbers
    }

    /// No vertex of `mesh` is further than this from the sketch, in mm. `heirs` are the vertices that they went to.
    fn error(&self, mesh: &Mesh, heirs: &[u32]) -> f64 {
        let (fans, point) =
            (self.fans(), |vertex: u32| Vector3::from(self.points[vertex as usize]).cast::<f64>());
        let further = |worst: f64, (&place, &heir): (&[f32; 3], &u32)| {
            let (place, mut pending) = (Vector3::from(place).cast::<f64>(), [heir; 2]);
            let mut least = (place - point(heir)).norm_squared();
            // Walks from fan to fan while that comes nearer. One that is within the worst so far needs no more.
            while least > worst {
                let (before, centres) = (least, pending);
                for centre in centres.into_iter().take(1 + usize::from(centres[0] != centres[1])) {
                    for &[b, c] in fans.leaving(centre) {
                        let square = squared_distance(place, [centre, b, c].map(point));
                        if square <= worst {
                            return worst;
                        }
                        if square < least {
                            (least, pending) = (square, [b, c]);
                        }
                    }
                }
                if least >= before {
                    return least;
                }
            }
            worst
        };
        let runs = mesh.vertices.par_chunks(16 * RUN).zip(heirs.par_chunks(16 * RUN));
        runs.map(|(places, heirs)| places.iter().zip(heirs).fold(0.0, further))
            .reduce(|| 0.0, f64::max)
            .sqrt()
    }
}

/// The mesh with about `triangles`, or as few as its topology allows, and how far its vertices are from that, in mm.
pub fn sketch(mesh: &Mesh, triangles: usize) -> (Mesh, f64) {
    let mut heirs = Vec::from_iter(0..mesh.vertices.len() as u32);
    let mut sketch = Sketch {
        points: mesh.vertices.clone(),
        caps: mesh.cap.clone(),
        costs: vec![0.0; heirs.len()],
        origins: heirs.clone(),
        triangles: mesh.triangles.clone(),
    };
    while sketch.triangles.len() > triangles {
        let wanted = (sketch.triangles.len() - triangles).div_ceil(2);
        let targets = sketch.pass(wanted);
        heirs.par_iter_mut().with_min_len(RUN).for_each(|heir| *heir = targets[*heir as usize]);
        let removed = targets.len() - sketch.points.len();
        if removed <= (targets.len() / FEW).min(wanted / 20) {
            break;
        }
    }
    let error = sketch.error(mesh, &heirs);
    (mesh.picked(&sketch.origins, sketch.triangles), error)
}

#[cfg(test)]
mod tests {
    use rustc_hash::FxHashMap;

    use super::*;
    use crate::Settings;
    use crate::testing::{grids::upright, shapes::phantom};

    #[test]
    fn a_sketch_is_closed_and_within_its_error() {
        // A cut ring, and a speck.
        let inside = |p: Vector3<f64>| (p.xy().norm() - 12.0).hypot(p.z) < 4.5 || p.norm() < 1.2;
        let surface = crate::surface(&phantom(&upright(29), inside), &Settings::default()).unwrap();
        let full = surface.mesh();
        for (count, most) in [(full.triangles.len() / 4, 0.5), (600, 1.0)] {
            let (small, error) = sketch(full, count);
            assert!((count - 1..=count).contains(&small.triangles.len()), "{}", small.triangles.len());
            let mut sides = FxHashMap::<_, i32>::default();
            for &[a, b, c] in &small.triangles {
                for (from, to) in [(a, b), (b, c), (c, a)] {
                    *sides.entry([from.min(to), from.max(to)]).or_default() += if from < to { 1 } else { -1 };
                }
            }
            assert!(sides.values().all(|&sum| sum == 0));
            assert_eq!(crate::measure::components(&small).count, 2);
            let point = |vertex: u32| Vector3::from(small.vertices[vertex as usize]).cast::<f64>();
            let distance = |&place: &[f32; 3]| {
                let squares = small
                    .triangles
                    .iter()
                    .map(|t| squared_distance(Vector3::from(place).cast(), t.map(point)));
                squares.fold(f64::MAX, f64::min).sqrt()
            };
            let truth = full.vertices.iter().map(distance).fold(0.0, f64::max);
            assert!(truth <= error + 1e-9 && error < most, "{truth} {error}");
        }
    }
}
