//! A client's read position in a result.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use mortise_host::unblock;
use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::arrow_schema::SchemaRef;
use mortise_spi::{Error, ErrorKind, Result};
use tokio::sync::OwnedMutexGuard;
use tokio::time::{Instant, timeout_at};

use super::history::History;
use crate::hive::messages::RowSet;
use crate::hive::rowset::row_set;
use crate::lifecycle::Run;

/// The approximate limit on the bytes in one reply. A larger row is sent alone.
const REPLY_SIZE: usize = 8 << 20;
/// How long a reply that has some rows waits for more.
const MORE_ROWS_WAIT: Duration = Duration::from_millis(250);

enum Source {
    /// The operation was closed.
    Nothing,
    Batch(RecordBatch),
    Query(Arc<Run<RecordBatch>>, History),
}

pub(super) struct Cursor {
    source: Source,
    /// The rows to deliver next, each batch with the size of one of its rows.
    pending: VecDeque<(RecordBatch, usize)>,
    /// After a rewind, the index of the next part of the history to replay.
    replaying: Option<usize>,
    /// Whether the query has no more batches.
    is_drained: bool,
    delivered: u64,
}

/// An owned guard, so that it can move to a blocking thread. The cursor then stays locked even if
/// the call that locked it is dropped.
pub(super) type Locked = OwnedMutexGuard<Cursor>;

impl Cursor {
    fn new(source: Source) -> Self {
        let is_drained = !matches!(source, Source::Query(..));
        Self { source, pending: VecDeque::new(), replaying: Some(0), is_drained, delivered: 0 }
    }

    pub(super) fn closed() -> Self {
        Self::new(Source::Nothing)
    }

    pub(super) fn of_batch(batch: RecordBatch) -> Self {
        Self::new(Source::Batch(batch))
    }

    pub(super) fn of_query(run: Arc<Run<RecordBatch>>) -> Self {
        let history = History::new(run.query().clone());
        Self { replaying: None, ..Self::new(Source::Query(run, history)) }
    }

    pub(super) fn rewind(&mut self) -> Result<()> {
        if self.delivered > 0 {
            if let Source::Query(_, history) = &self.source {
                history.check_whole()?;
            }
            self.pending.clear();
            (self.replaying, self.delivered) = (Some(0), 0);
        }
        Ok(())
    }

    /// Returns up to `most_rows` rows, their count, and whether more may follow. It returns no rows
    /// only at the end. Neither an error nor dropping the future loses a row.
    pub(super) async fn fetch(
        mut cursor: Locked,
        most_rows: usize,
        columns: SchemaRef,
        version: i32,
    ) -> Result<(RowSet, usize, bool)> {
        let mut deadline = None;
        // Reads until more rows are pending than fit, which shows whether this reply is the last.
        while cursor.next_reply(most_rows).1 && !cursor.is_all_pending() {
            if let Some(part) = cursor.replaying {
                cursor = unblock(move || cursor.replay(part).map(|()| cursor)).await?;
                continue;
            }
            let Source::Query(run, _) = &cursor.source else { break };
            let batch = if cursor.pending.is_empty() {
                run.next().await?
            } else {
                let deadline = *deadline.get_or_insert_with(|| Instant::now() + MORE_ROWS_WAIT);
                let Ok(batch) = timeout_at(deadline, run.next()).await else { break };
                batch?
            };
            cursor.receive(batch);
        }
        let (mut cursor, rows, count) = unblock(move || {
            let reply = cursor.next_reply(most_rows).0;
            let rows = row_set(&columns, &reply, cursor.delivered, version)?;
            if let Source::Query(_, history) = &mut cursor.source {
                history.trim();
            }
            Ok((cursor, rows, reply.iter().map(RecordBatch::num_rows).sum()))
        })
        .await?;
        cursor.advance(count);
        Ok((rows, count, !cursor.pending.is_empty() || !cursor.is_all_pending()))
    }

    fn is_all_pending(&self) -> bool {
        self.is_drained && self.replaying.is_none()
    }

    /// Returns the pending rows that fit in one reply, and whether all of them fit.
    fn next_reply(&self, mut rows_left: usize) -> (Vec<RecordBatch>, bool) {
        let (mut reply, mut room) = (Vec::new(), REPLY_SIZE);
        for (batch, row_size) in &self.pending {
            let fitting = (room / row_size).max(usize::from(reply.is_empty()));
            let count = batch.num_rows().min(rows_left).min(fitting);
            reply.push(batch.slice(0, count));
            if count < batch.num_rows() {
                return (reply, false);
            }
            (rows_left, room) = (rows_left - count, room.saturating_sub(count * row_size));
        }
        (reply, true)
    }

    fn advance(&mut self, mut count: usize) {
        self.delivered += count as u64;
        while let Some((whole, _)) = self.pending.pop_front_if(|next| next.0.num_rows() <= count) {
            count -= whole.num_rows();
        }
        if let Some((begun, _)) = self.pending.front_mut() {
            *begun = begun.slice(count, begun.num_rows() - count);
        }
    }

    fn receive(&mut self, batch: Option<RecordBatch>) {
        self.is_drained = batch.is_none();
        if let (Some(batch), Source::Query(_, history)) = (batch, &mut self.source) {
            history.push(&batch);
            self.enqueue(batch);
        }
    }

    fn replay(&mut self, part: usize) -> Result<()> {
        let (batches, is_last) = match &self.source {
            Source::Nothing => {
                return Err(Error::new(ErrorKind::Cancelled, "the operation was closed"));
            }
            Source::Batch(batch) => (vec![batch.clone()], true),
            Source::Query(_, history) => history.check_whole().and_then(|()| history.part(part))?,
        };
        batches.into_iter().for_each(|batch| self.enqueue(batch));
        self.replaying = (!is_last).then_some(part + 1);
        Ok(())
    }

    fn enqueue(&mut self, batch: RecordBatch) {
        if let Some(row_size) = batch.get_array_memory_size().checked_div(batch.num_rows()) {
            self.pending.push_back((batch, row_size + 1));
        }
    }
}
