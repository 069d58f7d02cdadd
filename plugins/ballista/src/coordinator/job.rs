//! One query on the cluster, from its submission until its rows are no longer wanted.

use std::sync::Arc;
use std::time::{Duration, Instant};

use ballista_core::JobId;
use ballista_core::serde::protobuf::job_status::Status;
use ballista_core::serde::protobuf::{JobStatus, PartitionLocation};
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::prelude::SessionContext;
use futures::future::{BoxFuture, Shared};
use futures::{FutureExt, StreamExt, TryStreamExt, stream};
use mortise_datafusion_engine::Scope;
use mortise_runtime::{Limit, cancelled};
use mortise_spi::bytes::Bytes;
use mortise_spi::{BatchStream, ByteStream, Context, Error, Execution, Result, Table};
use mortise_sync::{CancelOnDrop, lock};
use tokio::sync::{mpsc, oneshot};

use super::{Coordinator, Workers};
use crate::errors::{self, internal, unavailable};
use crate::rpc::{self, Export, Peer, Security};
use crate::settings::WORKER_TIMEOUT;
use crate::{output, plan};

/// How many files of one result the workers encode at once.
const EXPORTS_AHEAD: usize = 8;

/// The files of a result, in order.
type Outcome = Result<Vec<PartitionLocation>>;

/// Its clones share one job, which is cancelled with the last of them.
#[derive(Clone)]
struct Job {
    query: Arc<CancelOnDrop>,
    coordinator: Arc<Coordinator>,
    columns: SchemaRef,
    outcome: Shared<BoxFuture<'static, Outcome>>,
}

impl Coordinator {
    pub(crate) fn submit(
        self: &Arc<Self>,
        query: &Context,
        scope: &Scope,
        plan: Arc<dyn ExecutionPlan>,
        columns: &SchemaRef,
    ) -> Result<Box<dyn Execution>> {
        let (query, host) = (query.child(), scope.host().clone());
        let (sender, receiver) = oneshot::channel();
        let mut driver = Driver {
            workers: self.workers.clone(),
            query: query.clone(),
            session: Arc::new(plan::session_for_job(query.session(), scope)?),
            patience: self.settings.worker_timeout,
            id: None,
        };
        self.threads.handle().spawn(async move {
            let outcome = driver.run(plan).await;
            // No task is given out any more, so a worker that reads other versions may begin.
            drop(host);
            if sender.send(outcome).is_ok() {
                cancelled(&driver.query).await;
            }
            driver.clean_up().await;
        });
        let outcome = async { receiver.await.map_err(internal)? }.boxed().shared();
        let (query, columns) = (Arc::new(CancelOnDrop(query)), columns.clone());
        Ok(Box::new(Job { query, coordinator: self.clone(), columns, outcome }))
    }
}

struct Driver {
    workers: Arc<Workers>,
    query: Context,
    /// Its id is in every task, and names the job to the workers.
    session: Arc<SessionContext>,
    patience: Duration,
    id: Option<JobId>,
}

impl Driver {
    /// Returns only when the scheduler is done with the job.
    async fn run(&mut self, plan: Arc<dyn ExecutionPlan>) -> Outcome {
        lock(&self.workers.live_jobs).insert(self.session.session_id());
        self.workers.job_started.notify_waiters();
        // The scheduler drops a status for which there is no room.
        let (subscriber, mut statuses) = mpsc::channel::<JobStatus>(1 << 20);
        let (scheduler, name) = (&self.workers.scheduler, &self.query.session().query_id);
        let id = scheduler.submit_physical_plan(name, self.session.clone(), plan, Some(subscriber));
        let id = self.id.insert(id.await.map_err(internal)?);
        let (mut abandoned, mut last_staffed) = (None, Instant::now());
        loop {
            match tokio::time::timeout(Duration::from_millis(50), statuses.recv()).await {
                Ok(Some(JobStatus { status: Some(Status::Successful(job)), .. })) => {
                    let mut files = job.partition_location;
                    files.retain(|file| output::rows_in(file) > 0);
                    files.sort_by_key(|file| file.partition_id.as_ref().map(|id| id.partition_id));
                    return Ok(files);
                }
                Ok(Some(JobStatus { status: Some(Status::Failed(job)), .. })) => {
                    return Err(abandoned.unwrap_or_else(|| errors::of_job(&job.error)));
                }
                Ok(None) => return Err(Error::internal("the scheduler has dropped the query")),
                Ok(Some(_)) | Err(_) => {}
            }
            if self.workers.slots() > 0 {
                last_staffed = Instant::now();
            }
            abandoned = abandoned.or_else(|| self.query.check().err());
            if abandoned.is_none() && last_staffed.elapsed() > self.patience {
                abandoned = Some(unavailable(format!(
                    "no worker has been able to run the query for {:?} ({WORKER_TIMEOUT}): see \
                     system.runtime.nodes",
                    self.patience
                )));
            }
            // This is repeated, because it has no effect on a job that is still being planned.
            if abandoned.is_some() {
                scheduler.cancel_job(id.clone()).await.map_err(internal)?;
            }
        }
    }

    async fn clean_up(self) {
        lock(&self.workers.live_jobs).remove(&self.session.session_id());
        // By then, tasks have stopped writing, and Ballista's own narrower clean-up has gone out.
        tokio::time::sleep(Duration::from_secs(2)).await;
        if let Some(id) = self.id {
            self.workers.scheduler.state.executor_manager.clean_up_job_data(id);
        }
    }
}

impl Job {
    fn security(&self) -> &Security {
        &self.coordinator.settings.security
    }
}

impl Execution for Job {
    fn partitions(&self) -> usize {
        1
    }

    fn read(&self, ctx: &Context, _: usize) -> Result<BatchStream> {
        let job = self.clone();
        let files = stream::once(self.outcome.clone());
        let files = files.map_ok(|files| stream::iter(files).map(Ok::<_, Error>)).try_flatten();
        let batches =
            files.map_ok(move |file| output::read(file, job.columns.clone(), job.security()));
        let batches = self.coordinator.threads.iterate(ctx, Limit::NONE, batches.try_flatten());
        Ok(BatchStream::new(self.columns.clone(), batches))
    }

    fn export(&self, ctx: &Context, more_than: u64, order: &[u8]) -> Result<Option<ByteStream>> {
        let (threads, job) = (&self.coordinator.threads, self.clone());
        let files = threads.wait(ctx, Limit::NONE, self.outcome.clone())??;
        if files.iter().map(output::rows_in).sum::<u64>() <= more_than {
            return Ok(None);
        }
        let query = (self.query.0.session(), Table::new(self.columns.clone()));
        let (query, order) = (serde_json::to_string(&query).map_err(internal)?, order.to_vec());
        let begun = stream::iter(files).map(move |location| {
            let address = output::address_of(&location);
            let worker = Peer::new("worker", &address, job.security());
            let call = Export { location, query: query.clone(), order: order.clone() };
            tokio::spawn(async move { worker?.stream::<_, Bytes>(rpc::EXPORT, call).await })
        });
        let replies = begun.buffered(EXPORTS_AHEAD).map(|begun| begun.map_err(internal)?);
        Ok(Some(ByteStream::new(threads.iterate(ctx, Limit::NONE, replies.try_flatten()))))
    }
}
