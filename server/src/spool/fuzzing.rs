use mortise_spi::{Result, SegmentHandle};

use super::SegmentIds;

/// Seals and opens the segment ids of servers that share a key.
#[allow(missing_debug_implementations)]
pub struct Ids(SegmentIds);

impl Ids {
    /// Uses `shared_key` for all ids.
    pub fn new(shared_key: &[u8; 32]) -> Self {
        Self(SegmentIds::new(shared_key))
    }

    /// Returns the query id in a segment id, without verifying it.
    pub fn query_of(id: &str) -> &str {
        SegmentIds::query_of(id)
    }

    /// Makes the id of a segment.
    pub fn seal(&self, query_id: &str, handle: &SegmentHandle, size: u64) -> Result<String> {
        self.0.seal(query_id, handle, size)
    }

    /// Verifies an id, and returns the segment's handle and size.
    pub fn open(&self, id: &str) -> Option<(SegmentHandle, u64)> {
        self.0.open(id)
    }
}
