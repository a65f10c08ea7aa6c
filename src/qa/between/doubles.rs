//! Two members of a series under one label.

use super::cores::bodies;
use super::names::Kind;
use super::series::{Link, Series};
use super::structure::{Raised, Structure};
use crate::qa::Severity;
use crate::qa::finding::{Size, rounded};

/// A member with this many usual volumes holds two, if its shape or a skipped number says so too...
const DOUBLE: f64 = 1.5;
/// ...and may do so with this many. A sound C2 has 1.4.
const SWOLLEN: f64 = 1.8;
/// The second of two bones has this share of the first's volume...
const TWIN: f64 = 0.4;
/// ...and this cosine between the series and the way to it. The two masses of C1 lie side by side.
const STACKED: f64 = 0.7;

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
pub fn doubled(series: &Series, index: usize) -> Option<Raised> {
    let link = &series.links[index];
    let [before, after] = [index.wrapping_sub(1), index + 1].map(|i| series.links.get(i));
    let skips =
        |a: Option<&Link>, b: Option<&Link>| a.zip(b).is_some_and(|(a, b)| series.skipped(a, b).count() > 0);
    let (own, has_skip) = (link.structure, skips(before, Some(link)) || skips(Some(link), after));
    let usual = if series.kind == Kind::Rib {
        // Ribs change in size quickly, so the larger neighbour is the measure. If one is cut, it is only a hint.
        let beside = [before?, after?].map(|link| link.structure);
        (has_skip || !beside.iter().any(|one| one.is_cut)).then(|| beside[0].volume.max(beside[1].volume))?
    } else {
        series.usual_volume(link.number)?
    };
    let times = Some(own.volume / usual).filter(|&times| times >= DOUBLE && !own.name.is_sacral())?;
    let severity = match (has_skip || is_twins(own, series), series.may_be_sacrum(link)) {
        (true, false) => Severity::Error,
        (true, true) => Severity::Warning,
        (false, false) if times >= SWOLLEN => Severity::Warning,
        (false, _) => return None,
    };
    let verdict = if severity == Severity::Error { "holds" } else { "may hold" };
    let message = format!(
        "The object has {} times the volume of its neighbours in the series, and {verdict} two of them.",
        rounded(times)
    );
    Some(own.raise("mixed_labels", severity, message, Size::Volume(own.volume - usual), own.place()))
}
