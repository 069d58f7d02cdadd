use mortise_spi::{Result, SegmentHandle};

use super::SegmentIds;

/// The segment ids of servers that share a key.
#[allow(missing_debug_implementations)]
pub struct Ids(SegmentIds);

impl Ids {
    /// Those under `shared_key`.
    pub fn new(shared_key: &[u8; 32]) -> Self {
        Self(SegmentIds::new(shared_key))
    }

    /// The query that an id claims to be from.
    pub fn query_of(id: &str) -> &str {
        SegmentIds::query_of(id)
    }

    /// A new id.
    pub fn seal(&self, query_id: &str, handle: &SegmentHandle, size: u64) -> Result<String> {
        self.0.seal(query_id, handle, size)
    }

    /// The handle and the size in an id.
    pub fn open(&self, id: &str) -> Option<(SegmentHandle, u64)> {
        self.0.open(id)
    }
}
