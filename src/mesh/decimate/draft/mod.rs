//! Most of the collapses, made quickly and proved afterwards.
//!
//! Nearly every triangle that a collapse makes is replaced by a later one, so proving each is wasted. The draft
//! only keeps the removed vertices near its triangles. [`proof`] then measures what is left, and takes back the
//! collapses behind each fault.

mod fan;
mod journal;
mod proof;

use fearless_simd::{Level, Simd};
use rayon::prelude::*;

use self::fan::Fan;
use self::journal::Journal;
use super::bound::Excess;
use super::collapse::{Limits, Shrinking};
use crate::Result;
use crate::parallel::filled;
use crate::progress::Progress;
use crate::simd::dispatch;
use crate::simd::eights::EIGHT;

/// Consecutive vertices in one task, and tasks whose collapses are carried out together, while they are in the cache.
const RUN: usize = 1 << 10;
const BATCH: usize = 16;

/// Where a collapse's error and its guess come to this share of the allowed error, the paths of its new edges are
/// followed too. They are the likeliest fault, and the dearest part of the judgement.
const TRACED: f32 = 0.2;

/// The collapses that one task has chosen.
struct Chosen {
    /// Each one's vertex, and how many of `edges` are its own.
    collapses: Vec<(u32, usize)>,
    /// The fans, each from the half-edge that collapses on.
    edges: Vec<u32>,
    /// For each of those, where its triangle's part of `held` ends.
    ends: Vec<u32>,
    held: Vec<u32>,
}

impl Chosen {
    /// With room for what so many vertices usually give: one in three goes, and has six edges.
    fn among(vertices: usize) -> Self {
        let [edges, ends, held] = [2, 2, 4].map(|each| Vec::with_capacity(each * vertices));
        Self { collapses: Vec::with_capacity(vertices / 2), edges, ends, held }
    }
}

/// A part of [`Draft::held`]: its start, over [`Span::BITS`] for its length.
#[derive(Clone, Copy, Default)]
struct Span(u64);

impl Span {
    const BITS: u32 = 24;

    /// A longer one is cut short, which leaves more to the proof.
    fn new(start: usize, length: usize) -> Self {
        Self((start as u64) << Self::BITS | length.min((1 << Self::BITS) - 1) as u64)
    }

    #[inline(always)]
    fn range(self) -> std::ops::Range<usize> {
        let start = (self.0 >> Self::BITS) as usize;
        start..start + (self.0 % (1 << Self::BITS)) as usize
    }
}

pub struct Draft<'a> {
    mesh: &'a mut Shrinking,
    /// The count of triangles at which each mesh is left alone.
    floors: &'a [usize],
    journal: Journal,
    /// The removed vertices that each triangle stands for. A triangle that changes gets a new span at the end.
    held: Vec<u32>,
    spans: Vec<Span>,
    /// For each vertex, the allowed error in mm at which it is next worth a try.
    due: Vec<f32>,
    /// For each vertex: the last neighbour whose collapse came up, and the last turn in which one went.
    /// A batch's collapses are one turn.
    beside: Vec<u32>,
    touched: Vec<u32>,
    turn: u32,
    /// For each vertex, whether a collapse of it has been refused. Few would change the topology, so
    /// only then does its plan test that.
    wary: Vec<bool>,
}

impl<'a> Draft<'a> {
    pub fn new(mesh: &'a mut Shrinking, floors: &'a [usize]) -> Self {
        let (vertices, triangles) = (mesh.original.points.len(), mesh.links.numbers());
        Self {
            mesh,
            floors,
            journal: Journal::new(vertices, triangles),
            held: Vec::with_capacity(8 * vertices),
            spans: filled(triangles, Span::default()),
            due: filled(vertices, 0.0),
            touched: filled(vertices, 0),
            beside: filled(vertices, u32::MAX),
            turn: 0,
            wary: vec![false; vertices],
        }
    }

    pub fn counts(&self) -> &[usize] {
        &self.mesh.counts
    }

    #[inline(always)]
    fn is_wanted(&self, vertex: u32) -> bool {
        let object = self.mesh.seams.object(vertex);
        self.mesh.counts[object] > self.floors[object]
    }

    /// Gives `fan` the vertices that its triangles stand for.
    #[inline(always)]
    fn hold<S: Simd>(&self, simd: S, vertex: u32, fan: &mut Fan) {
        fan.held.push(vertex);
        for &edge in &fan.edges[..fan.count] {
            let span = self.spans[edge as usize / 3].range();
            // Most are short, and a copy of one length takes no branch.
            let length = fan.held.len() + span.len();
            match self.held[span.start..].first_chunk::<{ 2 * EIGHT }>() {
                Some(enough) if span.len() <= enough.len() => fan.held.extend_from_slice(enough),
                _ => fan.held.extend_from_slice(&self.held[span]),
            }
            fan.held.truncate(length);
        }
        fan.hold(simd, &self.mesh.original.points);
    }

    /// The neighbour that the vertex of `fan` is to go to, or the error that is in the way.
    #[inline(always)]
    fn choose<S: Simd>(&self, simd: S, vertex: u32, limits: Limits, fan: &mut Fan) -> Result<usize, Excess> {
        let Shrinking { links, original, seams, .. } = &*self.mesh;
        let (mut guesses, mut least, count) = (fan.guesses(simd), Excess::INFINITY, fan.count);
        fan.held.clear();
        while let Some((to, guess)) = guesses.pop(simd) {
            if f64::from(guess) > limits.hopeless {
                return Err(least.min(guess.into()));
            }
            let head = fan.heads[to];
            if !(seams.leads(vertex, head) && !seams.is_shared(head) && fan.is_sound(simd, to)) {
                continue;
            }
            if fan.held.is_empty() {
                self.hold(simd, vertex, fan);
            }
            let error = fan.error(simd, to, limits.allowed as f32);
            if f64::from(error) > limits.allowed {
                least = least.min(error.into());
                continue;
            }
            let edge = fan.edges[to];
            if self.wary[vertex as usize] && !(links.can_collapse(edge) && seams.are_kept(links, &[edge])) {
                continue;
            }
            let mut verdict = Ok(());
            if error + guess > TRACED * limits.allowed as f32 {
                for other in to + 2..to + count - 1 {
                    verdict = original.follows(head, fan.heads[other], limits.allowed);
                    if verdict.is_err() {
                        break;
                    }
                }
            }
            match verdict {
                Ok(()) => return Ok(to),
                Err(excess) => least = least.min(excess),
            }
        }
        Err(least)
    }

    /// Chooses collapses at the vertices from `first` on, no two of them neighbours. `due` is theirs.
    #[inline(always)]
    fn plan<S: Simd>(&self, simd: S, first: usize, due: &mut [f32], limits: Limits) -> Chosen {
        let (mut fan, mut taken) = (Fan::default(), [false; RUN + 1]);
        let (mut tried, mut count) = ([0_u16; RUN + 1], 0);
        for (i, &due) in due.iter().enumerate() {
            tried[count] = i as u16;
            count += usize::from(f64::from(due) <= limits.allowed);
        }
        let mut chosen = Chosen::among(count);
        for i in tried[..count].iter().map(|&i| usize::from(i)) {
            let vertex = (first + i) as u32;
            // What meshes share is left to the collapses that are proved one by one.
            if taken[i] || !self.is_wanted(vertex) || self.mesh.seams.is_shared(vertex) {
                continue;
            }
            fan.set(simd, self.mesh, vertex);
            match self.choose(simd, vertex, limits, &mut fan) {
                Ok(to) => {
                    for &head in &fan.heads[..EIGHT.max(fan.count)] {
                        taken[(head as usize).wrapping_sub(first).min(RUN)] = true;
                    }
                    chosen.collapses.push((vertex, fan.count));
                    chosen.edges.extend_from_slice(&fan.edges[to..to + fan.count]);
                    fan.share_out(&mut chosen.held, &mut chosen.ends);
                }
                Err(excess) => due[i] = (excess.max(limits.allowed) as f32).next_up(),
            }
        }
        chosen
    }

    /// Carries out those that others have not spoilt, and returns how many.
    fn apply(&mut self, chosen: &Chosen) -> usize {
        let (offset, mut next, mut done) = (self.held.len(), 0, 0);
        self.held.extend_from_slice(&chosen.held);
        for &(vertex, count) in &chosen.collapses {
            let (fan, ends) = (&chosen.edges[next..next + count], &chosen.ends[next..next + count]);
            next += count;
            if self.touched[vertex as usize] == self.turn || !self.is_wanted(vertex) {
                continue;
            }
            let Shrinking { links, seams, counts, .. } = &mut *self.mesh;
            // Marks from an earlier try are still true, since an edge goes only with one of its ends.
            let beside = &mut self.beside;
            fan.iter().for_each(|&edge| beside[links.head(edge) as usize] = vertex);
            let is_neighbour = |other: u32| beside[other as usize] == vertex;
            if !(links.keeps_links(fan[0], count, is_neighbour) && seams.are_kept(links, &fan[..1])) {
                self.wary[vertex as usize] = true;
                continue;
            }
            let mut start = ends[0];
            for (&edge, &end) in fan.iter().zip(ends) {
                let head = links.head(edge) as usize;
                self.touched[head] = self.turn;
                self.due[head] = 0.0;
                self.spans[edge as usize / 3] = Span::new(offset + start as usize, (end - start) as usize);
                start = end;
            }
            self.journal.record(vertex, fan);
            seams.remove(vertex, links.head(fan[0]));
            links.collapse(fan[0]);
            counts[seams.object(vertex)] -= 2;
            (self.due[vertex as usize], done) = (f32::INFINITY, done + 1);
        }
        done
    }

    /// Removes vertices, and returns how many. Each batch gets up to so many `turns` in a row.
    pub fn round(&mut self, limits: Limits, turns: usize) -> usize {
        let vertices = self.due.len();
        let mut turn = |first: usize| {
            let mut due = std::mem::take(&mut self.due);
            let end = due.len().min(first + BATCH * RUN);
            let plan = |(run, due): (usize, &mut [f32])| dispatch!(Level::new(), simd => self.plan(simd, first + run * RUN, due, limits));
            let chosen: Vec<_> = due[first..end].par_chunks_mut(RUN).enumerate().map(plan).collect();
            (self.due, self.turn) = (due, self.turn + 1);
            chosen.iter().map(|chosen| self.apply(chosen)).sum::<usize>()
        };
        let batch = |first| (0..turns).map(|_| turn(first)).take_while(|&done| done > 0).sum::<usize>();
        (0..vertices).step_by(BATCH * RUN).map(batch).sum()
    }

    /// Leaves meshes that are within `limit` mm and do not cross, with their patches and obstacles. Returns for each
    /// vertex the allowed error at which it is next worth a try.
    pub fn prove(self, limit: f64, progress: &dyn Progress) -> Result<Vec<f32>> {
        let Self { mesh, journal, mut due, held, spans, beside, touched, .. } = self;
        drop((held, spans, beside, touched));
        proof::prove(mesh, journal, limit, &mut due, progress)?;
        Ok(due)
    }
}
