//! Takes a query from its submission to its last item.

use std::sync::Arc;

use mortise_host::{QueryResult, SqlSession, unblock};
use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::{Context, Error, Result};
use mortise_sync::CancelOnDrop;
use tokio::sync::{Mutex, Semaphore, mpsc};

use super::{ABANDONED, Header, Phase, QUEUE_FULL, Query};
use crate::discard::discard;
use crate::service::Service;

/// Reads the items that a query produces. Dropping it cancels the query.
pub(crate) struct Run<T> {
    query: Arc<Query>,
    items: Arc<Mutex<mpsc::Receiver<T>>>,
}

impl<T> Run<T> {
    pub(crate) fn query(&self) -> &Arc<Query> {
        &self.query
    }

    /// Begins the query, and waits for its next item. `None` means that the result is complete.
    /// Dropping the future loses nothing, so it can be given a time limit.
    pub(crate) async fn next(&self) -> Result<Option<T>> {
        self.query.begin();
        let _waiting = self.query.client_waits();
        let mut items = self.items.lock().await;
        let item = tokio::select! {
            biased;
            () = self.query.passed(Phase::Failed) => None,
            item = items.recv() => item,
        };
        if item.is_none() {
            // The channel also closes when the producer fails, so wait for the outcome.
            self.query.passed(Phase::Finishing).await;
            self.query.advance(Phase::Finished);
            self.query.error().map_or(Ok(()), Err)?;
        }
        Ok(item)
    }
}

impl<T> Drop for Run<T> {
    fn drop(&mut self) {
        self.query.cancel();
    }
}

impl Service {
    /// Registers a statement to run on the current host, even if `session` refers to an earlier
    /// one. Nothing runs until [`Query::begin`] is called, directly or by a method that waits for
    /// the query.
    ///
    /// `produce` gets the result on a thread of its own, and may block. Its iterator is read at
    /// most `ahead` items ahead of the [`Run`], and the query keeps its permit to run until the
    /// iterator ends. Items that are never read are dropped outside the runtime's threads.
    ///
    /// If a limit or a shutdown refuses the query, the [`Run`] reports that like any other error.
    pub(crate) fn submit<T, I>(
        self: &Arc<Self>,
        session: &SqlSession,
        sql: &str,
        ahead: usize,
        produce: impl FnOnce(&Arc<Query>, QueryResult) -> Result<I> + Send + 'static,
    ) -> Run<T>
    where
        T: Send + 'static,
        I: IntoIterator<Item = Result<T>>,
    {
        self.submit_bound(session, sql, None, ahead, produce)
    }

    /// Like [`submit`](Self::submit), with one row of values for the statement's parameters.
    pub(crate) fn submit_bound<T, I>(
        self: &Arc<Self>,
        session: &SqlSession,
        sql: &str,
        parameters: Option<RecordBatch>,
        ahead: usize,
        produce: impl FnOnce(&Arc<Query>, QueryResult) -> Result<I> + Send + 'static,
    ) -> Run<T>
    where
        T: Send + 'static,
        I: IntoIterator<Item = Result<T>>,
    {
        self.launch(session, sql, ahead, |service, query, statement, sender| async move {
            let statement =
                parameters.into_iter().fold(statement, mortise_host::Query::with_parameters);
            let producer = query.clone();
            let work = move |result| produce_items(&producer, result, produce, &sender);
            service.drive(&query, statement, work).await
        })
    }

    /// Runs short `work` under the limit on planning, and cancels `ctx` if the client disconnects.
    pub(crate) async fn while_client_waits<T: Send + 'static>(
        &self,
        ctx: Context,
        work: impl FnOnce(&Context) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let _abandoned = CancelOnDrop(ctx.clone());
        let _planner = self.queries.planner().await?;
        unblock(move || work(&ctx)).await
    }

    /// Registers a query, and spawns a task that runs `drive`, records the outcome and cleans up.
    pub(super) fn launch<T, F>(
        self: &Arc<Self>,
        session: &SqlSession,
        sql: &str,
        ahead: usize,
        drive: impl FnOnce(Arc<Self>, Arc<Query>, mortise_host::Query, mpsc::Sender<T>) -> F,
    ) -> Run<T>
    where
        T: Send + 'static,
        F: Future<Output = Result<()>> + Send + 'static,
    {
        let (generation, mut session) = (self.current(), session.clone());
        session.host = generation.host.clone();
        let statement = session.query(sql);
        let query = Query::new(statement.handle().clone(), &generation);
        self.metrics.submitted.add(1);
        if let Err(refusal) = self.queries.register(&query) {
            query.fail(refusal);
        }
        let (sender, items) = mpsc::channel(ahead.clamp(1, Semaphore::MAX_PERMITS));
        let run = Run { query: query.clone(), items: Arc::new(Mutex::new(items)) };
        let (service, items) = (self.clone(), run.items.clone());
        let driving = drive(self.clone(), query.clone(), statement, sender);
        self.tasks.spawn(async move {
            let outcome = driving.await;
            let outcome = outcome.map(|()| query.advance(Phase::Finishing));
            query.set_changing(false);
            outcome.unwrap_or_else(|error| query.fail(error));
            query.passed(Phase::Finished).await;
            service.count_end(&query);
            discard(query.take_host()).await;
            if query.error().is_none() {
                return;
            }
            let mut items = items.lock().await;
            let unread: Vec<T> = std::iter::from_fn(|| items.try_recv().ok()).collect();
            drop(items);
            if !unread.is_empty() {
                discard(unread).await;
            }
        });
        run
    }

    async fn drive(
        &self,
        query: &Query,
        statement: mortise_host::Query,
        work: impl FnOnce(QueryResult) -> Result<()> + Send + 'static,
    ) -> Result<()> {
        query.passed(Phase::Planning).await;
        let planner = unless_failed(query, self.queries.planner()).await?;
        let planned = unblock(move || statement.plan()).await?;
        drop(planner);
        query.set_planned(planned.update_type().is_some());
        let permit = match planned.is_instant() {
            true => Ok(None),
            false => unless_failed(
                query,
                self.queries.admission.acquire(query.handle().context().session()),
            )
            .await
            .map(Some),
        };
        let _permit = match permit {
            Ok(permit) => permit,
            Err(error) => {
                query.fail(error.clone());
                discard(planned).await;
                return Err(error);
            }
        };
        query.set_changing(planned.update_type().is_some());
        query.advance(Phase::Running);
        unblock(move || work(planned.run()?)).await
    }

    fn count_end(&self, query: &Query) {
        let (metrics, id) = (&self.metrics, query.handle().id());
        let Some(error) = query.error() else {
            tracing::info!("query {id} finished");
            return metrics.finished.add(1);
        };
        // The message may quote the statement, which may hold a secret.
        tracing::info!("query {id} failed with SQLSTATE {}", error.sqlstate());
        metrics.failed.add(1);
        match error.sqlstate() {
            QUEUE_FULL => metrics.rejected.add(1),
            ABANDONED => metrics.abandoned.add(1),
            _ => {}
        }
    }
}

pub(super) async fn unless_failed<T>(
    query: &Query,
    step: impl Future<Output = Result<T>>,
) -> Result<T> {
    tokio::select! {
        biased;
        () = query.passed(Phase::Failed) => {
            Err(query.error().unwrap_or_else(|| Error::internal("a query failed without a cause")))
        }
        outcome = step => outcome,
    }
}

/// Publishes the header, and then sends every item to the reader. This blocks.
fn produce_items<T, I: IntoIterator<Item = Result<T>>>(
    query: &Arc<Query>,
    result: QueryResult,
    produce: impl FnOnce(&Arc<Query>, QueryResult) -> Result<I>,
    sender: &mpsc::Sender<T>,
) -> Result<()> {
    let header = Header {
        columns: result.columns().clone(),
        update_type: result.update_type(),
        update_count: result.update_count(),
        change: result.change().cloned(),
    };
    let items = produce(query, result)?;
    query.publish(header);
    for item in items {
        deliver(query, sender, item.inspect_err(|error| query.fail(error.clone()))?)?;
    }
    Ok(())
}

/// Sends one item, blocking until the channel has room.
pub(super) fn deliver<T>(query: &Query, sender: &mpsc::Sender<T>, item: T) -> Result<()> {
    let room = async {
        sender.reserve().await.map_err(|_| Error::internal("a query has lost its reader"))
    };
    futures::executor::block_on(unless_failed(query, room))?.send(item);
    Ok(())
}
