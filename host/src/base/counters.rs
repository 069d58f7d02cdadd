use std::sync::atomic::AtomicU64;

/// How much the scans and writes of one query have done so far.
#[derive(Default)]
pub(crate) struct ScanCounters {
    pub(crate) listed_splits: AtomicU64,
    pub(crate) started_splits: AtomicU64,
    pub(crate) ended_splits: AtomicU64,
    pub(crate) rows: AtomicU64,
    pub(crate) bytes: AtomicU64,
    pub(crate) written_rows: AtomicU64,
    pub(crate) written_bytes: AtomicU64,
}
