//! Checks of one subject's structures against each other.
//!
//! Muscles, lobes and the areas of an atlas may meet, nest and lie in any order. So an error needs a reason to
//! expect otherwise: the names of bones or sides, or numbers that run along a chain of separate, alike bodies.

mod chains;
mod cores;
mod doubles;
mod member;
mod missing;
mod mixed;
mod names;
mod nearest;
mod order;
mod overlap;
mod series;
mod sides;
mod strays;
mod structure;
#[cfg(test)]
mod tests;

use rayon::prelude::*;

pub(crate) use member::Member;

use super::finding::{Finding, MAX_LISTED, sort};
use structure::Structure;

/// The findings of each member, the gravest first. All grids must be in one space.
pub(crate) fn between(members: &[Member]) -> Vec<Vec<Finding>> {
    let structures: Vec<_> =
        members.par_iter().enumerate().filter_map(|(index, member)| Structure::new(index, member)).collect();
    let series = series::all(&structures);
    let mixed = mixed::findings(&structures, &series);
    let of_series = series
        .iter()
        .flat_map(|one| [order::findings(one), missing::findings(one, &structures, members)].concat());
    let raised = [overlap::findings(&structures, &series), mixed, sides::findings(&structures)];
    let mut findings = vec![Vec::new(); members.len()];
    raised
        .into_iter()
        .flatten()
        .chain(of_series)
        .for_each(|(member, finding)| findings[member].push(finding));
    findings.into_iter().map(listed).collect()
}

/// The gravest few of each code. The last of those stands for the rest.
fn listed(mut findings: Vec<Finding>) -> Vec<Finding> {
    findings.sort_by(|a, b| b.size.total_cmp(&a.size));
    sort(&mut findings);
    let mut listed: Vec<Finding> = Vec::new();
    for finding in &findings {
        let alike = |other: &&Finding| other.code == finding.code;
        let (rank, total) = (listed.iter().filter(alike).count() + 1, findings.iter().filter(alike).count());
        if rank == MAX_LISTED && total > rank {
            let message = format!("{} {} more are not listed.", finding.message, total - rank);
            listed.push(Finding { count: total - rank + 1, message, ..finding.clone() });
        } else if rank <= MAX_LISTED {
            listed.push(finding.clone());
        }
    }
    listed
}
