//! A query's identity, state and figures.

use std::collections::VecDeque;
use std::fmt;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicU64};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::{Duration, Instant, SystemTime};

use mortise_sync::{lock};
use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::bytes::Bytes;
use mortise_spi::{Context, Error, ErrorKind, Execution, Progress, Result, Source, Statement};

use super::planner::Planner;
use super::{PlannedQuery, SqlSession};
use crate::catalog::ScanCounters;
use crate::config::keys;
use crate::random;
use crate::threads::{spawn};

/// How far a query has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum QueryState {
    /// It waits to be planned, or to be run.
    Queued,
    /// It is being planned and checked.
    Planning,
    /// It runs, or its rows are being read.
    Running,
    /// All its rows were read.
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
    /// The time since it was submitted, or until it ended.
    pub elapsed: Duration,
    /// The part of that before it ran.
    pub queued: Duration,
    /// Splits listed. This grows while a scan runs.
    pub total_splits: u64,
    /// Splits being read.
    pub running_splits: u64,
    /// Splits read or given up.
    pub completed_splits: u64,
    /// Rows that connectors have returned.
    pub processed_rows: u64,
    /// Their size in memory.
    pub processed_bytes: u64,
    /// Rows given to connectors to store.
    pub written_rows: u64,
    /// Their size in memory.
    pub written_bytes: u64,
    /// The engine's own figures.
    pub engine: Progress,
}

/// Watches and cancels a query from any thread.
#[derive(Clone)]
pub struct QueryHandle(Arc<Record>);

struct Record {
    sql: String,
    ctx: Context,
    created: (SystemTime, Instant),
    counters: Arc<ScanCounters>,
    status: Mutex<Status>,
    ended: Condvar,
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
}

impl QueryHandle {
    /// Its id, in Trino's form: `YYYYMMDD_HHMMSS_NNNNN_xxxxx`.
    pub fn id(&self) -> &str {
        &self.0.ctx.session().query_id
    }

    /// Its user.
    pub fn user(&self) -> &str {
        &self.0.ctx.session().user
    }

    /// Its text. One that was refused for its length is cut short.
    pub fn sql(&self) -> &str {
        &self.0.sql
    }

    /// When it was submitted.
    pub fn created(&self) -> SystemTime {
        self.0.created.0
    }

    /// Its context, which is cancelled if it fails. Encode and spool its rows under this one.
    pub fn context(&self) -> &Context {
        &self.0.ctx
    }

    /// How far it has come.
    pub fn state(&self) -> QueryState {
        lock(&self.0.status).state
    }

    /// Why it failed.
    pub fn error(&self) -> Option<Error> {
        lock(&self.0.status).error.clone()
    }

    /// What it has done so far. This asks the engine, so it may block for a moment.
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

    /// Stops it, unless it has ended. This does not block.
    pub fn cancel(&self) {
        self.fail(cancellation());
    }

    /// Stops it with `error`, unless it has ended. This does not block.
    pub fn fail(&self, error: Error) {
        if self.end(Some(error), false) {
            self.0.ctx.cancel();
        }
    }

    /// Fails it, and returns the first cause: a cancellation hides why it was cancelled.
    pub(crate) fn failed(&self, error: Error) -> Error {
        self.fail(error.clone());
        self.error().unwrap_or(error)
    }

    /// Returns whether this is what ended it.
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
    pub(super) fn committed(&self) {
        self.finish();
        let mut status = lock(&self.0.status);
        (status.state, status.error) = (QueryState::Finished, None);
    }

    pub(super) fn advance(&self, state: QueryState) -> Result<()> {
        let mut status = lock(&self.0.status);
        status.error.clone().map_or(Ok(()), Err)?;
        status.state = state;
        status.started = (state == QueryState::Running).then(|| self.0.created.1.elapsed());
        Ok(())
    }

    pub(super) fn counters(&self) -> Arc<ScanCounters> {
        self.0.counters.clone()
    }

    pub(super) fn attach(&self, execution: Arc<dyn Execution>) {
        lock(&self.0.status).execution = Some(execution);
    }

    pub(crate) fn execution(&self) -> Option<Arc<dyn Execution>> {
        lock(&self.0.status).execution.clone()
    }

    fn limit_run_time(&self, limit: Duration) -> Result<()> {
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

/// The owner's hold on a query. Dropping it ends the query and frees what the engine holds.
pub(super) struct Ownership(pub(super) QueryHandle);

impl Drop for Ownership {
    fn drop(&mut self) {
        if self.0.end(Some(cancellation()), true) {
            self.0.context().cancel();
        }
        let progress = self.0.stats().engine;
        let execution = {
            let mut status = lock(&self.0.0.status);
            status.progress = progress;
            status.execution.take()
        };
        drop(execution);
    }
}

/// A statement that has an id, and is not yet planned. Dropping it cancels it.
///
/// ```no_run
/// # fn example(host: mortise_host::Host) -> mortise_host::spi::Result<()> {
/// let query = host.session().query("SELECT * FROM tpch.tiny.orders");
/// let handle = query.handle().clone();
/// let planned = query.plan()?;
/// println!("{} will return {}", handle.id(), planned.columns());
/// for batch in planned.run()? {
///     println!("{} rows, after {:?}", batch?.num_rows(), handle.stats().elapsed);
/// }
/// # Ok(())
/// # }
/// ```
#[must_use = "a query does nothing until it is planned and run"]
pub struct Query {
    session: SqlSession,
    statement: Result<Statement>,
    owned: Ownership,
}

impl Query {
    pub(super) fn new(session: SqlSession, sql: &str) -> Self {
        let (config, log) = (session.host.properties(), &session.host.0.scratch.queries);
        let max_length =
            config.integer(keys::MAX_QUERY_LENGTH).map_or(usize::MAX, |limit| limit as usize);
        let (statement, shown) = match sql.len() {
            length if length > max_length => (
                Err(Error::invalid_input(format!(
                    "the statement has {length} bytes, and {} is {max_length}",
                    keys::MAX_QUERY_LENGTH
                ))
                .with_sqlstate(mortise_spi::sqlstate::STATEMENT_TOO_COMPLEX)),
                &sql[..sql.floor_char_boundary(1000)],
            ),
            _ => (Ok(Statement::sql(sql)), sql),
        };
        let now = SystemTime::now();
        let mut settings = session.settings.clone();
        settings.query_id = log.next_id(now);
        settings.start_micros = Some(chrono::DateTime::<chrono::Utc>::from(now).timestamp_micros());
        let status = Status {
            state: QueryState::Queued,
            error: None,
            was_dropped: false,
            started: None,
            ended: None,
            execution: None,
            progress: Progress::default(),
        };
        let handle = QueryHandle(Arc::new(Record {
            sql: shown.to_owned(),
            ctx: Context::new(settings),
            created: (now, Instant::now()),
            counters: Arc::default(),
            status: Mutex::new(status),
            ended: Condvar::new(),
        }));
        log.add(handle.clone(), config.integer(keys::MAX_HISTORY).unwrap_or(0) as usize);
        Self { session, statement, owned: Ownership(handle) }
    }

    /// Binds the statement's `?` placeholders to the columns of one row.
    pub fn with_parameters(self, parameters: RecordBatch) -> Self {
        Self {
            statement: self.statement.map(|statement| statement.with_parameters(parameters)),
            ..self
        }
    }

    /// Runs a Substrait plan. The statement's text is then only what listings show.
    pub fn with_substrait(self, plan: Bytes) -> Self {
        Self { statement: Ok(Statement::new(Source::Substrait(plan))), ..self }
    }

    /// Its handle.
    pub fn handle(&self) -> &QueryHandle {
        &self.owned.0
    }

    /// Plans and checks the statement. If this succeeds, nothing in it is unsupported.
    /// It lists no split of the statement's tables and changes nothing.
    pub fn plan(self) -> Result<PlannedQuery> {
        let Self { session, statement, owned } = self;
        let handle = owned.0.clone();
        let planned = handle.advance(QueryState::Planning).and_then(|()| {
            start_clock(&session, &handle)?;
            let work = Planner::new(session, handle.clone()).plan(statement?)?;
            handle.advance(QueryState::Queued).map(|()| work)
        });
        let work = planned.map_err(|error| handle.failed(error))?;
        Ok(PlannedQuery::new(work, owned))
    }

    /// Runs `work` as this query: under its id, time limit and cancellation. The statement's text
    /// is then only what listings show.
    pub fn perform<T>(self, work: impl FnOnce(&Context) -> Result<T>) -> Result<T> {
        let handle = self.handle();
        let outcome = handle.advance(QueryState::Running).and_then(|()| {
            start_clock(&self.session, handle)?;
            work(handle.context())
        });
        outcome.inspect(|_| handle.committed()).map_err(|error| handle.failed(error))
    }
}

fn start_clock(session: &SqlSession, handle: &QueryHandle) -> Result<()> {
    let host = &session.host;
    let config = host.config_for(&session.settings).unwrap_or_else(|_| host.properties().clone());
    config.duration(keys::MAX_RUN_TIME).map_or(Ok(()), |limit| handle.limit_run_time(limit))
}

impl fmt::Debug for Query {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Query").field("handle", self.handle()).finish_non_exhaustive()
    }
}

/// The queries that run, and the latest that have ended.
pub(crate) struct QueryLog {
    queries: Mutex<VecDeque<QueryHandle>>,
    counter: AtomicU32,
    /// Tells this host's ids from those of another that started in the same second.
    suffix: String,
}

impl Default for QueryLog {
    fn default() -> Self {
        let letter =
            |byte: u8| char::from(b"abcdefghijkmnpqrstuvwxyz23456789"[usize::from(byte % 32)]);
        Self {
            queries: Mutex::default(),
            counter: AtomicU32::new(0),
            suffix: random::bytes::<5>().map(letter).iter().collect(),
        }
    }
}

impl QueryLog {
    fn next_id(&self, now: SystemTime) -> String {
        let time = chrono::DateTime::<chrono::Utc>::from(now).format("%Y%m%d_%H%M%S");
        format!("{time}_{:05}_{}", self.counter.fetch_add(1, Relaxed) % 100_000, self.suffix)
    }

    fn add(&self, query: QueryHandle, history: usize) {
        let has_ended = |query: &QueryHandle| lock(&query.0.status).ended.is_some();
        let mut queries = lock(&self.queries);
        let mut excess =
            queries.iter().filter(|query| has_ended(query)).count().saturating_sub(history);
        queries.retain(|query| {
            let is_forgotten = excess > 0 && has_ended(query);
            excess -= usize::from(is_forgotten);
            !is_forgotten
        });
        queries.push_back(query);
    }

    pub(crate) fn all(&self) -> Vec<QueryHandle> {
        lock(&self.queries).iter().cloned().collect()
    }
}
