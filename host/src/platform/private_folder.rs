//! A folder of libraries that only this user can change.

use std::fs::{DirBuilder, File, Metadata, Permissions};
use std::io;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, PermissionsExt};
use std::path::Path;

use rustix::fs::{Mode, OFlags};

/// Makes `folder` if it is missing. Fails unless it is private and libraries can run from it.
pub(crate) fn prepare(folder: &Path) -> io::Result<()> {
    // With another user's `HOME`, root would make folders there that their owner cannot enter.
    let nearest = folder.ancestors().find_map(|above| above.metadata().ok());
    if nearest.is_some_and(|above| ![0, rustix::process::geteuid().as_raw()].contains(&above.uid()))
    {
        return Err(io::Error::other("it is in another user's folder"));
    }
    DirBuilder::new().recursive(true).mode(0o700).create(folder)?;
    check_private(&folder.metadata()?)?;
    check_file_system(folder)
}

#[cfg(target_os = "linux")]
fn check_file_system(folder: &Path) -> io::Result<()> {
    use rustix::fs::{NFS_SUPER_MAGIC, StatVfsMountFlags, statfs, statvfs};
    // On NFS, another machine could remove a file that this one has mapped.
    if statvfs(folder)?.f_flag.contains(StatVfsMountFlags::NOEXEC)
        || statfs(folder)?.f_type == NFS_SUPER_MAGIC
    {
        return Err(io::Error::other("its file system is shared, or runs no code"));
    }
    Ok(())
}

#[cfg(not(target_os = "linux"))]
fn check_file_system(_: &Path) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

/// Opens a file, unless it is a link or another user could have written it.
pub(crate) fn open_own_file(path: &Path) -> io::Result<File> {
    let flags = OFlags::RDONLY | OFlags::NONBLOCK | OFlags::CLOEXEC | OFlags::NOFOLLOW;
    let file = File::from(rustix::fs::open(path, flags, Mode::empty())?);
    check_private(&file.metadata()?).map(|()| file)
}

fn check_private(found: &Metadata) -> io::Result<()> {
    if found.uid() != rustix::process::geteuid().as_raw() || found.mode() & 0o022 != 0 {
        return Err(io::Error::other("another user can write to it"));
    }
    Ok(())
}

pub(crate) fn make_read_only(file: &File) -> io::Result<()> {
    file.set_permissions(Permissions::from_mode(0o400))
}

/// A text that changes whenever the machine starts, if this system has one.
pub(crate) fn boot_id() -> Option<String> {
    std::fs::read_to_string("/proc/sys/kernel/random/boot_id").ok()
}
