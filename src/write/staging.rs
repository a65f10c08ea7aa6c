//! Writes a set of files all or not at all.
//!
//! Each is written under a hidden name in its own folder, and all are renamed once the last is
//! whole. Until then, an error or an interrupt removes them. After a kill, the next run in that folder does.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::io::{self, BufWriter};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use super::leftovers;
use crate::parallel::lock;
use crate::{Error, ErrorKind, Result};

/// In bytes.
const WORTH_RESERVING: u64 = 1 << 20;

/// The temporary files of this process. Whoever makes, renames or removes one holds the lock.
static TEMPORARY: Mutex<BTreeSet<PathBuf>> = Mutex::new(BTreeSet::new());

/// Removes every temporary file, once any that are being renamed are in place. No other can be made or
/// renamed while the result is held.
pub fn abandon() -> impl Sized {
    let temporary = lock(&TEMPORARY);
    temporary.iter().for_each(|path| _ = fs::remove_file(path));
    temporary
}

fn cannot_write(path: &Path, why: impl std::fmt::Display) -> Error {
    let mend = "Choose a file in a folder that exists, that you may write to, and that has room";
    Error::new(ErrorKind::Io, format!("cannot write this output: {why}"), mend).in_file(path)
}

fn named_twice(path: &Path) -> Error {
    Error::new(ErrorKind::Settings, "two outputs have this name", "Give each its own").in_file(path)
}

/// The absolute path of the file that a path names, or would name, with links followed.
fn resolve(path: &Path) -> io::Result<PathBuf> {
    fs::canonicalize(path).or_else(|error| {
        let name = path.file_name().filter(|_| error.kind() == io::ErrorKind::NotFound).ok_or(error)?;
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        Ok(fs::canonicalize(folder)?.join(name))
    })
}

/// Finds room on the disk at once, which saves a fifth to a third of the time of writing. A refusal changes nothing.
#[cfg_attr(not(target_os = "linux"), expect(unused_variables))]
fn reserve(file: &File, bytes: u64) {
    #[cfg(target_os = "linux")]
    let _ = rustix::fs::fallocate(file, rustix::fs::FallocateFlags::KEEP_SIZE, 0, bytes);
}

fn remove(path: &Path) {
    let mut temporary = lock(&TEMPORARY);
    _ = fs::remove_file(path);
    temporary.remove(path);
}

/// Files that are written, and not yet in their places.
#[derive(Default)]
pub struct Staging {
    inputs: Vec<Arc<BTreeSet<PathBuf>>>,
    /// Each temporary file, and the path that it is meant for.
    staged: Mutex<Vec<(PathBuf, PathBuf)>>,
    /// For each folder, the lock file that shows them to be in use.
    claims: Mutex<BTreeMap<PathBuf, (File, PathBuf)>>,
}

impl Staging {
    /// No output will replace one of these.
    pub fn protect<'a>(&mut self, inputs: impl IntoIterator<Item = &'a PathBuf>) {
        self.inputs
            .push(Arc::new(inputs.into_iter().filter_map(|path| fs::canonicalize(path).ok()).collect()));
    }

    /// An empty set of files that protects the same inputs.
    pub fn sibling(&self) -> Self {
        Self { inputs: self.inputs.clone(), staged: Mutex::default(), claims: Mutex::default() }
    }

    /// The lock file in the folder of `target`, which is made if it is not there yet. The caller holds `temporary`.
    fn claim(&self, target: &Path, temporary: &mut BTreeSet<PathBuf>) -> io::Result<PathBuf> {
        let (folder, mut claims) = (target.parent().unwrap_or(target), lock(&self.claims));
        let (_, claim) = match claims.entry(folder.into()) {
            Entry::Occupied(claim) => claim.into_mut(),
            Entry::Vacant(none) => {
                leftovers::sweep(folder);
                none.insert(leftovers::claim(folder)?)
            }
        };
        temporary.insert(claim.clone());
        Ok(claim.clone())
    }

    /// Makes an empty temporary file beside `target`, with the permissions that `target` has or would get.
    fn create_beside(&self, target: &Path) -> io::Result<(File, PathBuf)> {
        let mut temporary = lock(&TEMPORARY);
        let (claim, folder) = (self.claim(target, &mut temporary)?, target.parent().unwrap_or(target));
        let prefix = format!("{}-", claim.file_name().unwrap_or_default().display());
        let made = tempfile::Builder::new().prefix(&prefix).make_in(folder, |path| File::create_new(path))?;
        if let Ok(old) = fs::metadata(target) {
            _ = made.as_file().set_permissions(old.permissions());
        }
        let (file, path) = made.keep()?;
        temporary.insert(path.clone());
        Ok((file, path))
    }

    /// The size of what will become `path`.
    pub fn size(&self, path: &Path) -> Option<u64> {
        let target = resolve(path).ok()?;
        let temporary = lock(&self.staged).iter().find(|(_, meant)| *meant == target)?.0.clone();
        Some(fs::metadata(temporary).ok()?.len())
    }

    /// The file that writing to `path` would replace, if that is allowed.
    fn target(&self, path: &Path) -> Result<PathBuf> {
        let target = resolve(path).map_err(|error| cannot_write(path, error))?;
        if self.inputs.iter().any(|inputs| inputs.contains(&target)) {
            let error = Error::new(
                ErrorKind::Settings,
                "this output would overwrite an input",
                "Give it another name",
            );
            return Err(error.in_file(path));
        }
        match fs::metadata(&target) {
            Ok(old) if old.is_dir() => Err(cannot_write(path, "it is a folder")),
            Ok(old) if !old.is_file() => Err(cannot_write(path, "it is not a regular file")),
            Ok(old) if old.permissions().readonly() => Err(cannot_write(path, "it is read-only")),
            _ => Ok(target),
        }
    }

    /// Fails now if writing `paths` would, as far as that can be known before the work is done.
    pub fn check(&self, paths: &[PathBuf]) -> Result<()> {
        let (mut targets, mut repeated) = (BTreeSet::new(), None);
        for path in paths {
            let target = self.target(path)?;
            // A folder that takes its lock file takes the others.
            self.claim(&target, &mut lock(&TEMPORARY)).map_err(|error| cannot_write(path, error))?;
            repeated = repeated.or((!targets.insert(target)).then_some(path));
        }
        repeated.map_or(Ok(()), |path| Err(named_twice(path)))
    }

    /// Fails if two of `paths` name one file.
    pub fn check_distinct(&self, mut paths: impl Iterator<Item = PathBuf>) -> Result<()> {
        let mut targets = BTreeSet::new();
        let repeated = paths.find(|path| resolve(path).is_ok_and(|target| !targets.insert(target)));
        repeated.map_or(Ok(()), |path| Err(named_twice(&path)))
    }

    /// Writes what will become `path`.
    pub fn write(
        &self,
        path: &Path,
        content: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
    ) -> Result<()> {
        self.write_at_least(path, 0, content)
    }

    /// The same for content of at least so many `bytes`.
    pub fn write_at_least(
        &self,
        path: &Path,
        bytes: u64,
        content: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
    ) -> Result<()> {
        let target = self.target(path)?;
        let write = || {
            let (file, temporary) = self.create_beside(&target)?;
            // Against a power cut, ext4 writes out a file before that replaces another, unless it was reserved.
            if bytes >= WORTH_RESERVING && !target.exists() {
                reserve(&file, bytes);
            }
            lock(&self.staged).push((temporary, target));
            let mut out = BufWriter::with_capacity(1 << 16, file);
            content(&mut out)?;
            out.into_inner().map(drop).map_err(io::IntoInnerError::into_error)
        };
        write().map_err(|error| cannot_write(path, error))
    }

    /// Puts every file in its place. If one cannot be, those before it are taken back.
    pub fn commit(self) -> Result<()> {
        let _no_interrupt = lock(&TEMPORARY);
        let staged = lock(&self.staged);
        let mut done = Vec::new();
        let result = staged.iter().try_for_each(|(temporary, target)| {
            // A second name keeps the old file, where the file system allows one.
            let (existed, backup) = (target.exists(), temporary.with_extension("old"));
            let backup = (existed && fs::hard_link(target, &backup).is_ok()).then_some(backup);
            let renamed = fs::rename(temporary, target);
            done.push((target, existed || renamed.is_err(), backup));
            renamed.map_err(|error| cannot_write(target, error))
        });
        for (target, existed, backup) in done {
            match &backup {
                Some(backup) if result.is_err() => _ = fs::rename(backup, target),
                None if result.is_err() && !existed => _ = fs::remove_file(target),
                _ => {}
            }
            backup.into_iter().for_each(|backup| _ = fs::remove_file(backup));
        }
        result
    }
}

impl Drop for Staging {
    fn drop(&mut self) {
        lock(&self.staged).iter().for_each(|(temporary, _)| remove(temporary));
        for (file, path) in std::mem::take(&mut *lock(&self.claims)).into_values() {
            drop(file);
            remove(&path);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    fn names(folder: &Path) -> Vec<String> {
        let entries =
            fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap());
        Vec::from_iter(entries.collect::<BTreeSet<_>>())
    }

    fn staged(folder: &Path) -> Staging {
        fs::write(folder.join("old"), "earlier").unwrap();
        let staging = Staging::default();
        for name in ["old", "new", "last"] {
            staging.write(&folder.join(name), |out| out.write_all(b"later")).unwrap();
        }
        staging
    }

    #[test]
    fn nothing_appears_before_the_commit() {
        let folder = tempfile::tempdir().unwrap();
        drop(staged(folder.path()));
        assert_eq!(names(folder.path()), ["old"]);
        staged(folder.path()).commit().unwrap();
        assert_eq!(names(folder.path()), ["last", "new", "old"]);
        assert_eq!(fs::read(folder.path().join("old")).unwrap(), b"later");
    }

    #[test]
    fn room_that_is_reserved_adds_nothing_to_a_file() {
        let (folder, staging) = (tempfile::tempdir().unwrap(), Staging::default());
        let path = folder.path().join("new");
        staging.write_at_least(&path, WORTH_RESERVING, |out| out.write_all(b"short")).unwrap();
        staging.commit().unwrap();
        assert_eq!(fs::read(path).unwrap(), b"short");
    }

    #[test]
    fn a_failed_commit_is_taken_back() {
        let folder = tempfile::tempdir().unwrap();
        let staging = staged(folder.path());
        fs::create_dir(folder.path().join("last")).unwrap();
        assert!(staging.commit().is_err());
        assert_eq!(names(folder.path()), ["last", "old"]);
        assert_eq!(fs::read(folder.path().join("old")).unwrap(), b"earlier");
    }
}
