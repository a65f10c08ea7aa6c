//! Parts that lie apart from their own structure, and on another.

use super::names::Kind;
use super::series::{Series, are_separate, of_both};
use super::structure::Structure;
use crate::morphology::{Part, largest_parts};
use crate::volume::Mask;

/// A stray part lies on its neighbour in a series over this many of its size squared: half of a rib has about 0.2...
pub const ON_NEIGHBOUR: f64 = 0.15;
/// ...and on any other bone over this many, which is more than a joint has. Half of a ball has 1.9.
const ON_OTHER: f64 = 1.0;
/// With this share of the largest part, the second may be the true rib.
const SECOND: f64 = 0.25;
/// The most parts of a structure that are looked at.
const MAX_PARTS: usize = 4;

/// A part that is apart from the rest of its structure, and lies on another.
pub struct Stray<'a> {
    pub own: &'a Structure<'a>,
    pub part: &'a Part,
    /// The one that it touches most.
    pub host: &'a Structure<'a>,
}

/// Those of `own`, the largest first.
pub fn strays<'a>(own: &'a Structure<'a>, structures: &'a [Structure<'a>], all: &[Series]) -> Vec<Stray<'a>> {
    let others = structures.iter().filter(|other| own.may_touch(other) && are_separate(all, own, other));
    if own.parts.len() == 1 || others.clone().next().is_none() {
        return Vec::new();
    }
    let stray = |(rank, (part, mask)): (usize, (&'a Part, Mask))| {
        let host = |other| {
            let series = of_both(all, own, other);
            // Ribs have no joints with each other, so a part that the image cuts tells too, and so does the largest
            // if there is a second to match it.
            let are_ribs = series.is_some_and(|series| series.kind == Kind::Rib);
            let is_apart = match rank {
                0 => are_ribs && own.parts[1].voxels as f64 >= SECOND * own.parts[0].voxels as f64,
                _ => are_ribs || !(own.is_at_edge(part) && own.is_at_edge(&own.parts[0])),
            };
            let breadth =
                is_apart.then(|| own.contact(&mask, other) / own.volume_of(part).powf(2.0 / 3.0))?;
            (breadth >= if series.is_some() { ON_NEIGHBOUR } else { ON_OTHER }).then_some((breadth, other))
        };
        let (_, host) = others.clone().filter_map(host).max_by(|a, b| a.0.total_cmp(&b.0))?;
        Some(Stray { own, part, host })
    };
    let masks = largest_parts(own.mask, own.parts.len().min(MAX_PARTS));
    own.parts.iter().zip(masks).enumerate().filter_map(stray).collect()
}
