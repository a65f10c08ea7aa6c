//! Gathers small pieces of a surface into nodes: its connected parts in each cube of a lattice.

use fearless_simd::Level;
use rayon::prelude::*;

use super::frame::Frame;
use super::row::Vector;
use crate::geometry::Forest;
use crate::parallel::filled;
use crate::simd::dispatch;

/// Nodes in one task.
pub const RUN: usize = 1 << 11;
/// A part with less than this share of a cube's face joins a neighbour. That saves 10% to 20% of the nodes.
const SLIVER: f32 = 0.35;
/// Borders that a run keeps open at once.
const OPEN: usize = 1 << 10;

/// A piece of the surface.
#[derive(Clone, Copy, Default)]
pub struct Node {
    pub centre: Vector,
    pub area: f32,
    /// The mean squared distance from the centre.
    pub spread: f32,
}

/// Two nodes, and the area along part of their border.
pub type Border = ([u32; 2], f32);

type Contacts = Vec<[u32; 2]>;

/// Small pieces of a surface, and how they touch.
pub trait Pieces: Sync {
    fn count(&self) -> usize;
    fn piece(&self, index: usize) -> Node;
    /// The centres of the pieces from `first` on.
    fn places(&self, first: usize) -> impl Iterator<Item = Vector>;
    /// Contacts come in this many runs.
    fn runs(&self) -> usize;
    /// The most contacts in one run.
    const CONTACTS: usize;
    /// Calls `visit` for each two pieces that touch, in both orders.
    fn contacts(&self, run: usize, visit: impl FnMut(u32, u32));
}

/// A value for each of `count` nodes, in parallel.
pub fn each<T: Send>(count: usize, value: impl Fn(usize) -> T + Sync + Send) -> Vec<T> {
    (0..count).into_par_iter().with_min_len(RUN).map(value).collect()
}

/// Runs a kernel on each eight of `items`, in parallel, and lists what it returns. It is told the number of
/// the first.
macro_rules! by_eights {
    ($items:expr, |$simd:pat_param, $first:pat_param, $eight:pat_param| $kernel:expr) => {{
        use rayon::prelude::*;
        const EIGHT: usize = $crate::simd::eights::EIGHT;
        const RUN: usize = $crate::fit::pieces::RUN;
        let mut results = $crate::parallel::filled($items.len().div_ceil(EIGHT), Default::default());
        let runs = $items.par_chunks_mut(RUN).zip(results.par_chunks_mut(RUN / EIGHT)).enumerate();
        runs.with_max_len(8).for_each(|(run, (items, results))| {
            $crate::simd::dispatch!(fearless_simd::Level::new(), simd => {
                for (i, ($eight, result)) in items.chunks_mut(EIGHT).zip(results).enumerate() {
                    let ($simd, $first) = (simd, run * RUN + i * EIGHT);
                    *result = $kernel;
                }
            })
        });
        results
    }};
}
pub(super) use by_eights;

/// The contacts of a run within a cube, and those between two, once each. No branch depends on which a
/// contact is, since none could foresee it.
fn sort_out<P: Pieces>(pieces: &P, run: usize, cubes: &[u32], room: &mut [Contacts; 2]) -> [Contacts; 2] {
    let ([within, between], mut counts) = (room, [0; 2]);
    // A power of two of room takes a mask, and no test.
    let size = P::CONTACTS.next_power_of_two();
    within.resize(size, [0; 2]);
    between.resize(size, [0; 2]);
    let (within, between) = (&mut within[..size], &mut between[..size]);
    pieces.contacts(
        run,
        #[inline(always)]
        |a, b| {
            let same = cubes[a as usize] == cubes[b as usize];
            (within[counts[0] % size], between[counts[1] % size]) = ([a, b], [a, b]);
            counts = [counts[0] + usize::from((a < b) & same), counts[1] + usize::from((a < b) & !same)];
        },
    );
    [within[..counts[0]].to_vec(), between[..counts[1]].to_vec()]
}

/// The connected parts in each cube: their number, and each piece's. Then the contacts between them.
fn parts(pieces: &impl Pieces, frame: &Frame, side: f32) -> (usize, Vec<u32>, Vec<Contacts>) {
    let mut cubes = filled(pieces.count(), 0);
    cubes.par_chunks_mut(RUN).enumerate().for_each(|(run, cubes)| {
        let (frame, centres) = (*frame, pieces.places(run * RUN));
        dispatch!(Level::new(), _ => for (cube, centre) in cubes.iter_mut().zip(centres) {
            *cube = frame.cube(centre, side);
        });
    });
    let is_bare = |&i: &u32| pieces.piece(i as usize).area == 0.0;
    let bare: Vec<_> =
        (0..pieces.count() as u32).into_par_iter().with_min_len(8 * RUN).filter(is_bare).collect();
    let of_run = |room: &mut _, run| sort_out(pieces, run, &cubes, room).into();
    let (within, between): (Vec<Contacts>, _) =
        (0..pieces.runs()).into_par_iter().map_init(Default::default, of_run).unzip();
    cubes.iter_mut().zip(0..).for_each(|(parent, piece)| *parent = piece);
    let mut forest = Forest::new(&mut cubes);
    forest.join_runs(&within, 16);
    drop(within);
    // The insides of caps have no area, and need no node each.
    bare.iter().for_each(|&piece| forest.join(bare[0], piece));
    (forest.number(), cubes, between)
}

/// A border may come more than once.
fn borders(pieces: &impl Pieces, owners: &[u32], contacts: Contacts) -> Vec<Border> {
    let (mut open, mut closed, mut count) =
        ([Border::default(); OPEN], vec![Border::default(); contacts.len() + 1], 0);
    for [a, b] in contacts {
        let (a, b) = (a as usize, b as usize);
        let nodes = [owners[a].min(owners[b]), owners[a].max(owners[b])];
        let slot = &mut open[(nodes[0] as usize * 97 + nodes[1] as usize * 31) % OPEN];
        let same = (slot.0[0] == nodes[0]) & (slot.0[1] == nodes[1]);
        closed[count] = *slot;
        count += usize::from(!same & (slot.1 > 0.0));
        *slot = (nodes, slot.1 * f32::from(u8::from(same)) + pieces.piece(a).area + pieces.piece(b).area);
    }
    closed[..count].iter().chain(open.iter().filter(|border| border.1 > 0.0)).copied().collect()
}

/// Those of `borders` that `keep` gives. No branch depends on that, since none could foresee it.
pub fn kept(borders: &[Border], keep: impl Fn(Border) -> (Border, bool)) -> Vec<Border> {
    let (mut all, mut count) = (vec![Border::default(); borders.len()], 0);
    for (border, keep) in borders.iter().map(|&border| keep(border)) {
        all[count] = border;
        count += usize::from(keep);
    }
    all.truncate(count);
    all.shrink_to_fit();
    all
}

/// The number of nodes, and each part's: a sliver goes with the larger part that it borders most.
fn without_slivers(areas: &[f32], borders: &[Vec<Border>], side: f32) -> (usize, Vec<u32>) {
    let is_sliver = |part: u32| areas[part as usize] < SLIVER * side * side;
    let mut hosts: Vec<_> = (0..areas.len() as u32).map(|part| (part, 0.0)).collect();
    let sliver_first = |(parts, area): Border| {
        let [first, second] = parts.map(is_sliver);
        (([parts[usize::from(second)], parts[usize::from(!second)]], area), first != second)
    };
    let edges: Vec<_> = borders.par_iter().map(|run| kept(run, sliver_first)).collect();
    for &([sliver, host], area) in edges.iter().flatten() {
        if area > hosts[sliver as usize].1 {
            hosts[sliver as usize] = (host, area);
        }
    }
    let mut nodes: Vec<_> = (0..areas.len() as u32).collect();
    let mut forest = Forest::new(&mut nodes);
    hosts.into_iter().zip(0..).for_each(|((host, _), part)| forest.join(part, host));
    (forest.number(), nodes)
}

/// The number of nodes in cubes of this side, the node of each piece, and their borders.
pub fn cluster(pieces: &impl Pieces, frame: &Frame, side: f32) -> (usize, Vec<u32>, Vec<Vec<Border>>) {
    let (count, mut owners, contacts) = parts(pieces, frame, side);
    let mut areas = vec![0.0; count];
    let add_areas =
        || owners.iter().enumerate().for_each(|(i, &part)| areas[part as usize] += pieces.piece(i).area);
    let find = || contacts.into_par_iter().map(|run| borders(pieces, &owners, run)).collect::<Vec<_>>();
    let (mut borders, ()) = rayon::join(find, add_areas);
    let (count, nodes) = without_slivers(&areas, &borders, side);
    owners.par_iter_mut().with_min_len(8 * RUN).for_each(|owner| *owner = nodes[*owner as usize]);
    let between_nodes = |(parts, area): Border| {
        let [a, b] = parts.map(|part| nodes[part as usize]);
        (([a, b], area), a != b)
    };
    borders.par_iter_mut().for_each(|run| *run = kept(run, between_nodes));
    (count, owners, borders)
}

/// The `count` nodes that the pieces make.
pub fn merge(pieces: &impl Pieces, owners: &[u32], count: usize) -> Vec<Node> {
    let mut nodes = vec![Node::default(); count];
    for (index, &owner) in owners.iter().enumerate() {
        let (piece, node) = (pieces.piece(index), &mut nodes[owner as usize]);
        node.area += piece.area;
        let (step, share) = (piece.centre - node.centre, piece.area / node.area.max(f32::MIN_POSITIVE));
        node.centre += step * share;
        node.spread = (1.0 - share) * (node.spread + share * step.norm_squared()) + share * piece.spread;
    }
    nodes
}
