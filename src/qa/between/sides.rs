//! `wrong_side`: a left structure that lies on the right, or the reverse.

use super::names::{Kind, Side};
use super::structure::{Point, Raised, Structure};
use crate::Space;
use crate::morphology::Part;
use crate::qa::Severity;
use crate::qa::finding::{Size, percent, rounded};

/// The cosines, between the way from a pair's left to its right and the patient's left, that make a warning and an
/// error. Pairs such as the heart's chambers lie as much behind each other as side by side.
const SIDEWAYS: [f64; 2] = [0.4, 0.7];
/// The two of a pair are at least this share of the smaller's size apart, or else they are mingled.
const APART: f64 = 0.5;
/// A bone's part is on the wrong side if it is this many sizes of the largest vertebra past the one at its height...
const PAST_MIDLINE: f64 = 0.5;
/// ...and that is this share of their distance in the axial plane, so that a patient may lie turned by 30°...
const TURNED: f64 = 0.5;
/// ...and of their difference in height, so that a patient may lie aslant by 17°.
const TILTED: f64 = 0.3;
/// The shares of a bone on the wrong side that make a warning and an error of `mixed_labels`...
const SHARES: [f64; 2] = [0.01, 0.05];
/// ...and `wrong_side`.
const WHOLE: f64 = 0.9;

/// The unit vector towards the side that a structure's name gives, and the word for the other side.
fn outwards(own: &Structure) -> Option<(Point, &'static str)> {
    let right = if own.grid.space() == Space::Ras { Point::x() } else { -Point::x() };
    own.name.side.map(|side| if side == Side::Right { (right, "left") } else { (-right, "right") })
}

fn against_partner(own: &Structure, structures: &[Structure]) -> Option<Raised> {
    let (outwards, wrong) = outwards(own)?;
    let partner = structures.iter().find(|other| other.name.mirrors(&own.name))?;
    let step = partner.centre - own.centre;
    let distance = step.dot(&outwards);
    let severity = Severity::of(distance / step.norm(), SIDEWAYS);
    let message = format!(
        "The object lies {} mm to the patient's {wrong} of {}: the names are swapped, or the header is mirrored.",
        rounded(distance),
        partner.title
    );
    (severity > Severity::Note && distance >= APART * own.size().min(partner.size()))
        .then(|| own.raise("wrong_side", severity, message, Size::Volume(own.volume), own.place()))
}

/// Only bones that keep to their side are judged so. Forearms and shins may cross.
fn against_midline(own: &Structure, structures: &[Structure]) -> Option<Raised> {
    let is_fixed =
        ["clavicle", "clavicula", "scapula", "humerus", "hip", "femur"].contains(&own.name.stem.as_str());
    let (outwards, wrong) = outwards(own).filter(|_| own.name.kind == Kind::Rib || is_fixed)?;
    let is_across = |part: &&Part| {
        let centre = Point::from(own.grid.to_world(part.centroid));
        let spine = structures.iter().filter(|other| other.name.kind == Kind::Spine);
        let largest = spine.clone().map(Structure::size).fold(0.0, f64::max);
        let steps = spine.map(|other| other.centre - centre);
        steps.min_by(|a, b| a.z.abs().total_cmp(&b.z.abs())).is_some_and(|step| {
            step.dot(&outwards)
                >= (PAST_MIDLINE * largest).max(TURNED * step.xy().norm()).max(TILTED * step.z.abs())
        })
    };
    let across = Vec::from_iter(own.parts.iter().filter(is_across));
    let (at, volume) =
        (own.place_of(across.first()?), across.iter().map(|part| own.volume_of(part)).sum::<f64>());
    let (share, size) = (volume / own.volume, Size::Volume(volume));
    if share >= WHOLE {
        let message = format!("The object lies to the patient's {wrong} of the spine.");
        return Some(own.raise("wrong_side", Severity::Error, message, size, at));
    }
    let message = format!(
        "{} mm³, {} of the object, lie to the patient's {wrong} of the spine.",
        rounded(volume),
        percent(share)
    );
    Some(own.raise("mixed_labels", Severity::of(share, SHARES), message, size, at))
}

pub fn findings(structures: &[Structure]) -> Vec<Raised> {
    let gravest = |own: &Structure| {
        let found = [against_midline(own, structures), against_partner(own, structures)];
        found
            .into_iter()
            .flatten()
            .max_by_key(|(_, finding)| finding.severity)
            .map(|raised| own.by_header(raised))
    };
    structures.iter().filter_map(gravest).collect()
}
