//! A lock on a local folder, which the operating system releases if its process is killed.

use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use mortise_spi::{Context, Error, ErrorKind, Result};

/// The file that is locked. Network file systems do not pass on a lock on the folder itself.
pub(crate) const LOCK_FILE: &str = "_mortise-lock";
const POLL_INTERVAL: Duration = Duration::from_millis(2);

/// Held until it is dropped. A thread that holds it must not ask for it again.
pub(crate) struct FolderLock {
    path: PathBuf,
    _file: File,
}

impl FolderLock {
    /// Fails with [`ErrorKind::Unsupported`] on a file system that has no locks.
    pub(super) fn acquire(ctx: &Context, path: PathBuf) -> Result<Self> {
        loop {
            let file = open(&path)?;
            while let Err(error) = file.try_lock() {
                if let TryLockError::Error(error) = error {
                    let message = format!("{error}; use a file system that has file locks");
                    return Err(Error::new(ErrorKind::Unsupported, message));
                }
                ctx.check()?;
                std::thread::sleep(POLL_INTERVAL);
            }
            // The last holder deletes the file, and a lock on a deleted file keeps nobody out.
            if is_at(&file, &path)? {
                return Ok(Self { path, _file: file });
            }
        }
    }
}

impl Drop for FolderLock {
    fn drop(&mut self) {
        // Only there can a waiter tell that its file has been deleted.
        if cfg!(unix) {
            _ = fs::remove_file(&self.path);
        }
    }
}

fn open(path: &Path) -> io::Result<File> {
    let for_writing = || File::options().write(true).create(true).truncate(false).open(path);
    // Another user's file may be read-only, and may be gone a moment later.
    for_writing().or_else(|_| File::open(path)).or_else(|_| for_writing())
}

#[cfg(unix)]
fn is_at(file: &File, path: &Path) -> io::Result<bool> {
    use std::os::unix::fs::MetadataExt;
    match path.metadata() {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(false),
        found => Ok(found?.ino() == file.metadata()?.ino()),
    }
}

#[cfg(not(unix))]
fn is_at(_: &File, _: &Path) -> io::Result<bool> {
    Ok(true)
}
