use std::fmt;
use std::sync::Arc;

use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::arrow_schema::{Schema, SchemaRef};
use mortise_spi::{BatchStream, Context, Result};

use super::handle::{QueryGuard, QueryHandle};
use super::session_change::SessionChange;
use super::stats::QueryState;
use super::work::{COUNT_COLUMN, Outcome, Work};
use crate::base::asynchronous::AsyncStream;
use crate::base::rows::{batch_of_rows, row};

/// A statement that has been planned and checked, and is ready to run. Dropping it cancels it.
pub struct PlannedQuery {
    work: Work,
    guard: QueryGuard,
}

impl PlannedQuery {
    pub(crate) fn new(work: Work, guard: QueryGuard) -> Self {
        Self { work, guard }
    }

    /// Returns the handle with which to watch or cancel the query.
    pub fn handle(&self) -> &QueryHandle {
        &self.guard.0
    }

    /// Returns the result's columns. Those of a procedure are known only when it has run.
    pub fn columns(&self) -> &SchemaRef {
        &self.work.columns
    }

    /// Returns the kind of change that the statement makes, such as `INSERT` or `SET SESSION`, or
    /// `None` for a query.
    pub fn update_type(&self) -> Option<&'static str> {
        self.work.update_type
    }

    /// Whether running the statement takes no real work, as for `SHOW` or `USE`, so that a server
    /// need not queue it.
    pub fn is_instant(&self) -> bool {
        !self.work.is_heavy
    }

    /// Runs the statement. For a query this returns at once, and for a write after the commit.
    pub fn run(self) -> Result<QueryResult> {
        let (Self { work, guard }, no_rows) =
            (self, || BatchStream::from_batches(Arc::new(Schema::empty()), Vec::new()));
        let handle = guard.0.clone();
        let outcome = handle.advance(QueryState::Running).and_then(|()| (work.run)());
        let (batches, update_count, change) = match outcome.map_err(|error| handle.failed(error))? {
            Outcome::Rows(batches) => {
                let (columns, batches) = (batches.schema().clone(), QueryRows { batches, guard });
                // Clients treat a procedure that returns rows as a query.
                let batches = BatchStream::new(columns, batches);
                return Ok(QueryResult {
                    handle,
                    batches,
                    update_type: None,
                    update_count: None,
                    change: None,
                });
            }
            Outcome::Session(change) => (no_rows(), None, Some(change)),
            Outcome::Changed(Some(rows)) => {
                (batch_of_rows(COUNT_COLUMN, &[row![rows]])?.into(), Some(rows), None)
            }
            Outcome::Changed(None) => (no_rows(), None, None),
        };
        handle.committed();
        Ok(QueryResult { handle, batches, update_type: work.update_type, update_count, change })
    }
}

impl fmt::Debug for PlannedQuery {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PlannedQuery").field("handle", self.handle()).finish_non_exhaustive()
    }
}

/// Yields a query's rows, and marks the query as finished or failed when they end.
struct QueryRows {
    batches: BatchStream,
    guard: QueryGuard,
}

impl Iterator for QueryRows {
    type Item = Result<RecordBatch>;

    fn next(&mut self) -> Option<Self::Item> {
        let handle = &self.guard.0;
        // An engine may just end its stream when cancelled, which must not look like a full result.
        let next = self
            .batches
            .next()
            .transpose()
            .and_then(|batch| handle.context().check().map(|()| batch));
        if matches!(next, Ok(None)) {
            handle.finish();
        }
        next.map_err(|error| handle.failed(error)).transpose()
    }
}

/// The rows of a statement, and what it has changed. Dropping it early cancels the query.
pub struct QueryResult {
    handle: QueryHandle,
    batches: BatchStream,
    update_type: Option<&'static str>,
    update_count: Option<u64>,
    change: Option<SessionChange>,
}

impl QueryResult {
    /// The query's handle.
    pub fn handle(&self) -> &QueryHandle {
        &self.handle
    }

    /// Returns the result's columns. A write has one, `rows`, and any other change has none.
    pub fn columns(&self) -> &SchemaRef {
        self.batches.schema()
    }

    /// What kind of change was made, such as `INSERT` or `SET SESSION`. `None` for a query.
    pub fn update_type(&self) -> Option<&'static str> {
        self.update_type
    }

    /// How many rows a write has stored.
    pub fn update_count(&self) -> Option<u64> {
        self.update_count
    }

    /// What the statement has changed in its session.
    pub fn change(&self) -> Option<&SessionChange> {
        self.change.as_ref()
    }

    /// Converts the result into a stream of batches, such as
    /// [`Host::segments`](crate::Host::segments) takes.
    ///
    /// ```no_run
    /// use mortise_host::SegmentData;
    /// use mortise_host::spi::Context;
    ///
    /// # fn example(host: mortise_host::Host) -> mortise_host::spi::Result<()> {
    /// let mut session = host.session();
    /// let options = host.segment_options("json", &session.settings)?;
    /// let rows = session.execute("SELECT * FROM tpch.tiny.orders")?.into_batches();
    /// for segment in host.segments(&Context::default(), rows, &options)? {
    ///     match segment?.data {
    ///         SegmentData::Inline(bytes) => println!("{} bytes", bytes.len()),
    ///         SegmentData::Spooled(handle) => println!("spooled as {}", handle.id),
    ///     }
    /// }
    /// # Ok(())
    /// # }
    /// ```
    pub fn into_batches(self) -> BatchStream {
        self.batches
    }

    /// Converts the result into an `async` stream of batches. Dropping the stream cancels the
    /// query.
    pub fn into_stream(self) -> AsyncStream<RecordBatch> {
        let handle = self.handle.clone();
        AsyncStream::new(&Context::default(), move |_| Ok(self)).on_drop(move || handle.cancel())
    }
}

impl Iterator for QueryResult {
    type Item = Result<RecordBatch>;

    fn next(&mut self) -> Option<Self::Item> {
        self.batches.next()
    }
}

impl fmt::Debug for QueryResult {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("QueryResult")
            .field("id", &self.handle.id())
            .field("columns", self.columns())
            .finish_non_exhaustive()
    }
}
