//! Several structures of one subject.

use crate::pipeline::pairing::{self, Key};
use crate::pipeline::{Plan, between};
use crate::{Comparison, Finding, Result, Segmentation, Selection, Settings};

/// The findings between one subject's structures, as a list for each: overlaps, mixed labels, and faults of
/// order and side. Those need the structures' numbers or [names](Segmentation::named). Places are in the space of
/// the first.
///
/// ```
/// use segmesh::{ReadOptions, Segmentation};
///
/// let femur = Segmentation::read("assets/femur.nii", &ReadOptions::default())?;
/// let findings = segmesh::check_together(&[femur.clone().named("femur"), femur.named("tibia")]);
/// assert_eq!(findings[0][0].code, "overlap");
/// # Ok::<(), segmesh::Error>(())
/// ```
pub fn check_together(structures: &[Segmentation]) -> Vec<Vec<Finding>> {
    let moved = Vec::from_iter(structures.iter().map(|one| one.clone().in_space(structures[0].grid.space())));
    // The value in a file of one structure means nothing.
    let label = |one: &Segmentation| {
        one.label
            .filter(|_| one.source.request.selection != Selection::NonZero || one.source.request.each_label)
    };
    between(moved.iter().map(|one| (label(one), one.name.as_deref(), Some(one))))
}

/// For each of `objects`, its place among `references`. Not a stable interface.
pub fn pair(objects: &[Segmentation], references: &[Segmentation]) -> Result<Vec<Option<usize>>> {
    let [own, others] = [objects, references].map(|all| Vec::from_iter(all.iter().map(Key::of)));
    pairing::pair(&own, &others)
}

/// The comparison with a `reference` that the input has no voxel of. Not a stable interface.
pub fn missed(reference: &Segmentation, settings: &Settings) -> Result<Comparison> {
    let embedded = Plan::of_reference(reference, settings)?.embed(&())?;
    Ok(Comparison::missed(embedded.solid(), &reference.grid, settings.dice_tolerance.mm(&reference.grid)).0)
}
