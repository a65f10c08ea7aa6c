//! `overlap`: voxels that belong to two structures.

use rayon::prelude::*;

use super::series::{Series, are_separate};
use super::structure::{Raised, Structure};
use crate::morphology::components;
use crate::qa::Severity;
use crate::qa::finding::{Size, percent, rounded};
use crate::volume::shared;

/// The shares of a structure that make a warning and an error. Curated vertebrae share up to 0.3% with a neighbour.
const SHARES: [f64; 2] = [0.01, 0.05];
/// An error needs this many voxels, which a scrap at the image's edge does not have.
const MIN_VOXELS: u64 = 50;
/// With this share of one inside the other, it is taken for a part of that: a lesion, a lobe, S1.
const NESTED: f64 = 0.9;

fn of_pair(a: &Structure, b: &Structure, series: &[Series]) -> Option<[Raised; 2]> {
    let ([own, other], grid) = a.beside(a.mask, b)?;
    let both = shared(&own, &other);
    let voxels = Some(both.count()).filter(|&voxels| voxels > 0)?;
    let at = grid.to_world(components(&both)[0].voxel.map(|i| i as f64)).into();
    let volume = voxels as f64 * grid.voxel_volume();
    let (smaller, larger) = if a.volume < b.volume { (a, b) } else { (b, a) };
    // A skull may be meant to hold the mandible, and a pelvis the hips.
    let holds = |one: &Structure| ["skull", "cranium", "pelvis"].contains(&one.name.stem.as_str());
    let is_nested = volume >= NESTED * smaller.volume;
    let exclusive = a.name.mirrors(&b.name) || are_separate(series, a, b) && !(is_nested && holds(larger));
    let gravest = match exclusive {
        true if voxels >= MIN_VOXELS => Severity::Error,
        false if is_nested => Severity::Note,
        _ => Severity::Warning,
    };
    Some([(a, b), (b, a)].map(|(own, other)| {
        let share = (volume / own.volume).min(1.0);
        let message = format!(
            "{} mm³, {} of the object, belong to {} too.",
            rounded(volume),
            percent(share),
            other.title
        );
        own.raise("overlap", Severity::of(share, SHARES).min(gravest), message, Size::Volume(volume), at)
    }))
}

pub fn findings(structures: &[Structure], series: &[Series]) -> Vec<Raised> {
    let with_later = |(i, a)| structures[i + 1..].iter().filter_map(move |b| of_pair(a, b, series)).flatten();
    structures.par_iter().enumerate().flat_map_iter(with_later).collect()
}
