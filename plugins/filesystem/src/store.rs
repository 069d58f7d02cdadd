//! The storage interface that folders and object stores implement.

use std::time::{Duration, SystemTime};

use mortise_spi::{ByteStream, Context, DirectLocation, Error, ErrorKind, Result};

use crate::name::Name;

pub(crate) trait Store: Send + Sync {
    /// Stores all of `data`, or leaves nothing.
    fn put(&self, ctx: &Context, name: &Name, data: ByteStream) -> Result<Stored>;

    fn get(&self, ctx: &Context, name: &Name, key: Option<&str>) -> Result<ByteStream>;

    /// Succeeds if the segment is gone already.
    fn delete(&self, ctx: &Context, name: &Name) -> Result<()>;

    fn locate(
        &self,
        ctx: &Context,
        name: &Name,
        key: Option<&str>,
        valid_for: Duration,
    ) -> Result<Option<DirectLocation>>;

    /// Deletes the segments that expired before `now`, and counts them.
    fn prune(&self, ctx: &Context, now: SystemTime) -> Result<u64>;
}

pub(crate) struct Stored {
    pub(crate) size: u64,
    /// The key that the store encrypted the segment with, in base64.
    pub(crate) key: Option<String>,
}

pub(crate) fn gone(name: &Name) -> Error {
    let message = format!("segment {name} was acknowledged or deleted; run the query again");
    Error::new(ErrorKind::NotFound, message)
}

pub(crate) fn random_bytes<const N: usize>() -> Result<[u8; N]> {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes)
        .map_err(|error| Error::internal(format!("the system gave no random bytes: {error}")))?;
    Ok(bytes)
}
