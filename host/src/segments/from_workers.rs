//! The coordinator's side of a result that workers have spooled.

use std::sync::Arc;

use mortise_spi::{ByteStream, Result, SpoolingManager};

use super::pipeline::{Segments, Undelivered};
use super::{LimitedSpool, SegmentData, export};
use crate::query::{QueryHandle, QueryResult};

impl Segments {
    /// The segments that the workers' `replies` describe, in place of the rows of `result`.
    pub(crate) fn from_workers(
        replies: ByteStream,
        result: QueryResult,
        manager: Arc<dyn SpoolingManager>,
        limits: Arc<LimitedSpool>,
    ) -> Self {
        let (query, _result) = (result.handle().clone(), result);
        Self(Box::new(WorkerSegments {
            replies,
            query,
            manager,
            limits,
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
    limits: Arc<LimitedSpool>,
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
        let made = Undelivered { segment, owner: Some(self.manager.clone()) };
        if let (SegmentData::Spooled(handle), None) = (&made.segment.data, &made.segment.worker) {
            self.limits.adopt(self.query.id(), handle, made.segment.size)?;
        }
        Ok(Some(made))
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
