//! Copies of libraries that outlive the process, so that a later start need not make them again.
//!
//! A copy is never written to once it has its name, so it is as safe to map as a sealed one, unless
//! its own user changes it. Its name comes from the original's inode, size and times. Those can stay the
//! same when an image is mounted again, so the start of the file, with its build id, is compared too.

use std::fs::{self, File};
use std::io::{self, Read, Seek};
use std::path::{Path, PathBuf};
use std::time::Duration;

use sha2::{Digest, Sha256};

use crate::base::text::hex;
use crate::platform::files::{self, FileIdentity};
use crate::platform::private_folder;

/// A smaller library is copied faster than it is looked up.
const LEAST_BYTES: u64 = 256 << 10;
/// The oldest copies are removed to stay below this.
const MAX_BYTES: u64 = 1 << 30;
/// A file's times are too coarse to show a second write that follows within this time.
const SETTLING_TIME: Duration = Duration::from_secs(2);
const DRAFT: &str = ".mortise-draft-";

pub(super) struct CachedCopy {
    pub(super) file: File,
    /// Tells its bytes from those of the library's other versions.
    pub(super) version: String,
    /// The place for a small file about the copy, which is removed with it.
    pub(super) note: PathBuf,
}

/// The copy in `folder` of `source`, which was opened at `path`. `None` if there can be none.
pub(super) fn copy_of(source: &File, path: &Path, folder: &Path) -> Option<CachedCopy> {
    let identity = FileIdentity::of(source).ok()?;
    if !(LEAST_BYTES..=MAX_BYTES).contains(&identity.size) || identity.age()? < SETTLING_TIME {
        return None;
    }
    // Copies are not flushed to the disk, so those from before a power cut must not be found.
    let version = format!("{identity:?} {}", private_folder::boot_id()?);
    let library = short_hash(path.canonicalize().ok()?.as_os_str().as_encoded_bytes());
    let place = folder.join(format!("{library}-{}", short_hash(version.as_bytes())));
    let found = private_folder::prepare(folder).and_then(|()| {
        let known = private_folder::open_own_file(&place);
        match known {
            Ok(copy)
                if copy.metadata()?.len() == identity.size
                    && start_of(&copy)? == start_of(source)? =>
            {
                Ok(copy)
            }
            _ => {
                make_room(folder, &library, identity.size)?;
                store(source, identity, folder, &place)
            }
        }
    });
    let note = folder.join(format!("{library}-{:032}", 0));
    found
        .map(|file| CachedCopy { file, version, note })
        .inspect_err(|error| tracing::debug!("{path:?} is not kept in {folder:?}: {error}"))
        .ok()
}

/// A new file that only this user can open.
pub(super) fn draft_in(folder: &Path) -> io::Result<tempfile::NamedTempFile> {
    tempfile::Builder::new().prefix(DRAFT).tempfile_in(folder)
}

fn start_of(mut file: &File) -> io::Result<[u8; 4096]> {
    let mut bytes = [0; _];
    file.rewind()?;
    file.read_exact(&mut bytes).map(|()| bytes)
}

pub(super) fn short_hash(bytes: &[u8]) -> String {
    hex(&Sha256::digest(bytes)[..16])
}

fn store(
    mut source: &File,
    identity: FileIdentity,
    folder: &Path,
    place: &Path,
) -> io::Result<File> {
    let mut draft = draft_in(folder)?;
    source.rewind()?;
    let copied = io::copy(&mut source, draft.as_file_mut())?;
    if copied != identity.size || FileIdentity::of(source)? != identity {
        return Err(io::Error::other("it changed while it was copied"));
    }
    private_folder::make_read_only(draft.as_file())?;
    let copy = File::open(files::path_of_open(draft.as_file()).ok_or(io::ErrorKind::Unsupported)?)?;
    draft.persist(place)?;
    Ok(copy)
}

/// Removes the earlier versions of `library`, and then the oldest copies. A process that has one
/// loaded keeps its bytes.
fn make_room(folder: &Path, library: &str, needed: u64) -> io::Result<()> {
    let mut copies = Vec::new();
    for entry in folder.read_dir()?.flatten() {
        let name = entry.file_name().to_string_lossy().into_owned();
        match entry.metadata().ok().filter(|_| is_ours(&name)) {
            Some(_) if name.starts_with(library) => _ = fs::remove_file(entry.path()),
            Some(found) => copies.push((found.modified()?, found.len(), entry.path())),
            None => {}
        }
    }
    copies.sort();
    let mut total = needed;
    for (_, size, path) in copies.into_iter().rev() {
        total += size;
        if total > MAX_BYTES {
            _ = fs::remove_file(path);
        }
    }
    Ok(())
}

/// The folder may have been given by mistake, and hold other files.
fn is_ours(name: &str) -> bool {
    let is_hash =
        |part: &str| part.len() == 32 && part.bytes().all(|byte| byte.is_ascii_hexdigit());
    name.starts_with(DRAFT)
        || name
            .split_once('-')
            .is_some_and(|(library, version)| is_hash(library) && is_hash(version))
}
