//! `missing`: a member that a series lacks, though it lies in the field of view.

use super::member::Member;
use super::names::{Kind, L5, OPTIONAL, SACRUM, T12, level};
use super::series::{Link, Series};
use super::structure::{Point, Raised, Structure, mean};
use crate::measure::median;
use crate::qa::Severity;
use crate::qa::finding::{Size, percent, rounded};

/// There is room for another between two that are this many usual steps apart. A label that holds two is only 1.5
/// from the next.
const ROOM: f64 = 1.7;
/// This many are enough where a number is skipped too. The image's edge moves the centre of one that it cuts inwards.
const ROOM_IF_SKIPPED: f64 = 1.4;
/// The usual step is the median of this many nearby.
const STEPS: usize = 4;
/// This share of the sacrum, nearest to the rest of the spine, is about its first vertebra.
const FIRST_SACRAL: f64 = 0.2;
/// A member between two others is mostly missing if it has this share of the smaller's volume: a warning, and an
/// error. A collapsed vertebra keeps its arch, which is about a third of it.
const REMNANT: [f64; 2] = [0.4, 0.2];
/// If more than this share of a series is left out and has no empty member either, that may be a choice.
const CHOSEN: f64 = 0.3;

const CODE: &str = "missing";

struct Search<'a> {
    series: &'a Series<'a>,
    /// Those that show where the series runs.
    anchors: Vec<&'a Link<'a>>,
    structures: &'a [Structure<'a>],
    members: &'a [Member<'a>],
}

/// The centres of two that follow each other. The sacrum counts as one vertebra.
fn centres(a: &Link, b: &Link) -> [Point; 2] {
    let (from, to) = (a.structure.centre, b.structure);
    if !(to.name.in_spine() && b.number == SACRUM) {
        return [from, to.centre];
    }
    let mut samples = to.samples.clone();
    samples.sort_by(|a, b| (a - from).norm().total_cmp(&(b - from).norm()));
    [from, mean(&samples[..(FIRST_SACRAL * samples.len() as f64).ceil() as usize])]
}

impl Search<'_> {
    /// The distance from one member to the next near this number, in mm.
    fn usual_step(&self, number: i64) -> Option<f64> {
        let is_step = |pair: &&[&Link]| {
            pair.iter().all(|link| link.is_typical())
                && pair[0].number != number
                && self.series.skipped(pair[0], pair[1]).count() == 0
        };
        let mut pairs = Vec::from_iter(self.anchors.windows(2).filter(is_step));
        pairs.sort_by_key(|pair| (pair[0].number - number).abs());
        median(
            pairs.iter().take(STEPS).map(|pair| (pair[1].structure.centre - pair[0].structure.centre).norm()),
        )
    }

    /// Whether another would fit between two, and nothing else lies there.
    fn has_room(&self, a: &Link, b: &Link) -> bool {
        let Some(step) = self.usual_step(a.number) else { return false };
        let [from, to] = centres(a, b);
        let room = if self.series.skipped(a, b).count() > 0 { ROOM_IF_SKIPPED } else { ROOM };
        let is_there = |other: &Structure| {
            let [near, far] = [from, to].map(|end| (other.centre - end).norm());
            ![a, b].iter().any(|link| link.structure.index == other.index)
                && near + far < 1.1 * (to - from).norm()
                && other.volume >= REMNANT[0] * a.structure.volume.min(b.structure.volume)
        };
        self.series.kind != Kind::Rib
            && a.has_place
            && b.has_place
            && (to - from).dot(&self.series.axis) >= room * step
            && !self.structures.iter().any(is_there)
    }

    /// The index of the member of this number, and whether it is empty.
    fn member(&self, number: i64) -> Option<(usize, bool)> {
        let family = self.series.links[0].structure.name.family();
        let index = self.members.iter().position(|member| {
            let name = member.meaning();
            name.number == Some(number) && name.family() == family
        })?;
        Some((index, !self.structures.iter().any(|structure| structure.index == index)))
    }

    /// For the empty member of this number, or else for `neighbour`. None if it has voxels, wherever they are.
    fn raise(
        &self,
        number: i64,
        neighbour: &Link,
        severity: Severity,
        reason: &str,
        at: Point,
    ) -> Option<Raised> {
        let (index, what) = match (self.member(number), self.series.kind) {
            (Some((_, false)), _) => return None,
            (Some((index, true)), _) => (index, "The structure is empty".into()),
            (None, Kind::Spine) => (neighbour.structure.index, format!("{} is missing", level(number))),
            (None, Kind::Rib) => (neighbour.structure.index, format!("Rib {number} is missing")),
            (None, _) => (neighbour.structure.index, format!("Number {number} is missing")),
        };
        let size = Size::Volume(self.series.usual_volume(number).unwrap_or(neighbour.structure.volume));
        Some((
            index,
            neighbour.structure.raise(CODE, severity, format!("{what}, though {reason}."), size, at).1,
        ))
    }

    /// The gravest that an absent number can be.
    fn gravest(&self, number: i64) -> Severity {
        let absent: usize =
            self.anchors.windows(2).map(|pair| self.series.skipped(pair[0], pair[1]).count()).sum();
        let is_chosen = absent as f64 > CHOSEN * (absent + self.anchors.len()) as f64;
        if is_chosen && self.member(number).is_none() { Severity::Warning } else { Severity::Error }
    }

    fn between(&self, a: &Link, b: &Link) -> Vec<Raised> {
        let (has_room, [from, to]) = (self.has_room(a, b), centres(a, b));
        let mut numbers = Vec::from_iter(self.series.skipped(a, b));
        let titles = format!("{} and {}", a.structure.title, b.structure.title);
        if has_room && numbers.is_empty() {
            let distance = (to - from).norm();
            let message = format!(
                "{titles} are {} mm apart, which leaves room for one that has no label.",
                rounded(distance)
            );
            let severity = if self.series.kind == Kind::Spine { Severity::Error } else { Severity::Warning };
            return vec![a.structure.raise(
                CODE,
                severity,
                message,
                Size::Length(distance),
                (from + to) / 2.0,
            )];
        }
        // Some spines have 11 thoracic or 4 lumbar vertebrae, and numbers need not be used in turn.
        match self.series.kind {
            Kind::Spine if !has_room && matches!(numbers[..], [T12 | L5]) => numbers.clear(),
            Kind::Other if !has_room => numbers.clear(),
            _ => {}
        }
        let is_sure = !self.series.may_be_sacrum(a) && !self.series.may_be_sacrum(b);
        let reason = format!("{titles} are in the image, and it belongs between them");
        let raise = |(rank, &number): (usize, &i64)| {
            let at = from.lerp(&to, (rank + 1) as f64 / (numbers.len() + 1) as f64);
            self.raise(number, a, if is_sure { self.gravest(number) } else { Severity::Warning }, &reason, at)
        };
        numbers.iter().enumerate().filter_map(raise).collect()
    }

    /// An empty vertebra past `end`, which `inner` comes before, if the image goes on for two more steps.
    fn beyond(&self, end: &Link, inner: &Link) -> Option<Raised> {
        let way = (end.number - inner.number).signum();
        let number =
            (1..=2).map(|steps| end.number + way * steps).find(|number| !OPTIONAL.contains(number))?;
        let (own, step) = (end.structure, self.usual_step(number)?);
        let ahead =
            |steps: f64| own.centre + steps * step * (own.centre - inner.structure.centre).normalize();
        let in_view =
            own.mask.in_image(own.grid.to_index(ahead(2.0).into()).map(|index| index.floor() as isize));
        if !(in_view && end.is_typical() && number <= L5 && self.member(number).is_some()) {
            return None;
        }
        self.raise(
            number,
            end,
            Severity::Warning,
            &format!("the image goes on past {}", own.title),
            ahead(1.0),
        )
    }

    fn remnant(&self, link: &Link) -> Option<Raised> {
        let own = link.structure;
        let [before, after] =
            self.series.around(link.number, 1).map(|side| Some(side.first()?.structure.volume));
        let usual = before?.min(after?);
        let share = own.volume / usual;
        let severity = if share < REMNANT[1] && self.series.kind != Kind::Other {
            Severity::Error
        } else {
            Severity::Warning
        };
        let message = format!(
            "The object has only {} of the volume of its smaller neighbour in the series.",
            percent(share)
        );
        (share < REMNANT[0] && !own.is_cut && !own.name.is_sacral())
            .then(|| own.raise(CODE, severity, message, Size::Volume(usual - own.volume), own.place()))
    }
}

pub fn findings<'a>(
    series: &'a Series<'a>,
    structures: &'a [Structure<'a>],
    members: &'a [Member<'a>],
) -> Vec<Raised> {
    let anchors = Vec::from_iter(series.links.iter().filter(|link| link.in_order && !link.is_stray));
    let search = Search { series, anchors, structures, members };
    let mut raised =
        Vec::from_iter(search.anchors.windows(2).flat_map(|pair| search.between(pair[0], pair[1])));
    raised.extend(series.links.iter().filter_map(|link| search.remnant(link)));
    if let (Kind::Spine, [first, second, ..], [.., last_but_one, last]) =
        (series.kind, &search.anchors[..], &search.anchors[..])
    {
        raised.extend(
            [(first, second), (last, last_but_one)]
                .into_iter()
                .filter_map(|(end, inner)| search.beyond(end, inner)),
        );
    }
    raised
}
