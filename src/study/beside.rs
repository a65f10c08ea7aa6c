//! Reads the files that go with an input, with those of its options that fit them.

use std::path::Path;

use super::pattern::{self, STRUCTURE};
use super::reference::ReferenceFile;
use super::subjects::File;
use super::{Context, Subject};
use crate::parallel::lock;
use crate::read::{self, Header, Reading, Request};
use crate::{Error, ErrorKind, Result, Segmentation, Selection};

/// The voxel size for `other`: the user's, if that mends its header as it does the input's.
pub fn spacing(input: &Path, other: &Path, context: &Context) -> Result<Option<[f64; 3]>> {
    let Some(spacing) = context.options.request.spacing else { return Ok(None) };
    Ok(Header::read(input)?.shares_spacing(Header::read(other)?).then_some(spacing))
}

fn request(input: &Path, file: &File, context: &Context) -> Result<Request> {
    let options = context.options;
    let selection = match (&options.reference_selection, &options.request.selection) {
        (Some(chosen), _) => chosen.clone(),
        (None, threshold) if threshold.is_threshold() => {
            let (own, other) = (read::info(input, None)?, read::info(&file.path, None)?);
            own.passes_on(threshold, &other).map_err(|error| error.in_file(&file.path))?
        }
        (None, Selection::Labels(_)) if file.structure.is_some() && options.request.each_label => {
            Selection::NonZero
        }
        (None, same) => same.clone(),
    };
    let each_label = options.has_parts() && file.structure.is_none();
    let (blur, binary) = (options.request.blur.filter(|_| selection.is_threshold()), options.request.binary);
    Ok(Request { selection, each_label, spacing: spacing(input, &file.path, context)?, blur, binary })
}

/// Reads `file` as the reference of `input`. One that serves all subjects is read once.
pub fn reference(input: &Path, file: &File, context: &Context) -> Result<ReferenceFile> {
    let pool = &context.scheduler.pool;
    let request = pool.install(|| request(input, file, context))?;
    let shared = context.subjects > 1 && !context.options.reference.is_some_and(pattern::is_per_subject);
    let read = || {
        let reading =
            pool.install(|| Reading::of(&file.path, request.clone()))?.named(file.structure.as_deref());
        Ok(ReferenceFile::new(reading, shared))
    };
    if !shared {
        return read();
    }
    let mut kept = lock(&context.references);
    let same = |kept: &&ReferenceFile| {
        kept.reading.source.path.as_ref() == Some(&file.path) && kept.reading.source.request == request
    };
    match kept.iter().find(same) {
        Some(found) => Ok(found.clone()),
        None => read().inspect(|new| kept.push(new.clone())),
    }
}

/// Reads a region. One that is `shared` by all subjects is read once.
pub fn region(path: &Path, shared: bool, context: &Context) -> Result<Segmentation> {
    let whole = Request { spacing: context.options.request.spacing, ..Request::default() };
    let read = || Ok(context.scheduler.pool.install(|| Segmentation::read_all(path, whole))?.remove(0));
    if !shared || context.subjects == 1 {
        return read();
    }
    let mut kept = lock(&context.regions);
    match kept.iter().find(|kept| kept.source.path.as_deref() == Some(path)) {
        Some(found) => Ok(found.clone()),
        None => read().inspect(|new| kept.push(new.clone())),
    }
}

/// The files of a subject's reference, of which there must be one.
pub fn reference_files(subject: &Subject, path: &Path) -> Result<Vec<File>> {
    let files = subject.files_of(path)?;
    if files.is_empty() && pattern::has(path, STRUCTURE) {
        let error =
            Error::new(ErrorKind::Io, "no file fits this reference", "Check the folders and the ending");
        return Err(error.in_file(&subject.own(path, None)));
    }
    Ok(files)
}
