use std::collections::BTreeMap;
use std::fmt;
use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};

use crate::forwarding::with_method_list;
use crate::{ByteStream, Context, Result};

with_method_list!(
    /// Keeps result segments until their client has fetched them.
    ///
    /// Segments outlive their query and the process: any instance with the same configuration can
    /// read or drop them.
    ///
    /// This example only shows the calls. A real manager keeps its segments outside the process.
    ///
    /// ```
    /// use std::collections::HashMap;
    /// use std::sync::Mutex;
    /// use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
    /// use std::time::{Duration, SystemTime};
    /// use mortise_spi::bytes::Bytes;
    /// use mortise_spi::*;
    ///
    /// #[derive(Default)]
    /// struct Shelf {
    ///     next_id: AtomicU64,
    ///     segments: Mutex<HashMap<String, Bytes>>,
    /// }
    ///
    /// impl SpoolingManager for Shelf {
    ///     fn spool(&self, _: &Context, _: &SegmentInfo, data: ByteStream) -> Result<SegmentHandle> {
    ///         let (id, bytes) = (self.next_id.fetch_add(1, Relaxed).to_string(), data.into_bytes()?);
    ///         self.segments.lock().unwrap().insert(id.clone(), bytes);
    ///         Ok(SegmentHandle::new(id, SystemTime::now() + Duration::from_secs(3600)))
    ///     }
    ///     fn unspool(&self, _: &Context, segment: &SegmentHandle) -> Result<ByteStream> {
    ///         match self.segments.lock().unwrap().get(&segment.id) {
    ///             Some(data) if SystemTime::now() < segment.expires_at() => Ok(data.clone().into()),
    ///             _ => Err(Error::new(ErrorKind::NotFound, "the segment is gone")),
    ///         }
    ///     }
    ///     fn drop_segment(&self, _: &Context, segment: &SegmentHandle) -> Result<()> {
    ///         self.segments.lock().unwrap().remove(&segment.id);
    ///         Ok(())
    ///     }
    /// }
    ///
    /// let (shelf, ctx) = (Shelf::default(), Context::default());
    /// let segment = shelf.spool(&ctx, &SegmentInfo::new("json", 1), Bytes::from("[[1]]").into())?;
    /// assert_eq!(shelf.unspool(&ctx, &segment)?.into_bytes()?, "[[1]]");
    /// # Ok::<(), Error>(())
    /// ```
    pub trait SpoolingManager: Send + Sync {
        /// Stores a whole segment and returns its handle. If `data` or the store fails, nothing may
        /// be left behind.
        fn spool(
            &self,
            ctx: &Context,
            info: &SegmentInfo,
            data: ByteStream,
        ) -> Result<SegmentHandle>;

        /// Reads the bytes of a segment, which may be done any number of times. Fails with
        /// [`NotFound`](crate::ErrorKind::NotFound) if the segment was dropped or has expired.
        fn unspool(&self, ctx: &Context, segment: &SegmentHandle) -> Result<ByteStream>;

        /// Deletes a segment. It is not an error if the segment is already gone.
        fn drop_segment(&self, ctx: &Context, segment: &SegmentHandle) -> Result<()>;

        /// Returns a location from which a client can download the segment without the host. Needs
        /// [`DIRECT_LOCATION`](crate::Capability::DIRECT_LOCATION).
        fn direct_location(
            &self,
            _ctx: &Context,
            _segment: &SegmentHandle,
        ) -> Result<Option<DirectLocation>> {
            Ok(None)
        }

        /// Deletes expired segments now, and nothing else. Returns how many.
        /// Needs [`PRUNING`](crate::Capability::PRUNING).
        fn prune(&self, _ctx: &Context) -> Result<u64> {
            Ok(0)
        }
    }
);

/// A segment that is about to be stored.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct SegmentInfo {
    /// The id of its encoding.
    pub encoding: String,
    /// How many rows it has.
    pub rows: u64,
    /// How many bytes it has, if that is known beforehand.
    pub size: Option<u64>,
}

impl SegmentInfo {
    /// A segment of unknown size.
    pub fn new(encoding: impl Into<String>, rows: u64) -> Self {
        Self { encoding: encoding.into(), rows, size: None }
    }
}

/// All that a manager needs to find a segment again.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SegmentHandle {
    /// The manager's id for the segment, which is opaque to the host.
    pub id: String,
    /// When the segment may be deleted, in milliseconds since 1970.
    pub expires_at_millis: u64,
    /// The key that the store encrypted the segment with. Only the query's client is given it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub key: Option<String>,
}

impl SegmentHandle {
    /// A handle without a key.
    pub fn new(id: impl Into<String>, expires_at: SystemTime) -> Self {
        let since_1970 = expires_at.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
        let expires_at_millis = since_1970.as_millis().try_into().unwrap_or(u64::MAX);
        Self { id: id.into(), expires_at_millis, key: None }
    }

    /// Returns the time after which the segment may be deleted.
    pub fn expires_at(&self) -> SystemTime {
        SystemTime::UNIX_EPOCH + Duration::from_millis(self.expires_at_millis)
    }
}

impl fmt::Debug for SegmentHandle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SegmentHandle")
            .field("id", &self.id)
            .field("expires_at_millis", &self.expires_at_millis)
            .finish_non_exhaustive()
    }
}

/// A GET request that downloads a segment from the store. Both its URL and its headers are secret.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct DirectLocation {
    /// The URL, usually pre-signed.
    pub uri: String,
    /// The headers to send.
    #[serde(default)]
    pub headers: BTreeMap<String, String>,
    /// Whether the URL may stop working within minutes, as when a temporary credential has signed
    /// it. A server then asks for a new one at the moment of the download.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub short_lived: bool,
}

impl DirectLocation {
    /// A location that needs no header.
    pub fn new(uri: impl Into<String>) -> Self {
        Self { uri: uri.into(), headers: BTreeMap::new(), short_lived: false }
    }
}

impl fmt::Debug for DirectLocation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("DirectLocation").finish_non_exhaustive()
    }
}
