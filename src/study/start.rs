//! What is done before any subject is run.

use std::path::Path;

use super::stored::{self, Owner};
use super::{Context, Options, Paths, Scheduler, Subject, pattern, stems};
use crate::Result;
use crate::progress::Progress;
use crate::read::Header;
use crate::write::staging::Staging;

/// Fails at once if a file that serves every subject cannot be opened.
pub fn context<'a>(
    options: &'a Options,
    subjects: &[Subject],
    scheduler: &'a Scheduler,
    progress: &'a dyn Progress,
) -> Result<Context<'a>> {
    let mut guard = Staging::default();
    for path in options.companions().filter(|path| !pattern::is_pattern(path)) {
        guard.protect(&Header::files(path)?);
    }
    guard.protect(&Vec::from_iter(subjects.iter().flat_map(|subject| subject.all_files(options))));
    Ok(Context {
        options,
        scheduler,
        progress,
        subjects: subjects.len(),
        references: Default::default(),
        regions: Default::default(),
        guard,
    })
}

/// The outputs of a subject that is not one of a cohort. Also a warning, if their default name is another input's.
pub fn alone(options: &Options, subject: &Subject) -> (Paths, Option<String>) {
    let paths = options.paths.alone(&stems::plain(subject));
    let owner = options.paths.meshes.is_empty().then(|| Owner::of(&paths.summary())).flatten();
    let warning = owner.filter(|owner| owner.place != stored::place(&subject.input)).map(|owner| {
        let (summary, other) = (paths.summary(), Path::new(&owner.input));
        format!(
            "This replaces {}, which came from {}. --out-dir keeps both.",
            summary.display(),
            other.display()
        )
    });
    (paths, warning)
}
