//! A running plan: tasks that compute partitions, and the streams that the host reads them from.

use std::collections::HashMap;
use std::panic::AssertUnwindSafe;
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, Mutex};

use datafusion::arrow::array::{RecordBatch, RecordBatchOptions};
use datafusion::arrow::compute::{CastOptions, cast_with_options};
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::execution::memory_pool::PeakRecordingPool;
use datafusion::execution::runtime_env::RuntimeEnv;
use datafusion::execution::{SessionState, TaskContext};
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties};
use futures::{FutureExt, StreamExt};
use mortise_spi::{BatchStream, Context, Error, Execution, Progress, Result};
use mortise_sync::{CANCELLATION_POLL, CancelOnDrop, lock, receive};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::task::JoinSet;

use crate::engine::Shared;
use crate::errors::ToSpi;
use crate::threads::{panicked, stopped};

/// How many batches a partition computes ahead of its reader.
const READ_AHEAD: usize = 2;

/// A batch and the permit that counts it against [`READ_AHEAD`], or `None` at the end.
type Message = Result<Option<(RecordBatch, OwnedSemaphorePermit)>>;

pub(crate) struct Run {
    keep_alive: Arc<KeepAlive>,
    columns: SchemaRef,
    partitions: Vec<Mutex<Option<Receiver<Message>>>>,
    tracker: Arc<ProgressTracker>,
}

/// Held by the execution and by each stream. The work stops when the last of them is dropped.
struct KeepAlive {
    query: CancelOnDrop,
    _shared: Arc<Shared>,
}

impl Run {
    /// Starts all partitions. It must be called on one of the engine's threads.
    pub(crate) fn start(
        shared: Arc<Shared>,
        query: Context,
        state: &SessionState,
        plan: Arc<dyn ExecutionPlan>,
        columns: SchemaRef,
    ) -> Self {
        let plan = match plan.output_partitioning().partition_count() {
            0 => Arc::new(CoalescePartitionsExec::new(plan)),
            _ => plan,
        };
        let memory = Arc::new(PeakRecordingPool::new(state.runtime_env().memory_pool.clone()));
        let runtime = RuntimeEnv { memory_pool: memory.clone(), ..(**state.runtime_env()).clone() };
        // Scans find the query's context here. Functions are in the plan already.
        let config = state.config().clone().with_extension(Arc::new(query.clone()));
        let task = Arc::new(TaskContext::new(
            None,
            query.session().query_id.clone(),
            config,
            HashMap::new(),
            HashMap::new(),
            HashMap::new(),
            HashMap::new(),
            Arc::new(runtime),
        ));

        let mut tasks = JoinSet::new();
        let partitions = (0..plan.output_partitioning().partition_count()).map(|index| {
            let (sender, receiver) = mpsc::channel();
            let (plan, task, columns) = (plan.clone(), task.clone(), columns.clone());
            tasks.spawn(async move {
                let sent = AssertUnwindSafe(send_batches(plan, index, task, columns, &sender));
                let outcome = sent.catch_unwind().await;
                let outcome = outcome.unwrap_or_else(|panic| Err(panicked(&*panic)));
                // No one may be reading any more.
                let _ = sender.send(outcome.map(|()| None));
            });
            Mutex::new(Some(receiver))
        });
        let partitions = partitions.collect();
        let tracker =
            Arc::new(ProgressTracker { memory, source: Mutex::new(ProgressSource::Running(plan)) });
        tokio::spawn(supervise(query.clone(), tasks, tracker.clone()));
        let keep_alive = Arc::new(KeepAlive { query: CancelOnDrop(query), _shared: shared });
        Self { keep_alive, columns, partitions, tracker }
    }
}

async fn send_batches(
    plan: Arc<dyn ExecutionPlan>,
    partition: usize,
    task: Arc<TaskContext>,
    columns: SchemaRef,
    sender: &Sender<Message>,
) -> Result<()> {
    let room = Arc::new(Semaphore::new(READ_AHEAD));
    let mut batches = plan.execute(partition, task).to_spi()?;
    while let Some(batch) = batches.next().await {
        let batch = batch.to_spi()?;
        if batch.num_rows() == 0 {
            continue;
        }
        let batch = conform(batch, &columns)?;
        let share = room.clone().acquire_owned().await.expect("the semaphore is never closed");
        if sender.send(Ok(Some((batch, share)))).is_err() {
            break;
        }
    }
    Ok(())
}

/// Gives a batch the names and types that the plan announced.
pub fn conform(batch: RecordBatch, columns: &SchemaRef) -> Result<RecordBatch> {
    let (_, mut arrays, rows) = batch.into_parts();
    for (array, field) in arrays.iter_mut().zip(columns.fields()) {
        if array.data_type() != field.data_type() {
            let checked = CastOptions { safe: false, ..CastOptions::default() };
            *array = cast_with_options(array, field.data_type(), &checked)?;
        }
    }
    let options = RecordBatchOptions::new().with_row_count(Some(rows));
    Ok(RecordBatch::try_new_with_options(columns.clone(), arrays, &options)?)
}

/// Waits for the end or for cancellation, and then drops the plan, which owns further tasks,
/// hash tables and split sources.
async fn supervise(query: Context, mut tasks: JoinSet<()>, tracker: Arc<ProgressTracker>) {
    while !tasks.is_empty() && !query.is_cancelled() {
        // Wake when a task ends, or when it is time to check for cancellation.
        let _ = tokio::time::timeout(CANCELLATION_POLL, tasks.join_next()).await;
    }
    drop(tasks);
    tracker.finish();
}

struct ProgressTracker {
    memory: Arc<PeakRecordingPool>,
    source: Mutex<ProgressSource>,
}

enum ProgressSource {
    Running(Arc<dyn ExecutionPlan>),
    Finished(Progress),
}

impl ProgressTracker {
    fn read(&self) -> Progress {
        let source = lock(&self.source);
        let plan = match &*source {
            ProgressSource::Running(plan) => plan,
            ProgressSource::Finished(progress) => return progress.clone(),
        };
        let (mut progress, mut nanos, mut pending) = (Progress::default(), 0, vec![plan]);
        while let Some(node) = pending.pop() {
            pending.extend(node.children());
            if let Some(metrics) = node.metrics() {
                nanos += metrics.elapsed_compute().unwrap_or(0) as u64;
                progress.spilled_bytes += metrics.spilled_bytes().unwrap_or(0) as u64;
            }
        }
        progress.cpu_millis = nanos / 1_000_000;
        progress.peak_memory_bytes = self.memory.peak_reserved() as u64;
        progress
    }

    fn finish(&self) {
        let finished = ProgressSource::Finished(self.read());
        let plan = std::mem::replace(&mut *lock(&self.source), finished);
        drop(plan);
    }
}

impl Execution for Run {
    fn partitions(&self) -> usize {
        self.partitions.len()
    }

    fn read(&self, ctx: &Context, partition: usize) -> Result<BatchStream> {
        let receiver = self.partitions.get(partition).and_then(|unread| lock(unread).take());
        let receiver = receiver.ok_or_else(|| {
            Error::invalid_input(format!("partition {partition} does not exist or has been read"))
        })?;
        let (keep_alive, reader) = (self.keep_alive.clone(), ctx.clone());
        let batches = std::iter::from_fn(move || {
            // A cancelled reader ends only its own stream. An isolated engine's reader is also
            // cancelled when its stream is merely dropped, and the others may still be read.
            let check = || reader.check().and(keep_alive.query.0.check());
            let message =
                receive(&receiver, check).and_then(|message| message.ok_or_else(stopped)?);
            message.map(|batch| batch.map(|(batch, _share)| batch)).transpose()
        });
        Ok(BatchStream::new(self.columns.clone(), batches))
    }

    fn progress(&self, _: &Context) -> Result<Progress> {
        Ok(self.tracker.read())
    }
}
