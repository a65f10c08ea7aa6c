//! `wrong_order`: a member of a series that lies where another should.

use super::names::Kind;
use super::series::{Link, Series};
use super::structure::Raised;
use crate::qa::Severity;
use crate::qa::finding::Size;

/// Numbers alone give an error only if this many others are in order. Of five objects numbered at random, four are
/// in order 28% of the time.
const MIN_IN_ORDER: usize = 5;
/// A spine is upside down if its numbers rise this steeply upwards, as a sine.
const UPWARDS: f64 = 0.7;

pub fn findings(series: &Series) -> Vec<Raised> {
    let is_sure = series.kind != Kind::Other
        || series.links.iter().filter(|link| link.in_order).count() >= MIN_IN_ORDER;
    let raise = |link: &Link, message| {
        let own = link.structure;
        let severity = if is_sure && !link.is_stray { Severity::Error } else { Severity::Warning };
        own.raise("wrong_order", severity, message, Size::Volume(own.volume), own.place())
    };
    let misplaced = |link: &Link| {
        let past = |other: &Link| {
            let ahead = (link.structure.centre - other.structure.centre).dot(&series.axis);
            ahead * (other.number - link.number).signum() as f64
        };
        let others = series.links.iter().filter(|other| other.number != link.number);
        let other = others.max_by(|a, b| past(a).total_cmp(&past(b)))?;
        let (is, should) = if other.number > link.number { ("after", "before") } else { ("before", "after") };
        let title = &other.structure.title;
        let raised =
            raise(link, format!("The object lies {is} {title} in its series, but should come {should} it."));
        // Ribs are put in order by height.
        Some(if series.kind == Kind::Rib { link.structure.by_header(raised) } else { raised })
    };
    let mut raised = Vec::from_iter(series.links.iter().filter(|link| !link.in_order).filter_map(misplaced));
    let is_named = series.links.iter().any(|link| link.structure.name.is_bone());
    if series.kind == Kind::Spine && is_named && series.axis.z > UPWARDS {
        let message = "The spine's levels run from the feet to the head: the names are reversed, or the header is upside down.";
        raised.extend(
            series
                .links
                .iter()
                .filter(|link| link.in_order)
                .map(|link| link.structure.by_header(raise(link, message.into()))),
        );
    }
    raised
}
