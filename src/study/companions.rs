//! The region and the reference that go with a subject. Several subjects may share them.

use std::path::PathBuf;
use std::sync::OnceLock;

use super::{Options, Scheduler};
use crate::pipeline::{Case, Embedded, Plan};
use crate::progress::Progress;
use crate::read::Request;
use crate::{Result, Segmentation, Settings, Space};

pub struct Reference {
    segmentation: Segmentation,
    /// In RAS, then LPS. None if it cannot be embedded.
    surfaces: [OnceLock<Option<Embedded>>; 2],
}

impl Reference {
    /// Its surface, made for the first subject that asks. On a failure each subject meets the error in its
    /// own turn. This waits for other threads, so it must not be called from the pool.
    pub fn surface(
        &self,
        space: Space,
        settings: &Settings,
        scheduler: &Scheduler,
        progress: &dyn Progress,
    ) -> Option<&Embedded> {
        let embed = || {
            let reference = self.segmentation.clone().in_space(space);
            let plan = scheduler.pool.install(|| Plan::of_reference(&reference, settings)).ok()?;
            scheduler.within(plan.bytes(), || progress.stage("reference", || plan.embed(&())).ok())
        };
        self.surfaces[usize::from(space == Space::Lps)].get_or_init(embed).as_ref()
    }
}

pub struct Companions {
    roi: Option<Segmentation>,
    /// One for each label, or one for the union.
    references: Vec<Reference>,
}

impl Companions {
    pub fn read(options: &Options) -> Result<Self> {
        let whole = Request { spacing: options.request.spacing, ..Request::default() };
        let roi = options.roi.map_or(Ok(Vec::new()), |path| Segmentation::read_all(path, whole))?.pop();
        let references = options
            .reference
            .clone()
            .map_or(Ok(Vec::new()), |(path, request)| Segmentation::read_all(path, request))?;
        let reference = |segmentation| Reference { segmentation, surfaces: Default::default() };
        Ok(Self { roi, references: references.into_iter().map(reference).collect() })
    }

    /// Every file that was read.
    pub fn files(&self) -> impl Iterator<Item = &PathBuf> {
        let reference = self.references.first().map(|reference| &reference.segmentation);
        self.roi.iter().chain(reference).flat_map(|other| &other.source.files)
    }

    /// The reference of `object`. With `same_label` it must have the object's label.
    pub fn reference(&self, object: &Segmentation, same_label: bool) -> Option<&Reference> {
        self.references.iter().find(|reference| !same_label || reference.segmentation.label == object.label)
    }

    pub fn case<'a>(&'a self, object: &'a Segmentation, same_label: bool) -> Case<'a> {
        let reference = self.reference(object, same_label).map(|reference| &reference.segmentation);
        Case { object, roi: self.roi.as_ref(), reference }
    }
}
