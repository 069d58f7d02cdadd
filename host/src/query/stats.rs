use std::fmt;
use std::time::Duration;

use mortise_spi::Progress;

/// The stage of its life that a query is in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum QueryState {
    /// It waits to be planned, or to be run.
    Queued,
    /// It is being planned and checked.
    Planning,
    /// It runs, or its rows are being read.
    Running,
    /// All its rows were read, or its change was made.
    Finished,
    /// It failed, was cancelled, or was dropped before its end.
    Failed,
}

impl fmt::Display for QueryState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_uppercase())
    }
}

/// What a query has done so far.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct QueryStats {
    /// The time from the query's submission until now, or until it ended.
    pub elapsed: Duration,
    /// The part of `elapsed` before the query started to run.
    pub queued: Duration,
    /// Splits listed. This grows while a scan runs.
    pub total_splits: u64,
    /// Splits being read.
    pub running_splits: u64,
    /// Splits read or given up.
    pub completed_splits: u64,
    /// Rows that connectors have returned.
    pub processed_rows: u64,
    /// The estimated size in memory of the processed rows.
    pub processed_bytes: u64,
    /// Rows given to connectors to store.
    pub written_rows: u64,
    /// The size in memory of the written rows.
    pub written_bytes: u64,
    /// The engine's own figures.
    pub engine: Progress,
}
