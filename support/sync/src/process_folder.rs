//! Temporary folders that a later process can clear away if their owner was killed.

use std::fs::{self, DirBuilder, File};
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use crate::lock;

/// The owner keeps this file locked. The system unlocks it however the owner ends.
const OWNER: &str = ".owner";

/// A private folder that is made when it is first needed, and removed when this is dropped.
#[derive(Debug)]
pub struct ProcessFolder {
    path: PathBuf,
    owner: Mutex<Option<File>>,
}

impl ProcessFolder {
    /// Picks a name in `parent` that starts with `prefix`, and removes the folders with that prefix
    /// whose owners have ended.
    pub fn new(parent: &Path, prefix: &str) -> Self {
        for entry in fs::read_dir(parent).into_iter().flatten().flatten() {
            let is_ours = entry.file_name().to_string_lossy().starts_with(prefix)
                && entry.file_type().is_ok_and(|kind| kind.is_dir());
            if is_ours && has_lost_its_owner(&entry.path()) {
                // What belongs to another user stays.
                let _ = fs::remove_dir_all(entry.path());
            }
        }
        let [high, low] = [0, 1].map(|half| RandomState::new().hash_one(half));
        Self {
            path: parent.join(format!("{prefix}{high:016x}{low:016x}")),
            owner: Mutex::default(),
        }
    }

    /// Where it is, or will be.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Makes the folder, unless that has been done.
    pub fn make(&self) -> io::Result<&Path> {
        let mut owner = lock(&self.owner);
        if owner.is_none() {
            DirBuilder::new().mode(0o700).create(&self.path)?;
            // The file gets its name only once it is locked, or the folder would look abandoned.
            let draft = self.path.join(".new-owner");
            let claimed = File::create_new(&draft).and_then(|file| {
                // Where locks do not work, the folder is never taken for abandoned.
                file.lock().map_or(Ok(()), |()| fs::rename(&draft, self.path.join(OWNER)))?;
                Ok(file)
            });
            *owner = Some(claimed.inspect_err(|_| drop(fs::remove_dir_all(&self.path)))?);
        }
        Ok(&self.path)
    }
}

impl Drop for ProcessFolder {
    fn drop(&mut self) {
        if lock(&self.owner).is_some() {
            let _ = fs::remove_dir_all(&self.path);
        }
    }
}

/// A folder without the file may belong to a running process of release 1.0.
fn has_lost_its_owner(folder: &Path) -> bool {
    let owner = folder.join(OWNER);
    owner.symlink_metadata().is_ok_and(|about| about.is_file())
        && File::open(owner).is_ok_and(|file| file.try_lock().is_ok())
}
