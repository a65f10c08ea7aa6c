//! `mixed_labels`: part of one bone under its neighbour's label, or two bones under one.

use rayon::prelude::*;

use super::cores::{Body, bodies};
use super::doubles::doubled;
use super::names::{Kind, SACRUM};
use super::nearest::meeting;
use super::series::{Series, are_separate, of_both};
use super::strays::{ON_NEIGHBOUR, Stray, strays};
use super::structure::{Point, Raised, Structure};
use crate::qa::Severity;
use crate::qa::finding::{Size, percent, rounded};

/// The shares of a body under the other label that make a warning and an error. Sound vertebrae have up to 0.03.
const OF_BODY: [f64; 2] = [0.05, 0.1];
/// The label that took them has a body of its own, with this share of that one's volume. Without it, the two may
/// only be touching across a disc.
const OWN_BODY: f64 = 0.4;

/// The shares of a structure, in a part that is apart from it and on another, that make a warning and an error.
const OF_STRUCTURE: [f64; 2] = [0.01, 0.05];

/// Bodies are measured from this [breadth](Structure::breadth) of a contact on: planted mix-ups had 0.7 and more...
const NARROW: f64 = 0.3;
/// ...and this is a warning. Sound vertebrae have up to 0.8, and in 3 mm voxels up to 1.4.
const BROAD: f64 = 1.6;
/// A breadth and a ratio of the volumes that make a warning together. Sound C2 and C3 have 0.8 and 1.5.
const SUSPECT: (f64, f64) = (0.9, 1.4);
/// The same for an error.
const SURE: (f64, f64) = (1.1, 1.7);
/// A mix-up moves voxels and adds none, so the two have at most this many usual volumes. S1 and the sacrum have 3.6.
const TOGETHER: f64 = 2.8;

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

fn stray_part(&Stray { own, part, host }: &Stray) -> Mix {
    let (volume, share) = (own.volume_of(part), own.volume_of(part) / own.volume);
    let start = format!("A part of {} mm³", rounded(volume));
    let messages = [
        format!("{start}, {} of the object, lies apart from the rest and on {}.", percent(share), host.title),
        format!("{start} that lies on the object is under {}, apart from the rest of that.", own.title),
    ];
    Mix {
        severity: Severity::of(share, OF_STRUCTURE),
        size: Size::Volume(volume),
        at: own.place_of(part),
        messages,
    }
}

/// A contact that is too broad for a joint.
fn broad_contact([a, b]: [&Structure; 2], series: &Series, breadth: f64) -> Option<Mix> {
    let usual = series.usual_volume(a.name.number?).into_iter().chain(series.usual_volume(b.name.number?));
    let is_two = usual.reduce(f64::min).is_some_and(|usual| a.volume + b.volume <= TOGETHER * usual);
    let passes = |(least, ratio)| is_two && breadth >= least && a.ratio(b) >= ratio;
    let is_judged = [a, b].iter().all(|one| !one.is_cut && !one.name.is_sacral());
    if !(is_judged && (breadth >= BROAD || passes(SUSPECT))) {
        return None;
    }
    let (severity, area) =
        (if passes(SURE) { Severity::Error } else { Severity::Warning }, a.contact(a.mask, b));
    let message = |(own, other): (&Structure, &Structure)| {
        let (area, share) = (rounded(area), rounded(own.volume / other.volume));
        format!(
            "The object meets {} over {area} mm², too broadly for a joint, and has {share} times its volume.",
            other.title
        )
    };
    let at = meeting(a, b);
    Some(Mix { severity, size: Size::Area(area), at, messages: [(a, b), (b, a)].map(message) })
}

/// Two ribs that touch. One may go on under the other's label, but ribs are also bridged now and then.
fn touching_ribs([a, b]: [&Structure; 2]) -> Option<Mix> {
    let area =
        Some(a.contact(a.mask, b)).filter(|&area| area >= ON_NEIGHBOUR * a.size().min(b.size()).powi(2))?;
    let message = |other: &Structure| {
        format!(
            "The object meets {} over {} mm², so one rib may go on under the other's label.",
            other.title,
            rounded(area)
        )
    };
    Some(Mix {
        severity: Severity::Warning,
        size: Size::Area(area),
        at: meeting(a, b),
        messages: [b, a].map(message),
    })
}

/// The gravest sign that two separate structures are mixed up.
fn of_pair(pair @ [a, b]: [&Structure; 2], strays: &[Stray], all: &[Series]) -> Option<Mix> {
    let stray = |own: &Structure, host: &Structure| {
        strays
            .iter()
            .find(|stray| (stray.own.index, stray.host.index) == (own.index, host.index))
            .map(stray_part)
    };
    let (series, mut signs) = (of_both(all, a, b), vec![stray(a, b), stray(b, a).map(Mix::swapped)]);
    let is_sacrum = |one: &Structure| one.name.is_sacral() && one.name.number == Some(SACRUM);
    match series {
        Some(series) if series.kind == Kind::Rib => signs.push(touching_ribs(pair)),
        Some(series) if !is_sacrum(a) && !is_sacrum(b) => {
            let breadth = a.breadth(b);
            if breadth >= NARROW {
                let bodies = bodies(a, Some(b));
                signs.extend([0, 1].map(|taker| shared_body(taker, pair, &bodies)));
                signs.push(broad_contact(pair, series, breadth));
            }
        }
        _ => {}
    }
    signs.into_iter().flatten().rev().max_by_key(|mix| mix.severity)
}

pub fn findings<'a>(structures: &'a [Structure<'a>], all: &[Series]) -> Vec<Raised> {
    let strays: Vec<_> = structures.par_iter().flat_map_iter(|own| strays(own, structures, all)).collect();
    let pairs =
        structures.iter().enumerate().flat_map(|(i, a)| structures[i + 1..].iter().map(move |b| [a, b]));
    let pairs = Vec::from_iter(pairs.filter(|[a, b]| a.may_touch(b) && are_separate(all, a, b)));
    let mixes = pairs.into_par_iter().filter_map(|[a, b]| {
        let Mix { severity, size, at, messages: [for_a, for_b] } = of_pair([a, b], &strays, all)?;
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
