//! Gives each voxel to one object at most.
//!
//! Of the objects that have a voxel after cleaning, one that had it before keeps it. Between equals the smaller
//! object does, so that a lesion stays within its organ, and then the earlier.

use std::sync::Arc;

use rayon::prelude::*;

use super::neighbours::{name, near_pairs};
use crate::morphology::cleaning::Cleaned;
use crate::morphology::{changes, keep_largest};
use crate::text::listed;
use crate::volume::{Mask, shared};
use crate::{Error, ErrorKind, Result, Segmentation};

/// The most neighbours that a message names.
const NAMED: usize = 3;

/// Voxels that one object leaves to another.
struct Loss {
    loser: usize,
    winner: usize,
    voxels: Mask,
}

fn losses(objects: &[&Segmentation], masks: &[&Mask]) -> Vec<Loss> {
    let of_pair = |mut pair: [usize; 2]| {
        let both = Some(shared(masks[pair[0]], masks[pair[1]])).filter(|both| !both.is_empty())?;
        pair.sort_by_key(|&object| objects[object].mask.count());
        let [small, large] = pair;
        let owned = shared(&both, &objects[large].mask).without(&objects[small].mask);
        let rest = both.without(&owned);
        Some([
            Loss { loser: small, winner: large, voxels: owned },
            Loss { loser: large, winner: small, voxels: rest },
        ])
    };
    let all = near_pairs(masks).into_par_iter().filter_map(of_pair).flatten_iter();
    all.filter(|loss| !loss.voxels.is_empty()).collect()
}

/// `cleaned` without its `losses`, of which there is at least one.
fn yielding(mut cleaned: Cleaned, losses: &[&Loss], objects: &[&Segmentation]) -> Result<Cleaned> {
    let original = &objects[losses[0].loser].mask;
    let mut mask = losses.iter().fold((*cleaned.mask).clone(), |mask, loss| mask.without(&loss.voxels));
    let winners = listed(losses.iter().map(|loss| name(objects[loss.winner])), NAMED);
    if mask.is_empty() {
        let cause = format!(
            "all of its voxels belong to {winners} too, and a joint mesh gives a voxel to one object"
        );
        return Err(Error::new(ErrorKind::Empty, cause, "Leave this one out"));
    }
    let lost = cleaned.mask.without(&mask);
    let own = shared(&lost, original).count();
    if own > 0 {
        let text = format!("It has given up {own} of its voxels, which it shared with {winners}.");
        cleaned.warnings.push(text.into());
    }
    if let added @ 1.. = lost.count() - own {
        let text = format!("Of the voxels that cleaning would have added, {added} were left to {winners}.");
        cleaned.warnings.push(text.into());
    }
    if cleaned.options.keep_largest {
        let largest = keep_largest(&mask);
        *cleaned.steps.fragment_voxels_removed.get_or_insert(0) += mask.count() - largest.count();
        mask = largest;
    }
    (cleaned.added, cleaned.removed) = changes(original, &mask);
    Ok(Cleaned { mask: Arc::new(mask), ..cleaned })
}

/// Each object's mask, without the voxels that go to others. It is an error for one that keeps none.
pub(super) fn settle(objects: &[&Segmentation], cleaned: Vec<Cleaned>) -> Vec<Result<Cleaned>> {
    let losses = losses(objects, &Vec::from_iter(cleaned.iter().map(|one| &*one.mask)));
    let settle = |(object, cleaned)| {
        let own = Vec::from_iter(losses.iter().filter(|loss| loss.loser == object));
        if own.is_empty() { Ok(cleaned) } else { yielding(cleaned, &own, objects) }
    };
    cleaned.into_par_iter().enumerate().map(settle).collect()
}
