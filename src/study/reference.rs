//! A reference that has been read, and the surfaces that subjects share.

use std::sync::{Arc, OnceLock};

use crate::pipeline::Embedded;
use crate::read::Reading;
use crate::{Result, Segmentation, Space};

/// One structure of a reference.
pub struct Reference {
    pub segmentation: Segmentation,
    /// In RAS, then LPS, where several subjects share it. None if it cannot be embedded.
    surfaces: Option<[OnceLock<Option<Embedded>>; 2]>,
}

impl Reference {
    /// The surface of a shared one, made for the first subject that asks. On a failure each subject meets the
    /// error in its own turn. This waits for other threads, so it must not be called from the pool.
    pub fn shared(&self, space: Space, embed: impl FnOnce() -> Result<Embedded>) -> Option<&Embedded> {
        self.surfaces.as_ref()?[usize::from(space == Space::Lps)].get_or_init(|| embed().ok()).as_ref()
    }
}

/// One file of a reference.
#[derive(Clone)]
pub struct ReferenceFile {
    pub reading: Reading,
    /// One for each of the reading's objects.
    pub structures: Vec<Arc<Reference>>,
}

impl ReferenceFile {
    pub fn new(reading: Reading, shared: bool) -> Self {
        let structure = |object: &Segmentation| {
            Arc::new(Reference { segmentation: object.clone(), surfaces: shared.then(Default::default) })
        };
        Self { structures: reading.objects.iter().map(structure).collect(), reading }
    }
}
