//! A subject's reference: what to take from it, and its surfaces.

use std::path::Path;
use std::sync::{Arc, OnceLock};

use super::pattern::{self, STRUCTURE};
use super::subjects::File;
use super::{Context, Subject};
use crate::pipeline::{Embedded, Plan};
use crate::read::{self, Header, Reading, Request};
use crate::{Error, ErrorKind, Result, Segmentation, Selection, Space};

/// One structure of a reference.
pub struct Reference {
    pub segmentation: Segmentation,
    /// In RAS, then LPS, where several subjects share it. None if it cannot be embedded.
    surfaces: Option<[OnceLock<Option<Embedded>>; 2]>,
}

impl Reference {
    /// This waits for other threads, so it must not be called from the pool.
    pub fn embed(&self, space: Space, context: &Context) -> Result<Embedded> {
        let Context { options, scheduler, progress, .. } = *context;
        let reference = self.segmentation.clone().in_space(space);
        let plan = scheduler.pool.install(|| Plan::of_reference(&reference, &options.settings))?;
        scheduler.within(plan.bytes(), || progress.stage("reference", || plan.embed(&())))
    }

    /// The surface of a shared one, made for the first subject that asks. On a failure each subject meets the
    /// error in its own turn.
    pub fn shared(&self, space: Space, context: &Context) -> Option<&Embedded> {
        let surface = &self.surfaces.as_ref()?[usize::from(space == Space::Lps)];
        surface.get_or_init(|| self.embed(space, context).ok()).as_ref()
    }
}

/// One file of a reference.
#[derive(Clone)]
pub struct ReferenceFile {
    pub reading: Reading,
    /// One for each of the reading's objects.
    pub structures: Vec<Arc<Reference>>,
}

/// The voxel size for `other`: the user's, if that mends its header as it does the input's.
pub fn spacing_beside(input: &Path, other: &Path, context: &Context) -> Result<Option<[f64; 3]>> {
    let Some(spacing) = context.options.request.spacing else { return Ok(None) };
    Ok(Header::read(input)?.shares_spacing(Header::read(other)?).then_some(spacing))
}

fn request(input: &Path, file: &File, context: &Context) -> Result<Request> {
    let options = context.options;
    let selection = match (&options.reference_selection, &options.request.selection) {
        (Some(chosen), _) => chosen.clone(),
        (None, &Selection::Threshold(threshold)) => {
            let (own, other) = (read::info(input, None)?, read::info(&file.path, None)?);
            own.passes_on(threshold, &other).map_err(|error| error.in_file(&file.path))?
        }
        (None, Selection::Labels(_)) if file.structure.is_some() && options.request.each_label => {
            Selection::NonZero
        }
        (None, same) => same.clone(),
    };
    let each_label = options.has_parts() && file.structure.is_none();
    Ok(Request { selection, each_label, spacing: spacing_beside(input, &file.path, context)? })
}

/// Reads `file` as the reference of `input`. One that serves all subjects is read once.
pub fn read(input: &Path, file: &File, context: &Context) -> Result<ReferenceFile> {
    let pool = &context.scheduler.pool;
    let request = pool.install(|| request(input, file, context))?;
    let shared = context.subjects > 1 && !context.options.reference.is_some_and(pattern::is_per_subject);
    let read = || {
        let reading =
            pool.install(|| Reading::of(&file.path, request.clone()))?.named(file.structure.as_deref());
        let structure = |object: &Segmentation| {
            Arc::new(Reference { segmentation: object.clone(), surfaces: shared.then(Default::default) })
        };
        Ok(ReferenceFile { structures: reading.objects.iter().map(structure).collect(), reading })
    };
    if !shared {
        return read();
    }
    let mut kept = context.references.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
    let same = |kept: &&ReferenceFile| {
        kept.reading.source.path.as_ref() == Some(&file.path) && kept.reading.source.request == request
    };
    match kept.iter().find(same) {
        Some(found) => Ok(found.clone()),
        None => read().inspect(|new| kept.push(new.clone())),
    }
}

/// The files of a subject's reference, of which there must be one.
pub fn files(subject: &Subject, path: &Path) -> Result<Vec<File>> {
    let files = subject.files_of(path)?;
    if files.is_empty() && pattern::has(path, STRUCTURE) {
        let error =
            Error::new(ErrorKind::Io, "no file fits this reference", "Check the folders and the ending");
        return Err(error.in_file(&subject.own(path, None)));
    }
    Ok(files)
}
