//! The messages with which a coordinator has its workers encode and spool their part of a result.
//! Their format is versioned together with a worker's announcement.

use std::sync::Arc;

use mortise_spi::{ByteStream, Error, Properties, Result, SegmentHandle};
use serde::{Deserialize, Serialize};

use super::{Segment, SegmentData, SegmentOptions, Segments, SpoolUsage};

/// The instructions that a coordinator's host sends to a worker's host.
#[derive(Serialize, Deserialize)]
pub(crate) struct ExportRequest {
    /// The fingerprint of the coordinator's spooling configuration.
    pub(crate) spooling: String,
    pub(crate) encoding: String,
    pub(crate) initial_size: u64,
    pub(crate) max_size: u64,
}

impl ExportRequest {
    pub(crate) fn new(spooling: String, options: &SegmentOptions) -> Self {
        let SegmentOptions { encoding, initial_size, max_size, .. } = options.clone();
        Self { spooling, encoding, initial_size, max_size }
    }

    pub(crate) fn to_bytes(&self) -> Result<Vec<u8>> {
        serde_json::to_vec(self).map_err(garbled)
    }

    pub(crate) fn from_bytes(bytes: &[u8]) -> Result<Self> {
        serde_json::from_slice(bytes).map_err(garbled)
    }
}

/// A worker's description of one segment that it has spooled.
#[derive(Serialize, Deserialize)]
struct ExportedSegment {
    rows: u64,
    size: u64,
    uncompressed_size: Option<u64>,
    attributes: Properties,
    handle: SegmentHandle,
    worker: Option<String>,
}

/// On a worker: one reply for each segment. `uri` is where the worker serves them, if it does.
pub(crate) fn describe(
    segments: Segments,
    uri: Option<String>,
    usage: Arc<SpoolUsage>,
) -> ByteStream {
    ByteStream::new(segments.map(move |segment| {
        let Segment { rows, size, uncompressed_size, attributes, data, .. } = segment?;
        let SegmentData::Spooled(handle) = data else {
            return Err(Error::internal("a worker's segment was not spooled"));
        };
        let worker = uri.clone();
        // The coordinator will drop it, and so counts it from here on.
        if worker.is_none() {
            usage.forget(&handle);
        }
        let reply = ExportedSegment { rows, size, uncompressed_size, attributes, handle, worker };
        serde_json::to_vec(&reply).map(Into::into).map_err(garbled)
    }))
}

/// On the coordinator: the segment that one such reply describes.
pub(super) fn parse_reply(reply: &[u8], row_offset: u64) -> Result<Segment> {
    let ExportedSegment { rows, size, uncompressed_size, attributes, handle, worker } =
        serde_json::from_slice(reply).map_err(garbled)?;
    let data = SegmentData::Spooled(handle);
    Ok(Segment { row_offset, rows, size, uncompressed_size, attributes, data, worker })
}

fn garbled(error: serde_json::Error) -> Error {
    Error::internal(format!("a message between coordinator and worker is garbled: {error}"))
}
