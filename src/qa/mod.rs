//! Checks of a segmentation: findings with a place, and comparison with a reference.

mod artefact;
mod between;
mod compare;
mod cuts;
mod evidence;
mod finding;
mod genus;
mod homology;
mod loops;
mod profile;
mod recleaned;
mod section;
mod severity;
mod shells;
mod slices;
mod sparse;
#[cfg(test)]
mod tests;
mod thin;

pub(crate) use between::{Member, between};
pub use compare::Comparison;
pub(crate) use compare::compare;
pub(crate) use evidence::{Evidence, Gathered};
pub use finding::Finding;
pub(crate) use finding::{CODES, sort};
pub use severity::Severity;
pub(crate) use shells::Ruler;

/// The findings, the gravest first.
pub(crate) fn findings(evidence: &Evidence, expect_genus: Option<usize>) -> Vec<Finding> {
    let grid = evidence.grid;
    let of_mesh = || {
        let shells = shells::shells(evidence);
        let genus = expect_genus.map(|expected| genus::findings(evidence, &shells, expected));
        let parts = shells::findings(evidence, &shells);
        [genus.unwrap_or_default(), parts, recleaned::findings(evidence)].concat()
    };
    let of_voxels = || {
        let stacks = profile::stacks(&evidence.cleaned.mask, grid, evidence.upsampling);
        let artefacts = slices::artefacts(&stacks);
        let ends = [cuts::at_border(&stacks), cuts::flat(&stacks, &artefacts)].concat();
        (artefact::findings(artefacts), ends)
    };
    let ((topology, thin), (slices, ends)) =
        rayon::join(|| rayon::join(of_mesh, || thin::findings(evidence)), of_voxels);
    let mut findings = [slices, topology, ends, thin].concat();
    sort(&mut findings);
    findings
}
