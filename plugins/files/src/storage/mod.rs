//! A folder or an object store, behind one blocking interface.
//!
//! Paths are relative to the location and use `/`. The location itself is the empty path.

mod local;
mod lock;
mod remote;

use std::collections::BTreeSet;
use std::io::{Read, Write};
use std::ops::Range;
use std::sync::Arc;

use mortise_spi::bytes::Bytes;
use mortise_spi::{Context, Error, ErrorKind, Properties, Result};
use mortise_stores::Location;
use serde::{Deserialize, Serialize};

use crate::settings::LOCATION;
pub(crate) use lock::{FolderLock, LOCK_FILE};

/// What [`Storage::put_if`] may leave beside a local file if it is killed.
pub(crate) const DRAFT_FILE: &str = ".mortise-draft";
const CHANGED: &str = "it has changed since the query began; run the query again";

pub(crate) type Reader = Box<dyn Read + Send>;

/// One version of a file.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct FileRef {
    pub(crate) path: String,
    pub(crate) size: u64,
    /// The modification time of a local file, or the entity tag of an object.
    pub(crate) version: Option<String>,
}

impl FileRef {
    pub(crate) fn name(&self) -> &str {
        name_of(&self.path)
    }

    /// Names this file in an error that came from reading it.
    pub(crate) fn name_in(&self, error: Error) -> Error {
        match error.kind() {
            ErrorKind::Cancelled => error,
            _ => error.context(format_args!("cannot read {:?}", self.path)),
        }
    }
}

/// What is directly in a folder, hidden names included.
#[derive(Clone, Default)]
pub(crate) struct Listing {
    pub(crate) folders: Vec<String>,
    pub(crate) files: Vec<FileRef>,
    /// The paths that cannot be used, such as broken links, each with its problem.
    pub(crate) unusable: Vec<(String, String)>,
}

/// What is in a folder at any depth. Hidden folders are not entered.
#[derive(Default)]
pub(crate) struct Tree {
    pub(crate) files: Vec<FileRef>,
    pub(crate) hidden_folders: BTreeSet<String>,
}

/// A file being written. Unless it is finished, what it leaves is undefined.
pub(crate) trait Upload: Write + Send {
    fn finish(self: Box<Self>) -> Result<()>;
}

pub(crate) trait Storage: Send + Sync {
    /// Whether folders exist by themselves, and can be renamed in one step.
    fn has_folders(&self) -> bool;

    /// Whether no call waits for a server.
    fn is_local(&self) -> bool;

    /// A folder that does not exist is empty.
    fn list(&self, ctx: &Context, folder: &str) -> Result<Listing>;

    /// Fails if an entry that is not hidden cannot be used.
    fn tree(&self, ctx: &Context, folder: &str) -> Result<Tree>;

    /// The files at any depth, apart from those in hidden folders.
    fn walk(&self, ctx: &Context, folder: &str) -> Result<Vec<FileRef>> {
        Ok(self.tree(ctx, folder)?.files)
    }

    /// The location's own name, and the folder above it. That folder is only ever listed, to
    /// find out whether the location is part of a larger table.
    fn parent(&self) -> Option<(String, Box<dyn Storage>)>;

    /// The file that is at `path` now, if any.
    fn find(&self, ctx: &Context, path: &str) -> Result<Option<FileRef>>;

    /// Fails if the file is no longer this version, as does [`stream`](Self::stream).
    fn fetch(&self, ctx: &Context, file: &FileRef, ranges: &[Range<u64>]) -> Result<Vec<Bytes>>;

    fn stream(&self, ctx: &Context, file: &FileRef, range: Range<u64>) -> Result<Reader>;

    /// Starts a file, and makes the folders above it.
    fn create(&self, ctx: &Context, path: &str) -> Result<Box<dyn Upload>>;

    /// Writes a small file, or fails with [`ErrorKind::AlreadyExists`].
    fn create_new(&self, ctx: &Context, path: &str, content: Vec<u8>) -> Result<()>;

    /// Writes a small file in one step, in the place of `expected` or of nothing. Fails with
    /// [`changed`] if something else is there.
    ///
    /// In a local folder, the check holds only against those who take the same [lock](Self::lock).
    fn put_if(
        &self,
        ctx: &Context,
        path: &str,
        expected: Option<&FileRef>,
        content: Vec<u8>,
    ) -> Result<()>;

    /// Waits for a local folder's lock, and makes the folder. An object store has no locks.
    fn lock(&self, ctx: &Context, folder: &str) -> Result<Option<FolderLock>>;

    /// Moves a file or folder, which appears whole. It never replaces a folder that has files.
    fn rename(&self, ctx: &Context, from: &str, to: &str) -> Result<()>;

    /// Deletes a file if it exists.
    fn remove(&self, ctx: &Context, path: &str) -> Result<()>;

    /// Deletes a folder and those in it, as far as they hold no file.
    fn prune(&self, folder: &str);
}

pub(crate) fn open(properties: &Properties) -> Result<Arc<dyn Storage>> {
    Ok(match Location::parse(LOCATION, properties.text(LOCATION)?)? {
        Location::Folder(path) => Arc::new(local::Folder::open(&path)?),
        Location::Bucket(bucket) => Arc::new(remote::Objects::open(&bucket, properties)?),
    })
}

pub(crate) fn join(folder: &str, name: &str) -> String {
    if folder.is_empty() || name.is_empty() {
        return format!("{folder}{name}");
    }
    format!("{folder}/{name}")
}

pub(crate) fn name_of(path: &str) -> &str {
    path.rsplit_once('/').map_or(path, |(_, name)| name)
}

pub(crate) fn parent_of(path: &str) -> &str {
    path.rsplit_once('/').map_or("", |(parent, _)| parent)
}

/// The folders between `folder` and a file somewhere below it.
pub(crate) fn folders_between<'a>(folder: &str, path: &'a str) -> impl Iterator<Item = &'a str> {
    let between = parent_of(path).strip_prefix(folder).unwrap_or_default();
    between.split('/').filter(|name| !name.is_empty())
}

/// Paths also arrive in splits and handles, so each is checked where it is used.
fn check_relative(path: &str) -> Result<()> {
    let escapes = |name: &str| matches!(name, "" | "." | "..") || name.contains('\0');
    if !path.is_empty() && path.split('/').any(escapes) {
        return Err(outside(path));
    }
    Ok(())
}

fn check_ranges(file: &FileRef, ranges: &[Range<u64>]) -> Result<()> {
    if ranges.iter().any(|range| range.start > range.end || range.end > file.size) {
        return Err(Error::invalid_data("it is damaged: it points past its own end"));
    }
    Ok(())
}

fn outside(path: &str) -> Error {
    let message = format!("{path:?} leads outside {LOCATION}; move or copy what it names inside");
    Error::new(ErrorKind::PermissionDenied, message)
}

pub(crate) fn changed() -> Error {
    Error::new(ErrorKind::Unavailable, CHANGED)
}

/// Whether an error is [`changed`], perhaps with context.
pub(crate) fn is_changed(error: &Error) -> bool {
    error.kind() == ErrorKind::Unavailable && error.message().ends_with(CHANGED)
}
