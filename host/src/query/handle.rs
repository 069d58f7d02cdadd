//! The record of one query, which any thread can read or cancel.

use std::fmt;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::{Duration, Instant, SystemTime};

use mortise_spi::{Context, Error, ErrorKind, Execution, Progress, Result, Session};
use mortise_sync::{lock, spawn};

use super::stats::{QueryState, QueryStats};
use super::warnings::Warnings;
use crate::base::counters::ScanCounters;
use crate::base::credentials::HeldCredentials;

/// Watches and cancels a query from any thread.
#[derive(Clone)]
pub struct QueryHandle(Arc<Record>);

struct Record {
    sql: String,
    ctx: Context,
    created: (SystemTime, Instant),
    counters: Arc<ScanCounters>,
    at_end: Mutex<Option<Box<dyn FnOnce() + Send>>>,
    status: Mutex<Status>,
    ended: Condvar,
    warnings: Warnings,
}

struct Status {
    state: QueryState,
    error: Option<Error>,
    /// Whether `error` says only that the query was dropped, which the real cause may replace.
    was_dropped: bool,
    started: Option<Duration>,
    ended: Option<Duration>,
    execution: Option<Arc<dyn Execution>>,
    progress: Progress,
    credentials: Option<HeldCredentials>,
}

impl QueryHandle {
    pub(super) fn new(sql: &str, mut settings: Session, now: SystemTime) -> Self {
        let status = Status {
            state: QueryState::Queued,
            error: None,
            was_dropped: false,
            started: None,
            ended: None,
            execution: None,
            progress: Progress::default(),
            credentials: HeldCredentials::take_from(&mut settings),
        };
        Self(Arc::new(Record {
            sql: sql.to_owned(),
            warnings: Warnings::of_query(&settings.query_id),
            ctx: Context::new(settings),
            created: (now, Instant::now()),
            counters: Arc::default(),
            at_end: Mutex::default(),
            status: Mutex::new(status),
            ended: Condvar::new(),
        }))
    }

    /// Returns the query's id, in Trino's form: `YYYYMMDD_HHMMSS_NNNNN_xxxxx`.
    pub fn id(&self) -> &str {
        &self.0.ctx.session().query_id
    }

    /// Returns the name of the user who submitted the query.
    pub fn user(&self) -> &str {
        &self.0.ctx.session().user
    }

    /// Returns the statement's text, which is truncated if it was refused for being too long.
    pub fn sql(&self) -> &str {
        &self.0.sql
    }

    /// Returns the time at which the query was submitted.
    pub fn created(&self) -> SystemTime {
        self.0.created.0
    }

    /// Returns the query's context, which is cancelled if the query fails. Use it to encode and
    /// spool the query's rows.
    pub fn context(&self) -> &Context {
        &self.0.ctx
    }

    /// Returns the query's current state.
    pub fn state(&self) -> QueryState {
        lock(&self.0.status).state
    }

    /// Returns the error that ended the query, if it has failed.
    pub fn error(&self) -> Option<Error> {
        lock(&self.0.status).error.clone()
    }

    /// Returns the warnings that plugins have given so far, oldest first. Show them to the user:
    /// they say, for example, that a file was left out of the result.
    pub fn warnings(&self) -> Vec<String> {
        self.0.warnings.all()
    }

    /// Returns the query's statistics so far. This asks the engine, so it may block for a moment.
    pub fn stats(&self) -> QueryStats {
        let execution = lock(&self.0.status).execution.clone();
        let progress = execution.and_then(|execution| execution.progress(&Context::default()).ok());
        let (status, counters) = (lock(&self.0.status), &self.0.counters);
        let elapsed = status.ended.unwrap_or_else(|| self.0.created.1.elapsed());
        let read = |counter: &AtomicU64| counter.load(Relaxed);
        let completed_splits = read(&counters.ended_splits);
        QueryStats {
            elapsed,
            queued: status.started.unwrap_or(elapsed),
            total_splits: read(&counters.listed_splits),
            running_splits: read(&counters.started_splits).saturating_sub(completed_splits),
            completed_splits,
            processed_rows: read(&counters.rows),
            processed_bytes: read(&counters.bytes),
            written_rows: read(&counters.written_rows),
            written_bytes: read(&counters.written_bytes),
            engine: progress.unwrap_or_else(|| status.progress.clone()),
        }
    }

    /// Cancels the query, unless it has ended. This does not block.
    pub fn cancel(&self) {
        self.fail(cancellation());
    }

    /// Stops the query with `error`, unless it has ended. This does not block.
    pub fn fail(&self, error: Error) {
        if self.end(Some(error), false) {
            self.0.ctx.cancel();
        }
    }

    /// Fails the query, and returns its first error, because later ones may only say "cancelled".
    pub(crate) fn failed(&self, error: Error) -> Error {
        self.fail(error.clone());
        self.error().unwrap_or(error)
    }

    /// Ends the query. Returns `false` if it had already ended.
    fn end(&self, error: Option<Error>, was_dropped: bool) -> bool {
        let mut status = lock(&self.0.status);
        let is_first = status.ended.is_none();
        if is_first {
            status.state = if error.is_some() { QueryState::Failed } else { QueryState::Finished };
            (status.error, status.ended) = (error, Some(self.0.created.1.elapsed()));
            status.was_dropped = was_dropped;
            self.0.ended.notify_all();
        } else if error.is_some() && !was_dropped && std::mem::take(&mut status.was_dropped) {
            status.error = error;
        }
        is_first
    }

    pub(crate) fn finish(&self) {
        self.end(None, false);
    }

    /// A change that was committed has succeeded, even if a cancellation came just too late.
    pub(crate) fn committed(&self) {
        self.finish();
        let mut status = lock(&self.0.status);
        (status.state, status.error) = (QueryState::Finished, None);
    }

    pub(crate) fn advance(&self, state: QueryState) -> Result<()> {
        let mut status = lock(&self.0.status);
        status.error.clone().map_or(Ok(()), Err)?;
        status.state = state;
        status.started = (state == QueryState::Running).then(|| self.0.created.1.elapsed());
        Ok(())
    }

    pub(crate) fn counters(&self) -> Arc<ScanCounters> {
        self.0.counters.clone()
    }

    /// Has `action` run once whoever runs the query has let go of it.
    pub(crate) fn at_end(&self, action: impl FnOnce() + Send + 'static) {
        *lock(&self.0.at_end) = Some(Box::new(action));
    }

    pub(crate) fn attach(&self, execution: Arc<dyn Execution>) {
        lock(&self.0.status).execution = Some(execution);
    }

    pub(crate) fn execution(&self) -> Option<Arc<dyn Execution>> {
        lock(&self.0.status).execution.clone()
    }

    pub(crate) fn has_ended(&self) -> bool {
        lock(&self.0.status).ended.is_some()
    }

    /// Fails the query if it has not ended `limit` after its submission.
    pub(crate) fn limit_run_time(&self, limit: Duration) -> Result<()> {
        let query = self.clone();
        spawn("deadline", move || {
            let left = limit.saturating_sub(query.0.created.1.elapsed());
            let waited = query
                .0
                .ended
                .wait_timeout_while(lock(&query.0.status), left, |status| status.ended.is_none());
            drop(waited.unwrap_or_else(PoisonError::into_inner));
            let message =
                format!("the query took longer than its limit of {limit:?} (query_max_run_time)");
            query.fail(Error::new(ErrorKind::TimedOut, message).with_retryable(false));
        })
    }
}

fn cancellation() -> Error {
    Error::new(ErrorKind::Cancelled, "the query was cancelled")
}

impl fmt::Debug for QueryHandle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("QueryHandle")
            .field("id", &self.id())
            .field("state", &self.state())
            .finish_non_exhaustive()
    }
}

/// Held by whoever is running the query. Dropping it cancels the query unless it has ended, and
/// frees what the engine holds for it.
pub(crate) struct QueryGuard(pub(crate) QueryHandle);

impl Drop for QueryGuard {
    fn drop(&mut self) {
        if self.0.end(Some(cancellation()), true) {
            self.0.context().cancel();
        }
        let progress = self.0.stats().engine;
        let execution = {
            let mut status = lock(&self.0.0.status);
            (status.progress, status.credentials) = (progress, None);
            status.execution.take()
        };
        drop(execution);
        let action = lock(&self.0.0.at_end).take();
        action.into_iter().for_each(|action| action());
    }
}
