//! Turns the batches of a result into encoded segments, which are inline or spooled.

mod cutter;
pub(crate) mod export;
#[cfg(feature = "sql")]
mod from_workers;
mod limits;
mod pipeline;
mod spooling;

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use mortise_spi::bytes::Bytes;
use mortise_spi::{Properties, SegmentHandle, SpoolingManager};

pub(crate) use limits::{LimitedSpool, SpoolUsage};
pub use pipeline::Segments;
pub use spooling::Spooling;

/// How a result is cut into segments. Sizes are those of the rows in memory.
#[derive(Clone)]
#[non_exhaustive]
pub struct SegmentOptions {
    /// The id of the encoding.
    pub encoding: String,
    /// The manager that stores spooled segments. Without one, all segments are inline.
    pub manager: Option<Arc<dyn SpoolingManager>>,
    /// With a manager, the maximum number of leading rows that are sent inline.
    pub inline_rows: u64,
    /// With a manager, the maximum size in bytes of the leading rows that are sent inline.
    pub inline_size: u64,
    /// The size of the first segment after the inline rows.
    pub initial_size: u64,
    /// The size up to which each segment doubles the one before. A larger batch is split, but a
    /// larger row is not.
    pub max_size: u64,
    /// How long rows may wait for further rows before their segment is ended early.
    pub max_delay: Option<Duration>,
    /// How many segments are encoded at once.
    pub threads: usize,
}

impl fmt::Debug for SegmentOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SegmentOptions").field("encoding", &self.encoding).finish_non_exhaustive()
    }
}

/// Consecutive rows of a result, encoded so that they can be decoded on their own.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Segment {
    /// How many rows come before it.
    pub row_offset: u64,
    /// How many rows it has, which is at least one.
    pub rows: u64,
    /// The size of the encoded segment, in bytes.
    pub size: u64,
    /// The segment's size before compression, if it was compressed as a whole.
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
    /// The bytes themselves, to be handed to the client directly.
    Inline(Bytes),
    /// A handle to bytes that the spooling manager keeps until they are dropped or expire.
    Spooled(SegmentHandle),
}
