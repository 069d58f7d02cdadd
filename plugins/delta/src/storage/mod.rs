//! A folder or an object store, behind one blocking interface that only reads.
//!
//! Paths are relative to the location and use `/`. The location itself is the empty path.

mod local;
mod remote;
mod urls;

use std::ops::Range;
use std::sync::Arc;

use mortise_spi::bytes::Bytes;
use mortise_spi::{Context, Error, ErrorKind, Properties, Result};
use mortise_stores::Location;

use crate::settings::LOCATION;

pub(crate) use urls::Urls;

/// A file in a listing.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Entry {
    pub(crate) name: String,
    pub(crate) size: u64,
    pub(crate) modified_millis: i64,
    /// Changes whenever the file is replaced, which its size and time may not show.
    pub(crate) tag: Option<String>,
}

/// A file that does not exist is an error of the kind [`ErrorKind::NotFound`].
pub(crate) trait Storage: Send + Sync {
    /// Whether no call waits for a server.
    fn is_local(&self) -> bool;

    fn urls(&self) -> &Urls;

    /// The names of the folders in a folder. One that does not exist has none.
    fn folders(&self, ctx: &Context, folder: &str) -> Result<Vec<String>>;

    /// Says for each path whether it is a folder.
    fn are_folders(&self, ctx: &Context, paths: &[String]) -> Result<Vec<bool>>;

    /// The files directly in a folder whose names sort after `after`, in that order.
    fn files_after(&self, ctx: &Context, folder: &str, after: &str) -> Result<Vec<Entry>>;

    fn entry(&self, ctx: &Context, path: &str) -> Result<Entry>;

    /// Reads whole files.
    fn read(&self, ctx: &Context, paths: &[String]) -> Result<Vec<Bytes>>;

    /// Reads parts of a file, and fails if it does not have `size` bytes.
    fn fetch(
        &self,
        ctx: &Context,
        path: &str,
        size: u64,
        ranges: &[Range<u64>],
    ) -> Result<Vec<Bytes>>;
}

pub(crate) fn open(properties: &Properties) -> Result<Arc<dyn Storage>> {
    Ok(match Location::parse(LOCATION, properties.text(LOCATION)?)? {
        Location::Folder(path) => Arc::new(local::Folder::open(&path)?),
        Location::Bucket(bucket) => Arc::new(remote::Objects::open(&bucket, properties)?),
    })
}

/// Paths come from logs and splits, so each is checked where it is used.
fn check_inside(path: &str) -> Result<()> {
    let is_plain = |name: &str| !matches!(name, "" | "." | "..") && !name.contains('\0');
    if path.is_empty() || path.split('/').all(is_plain) { Ok(()) } else { Err(outside(path)) }
}

fn outside(path: &str) -> Error {
    let message =
        format!("{path:?} is outside {LOCATION}, and the connector reads only what is inside");
    Error::new(ErrorKind::PermissionDenied, message)
}

fn missing(path: &str) -> Error {
    Error::new(ErrorKind::NotFound, format!("{path:?} does not exist"))
}

fn check_size(expected: u64, found: u64) -> Result<()> {
    if expected != found {
        return Err(Error::invalid_data(format!(
            "it has {found} bytes, and should have {expected}; it was cut short or replaced"
        )));
    }
    Ok(())
}
