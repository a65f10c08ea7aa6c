//! A quick judgement of the ways to remove one vertex, in single precision and eight lanes at a time.

use fearless_simd::{Simd, mask32x8, prelude::*, u32x8};

use crate::mesh::decimate::collapse::{LENGTH_PRICE, MIN_COSINE, MIN_HEIGHT, Shrinking};
use crate::mesh::decimate::links::MAX_VALENCE;
use crate::simd::eights::{EIGHT, Vectors, Wide, recip};

/// The most triangles that a collapse moves, in whole vectors.
const MOVED: usize = (MAX_VALENCE - 2).next_multiple_of(EIGHT);
/// A value for each neighbour, twice round, so that a vector can be read from any of them on.
type Round = [f32; 64];
const LANE: [f32; EIGHT] = [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0];

/// A vertex's neighbours, and the removed vertices that its triangles stand for. Places are from the vertex.
pub struct Fan {
    /// The half-edges that leave it, and their heads, twice round.
    pub edges: [u32; 64],
    pub heads: [u32; 64],
    pub count: usize,
    on_cap: bool,
    places: [Round; 3],
    normals: [Round; 3],
    written: [Round; 3],
    /// 1 for a neighbour on a cap, and otherwise 0.
    caps: Round,
    /// For each moved triangle, the unit normals of its plane and of three fences on its edges, which face outwards.
    /// Then the far fence's distance from the head.
    planes: [[f32; MOVED]; 13],
    /// The removed vertices, this one first. Then their places, and the moved triangle that is nearest to each.
    pub held: Vec<u32>,
    points: Vec<[[f32; EIGHT]; 3]>,
    nearest: Vec<[u32; EIGHT]>,
}

/// Numbers that are not negative are ordered as their bits are. The lowest of those make room for the neighbour's place.
pub struct Guesses([[u32; EIGHT]; MOVED / EIGHT]);

const NONE: u32 = u32::MAX;

impl Guesses {
    /// Takes out the neighbour with the least.
    #[inline(always)]
    pub fn pop<S: Simd>(&mut self, simd: S) -> Option<(usize, f32)> {
        let key = self.0.as_flattened().iter().copied().fold(NONE, u32::min);
        for keys in &mut self.0 {
            let own = u32x8::load_array_ref(simd, keys);
            own.simd_eq(key).select(u32x8::splat(simd, NONE), own).store_array(keys);
        }
        (key != NONE).then_some((key as usize % 32, f32::from_bits(key)))
    }
}

impl Default for Fan {
    fn default() -> Self {
        Self {
            edges: [0; 64],
            heads: [0; 64],
            count: 0,
            on_cap: false,
            places: [[0.0; 64]; 3],
            normals: [[0.0; 64]; 3],
            written: [[0.0; 64]; 3],
            caps: [0.0; 64],
            planes: [[0.0; MOVED]; 13],
            held: Vec::new(),
            points: Vec::new(),
            nearest: Vec::new(),
        }
    }
}

#[inline(always)]
fn eight<S: Simd>(simd: S, round: &Round, first: usize) -> Wide<S> {
    Wide::from_slice(simd, &round[first.min(56)..][..EIGHT])
}

#[inline(always)]
fn vectors<S: Simd>(simd: S, [x, y, z]: &[Round; 3], first: usize) -> Vectors<S> {
    Vectors([eight(simd, x, first), eight(simd, y, first), eight(simd, z, first)])
}

#[inline(always)]
fn one<S: Simd>(simd: S, [x, y, z]: &[Round; 3], at: usize) -> Vectors<S> {
    Vectors::splat(simd, [x[at % 64], y[at % 64], z[at % 64]])
}

#[inline(always)]
fn put<S: Simd>(Vectors(values): Vectors<S>, rounds: &mut [Round; 3], first: usize) {
    for axis in 0..3 {
        values[axis].store_slice(&mut rounds[axis][first.min(56)..][..EIGHT]);
    }
}

impl Fan {
    /// Takes the neighbours of a vertex. There are none if it has too many.
    #[inline(always)]
    pub fn set<S: Simd>(&mut self, simd: S, mesh: &Shrinking, vertex: u32) {
        let Shrinking { links, original, written, .. } = mesh;
        let mut count = 0;
        let mut heads = [vertex; MAX_VALENCE.next_multiple_of(EIGHT)];
        let (mut edges, mut caps) = (heads, heads.map(|_| 0.0));
        for edge in links.around(vertex) {
            if count == MAX_VALENCE {
                count = 0;
                break;
            }
            heads[count] = links.head(edge);
            (edges[count], caps[count]) = (edge, f32::from(mesh.on_cap(heads[count])));
            count += 1;
        }
        (self.count, self.on_cap) = (count, mesh.on_cap(vertex));
        for start in [0, count] {
            self.heads[start..][..heads.len()].copy_from_slice(&heads);
            self.edges[start..][..heads.len()].copy_from_slice(&edges);
            self.caps[start..][..heads.len()].copy_from_slice(&caps);
        }
        let own = Vectors::splat(simd, original.points[vertex as usize]);
        let (mut all, groups) = ([[own; 3]; MAX_VALENCE.div_ceil(EIGHT)], count.div_ceil(EIGHT));
        for (found, &heads) in all.iter_mut().zip(heads.as_chunks().0).take(groups) {
            *found = [
                Vectors::gather(simd, &original.points, heads) - own,
                Vectors::gather(simd, &original.normals, heads),
                Vectors::gather(simd, written, heads),
            ];
        }
        // The second time round writes over the first's spare lanes.
        for start in [0, count] {
            for (group, &[place, normal, written]) in all.iter().enumerate().take(groups) {
                put(place, &mut self.places, start + EIGHT * group);
                put(normal, &mut self.normals, start + EIGHT * group);
                put(written, &mut self.written, start + EIGHT * group);
            }
        }
    }

    /// Takes the places of `held`.
    #[inline(always)]
    pub fn hold<S: Simd>(&mut self, simd: S, points: &[[f32; 3]]) {
        let (vertex, count) = (self.held[0], self.held.len());
        let own = Vectors::splat(simd, points[vertex as usize]);
        self.held.extend([vertex; EIGHT - 1]);
        self.points.clear();
        for &held in self.held.as_chunks().0 {
            self.points.push((Vectors::gather(simd, points, held) - own).to_arrays());
        }
        self.held.truncate(count);
        self.nearest.resize(self.points.len(), [0; EIGHT]);
    }

    /// For each neighbour, what [`Shrinking::guesses`] gives.
    #[inline(always)]
    pub fn guesses<S: Simd>(&self, simd: S) -> Guesses {
        let (mut guesses, bend) = ([[NONE; EIGHT]; MOVED / EIGHT], if self.on_cap { 0.0 } else { 1.0 / 8.0 });
        for (first, guesses) in (0..self.count).step_by(EIGHT).zip(&mut guesses) {
            let (from, normal) = (vectors(simd, &self.places, first), vectors(simd, &self.normals, first));
            let mut most = Wide::splat(simd, 0.0);
            for other in first + 2..first + self.count - 1 {
                let along = vectors(simd, &self.places, other) - from;
                let sag = along.dot(vectors(simd, &self.normals, other) - normal).abs() * bend;
                most = most.max(along.norm().mul_add(LENGTH_PRICE, sag));
            }
            let place = u32x8::load_array_ref(simd, &[0, 1, 2, 3, 4, 5, 6, 7]) + first as u32;
            let keys = most.bitcast::<u32x8<S>>() & !31 | place;
            place.simd_lt(self.count as u32).select(keys, u32x8::splat(simd, NONE)).store_array(guesses);
        }
        Guesses(guesses)
    }

    /// Whether the triangles are sound if the vertex goes to a neighbour, as [`Shrinking`] has it. Sets their planes.
    #[inline(always)]
    pub fn is_sound<S: Simd>(&mut self, simd: S, to: usize) -> bool {
        let (head, own_normal) = (one(simd, &self.places, to), one(simd, &self.normals, to));
        for first in (0..self.count - 2).step_by(EIGHT) {
            let [b, c] = [to + first + 1, to + first + 2];
            let (old_b, old_c) = (vectors(simd, &self.places, b), vectors(simd, &self.places, c));
            let sides = [old_b - head, old_c - old_b, head - old_c];
            let across = sides[0].cross(sides[1]);
            let [p, q, r] = [sides[0].dot(sides[0]), sides[1].dot(sides[1]), sides[2].dot(sides[2])];
            let (long, size) = (p.max(q).max(r), across.norm());
            let [per_p, per_q, per_r] = [recip(p.sqrt()), recip(q.sqrt()), recip(r.sqrt())];
            let widest = (sides[0].dot(sides[1]) * per_p * per_q)
                .max(sides[1].dot(sides[2]) * per_q * per_r)
                .max(sides[2].dot(sides[0]) * per_r * per_p);
            let facing = (across.dot(old_b.cross(old_c)).min(across.dot(own_normal)))
                .min(across.dot(vectors(simd, &self.normals, b)))
                .min(across.dot(vectors(simd, &self.normals, c)));
            let written = one(simd, &self.written, to)
                + vectors(simd, &self.written, b)
                + vectors(simd, &self.written, c);
            let far_caps = eight(simd, &self.caps, b) * eight(simd, &self.caps, c);
            let (was_cap, is_cap) = (far_caps * f32::from(self.on_cap), far_caps * self.caps[to % 64]);
            let sound = size.simd_gt(long * MIN_HEIGHT as f32)
                & widest.simd_lt(-MIN_COSINE as f32)
                & facing.simd_gt(0.0)
                & was_cap.simd_eq(is_cap)
                & (is_cap.simd_gt(0.0) | across.dot(written).simd_gt(0.0));
            // The walls must leave each corner in their order, or their paths cross.
            let normals = [own_normal, vectors(simd, &self.normals, b), vectors(simd, &self.normals, c)];
            let walls = [
                (normals[0] + normals[1]).cross(sides[0]),
                (normals[1] + normals[2]).cross(sides[1]),
                (normals[2] + normals[0]).cross(sides[2]),
            ];
            let ordered =
                (walls[2].cross(walls[0]).dot(normals[0]).min(walls[0].cross(walls[1]).dot(normals[1])))
                    .min(walls[1].cross(walls[2]).dot(normals[2]));
            let spare: mask32x8<S> =
                Wide::load_array_ref(simd, &LANE).simd_ge((self.count - 2 - first) as f32);
            if !(sound & ordered.simd_gt(0.0) | spare).all_true() {
                return false;
            }
            let up = across * recip(size);
            let fences = [sides[0].cross(up) * per_p, sides[1].cross(up) * per_q, sides[2].cross(up) * per_r];
            for (i, Vectors(normal)) in [up, fences[0], fences[1], fences[2]].into_iter().enumerate() {
                for (normal, out) in normal.into_iter().zip(&mut self.planes[3 * i..]) {
                    normal.store_slice(&mut out[first..][..EIGHT]);
                }
            }
            fences[1].dot(sides[0]).store_slice(&mut self.planes[12][first..][..EIGHT]);
        }
        true
    }

    /// About the distance in mm from the held vertices to the triangles that were last found sound. It stops at the
    /// first that is past `limit`.
    #[inline(always)]
    pub fn error<S: Simd>(&mut self, simd: S, to: usize, limit: f32) -> f32 {
        let (head, zero) = (one(simd, &self.places, to), Wide::splat(simd, 0.0));
        let (planes, mut worst) = (&self.planes, zero);
        for (points, nearest) in self.points.iter().zip(&mut self.nearest) {
            let point = Vectors::from_arrays(simd, points) - head;
            let (mut least, mut best) = (Wide::splat(simd, f32::INFINITY), u32x8::splat(simd, 0));
            for (moved, &far) in planes[12].iter().enumerate().take(self.count - 2) {
                let mut along = [zero; 4];
                for i in 0..4 {
                    let normal = [planes[3 * i][moved], planes[3 * i + 1][moved], planes[3 * i + 2][moved]];
                    along[i] = point.dot(Vectors::splat(simd, normal));
                }
                let outside = along[1].max(along[2] - far).max(along[3].max(zero));
                let square = outside.mul_add(outside, along[0] * along[0]);
                best = square.simd_lt(least).select(u32x8::splat(simd, moved as u32), best);
                least = least.min(square);
            }
            best.store_array(nearest);
            worst = worst.max(least);
            if worst.simd_gt(limit * limit).any_true() {
                break;
            }
        }
        f32::from_bits(worst.to_array().into_iter().map(f32::to_bits).fold(0, u32::max)).sqrt()
    }

    /// Adds the held vertices to `held`, by the triangle that [`Fan::error`] last found nearest. Adds to `ends` where
    /// each triangle's stop. The first and the last triangle go, and get none.
    #[inline(always)]
    pub fn share_out(&self, held: &mut Vec<u32>, ends: &mut Vec<u32>) {
        let (nearest, mut places) = (&self.nearest.as_flattened()[..self.held.len()], [0_u32; 32]);
        nearest.iter().for_each(|&moved| places[(moved as usize + 1) % 32] += 1);
        let mut end = held.len() as u32;
        for place in &mut places[..self.count] {
            (*place, end) = (end, end + *place);
            ends.push(end);
        }
        held.resize(end as usize, 0);
        for (&vertex, &moved) in self.held.iter().zip(nearest) {
            let place = &mut places[(moved as usize + 1) % 32];
            held[*place as usize] = vertex;
            *place += 1;
        }
    }
}
