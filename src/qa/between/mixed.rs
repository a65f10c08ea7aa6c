//! `mixed_labels`: part of one bone under its neighbour's label, or two bones under one.

use rayon::prelude::*;

use super::cores::{Body, bodies};
use super::names::{Kind, SACRUM};
use super::series::{Link, Series, are_separate, of_both};
use super::structure::{Point, Raised, Structure};
use crate::morphology::largest_parts;
use crate::qa::Severity;
use crate::qa::finding::{Size, middle, percent, rounded};
use crate::volume::Mask;

/// The shares of a body under the other label that make a warning and an error. Sound vertebrae have up to 0.03.
const OF_BODY: [f64; 2] = [0.05, 0.1];
/// The label that took them has a body of its own, with this share of that one's volume. Without it, the two may
/// only be touching across a disc.
const OWN_BODY: f64 = 0.4;

/// The shares of a structure, in a part that is apart from it and on another, that make a warning and an error.
const OF_STRUCTURE: [f64; 2] = [0.01, 0.05];
/// Such a part lies on its neighbour in a series over this many of its size squared: half of a rib has 0.2...
const ON_NEIGHBOUR: f64 = 0.15;
/// ...and on any other bone over this many, which is more than a joint has. Half of a ball has 1.9.
const ON_OTHER: f64 = 1.0;
/// The most parts of a structure that are looked at.
const MAX_PARTS: usize = 4;

/// Contacts, in sizes squared: no mix-up of a tenth of a vertebra had less than this...
const NARROW: f64 = 0.3;
/// ...sound vertebrae have up to 0.8, and in 3 mm voxels up to 1.4...
const BROAD: f64 = 1.6;
/// ...and this much is an error if the volumes also differ by [`UNLIKE`].
const BROAD_IF_UNLIKE: f64 = 1.1;
/// Sound neighbours differ by up to 1.5: C2 and C3.
const UNLIKE: f64 = 1.7;
/// A mix-up moves voxels and adds none, so the two have at most this many usual volumes. S1 and the sacrum have 3.6.
const TOGETHER: f64 = 2.8;

/// A member with this many usual volumes holds two, if its shape or a skipped number says so too...
const DOUBLE: f64 = 1.5;
/// ...and may do so with this many. Sound vertebrae have up to 1.3.
const SWOLLEN: f64 = 1.8;
/// The second of two bones has this share of the first's volume...
const TWIN: f64 = 0.4;
/// ...and this cosine between the series and the way to it. The two masses of C1 lie side by side.
const STACKED: f64 = 0.7;

const CODE: &str = "mixed_labels";

/// What is wrong between two structures.
struct Mix {
    severity: Severity,
    size: Size,
    at: Point,
    /// For each of the two.
    messages: [String; 2],
}

impl Mix {
    fn swapped(mut self) -> Self {
        self.messages.reverse();
        self
    }
}

/// One of the `bodies` of the two that is partly under the first's label, though that has a body of its own.
fn shared_body(taker: usize, pair: [&Structure; 2], bodies: &[Body]) -> Option<Mix> {
    let is_own = |body: &&Body| body.volumes[taker] > body.volumes[1 - taker] && body.minority() < OF_BODY[1];
    let own = bodies.iter().find(is_own)?;
    let is_taken = |body: &&Body| !std::ptr::eq(*body, own) && OWN_BODY * body.volume() <= own.volume();
    let large = bodies.iter().filter(|body| body.volume() >= OWN_BODY * bodies[0].volume());
    let body = large.filter(is_taken).find(|body| body.minority() >= OF_BODY[0])?;
    let (volume, [title, other]) = (rounded(body.volumes[taker]), [taker, 1 - taker].map(|i| &pair[i].title));
    let mix = Mix {
        severity: Severity::of(body.minority(), OF_BODY),
        size: Size::Volume(body.volumes[taker]),
        at: body.centres[taker],
        messages: [
            format!(
                "At least {volume} mm³ of the object lie in the body of {other}, with no joint between them."
            ),
            format!(
                "At least {volume} mm³ of the object's body are under {title}, with no joint between them."
            ),
        ],
    };
    Some(if taker == 0 { mix } else { mix.swapped() })
}

/// One of the `parts` of `own` that is apart from the rest, and lies on `other`.
fn stray_part(own: &Structure, parts: &[Mask], other: &Structure, series: Option<&Series>) -> Option<Mix> {
    // Ribs have no joints with each other, so even the largest part tells.
    let are_ribs = series.is_some_and(|series| series.kind == Kind::Rib);
    let least = if series.is_some() { ON_NEIGHBOUR } else { ON_OTHER };
    let (part, _) = own.parts.iter().zip(parts).skip(usize::from(!are_ribs)).find(|(part, mask)| {
        let may_join = !are_ribs && own.is_at_edge(part) && own.is_at_edge(&own.parts[0]);
        !may_join && own.contact(mask, other) >= least * own.volume_of(part).powf(2.0 / 3.0)
    })?;
    let (volume, share) = (own.volume_of(part), own.volume_of(part) / own.volume);
    let messages = [
        format!(
            "A part of {} mm³, {} of the object, lies apart from it and on {}.",
            rounded(volume),
            percent(share),
            other.title
        ),
        format!(
            "A part of {} mm³ that lies on the object is under {}, apart from the rest of that.",
            rounded(volume),
            own.title
        ),
    ];
    Some(Mix {
        severity: Severity::of(share, OF_STRUCTURE),
        size: Size::Volume(volume),
        at: own.place_of(part),
        messages,
    })
}

/// A contact of `area` mm², or `breadth` sizes squared, that is too broad for a joint.
fn broad_contact([a, b]: [&Structure; 2], series: &Series, area: f64, breadth: f64) -> Option<Mix> {
    let usual = series.usual_volume(a.name.number?).into_iter().chain(series.usual_volume(b.name.number?));
    let is_two = usual.reduce(f64::min).is_some_and(|usual| a.volume + b.volume <= TOGETHER * usual);
    let ratio = a.volume.max(b.volume) / a.volume.min(b.volume);
    let severity = match breadth {
        _ if a.is_cut || b.is_cut || a.name.is_sacral() || b.name.is_sacral() => return None,
        BROAD_IF_UNLIKE.. if ratio >= UNLIKE && is_two => Severity::Error,
        BROAD.. => Severity::Warning,
        _ => return None,
    };
    let message = |(own, other): (&Structure, &Structure)| {
        let (area, share) = (rounded(area), rounded(own.volume / other.volume));
        format!(
            "The object meets {} over {area} mm², too broadly for a joint, and has {share} times its volume.",
            other.title
        )
    };
    let smaller = if a.volume < b.volume { a } else { b };
    let at = middle(smaller.samples.iter().map(|&sample| sample.into()))?.into();
    Some(Mix { severity, size: Size::Area(area), at, messages: [(a, b), (b, a)].map(message) })
}

/// The gravest sign that two separate structures are mixed up. `parts` are the masks of their parts, if several.
fn of_pair(pair @ [a, b]: [&Structure; 2], parts: [&[Mask]; 2], all: &[Series]) -> Option<Mix> {
    let series = of_both(all, a, b);
    let mut signs =
        vec![stray_part(a, parts[0], b, series), stray_part(b, parts[1], a, series).map(Mix::swapped)];
    let is_sacrum = |one: &Structure| one.name.is_sacral() && one.name.number == Some(SACRUM);
    if let Some(series) = series.filter(|series| series.kind != Kind::Rib && !is_sacrum(a) && !is_sacrum(b)) {
        let area = a.contact(a.mask, b);
        let breadth = area / ((a.volume + b.volume) / 2.0).powf(2.0 / 3.0);
        if breadth >= NARROW {
            let bodies = bodies(a, Some(b));
            signs.extend([0, 1].map(|taker| shared_body(taker, pair, &bodies)));
            signs.push(broad_contact(pair, series, area, breadth));
        }
    }
    signs.into_iter().flatten().rev().max_by_key(|mix| mix.severity)
}

/// Whether a member's shape is that of two, one after the other.
fn is_twins(own: &Structure, series: &Series) -> bool {
    if series.kind == Kind::Rib {
        return own
            .parts
            .get(1)
            .is_some_and(|second| second.voxels as f64 >= TWIN * own.parts[0].voxels as f64);
    }
    let [first, second, ..] = &bodies(own, None)[..] else { return false };
    let step = second.centres[0] - first.centres[0];
    second.volume() >= TWIN * first.volume() && step.dot(&series.axis).abs() >= STACKED * step.norm()
}

/// The link at `index`, if it is so large that it holds two.
fn doubled(series: &Series, index: usize) -> Option<Raised> {
    let link = &series.links[index];
    let [before, after] = [index.wrapping_sub(1), index + 1].map(|i| series.links.get(i));
    let skips =
        |a: Option<&Link>, b: Option<&Link>| a.zip(b).is_some_and(|(a, b)| series.skipped(a, b).count() > 0);
    let (own, has_skip) = (link.structure, skips(before, Some(link)) || skips(Some(link), after));
    let usual = if series.kind == Kind::Rib {
        // Ribs change in size quickly, and are often all cut. The larger neighbour is a safe measure unless one is cut more.
        let beside = [before?, after?].map(|link| link.structure);
        (has_skip || !beside.iter().any(|one| one.is_cut)).then(|| beside[0].volume.max(beside[1].volume))?
    } else {
        series.usual_volume(link.number)?
    };
    let times = Some(own.volume / usual).filter(|&times| times >= DOUBLE && !own.name.is_sacral())?;
    // The last of a nameless chain may be the sacrum.
    let is_known = series.kind != Kind::Other || before.is_some() && after.is_some();
    let severity = match times {
        _ if has_skip && is_known || is_twins(own, series) => Severity::Error,
        SWOLLEN.. if is_known => Severity::Warning,
        _ => return None,
    };
    let verdict = if severity == Severity::Error { "holds" } else { "may hold" };
    let message = format!(
        "The object has {} times the volume of its neighbours in the series, and {verdict} two of them.",
        rounded(times)
    );
    Some(own.raise(CODE, severity, message, Size::Volume(own.volume - usual), own.place()))
}

pub fn findings(structures: &[Structure], all: &[Series]) -> Vec<Raised> {
    let parts = |one: &Structure| match one.parts.len() {
        1 => Vec::new(),
        count => largest_parts(one.mask, count.min(MAX_PARTS)),
    };
    let is_judged = |one: &&Structure| one.name.is_bone() || all.iter().any(|series| series.has(one));
    let judged: Vec<_> = structures.par_iter().filter(is_judged).map(|one| (one, parts(one))).collect();
    let pairs = judged.iter().enumerate().flat_map(|(i, a)| judged[i + 1..].iter().map(move |b| (a, b)));
    let pairs = Vec::from_iter(pairs.filter(|(a, b)| a.0.may_touch(b.0) && are_separate(all, a.0, b.0)));
    let mixes = pairs.into_par_iter().filter_map(|((a, a_parts), (b, b_parts))| {
        let Mix { severity, size, at, messages: [for_a, for_b] } = of_pair([a, b], [a_parts, b_parts], all)?;
        Some([a.raise(CODE, severity, for_a, size, at), b.raise(CODE, severity, for_b, size, at)])
    });
    let mut raised: Vec<_> = mixes.flatten_iter().collect();
    let is_explained = |(index, _): &Raised| {
        raised.iter().any(|known| known.0 == *index && known.1.severity == Severity::Error)
    };
    let doubles =
        all.iter().flat_map(|series| (0..series.links.len()).filter_map(|index| doubled(series, index)));
    raised.extend(Vec::from_iter(doubles.filter(|double| !is_explained(double))));
    raised
}
