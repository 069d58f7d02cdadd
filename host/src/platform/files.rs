//! Opening, identifying and copying the file of a library.

use std::fs::{File, Metadata};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, UNIX_EPOCH};

use rustix::fs::{Mode, OFlags};

/// Opens `path` for reading. Unlike `File::open`, it does not wait for a named pipe's writer.
pub(crate) fn open_without_waiting(path: &Path) -> io::Result<File> {
    let flags = OFlags::RDONLY | OFlags::NONBLOCK | OFlags::CLOEXEC;
    Ok(rustix::fs::open(path, flags, Mode::empty())?.into())
}

/// Whether every user can write to this file.
pub(crate) fn is_world_writable(file: &Metadata) -> bool {
    file.mode() & 0o002 != 0
}

/// Whether every user can replace a file in this folder. With the sticky bit, only its owner can.
pub(crate) fn lets_anyone_replace_files(folder: &Metadata) -> bool {
    folder.mode() & 0o1002 == 0o002
}

/// Tells a file from every other file, and from its own earlier contents.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct FileIdentity {
    device: u64,
    inode: u64,
    pub(crate) size: u64,
    change_times: [i64; 4],
}

impl FileIdentity {
    pub(crate) fn of(file: &File) -> io::Result<Self> {
        let stat = file.metadata()?;
        let change_times = [stat.mtime(), stat.mtime_nsec(), stat.ctime(), stat.ctime_nsec()];
        Ok(Self { device: stat.dev(), inode: stat.ino(), size: stat.size(), change_times })
    }

    /// How long ago the file last changed in any way. `None` if that is in the future.
    pub(crate) fn age(&self) -> Option<Duration> {
        let [.., seconds, nanos] = self.change_times;
        (UNIX_EPOCH + Duration::new(seconds.try_into().ok()?, nanos.try_into().ok()?))
            .elapsed()
            .ok()
    }
}

/// A path that leads to `file` for as long as it is open, if this system has such paths.
pub(crate) fn path_of_open(file: &File) -> Option<PathBuf> {
    cfg!(target_os = "linux").then(|| {
        // Not `/proc/self`: a debugger opens this path too, and `self` would mean the debugger.
        let process = std::fs::read_link("/proc/self").unwrap_or_else(|_| "self".into());
        format!("/proc/{}/fd/{}", process.display(), file.as_raw_fd()).into()
    })
}

/// Makes a symbolic link at `place` that leads to `target`.
pub(crate) fn link(target: &Path, place: &Path) -> io::Result<()> {
    std::os::unix::fs::symlink(target, place)
}

/// Copies `source` into memory that nobody can change.
#[cfg(target_os = "linux")]
pub(crate) fn sealed_copy(mut source: File, name: &str) -> io::Result<File> {
    use rustix::fs::{MemfdFlags, SealFlags, fcntl_add_seals, memfd_create};
    let flags = MemfdFlags::CLOEXEC | MemfdFlags::ALLOW_SEALING;
    // Kernels from 6.3 can be set to need EXEC, and earlier ones refuse it.
    let created =
        memfd_create(name, flags | MemfdFlags::EXEC).or_else(|_| memfd_create(name, flags));
    let mut copy = File::from(created?);
    io::Seek::rewind(&mut source)?;
    io::copy(&mut source, &mut copy)?;
    fcntl_add_seals(
        &copy,
        SealFlags::WRITE | SealFlags::GROW | SealFlags::SHRINK | SealFlags::SEAL,
    )?;
    Ok(copy)
}

/// Only Linux can seal a copy, so this returns the file itself.
#[cfg(not(target_os = "linux"))]
pub(crate) fn sealed_copy(source: File, _name: &str) -> io::Result<File> {
    Ok(source)
}
