//! Numbered structures along a line: which of them are in order, and whether nameless ones are a series at all.

use rayon::prelude::*;

use super::cores::{Body, bodies};
use super::structure::{Point, Structure};
use crate::geometry::Forest;
use crate::measure::median;

/// A member with less than this share of the median volume has no centre to go by, if the image's edge cuts it.
const SCRAP: f64 = 0.5;
/// Two are out of order if one is this share of its size on the wrong side of the other. Vertebrae are 0.7 to 0.9
/// of their size apart.
const MARGIN: f64 = 0.25;

/// Neighbours in a chain differ by at most this in number...
const MAX_SKIP: i64 = 3;
/// ...by this factor in volume, unless the smaller is cut...
const ALIKE: f64 = 4.0;
/// ...and by this many sizes in place, which leaves room for a missing one.
const NEAR: f64 = 2.2;
/// The voxels of a compact body lie within this many sizes of its centre, as a root mean square. Those of vertebrae
/// lie within 0.6 to 0.9, and those of a rib within 2.7.
const COMPACT: f64 = 1.5;
/// A chain has this many members...
const LONG: usize = 5;
/// ...or this many, if those are half of all.
const SHORT: usize = 3;
/// This share of its members are in order.
const ORDERED: f64 = 0.7;
/// The cosine between the chain and its median step, and its steps at both ends, is at least this.
const STRAIGHT: f64 = 0.8;
/// Two meet in a joint if neither has this share of a body that the other has most of. Sound vertebrae have up to 0.03...
const JOINT: f64 = 0.1;
/// ...and the [breadth](Structure::breadth) of their contact is less than this, as theirs is even in 3 mm voxels.
const BROAD: f64 = 1.4;
/// Among many labels, some lie in a row by chance, as some nuclei of a brain atlas do. There, a joint counts only
/// between volumes within this factor.
const MUCH_ALIKE: f64 = 1.35;

/// Which of `count` items are in every longest sequence that has no inverted step, and how long those are. Of two
/// that are swapped, neither is. `is_inverted` is asked of an earlier and a later one.
pub fn in_order(count: usize, is_inverted: impl Fn(usize, usize) -> bool) -> (Vec<bool>, usize) {
    let inverted = Vec::from_iter((0..count).map(|b| Vec::from_iter((0..b).map(|a| is_inverted(a, b)))));
    let (mut up_to, mut from) = (vec![1; count], vec![1; count]);
    for b in 0..count {
        up_to[b] = 1 + (0..b).filter(|&a| !inverted[b][a]).map(|a| up_to[a]).max().unwrap_or(0);
    }
    for a in (0..count).rev() {
        from[a] = 1 + (a + 1..count).filter(|&b| !inverted[b][a]).map(|b| from[b]).max().unwrap_or(0);
    }
    let longest = up_to.iter().copied().max().unwrap_or(0);
    let in_some = |i: usize| up_to[i] + from[i] == longest + 1;
    let in_all = |i: usize| in_some(i) && !(0..count).any(|j| j != i && in_some(j) && up_to[j] == up_to[i]);
    ((0..count).map(in_all).collect(), longest)
}

/// Members, by rising number, along the line through the two that are farthest apart.
pub struct Line {
    /// A unit vector, the way that most numbers rise; downwards if that is a tie.
    pub axis: Point,
    pub has_place: Vec<bool>,
    pub in_order: Vec<bool>,
    /// How many are in order once the fewest are taken out.
    pub longest: usize,
}

impl Line {
    pub fn through(members: &[&Structure]) -> Self {
        let usual = median(members.iter().map(|member| member.volume)).unwrap_or_default();
        let is_small = |member: &Structure| member.volume < SCRAP * usual;
        let has_place = Vec::from_iter(members.iter().map(|member| !(member.is_cut && is_small(member))));
        let centres = members.iter().filter(|member| !is_small(member)).map(|member| member.centre);
        let spans =
            centres.clone().flat_map(|a| centres.clone().map(move |b| b - a)).filter(|span| span.z <= 0.0);
        let span = spans.max_by(|a, b| a.norm().total_cmp(&b.norm()));
        let down = span.and_then(|span| span.try_normalize(0.0)).unwrap_or(-Point::z());
        let placed = Vec::from_iter((0..members.len()).filter(|&i| has_place[i]));
        let along = |axis: Point| {
            let (found, longest) = in_order(placed.len(), |a, b| {
                let (a, b) = (members[placed[a]], members[placed[b]]);
                let behind = (a.centre - b.centre).dot(&axis) > MARGIN * a.size().min(b.size());
                behind && a.name.number != b.name.number && !(a.name.is_sacral() && b.name.is_sacral())
            });
            let mut in_order = vec![true; members.len()];
            placed.iter().zip(found).for_each(|(&i, found)| in_order[i] = found);
            Self { axis, has_place: has_place.clone(), in_order, longest }
        };
        let (down, up) = (along(down), along(-down));
        if up.longest > down.longest { up } else { down }
    }
}

fn number(member: &Structure) -> i64 {
    member.name.number.unwrap_or_default()
}

fn is_compact(member: &Structure) -> bool {
    let squares: f64 = member.samples.iter().map(|sample| (sample - member.centre).norm_squared()).sum();
    squares <= member.samples.len() as f64 * (COMPACT * member.size()).powi(2)
}

fn are_near(a: &Structure, b: &Structure) -> bool {
    (a.centre - b.centre).norm() <= NEAR * a.size().max(b.size())
}

fn are_neighbours(a: &Structure, b: &Structure) -> bool {
    let smaller = if a.volume < b.volume { a } else { b };
    are_near(a, b) && (smaller.is_cut || a.ratio(b) <= ALIKE)
}

/// Whether `members`, out of `all`, lie in a row, mostly in order, and at least half of them meet the next in a joint
/// or not at all.
fn is_chain(members: &[&Structure], all: usize) -> bool {
    let is_most = 2 * members.len() >= all;
    if members.len() < if is_most { SHORT } else { LONG } {
        return false;
    }
    let line = Line::through(members);
    let mut row =
        Vec::from_iter(members.iter().zip(&line.has_place).filter(|pair| *pair.1).map(|pair| *pair.0));
    row.sort_by(|a, b| a.centre.dot(&line.axis).total_cmp(&b.centre.dot(&line.axis)));
    let cosines = row.windows(2).map(|pair| (pair[1].centre - pair[0].centre).normalize().dot(&line.axis));
    let is_joint = |pair: &&[&Structure]| {
        let (a, b, is_shared) = (pair[0], pair[1], |body: &Body| body.minority() >= JOINT);
        let breadth = (is_most || a.ratio(b) <= MUCH_ALIKE).then(|| a.breadth(b));
        breadth.is_some_and(|breadth| {
            breadth == 0.0 || breadth < BROAD && !bodies(a, Some(b)).iter().any(is_shared)
        })
    };
    line.longest as f64 >= ORDERED * row.len() as f64
        && median(cosines).is_some_and(|cosine| cosine >= STRAIGHT)
        && 2 * row.par_windows(2).filter(is_joint).count() + 1 >= row.len()
}

/// Drops the lowest and the highest numbers while they lie beside the rest: they are other things.
fn trim(chain: &mut Vec<&Structure>) {
    let axis = Line::through(chain).axis;
    for _ in 0..2 {
        while let Some((end, rest)) = chain.split_last() {
            let steps = rest.iter().map(|other| other.centre - end.centre);
            let nearest = steps.min_by(|a, b| a.norm().total_cmp(&b.norm()));
            if nearest.is_none_or(|step| step.dot(&axis).abs() >= STRAIGHT * step.norm()) {
                break;
            }
            chain.pop();
        }
        chain.reverse();
    }
}

/// The chains among structures whose names do not say what they are. Both are by rising number.
pub fn among<'a>(members: &[&'a Structure<'a>]) -> Vec<Vec<&'a Structure<'a>>> {
    let compact = Vec::from_iter(members.iter().copied().filter(|member| is_compact(member)));
    let mut sets = Vec::from_iter(0..compact.len());
    let mut forest = Forest::new(&mut sets);
    for (i, a) in compact.iter().enumerate() {
        let later =
            compact.iter().enumerate().skip(i + 1).take_while(|(_, b)| number(b) - number(a) <= MAX_SKIP);
        later.filter(|(_, b)| are_neighbours(a, b)).for_each(|(j, _)| forest.join(i, j));
    }
    let mut groups = vec![Vec::new(); forest.number()];
    compact.iter().zip(sets).for_each(|(&member, set)| groups[set].push(member));
    let chain = |group: Vec<&'a Structure<'a>>| {
        // One that is far out of order, or badly mixed up, has no neighbour in number.
        let (first, last) = (number(group[0]), number(group[group.len() - 1]));
        let belongs = |member: &&Structure| match number(member) {
            own if (first..=last).contains(&own) => group.iter().any(|other| are_near(member, other)),
            own => {
                (own == first - 1 || own == last + 1)
                    && group.iter().any(|other| are_neighbours(member, other))
            }
        };
        let mut chain = Vec::from_iter(members.iter().copied().filter(belongs));
        trim(&mut chain);
        is_chain(&chain, members.len()).then_some(chain)
    };
    groups.retain(|group| group.len() > 1);
    groups.sort_by_key(|group| std::cmp::Reverse(group.len()));
    let mut chains: Vec<Vec<&Structure>> = Vec::new();
    for found in groups.into_iter().filter_map(chain) {
        if !chains.iter().flatten().any(|taken| found.iter().any(|member| member.index == taken.index)) {
            chains.push(found);
        }
    }
    chains
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blames_those_that_moved() {
        let blamed = |places: &[i32]| {
            let found = in_order(places.len(), |a, b| places[a] > places[b]).0;
            Vec::from_iter((0..places.len()).filter(|&i| !found[i]))
        };
        assert_eq!(blamed(&[0, 1, 2, 3]), [0; 0]);
        assert_eq!(blamed(&[0, 2, 1, 3]), [1, 2]);
        assert_eq!(blamed(&[4, 1, 2, 3, 0]), [0, 4]);
        assert_eq!(blamed(&[0, 4, 1, 2, 3]), [1]);
    }
}
