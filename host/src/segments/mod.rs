//! Turns the batches of a result into encoded segments, which are inline or spooled.

mod cutter;
pub(crate) mod export;
#[cfg(feature = "sql")]
mod from_workers;
mod pipeline;
mod spooling;

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use mortise_spi::bytes::Bytes;
use mortise_spi::{Properties, SegmentHandle, SpoolingManager};

pub use pipeline::Segments;
pub use spooling::Spooling;

/// How a result is cut into segments. Sizes are those of the rows in memory.
#[derive(Clone)]
#[non_exhaustive]
pub struct SegmentOptions {
    /// The id of the encoding.
    pub encoding: String,
    /// Where segments go. Without a manager they are all inline.
    pub manager: Option<Arc<dyn SpoolingManager>>,
    /// With a manager: the most rows at the start that are inline all the same.
    pub inline_rows: u64,
    /// With a manager: the most bytes at the start that are inline all the same.
    pub inline_size: u64,
    /// The size of the first segment after those.
    pub initial_size: u64,
    /// The size up to which segments double. A larger batch is split; a larger row is not.
    pub max_size: u64,
    /// If rows have waited this long for more, their segment is cut short.
    pub max_delay: Option<Duration>,
    /// How many segments are encoded at once.
    pub threads: usize,
}

impl fmt::Debug for SegmentOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SegmentOptions").field("encoding", &self.encoding).finish_non_exhaustive()
    }
}

/// A run of a result's rows, encoded.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Segment {
    /// How many rows come before it.
    pub row_offset: u64,
    /// How many rows it has, which is at least one.
    pub rows: u64,
    /// How many bytes it has.
    pub size: u64,
    /// How many it had before it was compressed as a whole, if it was.
    pub uncompressed_size: Option<u64>,
    /// Anything else that its decoder needs.
    pub attributes: Properties,
    /// The bytes, or where they are.
    pub data: SegmentData,
    /// The [URI](crate::WorkerOptions::uri) of the worker that spooled it, if one did.
    pub worker: Option<String>,
}

/// Where the bytes of a [`Segment`] are.
#[derive(Clone, Debug)]
#[expect(clippy::exhaustive_enums, reason = "a reader must handle every place")]
pub enum SegmentData {
    /// Here.
    Inline(Bytes),
    /// With the spooling manager, until they are dropped or expire.
    Spooled(SegmentHandle),
}
