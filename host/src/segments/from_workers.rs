//! The coordinator's side of a result that workers have spooled.

use std::sync::Arc;

use mortise_spi::{ByteStream, Result, SpoolingManager};

use super::export;
use super::pipeline::{Segments, Undelivered};
use crate::query::{QueryHandle, QueryResult};

impl Segments {
    /// The segments that the workers' `replies` describe, in place of the rows of `result`.
    pub(crate) fn from_workers(
        replies: ByteStream,
        result: QueryResult,
        manager: Arc<dyn SpoolingManager>,
    ) -> Self {
        let (query, _result) = (result.handle().clone(), result);
        Self(Box::new(WorkerSegments {
            replies,
            query,
            manager,
            rows: 0,
            has_ended: false,
            _result,
        }))
    }
}

/// Gives the workers' segments their row offsets, and ends the query when they end.
struct WorkerSegments {
    replies: ByteStream,
    query: QueryHandle,
    manager: Arc<dyn SpoolingManager>,
    rows: u64,
    has_ended: bool,
    /// Dropping it cancels the query.
    _result: QueryResult,
}

impl WorkerSegments {
    fn next_segment(&mut self) -> Result<Option<Undelivered>> {
        let Some(reply) = self.replies.next().transpose()? else {
            self.query.context().check()?;
            self.query.finish();
            return Ok(None);
        };
        let segment = export::parse_reply(&reply, self.rows)?;
        self.rows += segment.rows;
        Ok(Some(Undelivered { segment, owner: Some(self.manager.clone()) }))
    }
}

impl Iterator for WorkerSegments {
    type Item = Result<Undelivered>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.has_ended {
            return None;
        }
        let next = self.next_segment().map_err(|error| self.query.failed(error)).transpose();
        self.has_ended = !matches!(next, Some(Ok(_)));
        next
    }
}
