//! Submitting a statement: it gets an id, and is then planned and run.

use std::fmt;

use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::bytes::Bytes;
use mortise_spi::{Context, Error, Result, Source, Statement};
use mortise_sync::CancelOnDrop;

use super::planner::{self, StatementShape};
use super::session::SqlSession;
use crate::base::asynchronous::unblock;
use crate::config::keys;
use crate::query::{PlannedQuery, QueryGuard, QueryHandle, QueryResult, QueryState};

impl SqlSession {
    /// Plans and starts one statement, and applies what it changes in the session.
    pub fn execute(&mut self, sql: &str) -> Result<QueryResult> {
        let result = self.query(sql).plan()?.run()?;
        result.change().inspect(|change| self.apply(change));
        Ok(result)
    }

    /// Runs a statement like [`execute`](Self::execute), for `async` code. Dropping the future
    /// cancels the statement. Read the rows with [`QueryResult::into_stream`].
    pub async fn execute_async(&mut self, sql: &str) -> Result<QueryResult> {
        let query = self.query(sql);
        let if_abandoned = CancelOnDrop(query.handle().context().clone());
        let result = unblock(move || query.plan()?.run()).await;
        if_abandoned.disarm();
        result.inspect(|result| result.change().into_iter().for_each(|change| self.apply(change)))
    }

    /// Lists the running and recent queries of the session's user, oldest first.
    pub fn queries(&self) -> Vec<QueryHandle> {
        let mut all = self.host.0.reload_state.queries.all();
        all.retain(|query| query.user() == self.settings.user);
        all
    }

    /// Submits a statement, which gets an id and a handle but is not yet planned or run.
    pub fn query(&self, sql: &str) -> Query {
        Query::new(self.clone(), sql)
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
    guard: QueryGuard,
}

impl Query {
    fn new(session: SqlSession, sql: &str) -> Self {
        let (config, history) = (session.host.properties(), &session.host.0.reload_state.queries);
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
        let max_ended = config.integer(keys::MAX_HISTORY).unwrap_or(0) as usize;
        let handle = history.register(shown, session.settings.clone(), max_ended);
        Self { session, statement, guard: QueryGuard(handle) }
    }

    /// Binds the statement's `?` placeholders to the columns of one row.
    pub fn with_parameters(self, parameters: RecordBatch) -> Self {
        Self {
            statement: self.statement.map(|statement| statement.with_parameters(parameters)),
            ..self
        }
    }

    /// Runs a Substrait plan in place of the SQL text, which is then only shown in query listings.
    pub fn with_substrait(self, plan: Bytes) -> Self {
        Self { statement: Ok(Statement::new(Source::Substrait(plan))), ..self }
    }

    /// Returns the handle with which to watch or cancel the query.
    pub fn handle(&self) -> &QueryHandle {
        &self.guard.0
    }

    /// Plans and checks the statement. If this succeeds, nothing in the statement is unsupported.
    /// Planning does not list the splits of the statement's tables, and changes nothing.
    pub fn plan(self) -> Result<PlannedQuery> {
        let Self { session, statement, guard } = self;
        let handle = guard.0.clone();
        let planned = handle.advance(QueryState::Planning).and_then(|()| {
            start_clock(&session, &handle)?;
            let work = planner::plan(session, handle.clone(), statement?)?;
            handle.advance(QueryState::Queued).map(|()| work)
        });
        let work = planned.map_err(|error| handle.failed(error))?;
        Ok(PlannedQuery::new(work, guard))
    }

    /// Finds the statement's parameters and columns, and ends the query without running it.
    pub fn describe(self) -> Result<StatementShape> {
        let Self { session, statement, guard } = self;
        let handle = &guard.0;
        let shape = handle.advance(QueryState::Planning).and_then(|()| {
            start_clock(&session, handle)?;
            planner::describe(session, handle.clone(), &statement?)
        });
        shape.inspect(|_| handle.finish()).map_err(|error| handle.failed(error))
    }

    /// Runs `work` in place of the statement, with this query's id, time limit and cancellation.
    /// The SQL text is then only shown in query listings.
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
