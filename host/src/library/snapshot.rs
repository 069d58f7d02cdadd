use mortise_sync::{lock};
use std::fs::File;
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, Weak};

use super::inspect::{open, read_label, unreadable};
use crate::finding::Subject;
use crate::{Code, Finding, Label};

/// The bytes of a library at one moment.
///
/// On Linux they are a sealed copy in memory, so what is checked is what is loaded, and writing
/// to the file cannot crash a process that has it mapped. Elsewhere they are the file itself.
#[derive(Debug)]
pub(crate) struct Snapshot {
    pub(crate) file: File,
    /// Where the bytes came from.
    pub(crate) path: PathBuf,
}

/// Tells a file from every other, and from its own earlier contents.
type Identity = (u64, u64, u64, [i64; 4], bool);

/// Libraries are never unloaded, so an unchanged file must not be copied and loaded again.
static TAKEN: Mutex<Vec<(Identity, Weak<Snapshot>)>> = Mutex::new(Vec::new());

impl Snapshot {
    /// Takes the bytes of `path`, which must still have the label that was read earlier.
    /// `in_place` takes the file itself.
    pub(crate) fn take(path: &Path, label: &Label, in_place: bool) -> Result<Arc<Self>, Finding> {
        let source = open(path)?;
        let stat = source.metadata().map_err(|error| unreadable(path, &error))?;
        let times = [stat.mtime(), stat.mtime_nsec(), stat.ctime(), stat.ctime_nsec()];
        let identity = (stat.dev(), stat.ino(), stat.size(), times, in_place);

        let mut taken = lock(&TAKEN);
        taken.retain(|(_, snapshot)| snapshot.strong_count() > 0);
        let earlier = taken.iter().find(|(other, _)| *other == identity);
        let snapshot = match earlier.and_then(|(_, snapshot)| snapshot.upgrade()) {
            Some(snapshot) => snapshot,
            None => {
                let file = if in_place { Ok(source) } else { freeze(source, &label.name) };
                let file = file.map_err(|error| unreadable(path, &error))?;
                let snapshot = Arc::new(Self { file, path: path.to_owned() });
                taken.push((identity, Arc::downgrade(&snapshot)));
                snapshot
            }
        };
        if read_label(&snapshot.reopen().map_err(|error| unreadable(path, &error))?, path)?
            != *label
        {
            let message = "The file was replaced after its label was read.";
            return Err(Subject::file(path).error(Code::LabelMismatch, message, "Try again."));
        }
        Ok(snapshot)
    }

    /// A path that leads to these bytes for as long as `self` lives.
    pub(crate) fn load_path(&self) -> PathBuf {
        use std::os::fd::AsRawFd;
        if cfg!(target_os = "linux") {
            // A debugger opens the path that the loader was given, where `self` would mean itself.
            let process = std::fs::read_link("/proc/self").unwrap_or_else(|_| "self".into());
            return format!("/proc/{}/fd/{}", process.display(), self.file.as_raw_fd()).into();
        }
        // A bare name would make the loader search the system's folders.
        std::path::absolute(&self.path).unwrap_or_else(|_| self.path.clone())
    }

    /// The bytes, with a read position that no other thread or process shares.
    pub(crate) fn reopen(&self) -> io::Result<File> {
        File::open(self.load_path())
    }
}

#[cfg(target_os = "linux")]
fn freeze(mut source: File, name: &str) -> io::Result<File> {
    use rustix::fs::{MemfdFlags, SealFlags, fcntl_add_seals, memfd_create};
    let flags = MemfdFlags::CLOEXEC | MemfdFlags::ALLOW_SEALING;
    // Kernels from 6.3 can be set to need EXEC, and earlier ones refuse it.
    let created =
        memfd_create(name, flags | MemfdFlags::EXEC).or_else(|_| memfd_create(name, flags));
    let mut copy = File::from(created?);
    io::copy(&mut source, &mut copy)?;
    fcntl_add_seals(
        &copy,
        SealFlags::WRITE | SealFlags::GROW | SealFlags::SHRINK | SealFlags::SEAL,
    )?;
    Ok(copy)
}

#[cfg(not(target_os = "linux"))]
fn freeze(source: File, _name: &str) -> io::Result<File> {
    Ok(source)
}
