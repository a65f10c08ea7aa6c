//! Which objects lie against each other.

use rayon::prelude::*;

use crate::volume::{Grid, Mask, Region, faces_between, shared};
use crate::wording::Message;
use crate::{Segmentation, text};

/// As a message names it beside others.
pub(super) fn name(object: &Segmentation) -> String {
    let own = text::label(object.label, object.name.as_deref()).or(object.name.clone());
    own.unwrap_or_else(|| "an object without a name".into())
}

/// The pairs of masks whose boxes overlap or abut, the earlier first.
pub(super) fn near_pairs(masks: &[&Mask]) -> Vec<[usize; 2]> {
    let boxes: Vec<Option<Region>> = masks.par_iter().map(|mask| mask.bounds()).collect();
    let near = |&[a, b]: &[usize; 2]| {
        let meet =
            |(a, b): (Region, Region)| (0..3).all(|i| a.start[i] <= b.end[i] && b.start[i] <= a.end[i]);
        boxes[a].zip(boxes[b]).is_some_and(meet)
    };
    (0..masks.len()).flat_map(|a| (a + 1..masks.len()).map(move |b| [a, b])).filter(near).collect()
}

/// A warning, if any two of these cleaned masks share a voxel or a voxel's face.
pub(crate) fn touching(objects: &[(&Mask, &Grid)]) -> Option<Message> {
    let touch = |&[a, b]: &[usize; 2]| {
        let [(a, grid), (b, other)] = [objects[a], objects[b]];
        grid.is_same(other) && (faces_between(a, b) != [0; 3] || !shared(a, b).is_empty())
    };
    let pairs = near_pairs(&Vec::from_iter(objects.iter().map(|object| object.0)));
    let pairs = match pairs.into_par_iter().filter(touch).count() {
        0 => return None,
        1 => "Two objects".into(),
        count => format!("{count} pairs of objects"),
    };
    let cause = format!("{pairs} touch, and their meshes may overlap or leave gaps there.");
    Some(Message::new(cause, "For meshes that fit together, use [[joint]]."))
}
