//! What all the subjects of a study share.

use super::{Companions, Options, Scheduler};
use crate::progress::Progress;
use crate::write::staging::Staging;

pub struct Context<'a> {
    pub options: &'a Options<'a>,
    pub scheduler: &'a Scheduler,
    pub progress: &'a dyn Progress,
    /// Stages nothing, and knows every input.
    guard: Staging,
}

impl<'a> Context<'a> {
    pub fn new(options: &'a Options, scheduler: &'a Scheduler, progress: &'a dyn Progress) -> Self {
        let mut guard = Staging::default();
        guard.protect(options.inputs);
        Self { options, scheduler, progress, guard }
    }

    /// A new set of outputs, none of which can replace an input or one of `companions`.
    pub fn staging(&self, companions: &Companions) -> Staging {
        let mut staging = self.guard.sibling();
        staging.protect(companions.files());
        staging
    }
}
