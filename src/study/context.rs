//! What all the subjects of a study share.

use std::sync::Mutex;

use super::reference::ReferenceFile;
use super::{Options, Scheduler};
use crate::Segmentation;
use crate::progress::Progress;
use crate::write::staging::Staging;

pub struct Context<'a> {
    pub options: &'a Options<'a>,
    pub scheduler: &'a Scheduler,
    pub progress: &'a dyn Progress,
    /// How many there are.
    pub(super) subjects: usize,
    /// Those that serve every subject.
    pub(super) references: Mutex<Vec<ReferenceFile>>,
    pub(super) regions: Mutex<Vec<Segmentation>>,
    /// Stages nothing, and knows every input.
    pub(super) guard: Staging,
}

impl Context<'_> {
    /// A new set of outputs, none of which can replace an input.
    pub fn staging(&self) -> Staging {
        self.guard.sibling()
    }

    /// How many of one subject's structures may be under way at once.
    pub fn width(&self) -> usize {
        self.scheduler.pool.current_num_threads() / self.subjects
    }
}
