//! One statement or metadata call, from its handle's creation to its closing.

mod cursor;
mod history;
mod log;

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Duration;

use chrono::Utc;
use mortise_host::{QueryStats, unblock};
use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::arrow_schema::{Schema, SchemaRef};
use mortise_spi::{Error, ErrorKind, Result};
use mortise_sync::lock;

use super::messages::{
    OperationHandle, OperationState, OperationStatusReply, OperationType, RowSet, version,
};
use super::registry::{Handle, Session, UsageGuard};
use super::{metadata, rowset};
use crate::discard::discard;
use crate::lifecycle::{Phase, Query, Run};
use cursor::Cursor;
use log::{Log, Stage};

/// How long a status call waits for the query. It waits because JDBC polls without a pause, and
/// only briefly because JDBC cannot cancel during a poll.
const STATUS_WAIT: Duration = Duration::from_millis(500);

enum Work {
    /// Work that finished within its call. An empty schema means that there is no result set.
    Done(SchemaRef),
    Query(Arc<Query>),
}

pub(super) struct Operation {
    pub(super) handle: Handle,
    pub(super) session: Arc<Session>,
    kind: OperationType,
    work: Work,
    /// In milliseconds since 1970. So is `completed`, the time when a status call first saw the
    /// end.
    started: i64,
    completed: OnceLock<i64>,
    was_cancelled: AtomicBool,
    cursor: Arc<tokio::sync::Mutex<Cursor>>,
    log: Mutex<Log>,
}

impl Operation {
    fn new(session: Arc<Session>, kind: OperationType, work: Work, cursor: Cursor) -> Self {
        Self {
            handle: Handle::new(),
            session,
            kind,
            work,
            started: Utc::now().timestamp_millis(),
            completed: OnceLock::new(),
            was_cancelled: AtomicBool::new(false),
            cursor: Arc::new(cursor.into()),
            log: Mutex::default(),
        }
    }

    pub(super) fn done(
        session: Arc<Session>,
        kind: OperationType,
        rows: Option<RecordBatch>,
    ) -> Self {
        let rows = rows.unwrap_or_else(|| RecordBatch::new_empty(Schema::empty().into()));
        Self::new(session, kind, Work::Done(rows.schema()), Cursor::of_batch(rows))
    }

    pub(super) fn of_query(session: Arc<Session>, run: Arc<Run<RecordBatch>>, plan: &str) -> Self {
        let (query, kind) = (run.query().clone(), OperationType::ExecuteStatement);
        // Clients fetch once more after the last row, and a shutdown must wait for that too.
        query.add_uncollected(1);
        let first = format!("Query ID = {}", query.handle().id());
        let lines = [first].into_iter().chain(plan.lines().map(String::from)).collect();
        let log = Mutex::new(Log { lines, ..Log::default() });
        Self { log, ..Self::new(session, kind, Work::Query(query), Cursor::of_query(run)) }
    }

    pub(super) fn query(&self) -> Option<&Arc<Query>> {
        match &self.work {
            Work::Done(_) => None,
            Work::Query(query) => Some(query),
        }
    }

    pub(super) fn describe(&self) -> OperationHandle {
        OperationHandle {
            id: self.handle.id(),
            kind: self.kind as i32,
            has_result_set: self.has_result_set(),
            modified_rows: self.modified_rows().map(|rows| rows as f64),
        }
    }

    fn has_result_set(&self) -> bool {
        match &self.work {
            Work::Done(columns) => !columns.fields().is_empty(),
            Work::Query(query) => match query.header() {
                Some(header) => header.update_type.is_none(),
                None => query.is_change() != Some(true),
            },
        }
    }

    fn modified_rows(&self) -> Option<i64> {
        self.query()?.header()?.update_count.map(|rows| rows as i64)
    }

    fn error(&self) -> Option<Error> {
        failure(self.query()?)
    }

    /// Keeps the operation and its session from expiring until the guards are dropped.
    pub(super) fn mark_in_use(&self) -> [UsageGuard<'_>; 2] {
        [self.handle.mark_in_use(), self.session.handle.mark_in_use()]
    }

    pub(super) fn has_ended(&self) -> bool {
        self.query().is_none_or(|query| query.phase() >= Phase::Finished)
    }

    pub(super) fn cancel(&self) {
        if let Some(query) = self.query().filter(|_| !self.has_ended()) {
            self.was_cancelled.store(true, Ordering::Relaxed);
            query.cancel();
        }
    }

    /// Drops the operation's rows and segments. Cancel it first.
    pub(super) async fn free(self: Arc<Self>) {
        let cursor = std::mem::replace(&mut *self.cursor.lock().await, Cursor::closed());
        self.query().inspect(|query| query.mark_collected());
        discard((cursor, self)).await;
    }

    pub(super) async fn columns(&self) -> Result<SchemaRef> {
        match &self.work {
            Work::Done(columns) => Ok(columns.clone()),
            Work::Query(query) => outcome(query).await,
        }
    }

    fn state(&self, error: Option<&Error>) -> OperationState {
        match (self.query(), error.map(Error::kind)) {
            // impyla treats Canceled as success, so it is reported only if the client cancelled.
            (_, Some(ErrorKind::Cancelled)) if self.was_cancelled.load(Ordering::Relaxed) => {
                OperationState::Canceled
            }
            (_, Some(ErrorKind::TimedOut))
                if self.session.version >= version::TIMED_OUT
                    && error.is_some_and(|error| error.plugin().is_none()) =>
            {
                OperationState::TimedOut
            }
            (_, Some(_)) => OperationState::Error,
            (Some(query), _) if query.header().is_none() => match query.phase() {
                Phase::Waiting | Phase::Planning | Phase::Queued => OperationState::Pending,
                _ => OperationState::Running,
            },
            _ => OperationState::Finished,
        }
    }

    pub(super) async fn status(&self, with_progress: bool) -> Result<OperationStatusReply> {
        let _ = tokio::time::timeout(STATUS_WAIT, self.columns()).await;
        let error = self.error();
        let state = self.state(error.as_ref());
        let is_over = !matches!(state, OperationState::Pending | OperationState::Running);
        let progress = match self.query().filter(|_| with_progress && !is_over) {
            Some(query) => Some(log::progress(query.handle(), &stats(query).await?, self.started)),
            None => None,
        };
        Ok(OperationStatusReply {
            state: Some(state as i32),
            sql_state: error.as_ref().map(|error| error.sqlstate().to_owned()),
            error_code: error.as_ref().map(|_| 0),
            message: error.as_ref().map(Error::to_string),
            started: Some(self.started),
            completed: is_over
                .then(|| *self.completed.get_or_init(|| Utc::now().timestamp_millis())),
            has_result_set: Some(self.has_result_set()),
            progress,
            modified_rows: self.modified_rows(),
            ..OperationStatusReply::default()
        })
    }

    /// Returns the next rows, their count, and whether more may follow.
    pub(super) async fn fetch(&self, rewind: bool, most: usize) -> Result<(RowSet, usize, bool)> {
        let columns = self.columns().await?;
        let mut cursor = self.cursor.clone().lock_owned().await;
        if rewind {
            cursor.rewind()?;
        }
        Cursor::fetch(cursor, most, columns, self.session.version).await
    }

    pub(super) async fn fetch_log(&self, rewind: bool, most: usize) -> Result<(RowSet, bool)> {
        self.update_log().await?;
        let mut log = lock(&self.log);
        let from = if rewind { 0 } else { log.read };
        log.read = log.lines.len().min(from + most);
        let lines = metadata::list("operation_log", log.lines[from..log.read].to_vec())?;
        let rows = rowset::row_set(&lines.schema(), &[lines], from as u64, self.session.version)?;
        Ok((rows, log.read < log.lines.len()))
    }

    async fn update_log(&self) -> Result<()> {
        let Some(query) = self.query() else { return Ok(()) };
        query.touch();
        lock(&self.log).add_new_warnings(query.handle());
        let (stage, event) = match (self.error(), query.phase()) {
            (Some(_), _) => (Stage::Ended, "Failed"),
            (None, phase) if phase >= Phase::Finishing => (Stage::Ended, "Completed"),
            (None, _) if query.header().is_some() => (Stage::Started, "First rows are ready"),
            (None, _) => return Ok(()),
        };
        if lock(&self.log).stage < stage {
            let line = log::counter_line(event, &stats(query).await?);
            let mut log = lock(&self.log);
            if log.stage < stage {
                log.stage = stage;
                log.lines.push(line);
            }
        }
        Ok(())
    }
}

/// The query's error, unless it has committed a change, which a later error cannot undo.
fn failure(query: &Query) -> Option<Error> {
    query.error().filter(|_| query.header().is_none_or(|header| header.update_type.is_none()))
}

/// Waits until the first rows are ready or the change is committed. Returns the result's columns,
/// of which a change has none.
pub(super) async fn outcome(query: &Query) -> Result<SchemaRef> {
    match (query.started().await, failure(query)) {
        (_, Some(error)) => Err(error),
        (Ok(header), _) if header.update_type.is_none() => Ok(header.columns.clone()),
        _ => Ok(Schema::empty().into()),
    }
}

async fn stats(query: &Query) -> Result<QueryStats> {
    let handle = query.handle().clone();
    unblock(move || Ok(handle.stats())).await
}
