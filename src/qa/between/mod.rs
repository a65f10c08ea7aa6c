//! Checks of one subject's structures against each other.

use super::finding::{Size, percent, rounded};
use super::{Finding, Severity};
use crate::morphology::components;
use crate::volume::{Grid, Mask, Slice};

/// The shares of a structure that another may hold too before that is a warning, and an error.
const OVERLAP: [f64; 2] = [0.005, 0.1];

/// One of a subject's structures: a label of a label map, or a file.
#[derive(Clone, Copy)]
pub(crate) struct Member<'a> {
    pub label: Option<i64>,
    pub name: Option<&'a str>,
    /// As read, before cleaning. None if the structure is known, but empty.
    pub mask: Option<(&'a Mask, &'a Grid)>,
}

/// The findings of each member, the gravest first. All grids must be in one space.
pub(crate) fn between(members: &[Member]) -> Vec<Vec<Finding>> {
    let overlap = |own: &Member, other: &Member| {
        let ((mask, grid), (other_mask, other_grid)) = (own.mask?, other.mask?);
        grid.is_same(other_grid).then_some(())?;
        let both = |(a, b): (&Slice, &Slice)| {
            if a.is_empty() || b.is_empty() {
                return Slice::default();
            }
            let words = a.rows().flat_map(|y| a.words().map(move |w| a.word(w, y) & b.word(w, y)));
            Slice::new(a.rows(), a.words(), &Vec::from_iter(words))
        };
        let slices = mask.slices().iter().zip(other_mask.slices()).map(both);
        let shared = Mask::from_slices(mask.dims(), slices.collect());
        (!shared.is_empty()).then_some(())?;
        let at = components(&shared)[0].voxel.map(|i| i as f64);
        let (volume, share) =
            (shared.count() as f64 * grid.voxel_volume(), shared.count() as f64 / mask.count() as f64);
        let title = other.name.map(str::to_owned).or(other.label.map(|label| format!("label {label}")))?;
        let message =
            format!("{} mm³, {} of the object, belong to {title} too.", rounded(volume), percent(share));
        Some(Finding::new("overlap", Severity::of(share, OVERLAP), message, Size::Volume(volume), at, grid))
    };
    let findings = |(own, member)| {
        let others = members.iter().enumerate().filter(|&(other, _)| other != own);
        let mut findings = Vec::from_iter(others.filter_map(|(_, other)| overlap(member, other)));
        super::sort(&mut findings);
        findings
    };
    members.iter().enumerate().map(findings).collect()
}
