//! Gathers small pieces of a surface into nodes: its connected parts in each cube of a lattice.

use std::hint::select_unpredictable;

use fearless_simd::{Level, Simd, mask32x8, prelude::*, u32x8};
use rayon::prelude::*;

use super::frame::Frame;
use super::row::Vector;
use crate::geometry::Forest;
use crate::parallel::Blank;
use crate::simd::dispatch;
use crate::simd::eights::EIGHT;
use crate::simd::scratch::Scratch;

/// The most nodes in one task.
pub const RUN: usize = 1 << 11;
/// A part with less than this share of a cube's face joins a neighbour. That saves 10% to 20% of the nodes.
const SLIVER: f32 = 0.35;
/// A border with less area than this, in sides squared, is about one contact long.
const SHORT: f32 = 0.6;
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

/// Up to eight pairs of pieces that touch.
pub struct Touching<S: Simd> {
    pub pieces: [u32x8<S>; 2],
    /// The cube of each.
    pub cubes: [u32x8<S>; 2],
    pub used: mask32x8<S>,
}

/// Room for the lists of one run, which are written with no branch on what belongs in them: none could foresee that.
#[derive(Default)]
struct Room {
    contacts: [Contacts; 2],
    borders: [Vec<Border>; 2],
}

impl Scratch for Room {}

/// Small pieces of a surface, and how they touch.
pub trait Pieces: Sync {
    fn count(&self) -> usize;
    fn piece(&self, index: usize) -> Node;
    /// The centres of the pieces from `first` on, and whether each has no area.
    fn places(&self, first: usize) -> impl Iterator<Item = (Vector, bool)>;
    /// Contacts come in this many runs.
    fn runs(&self) -> usize;
    /// The most contacts in one run.
    const CONTACTS: usize;
    /// Gives `visit` each two pieces that touch, in both orders. Each piece has one of `cubes`.
    fn contacts<S: Simd>(&self, simd: S, run: usize, cubes: &[u32], visit: impl FnMut(Touching<S>));
}

/// How many of `count` nodes go in one task, where that changes no result. A small graph too has enough to go round.
pub fn task(count: usize) -> usize {
    count.div_ceil(16).next_multiple_of(EIGHT).clamp(RUN / 8, RUN)
}

/// A value for each of `count` nodes, in parallel.
pub fn each<T: Send>(count: usize, value: impl Fn(usize) -> T + Sync + Send) -> Vec<T> {
    (0..count).into_par_iter().with_min_len(RUN).map(value).collect()
}

/// Runs a kernel on each eight of `items`, in parallel, and lists what it returns. It is told the number of
/// the first. The items may be a [`Blank`].
macro_rules! by_eights {
    ($items:expr, |$simd:pat_param, $first:pat_param, $eight:pat_param| $kernel:expr) => {{
        use rayon::prelude::*;
        const EIGHT: usize = $crate::simd::eights::EIGHT;
        let length = $crate::fit::pieces::task($items.len());
        let mut results = $crate::parallel::Blank::new($items.len().div_ceil(EIGHT));
        let runs = $items.par_chunks_mut(length).zip(results.par_chunks_mut(length / EIGHT)).enumerate();
        runs.with_max_len(2).for_each(|(run, (items, results))| {
            $crate::simd::dispatch!(fearless_simd::Level::new(), simd => {
                for (i, ($eight, result)) in items.chunks_mut(EIGHT).zip(results).enumerate() {
                    let ($simd, $first) = (simd, run * length + i * EIGHT);
                    *result = $kernel;
                }
            })
        });
        results.written()
    }};
}
pub(super) use by_eights;

/// The contacts of a run within a cube, and those between two, once each.
#[inline(always)]
fn sort_out<S: Simd, P: Pieces>(
    simd: S,
    pieces: &P,
    run: usize,
    cubes: &[u32],
    room: &mut Room,
) -> [Contacts; 2] {
    let mut counts = [0; 2];
    room.contacts.iter_mut().for_each(|list| list.resize(list.len().max(P::CONTACTS + EIGHT), [0; 2]));
    let mut lists = room.contacts.each_mut().map(|list| list.as_flattened_mut());
    pieces.contacts(
        simd,
        run,
        cubes,
        #[inline(always)]
        |Touching { pieces: [a, b], cubes, used }| {
            let (once, same) = (a.simd_lt(b) & used, cubes[0].simd_eq(cubes[1]));
            for (kind, chosen) in [once & same, once & !same].into_iter().enumerate() {
                let (low, high) = a.compress(chosen).interleave(b.compress(chosen));
                low.combine(high).store_slice(&mut lists[kind][2 * counts[kind]..][..2 * EIGHT]);
                counts[kind] += chosen.to_bitmask().count_ones() as usize;
            }
        },
    );
    [0, 1].map(|kind| room.contacts[kind][..counts[kind]].to_vec())
}

/// The connected parts in each cube: their number, and each piece's. Then the contacts between them.
fn parts(pieces: &impl Pieces, frame: &Frame, side: f32) -> (usize, Vec<u32>, Vec<Contacts>) {
    let mut cubes = Blank::new(pieces.count());
    let find_cubes = |(run, cubes): (usize, &mut [u32])| {
        let (frame, mut any) = (*frame, false);
        dispatch!(Level::new(), _ => for (cube, (centre, is_bare)) in cubes.iter_mut().zip(pieces.places(run * RUN)) {
            (*cube, any) = (frame.cube(centre, side), any | is_bare);
        });
        let tried = pieces.places(run * RUN).take(if any { RUN } else { 0 }).zip((run * RUN) as u32..);
        Vec::from_iter(tried.filter_map(|((_, is_bare), piece)| is_bare.then_some(piece)))
    };
    let bare = cubes.par_chunks_mut(RUN).enumerate().map(find_cubes).collect::<Vec<_>>().concat();
    let mut cubes = cubes.written();
    let of_run = |run| {
        Room::with(|room| dispatch!(Level::new(), simd => sort_out(simd, pieces, run, &cubes, room))).into()
    };
    let (within, between): (Vec<Contacts>, _) = (0..pieces.runs()).into_par_iter().map(of_run).unzip();
    cubes.iter_mut().zip(0..).for_each(|(parent, piece)| *parent = piece);
    let mut forest = Forest::new(&mut cubes);
    forest.join_runs(&within, within.len().div_ceil(2 * rayon::current_num_threads()).clamp(1, 16));
    drop(within);
    // The insides of caps have no area, and need no node each.
    bare.iter().for_each(|&piece| forest.join(bare[0], piece));
    (forest.number(), cubes, between)
}

/// A border may come more than once.
fn borders(pieces: &impl Pieces, owners: &[u32], contacts: &[[u32; 2]], room: &mut Room) -> Vec<Border> {
    let (mut open, closed, mut count) = ([(0_u64, 0.0_f32); OPEN], &mut room.borders[0], 0);
    closed.resize(closed.len().max(contacts.len() + 1), Border::default());
    let (closed, nodes) = (&mut closed[..], |both: u64| [both as u32, (both >> 32) as u32]);
    for &[a, b] in contacts {
        let (a, b) = (a as usize, b as usize);
        let [low, high] = [owners[a].min(owners[b]), owners[a].max(owners[b])].map(u64::from);
        let (both, slot) = (low | high << 32, &mut open[(low * 97 + high * 31) as usize % OPEN]);
        let (same, so_far) = (slot.0 == both, slot.1.to_bits());
        closed[count] = (nodes(slot.0), slot.1);
        count += usize::from(!same & (so_far != 0));
        *slot = (
            both,
            f32::from_bits(select_unpredictable(same, so_far, 0))
                + pieces.piece(a).area
                + pieces.piece(b).area,
        );
    }
    for (both, area) in open {
        closed[count] = (nodes(both), area);
        count += usize::from(area > 0.0);
    }
    closed[..count].to_vec()
}

/// Lists of what `sort` makes of each of `borders`. It also says in which of them that belongs.
fn sorted<const N: usize>(
    borders: &[Border],
    sort: impl Fn(Border) -> (Border, [bool; N]),
) -> [Vec<Border>; N] {
    Room::with(|room| {
        let (mut rooms, mut counts) = (room.borders.iter_mut(), [0; N]);
        let lists: [_; N] = std::array::from_fn(|_| {
            let list = rooms.next().expect("there is room for two lists");
            list.resize(list.len().max(borders.len()), Border::default());
            &mut list[..]
        });
        for (border, belongs) in borders.iter().map(|&border| sort(border)) {
            for kind in 0..N {
                lists[kind][counts[kind]] = border;
                counts[kind] += usize::from(belongs[kind]);
            }
        }
        std::array::from_fn(|kind| lists[kind][..counts[kind]].to_vec())
    })
}

/// The number of nodes, and each part's: a sliver goes with the larger part that it borders most.
fn without_slivers(areas: &[f32], borders: &[Vec<Border>], side: f32) -> (usize, Vec<u32>) {
    let is_sliver = |part: u32| areas[part as usize] < SLIVER * side * side;
    let mut hosts: Vec<_> = (0..areas.len() as u32).map(|part| (part, 0.0_f32)).collect();
    let sliver_first = |(parts, area): Border| {
        let [first, second] = parts.map(is_sliver);
        ((select_unpredictable(second, [parts[1], parts[0]], parts), area), [first != second])
    };
    let edges: Vec<_> = borders.par_iter().map(|run| sorted(run, sliver_first)).collect();
    for &([sliver, host], area) in edges.as_flattened().iter().flatten() {
        let best = &mut hosts[sliver as usize];
        *best = (select_unpredictable(area > best.1, host, best.0), area.max(best.1));
    }
    let mut nodes: Vec<_> = (0..areas.len() as u32).collect();
    let mut forest = Forest::new(&mut nodes);
    hosts.into_iter().zip(0..).for_each(|((host, _), part)| forest.join(part, host));
    (forest.number(), nodes)
}

/// The number of nodes in cubes of this side, the node of each piece, and runs of their long and short borders.
pub fn cluster(pieces: &impl Pieces, frame: &Frame, side: f32) -> (usize, Vec<u32>, Vec<[Vec<Border>; 2]>) {
    let (count, mut owners, contacts) = parts(pieces, frame, side);
    let mut areas = vec![0.0; count];
    let add_areas =
        || owners.iter().enumerate().for_each(|(i, &part)| areas[part as usize] += pieces.piece(i).area);
    let of_run = |run: Contacts| Room::with(|room| borders(pieces, &owners, &run, room));
    let find = || contacts.into_par_iter().map(of_run).collect::<Vec<_>>();
    let (borders, ()) = rayon::join(find, add_areas);
    let (count, nodes) = without_slivers(&areas, &borders, side);
    owners.par_iter_mut().with_min_len(8 * RUN).for_each(|owner| *owner = nodes[*owner as usize]);
    let between_nodes = |(parts, area): Border| {
        let [a, b] = parts.map(|part| nodes[part as usize]);
        let is_long = area > SHORT * side * side;
        (([a, b], area), [(a != b) & is_long, (a != b) & !is_long])
    };
    (count, owners, borders.into_par_iter().map(|run| sorted(&run, between_nodes)).collect())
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
