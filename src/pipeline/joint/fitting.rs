//! Meshes that fit their neighbours.

use std::collections::BTreeMap;

use crate::Grid;
use crate::mesh::Quality;
use crate::mesh::joint::{Spliced, fit_together};
use crate::pipeline::embed::Enclosed;

/// An object's mesh, with the area that it shares with each neighbour, by that one's place in the list.
pub(super) type Fitting = (Enclosed, BTreeMap<usize, f64>);

/// `alone` has each object's mesh around its cleaned mask, and so has the result.
pub(super) fn exactly(alone: Vec<Enclosed>, grid: &Grid, quality: Quality) -> Vec<Fitting> {
    let objects = Vec::from_iter(alone.iter().map(|one| (&*one.cleaned.mask, &one.mesh)));
    let spliced = fit_together(&objects, grid, quality);
    let replace = |(alone, spliced): (Enclosed, Option<Spliced>)| match spliced {
        Some(Spliced { mesh, contacts }) => (Enclosed { mesh, ..alone }, contacts),
        None => (alone, BTreeMap::new()),
    };
    alone.into_iter().zip(spliced).map(replace).collect()
}
