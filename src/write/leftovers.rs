//! Removes the temporary files of runs that were killed.
//!
//! A run holds a lock on `.segmesh-HOST-ID` while it has files named `.segmesh-HOST-ID-*` beside it. The system frees
//! the lock when the run ends, however that happens.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{LazyLock, Mutex};
use std::time::Duration;

use crate::parallel::lock;

const PREFIX: &str = ".segmesh-";
/// Where a lock proves nothing, a file is left over once it is this old. On some cluster file systems, a lock is
/// seen only by the host that holds it.
const OLD: Duration = Duration::from_secs(7 * 24 * 3600);

static OWN_PREFIX: LazyLock<String> = LazyLock::new(|| {
    let host = sysinfo::System::host_name().unwrap_or_default();
    format!("{PREFIX}{:08x}-", crc32fast::hash(host.as_bytes()))
});

/// Makes a lock file in `folder`. Its name, and a hyphen, begins those of the temporary files that it guards.
pub fn claim(folder: &Path) -> io::Result<(File, PathBuf)> {
    let create = |path: &Path| File::create_new(path);
    let (mut file, path) = tempfile::Builder::new().prefix(&*OWN_PREFIX).make_in(folder, create)?.keep()?;
    // An empty one is not locked yet, or cannot be.
    if file.lock().is_ok() {
        _ = io::Write::write_all(&mut file, b"locked\n");
    }
    Ok((file, path))
}

/// Whether the run that made the lock file `name` is known to have ended; none if the lock does not tell.
fn has_ended(folder: &Path, name: &str) -> Option<bool> {
    let file = File::options().read(true).write(true).open(folder.join(name)).ok()?;
    let was_locked = file.metadata().ok()?.len() > 0;
    match file.try_lock() {
        Err(fs::TryLockError::WouldBlock) => Some(false),
        locked => (locked.is_ok() && was_locked && name.starts_with(&*OWN_PREFIX)).then_some(true),
    }
}

fn sweep_now(folder: &Path) {
    let names = folder
        .read_dir()
        .into_iter()
        .flatten()
        .flatten()
        .filter_map(|entry| entry.file_name().into_string().ok());
    let names: BTreeSet<_> = names.filter(|name| name.starts_with(PREFIX)).collect();
    // In this order, a lock file goes after those that it guards.
    for name in names.iter().rev() {
        let parts = Vec::from_iter(name[PREFIX.len()..].trim_end_matches(".old").split('-'));
        let lengths = Vec::from_iter(parts.iter().map(|part| part.len()));
        let is_old = || Some(folder.join(name).metadata().ok()?.modified().ok()?.elapsed().ok()? > OLD);
        let left_over = match lengths[..] {
            [8, 6] | [8, 6, 6] => {
                has_ended(folder, &format!("{PREFIX}{}-{}", parts[0], parts[1])).or_else(is_old)
            }
            // Earlier releases had no lock.
            [6] => is_old(),
            _ => None,
        };
        if left_over == Some(true) {
            _ = fs::remove_file(folder.join(name));
        }
    }
}

/// Once for each folder in a process, since a cohort's folder may hold very many files.
pub fn sweep(folder: &Path) {
    static SWEPT: Mutex<BTreeSet<PathBuf>> = Mutex::new(BTreeSet::new());
    if lock(&SWEPT).insert(folder.into()) {
        sweep_now(folder);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_files_of_an_ended_run_go() {
        let folder = tempfile::tempdir().unwrap();
        let run = || {
            let (lock, path) = claim(folder.path()).unwrap();
            let temporary = PathBuf::from(format!("{}-abc123", path.display()));
            fs::write(&temporary, "half").unwrap();
            (lock, [path, temporary])
        };
        let ((_running, kept), (ended, gone)) = (run(), run());
        ended.unlock().unwrap();
        let others =
            [".segmesh-00000000-abcdef", ".segmesh-recent", ".segmesh-settings.toml", ".segmesh-oldold"];
        let others = others.map(|name| folder.path().join(name));
        others.iter().for_each(|path| fs::write(path, "locked\n").unwrap());
        for path in &others[2..] {
            File::options().write(true).open(path).unwrap().set_modified(std::time::UNIX_EPOCH).unwrap();
        }
        sweep_now(folder.path());
        assert_eq!([kept, gone].map(|paths| paths.map(|path| path.exists())), [[true; 2], [false; 2]]);
        assert_eq!(others.map(|path| path.exists()), [true, true, true, false]);
    }
}
