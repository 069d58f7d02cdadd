//! The calls that start an operation.

use std::sync::Arc;
use std::time::Duration;

use mortise_host::{QueryResult, unblock};
use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::arrow_array::cast::AsArray;
use mortise_spi::{Error, ErrorKind, Result};

use super::Client;
use crate::hive::Hive;
use crate::hive::messages::{ExecuteStatement, OperationReply, OperationType, Search, Status};
use crate::hive::metadata::{Metadata, list};
use crate::hive::operation::{Operation, outcome};
use crate::hive::registry::Session;
use crate::hive::sql::{self, Statement};
use crate::hive::state::{EXPLAIN, SUBSTITUTE, State};
use crate::lifecycle::{Phase, Query, Run};

/// How many batches a query may be ahead of its client.
const AHEAD: usize = 2;

/// A statement that was either answered here already, or must still be run by the host.
enum Prepared {
    Done(Option<RecordBatch>),
    ForHost { state: Box<State>, sql: String, plan: String },
}

/// Runs a cleanup when dropped. A client gets no handle from a call that fails or is dropped, so it
/// cannot clean up itself.
struct Undo<F: FnMut()>(Option<F>);

impl<F: FnMut()> Drop for Undo<F> {
    fn drop(&mut self) {
        self.0.iter_mut().for_each(|undo| undo());
    }
}

impl Client {
    pub(super) async fn list(
        &self,
        search: Search,
        kind: OperationType,
        list: fn(&Metadata, &Search) -> Result<RecordBatch>,
    ) -> Result<OperationReply> {
        let session = self.session(&search.session)?;
        let _held = session.handle.mark_in_use();
        let rows = self.hive.run_lookup(&session, move |metadata| list(&metadata, &search)).await?;
        self.hive
            .register_operation(Operation::done(session.clone(), kind, Some(rows)), async {
                Ok(())
            })
            .await
    }

    pub(super) async fn execute(&self, request: ExecuteStatement) -> Result<OperationReply> {
        let (session, service) = (self.session(&request.session)?, &self.hive.service);
        let _held = session.handle.mark_in_use();
        let timeout = request.timeout_seconds.filter(|seconds| *seconds > 0);
        let timeout = timeout.map(|seconds| Duration::from_secs(seconds.unsigned_abs()));
        let (is_async, owner) = (request.run_async.unwrap_or(false), session.clone());
        let longest = self.hive.limits().bytes;
        let prepare = move |metadata| prepare(metadata, &owner, &request, longest);
        let (state, sql, plan) = match self.hive.run_lookup(&session, prepare).await? {
            Prepared::ForHost { state, sql, plan } => (state, sql, plan),
            Prepared::Done(rows) => {
                let done = Operation::done(session.clone(), OperationType::ExecuteStatement, rows);
                return self.hive.register_operation(done, async { Ok(()) }).await;
            }
        };
        let owner = session.clone();
        let produce = move |query: &Arc<Query>, result| produce(&owner, query, result);
        let run = Arc::new(service.submit(&state.sql, &sql, AHEAD, produce));
        let (operation, query) =
            (Operation::of_query(session.clone(), run.clone(), &plan), run.query());
        let accepted = async {
            if let Some(timeout) = timeout {
                service.tasks.spawn(limit_time(query.clone(), timeout));
            }
            // As in Hive, even an asynchronous call reports planning errors.
            let planned = query.reach(Phase::Queued).await;
            if query.is_change() == Some(true) {
                service.tasks.spawn(finish_change(run.clone()));
            }
            match is_async {
                true if query.is_change().is_some() => Ok(()),
                true => planned,
                false => outcome(query).await.map(drop),
            }
        };
        self.hive.register_operation(operation, accepted).await
    }
}

impl Hive {
    /// Runs short, blocking work that may call a plugin. It counts against the limit on concurrent
    /// planning.
    async fn run_lookup<T: Send + 'static>(
        &self,
        session: &Arc<Session>,
        work: impl FnOnce(Metadata) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let _planner = self.service.queries.planner().await?;
        let (state, version) = (session.state(&self.service.current().host), session.version);
        let ctx = state.context();
        let cancelled = ctx.clone();
        let _stop = Undo(Some(|| cancelled.cancel()));
        unblock(move || work(Metadata { state, ctx, version })).await
    }

    /// Registers an operation, waits for `accepted`, and returns the operation's handle.
    /// Registering comes first so that closing the session cancels it.
    async fn register_operation(
        &self,
        operation: Operation,
        accepted: impl Future<Output = Result<()>>,
    ) -> Result<OperationReply> {
        let operation = Arc::new(operation);
        let (_held, mut undo) =
            (operation.mark_in_use(), Undo(Some(|| self.close_operation(&operation))));
        self.add_operation(&operation)?;
        accepted.await?;
        undo.0 = None;
        Ok(OperationReply { status: Status::default(), operation: Some(operation.describe()) })
    }
}

/// Runs a Hive-specific statement, or translates any other for the host. This blocks.
fn prepare(
    mut metadata: Metadata,
    session: &Session,
    request: &ExecuteStatement,
    longest: usize,
) -> Result<Prepared> {
    let overlay = request.overlay.iter().flatten();
    metadata.state.set_all(overlay.map(|(name, value)| (name.as_str(), value.as_str())))?;
    metadata.ctx = metadata.ctx.with_session(metadata.state.sql.settings.clone());
    let (state, ctx) = (&metadata.state, &metadata.ctx);
    let substitutes = state.is_on(SUBSTITUTE).unwrap_or(true);
    let text = sql::substitute(&request.statement, longest, |name| {
        state.variable(name).filter(|_| substitutes)
    })?;
    let edit = |edit: &dyn Fn(&mut State) -> Result<()>| {
        session.edit(&state.sql.host, edit).map(|()| Prepared::Done(None))
    };
    let rows = match sql::parse(&text) {
        Statement::Other(sql) => {
            let plan =
                state.is_on(EXPLAIN).filter(|is_on| *is_on).and_then(|_| explain(state, &sql));
            let (state, plan) = (Box::new(metadata.state), plan.unwrap_or_default());
            return Ok(Prepared::ForHost { state, sql, plan });
        }
        Statement::Set(name, value) => return edit(&|own| own.set_all([(&name[..], &value[..])])),
        Statement::Reset(names) => {
            return edit(&|own| {
                own.reset(&names);
                Ok(())
            });
        }
        Statement::Use(name) => {
            let change = state.resolve_use(ctx, &name)?;
            return edit(&|own| {
                own.sql.apply(&change);
                Ok(())
            });
        }
        Statement::ListSettings { with_defaults } => list("set", state.list(with_defaults)),
        Statement::ShowSetting(name) => list("set", [state.show(&name)?]),
        Statement::ShowSchemas { like } => metadata.show_schemas(like.as_deref()),
        Statement::ShowTables { schema, like } => {
            metadata.show_tables(schema.as_deref(), like.as_deref())
        }
        Statement::Describe(name) => metadata.describe(&name),
    };
    Ok(Prepared::Done(Some(rows?)))
}

/// Returns the statement's plan as text, or `None` if it has none. Errors are left for the
/// statement's own run to report.
fn explain(state: &State, sql: &str) -> Option<String> {
    let planned = state.sql.query(&format!("EXPLAIN {sql}")).plan().ok();
    // A plan that is not instant is an EXPLAIN ANALYZE, which would bypass admission control.
    let result = planned.filter(|planned| planned.is_instant())?.run().ok()?;
    let batches = result.collect::<Result<Vec<_>>>().ok()?;
    Some(batches.first()?.column(0).as_string_opt::<i32>()?.iter().flatten().collect())
}

/// Blocks until the first rows are ready, which is what "finished" means to a Hive client.
fn produce(
    session: &Session,
    query: &Query,
    result: QueryResult,
) -> Result<impl Iterator<Item = Result<RecordBatch>> + use<>> {
    if let Some(change) = result.change() {
        session.edit(&query.host()?, |state| {
            state.sql.apply(change);
            Ok(())
        })?;
    }
    let batches = result.update_type().is_none().then_some(result).into_iter().flatten();
    let mut batches = batches.filter(|batch| !batch.as_ref().is_ok_and(|it| it.num_rows() == 0));
    Ok(batches.next().transpose()?.map(Ok).into_iter().chain(batches))
}

async fn limit_time(query: Arc<Query>, timeout: Duration) {
    if tokio::time::timeout(timeout, query.started()).await.is_err() {
        let message = format!("the query took longer than its timeout of {timeout:?}");
        query.fail(Error::new(ErrorKind::TimedOut, message).with_retryable(false));
    }
}

/// Clients never fetch the result of a change, so this reads it to let the query finish.
async fn finish_change(run: Arc<Run<RecordBatch>>) {
    if run.query().started().await.is_ok_and(|header| header.update_type.is_some()) {
        let _ = run.next().await;
    }
}
