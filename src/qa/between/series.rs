//! Structures that follow one another: the spine, the ribs of one side, or a chain of numbered bodies.

use std::collections::BTreeMap;

use super::chains::{self, Line};
use super::names::{Kind, OPTIONAL};
use super::nearest::step_between;
use super::structure::{Point, Structure};
use crate::measure::median;

/// A member that the image's edge does not cut, with less than this share of the median volume, is a stray.
const STRAY: f64 = 0.1;
/// A rib lies above another if, where they are nearest, this share of the way between them is upwards...
const UPWARDS: f64 = 0.5;
/// ...and that is this share of the smaller's size, so that the two are not just mingled.
const CLEAR: f64 = 0.2;
/// The end of a nameless chain may be the sacrum if it has this many usual volumes. A whole one has 2.7 or more.
const SACRAL: f64 = 1.7;

pub struct Link<'a> {
    pub structure: &'a Structure<'a>,
    pub number: i64,
    /// Too small to show that the series reaches it.
    pub is_stray: bool,
    /// Whether its centre is that of the structure, and not of a scrap that the image's edge has left.
    pub has_place: bool,
    pub in_order: bool,
}

impl Link<'_> {
    /// Whether its volume is one that its neighbours should have too.
    pub fn is_typical(&self) -> bool {
        !(self.is_stray || self.structure.is_cut || self.structure.name.is_sacral())
    }
}

pub struct Series<'a> {
    /// `Spine`, `Rib` or `Other`.
    pub kind: Kind,
    /// By rising number. There are at least two.
    pub links: Vec<Link<'a>>,
    /// A unit vector towards the higher numbers.
    pub axis: Point,
}

impl<'a> Series<'a> {
    fn new(kind: Kind, members: &[&'a Structure<'a>]) -> Option<Self> {
        let usual = median(members.iter().map(|member| member.volume)).filter(|_| members.len() > 1)?;
        let line = Line::through(members);
        let (axis, in_order) = if kind == Kind::Rib {
            let is_above = |a: usize, b: usize| {
                let step = step_between(members[a], members[b]);
                step.z > f64::max(UPWARDS * step.norm(), CLEAR * members[a].size().min(members[b].size()))
            };
            (-Point::z(), chains::in_order(members.len(), is_above).0)
        } else {
            (line.axis, line.in_order)
        };
        let link = |(i, &structure): (usize, &&'a Structure<'a>)| {
            let is_stray = !structure.is_cut && structure.volume < STRAY * usual;
            let number = structure.name.number?;
            Some(Link { structure, number, is_stray, has_place: line.has_place[i], in_order: in_order[i] })
        };
        Some(Self { kind, links: members.iter().enumerate().filter_map(link).collect(), axis })
    }

    /// The typical links that are nearest in number to `number`, up to `count` on each side.
    pub fn around(&self, number: i64, count: usize) -> [Vec<&Link<'a>>; 2] {
        let near = |link: &&Link| link.is_typical() && (link.number - number).abs() <= count as i64 + 1;
        let (links, is_before) = (self.links.iter().filter(near), |link: &&Link| link.number < number);
        [
            links.clone().filter(is_before).rev().take(count).collect(),
            links.filter(|link| link.number > number).take(count).collect(),
        ]
    }

    /// The volume that a member of this number should have, if its neighbours show it.
    pub fn usual_volume(&self, number: i64) -> Option<f64> {
        median(self.around(number, 2).iter().flatten().map(|link| link.structure.volume))
    }

    /// The numbers between two links that every such series has.
    pub fn skipped(&self, a: &Link, b: &Link) -> impl Iterator<Item = i64> + use<> {
        let optional = if self.kind == Kind::Spine { &OPTIONAL[..] } else { &[] };
        (a.number + 1..b.number).filter(move |number| !optional.contains(number))
    }

    /// Whether a link may be a sacrum that has no name. Its size and its distance then say nothing.
    pub fn may_be_sacrum(&self, link: &Link) -> bool {
        // An organ beyond it may have a number nearby, so the chain ends where two numbers are skipped.
        let goes_on =
            |way: i64| self.links.iter().any(|other| (1..=2).contains(&(way * (other.number - link.number))));
        let is_end = !(goes_on(-1) && goes_on(1));
        self.kind == Kind::Other
            && is_end
            && self.usual_volume(link.number).is_some_and(|usual| link.structure.volume >= SACRAL * usual)
    }

    fn has(&self, structure: &Structure) -> bool {
        self.links.iter().any(|link| link.structure.index == structure.index && !self.may_be_sacrum(link))
    }
}

/// The series that has both, as members that are two separate bodies.
pub fn of_both<'s, 'a>(all: &'s [Series<'a>], a: &Structure, b: &Structure) -> Option<&'s Series<'a>> {
    let differ = a.name.number != b.name.number && !(a.name.is_sacral() && b.name.is_sacral());
    all.iter().find(|series| differ && series.has(a) && series.has(b))
}

/// Whether the two should have no voxel and no part in common.
pub fn are_separate(all: &[Series], a: &Structure, b: &Structure) -> bool {
    let bones = a.name.is_bone() && b.name.is_bone() && a.name != b.name;
    bones && !(a.name.is_sacral() && b.name.is_sacral()) || of_both(all, a, b).is_some()
}

pub fn all<'a>(structures: &'a [Structure<'a>]) -> Vec<Series<'a>> {
    let mut families: BTreeMap<_, Vec<&Structure>> = BTreeMap::new();
    for structure in structures.iter().filter(|structure| structure.name.number.is_some()) {
        families.entry(structure.name.family()).or_default().push(structure);
    }
    let mut series = Vec::new();
    for ((kind, ..), mut members) in families {
        members.sort_by_key(|member| member.name.number);
        let is_sure = members.iter().any(|member| member.name.is_bone());
        let groups = if is_sure { vec![members] } else { chains::among(&members) };
        series.extend(groups.iter().filter_map(|group| Series::new(kind, group)));
    }
    series
}
