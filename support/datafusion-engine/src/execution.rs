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
use crate::joins::add_key_filters;
use crate::limits::{Budget, QueryThreads, Scheduler};
use crate::threads::{off_runtime, panicked, stopped};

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

/// Plans the statement again with other options.
pub(crate) type PlanAgain =
    Arc<dyn Fn(&SessionState) -> Result<Arc<dyn ExecutionPlan>> + Send + Sync>;

impl Run {
    /// Starts all partitions. It must be called on one of the engine's threads.
    pub(crate) fn start(
        shared: Arc<Shared>,
        query: Context,
        state: SessionState,
        plan: Arc<dyn ExecutionPlan>,
        plan_again: PlanAgain,
        columns: SchemaRef,
    ) -> Result<Self> {
        let channels =
            (0..plan.output_partitioning().partition_count().max(1)).map(|_| mpsc::channel());
        let (senders, receivers): (Vec<_>, Vec<_>) = channels.unzip();
        let memory = Arc::new(PeakRecordingPool::new(state.runtime_env().memory_pool.clone()));
        let source = Mutex::new(ProgressSource::Running(plan.clone()));
        let tracker = Arc::new(ProgressTracker { memory, source });
        let supervisor = Supervisor {
            scheduler: shared.scheduler.clone(),
            query: query.clone(),
            state,
            plan_again,
            columns: columns.clone(),
            senders,
            tracker: tracker.clone(),
        };
        let first = supervisor.attempt(plan, false)?;
        tokio::spawn(supervisor.supervise(first));
        let keep_alive = Arc::new(KeepAlive { query: CancelOnDrop(query), _shared: shared });
        let partitions = receivers.into_iter().map(|receiver| Mutex::new(Some(receiver))).collect();
        Ok(Self { keep_alive, columns, partitions, tracker })
    }
}

/// Runs a plan, and runs it again with smaller batches if its rows turn out too wide before any of
/// them has been returned.
struct Supervisor {
    scheduler: Arc<Scheduler>,
    query: Context,
    state: SessionState,
    plan_again: PlanAgain,
    columns: SchemaRef,
    senders: Vec<Sender<Message>>,
    tracker: Arc<ProgressTracker>,
}

struct Attempt {
    /// Each returns its output if that has yet to be ended.
    tasks: JoinSet<Option<Output>>,
    budget: Arc<Budget>,
    _threads: QueryThreads,
}

impl Supervisor {
    fn attempt(&self, mut plan: Arc<dyn ExecutionPlan>, is_reduced: bool) -> Result<Attempt> {
        let (ctx, state, mut tasks) = (self.query.child(), &self.state, JoinSet::new());
        let budget =
            Budget::new(ctx.clone(), self.tracker.memory.clone(), state.config().batch_size());
        let threads = self.scheduler.threads_for(budget.clone())?;
        // The host knows the number of partitions already. Those that are left over stay empty.
        if plan.output_partitioning().partition_count() != self.senders.len() {
            plan = Arc::new(CoalescePartitionsExec::new(plan));
        }
        if state.config_options().optimizer.enable_join_dynamic_filter_pushdown {
            plan = add_key_filters(plan).to_spi()?;
        }
        let plan = match threads.guard(plan, is_reduced) {
            Err(_) if budget.restart().is_some() => {
                return Ok(Attempt { tasks, budget, _threads: threads });
            }
            guarded => guarded.to_spi()?,
        };
        let runtime = RuntimeEnv { memory_pool: budget.clone(), ..(**state.runtime_env()).clone() };
        // Scans find the query's context here. Functions are in the plan already.
        let config = state.config().clone().with_extension(Arc::new(ctx));
        let task = Arc::new(TaskContext::new(
            None,
            self.query.session().query_id.clone(),
            config,
            HashMap::new(),
            HashMap::new(),
            HashMap::new(),
            HashMap::new(),
            Arc::new(runtime),
        ));
        for (index, sender) in self.senders.iter().enumerate() {
            let output = Output { sender: sender.clone(), budget: budget.clone() };
            let (plan, task, columns) = (plan.clone(), task.clone(), self.columns.clone());
            let compute = async move {
                let sent = AssertUnwindSafe(send_batches(plan, index, task, columns, &output));
                let outcome = sent.catch_unwind().await;
                match outcome.unwrap_or_else(|panic| Err(panicked(&*panic))) {
                    // An empty partition's end waits, or it would keep the others from starting again.
                    Ok(()) if !output.budget.is_committed() => return Some(output),
                    outcome => output.send(outcome.map(|()| None)),
                };
                None
            };
            tasks.spawn_on(compute, threads.handle());
        }
        *lock(&self.tracker.source) = ProgressSource::Running(plan);
        Ok(Attempt { tasks, budget, _threads: threads })
    }

    /// Waits for the end or for cancellation, and then drops the plan, which owns further tasks,
    /// hash tables and split sources.
    async fn supervise(mut self, mut attempt: Attempt) {
        loop {
            let Attempt { tasks, budget, .. } = &mut attempt;
            let mut unended = Vec::new();
            while !tasks.is_empty() && !self.query.is_cancelled() && budget.restart().is_none() {
                // Wake when a task ends, or when it is time to check for cancellation.
                if let Ok(Some(Ok(output))) =
                    tokio::time::timeout(CANCELLATION_POLL, tasks.join_next()).await
                {
                    unended.extend(output);
                }
                if tasks.is_empty() || budget.is_committed() {
                    unended.drain(..).for_each(|output: Output| _ = output.send(Ok(None)));
                }
                budget.release_dropped();
            }
            let restart = budget.restart().filter(|_| !self.query.is_cancelled());
            tasks.abort_all();
            self.tracker.finish();
            drop(attempt);
            let Some(batch_rows) = restart else { return };
            *self.state.config_mut() = self.state.config().clone().with_batch_size(batch_rows);
            let (scheduler, query) = (self.scheduler.clone(), self.query.clone());
            let (plan_again, state) = (self.plan_again.clone(), self.state.clone());
            let plan =
                off_runtime(move || scheduler.plan(&query, move || plan_again(&state))).await;
            attempt = match plan.and_then(|plan| self.attempt(plan, true)) {
                Ok(next) => next,
                Err(error) => {
                    return self.senders.iter().for_each(|it| drop(it.send(Err(error.clone()))));
                }
            };
        }
    }
}

struct Output {
    sender: Sender<Message>,
    budget: Arc<Budget>,
}

impl Output {
    /// Returns whether more is wanted. Nothing leaves an attempt that is about to be repeated.
    fn send(&self, message: Message) -> bool {
        self.budget.commit() && self.sender.send(message).is_ok()
    }
}

async fn send_batches(
    plan: Arc<dyn ExecutionPlan>,
    partition: usize,
    task: Arc<TaskContext>,
    columns: SchemaRef,
    output: &Output,
) -> Result<()> {
    if partition >= plan.output_partitioning().partition_count() {
        return Ok(());
    }
    let room = Arc::new(Semaphore::new(READ_AHEAD));
    let mut batches = plan.execute(partition, task).to_spi()?;
    while let Some(batch) = batches.next().await {
        let batch = batch.to_spi()?;
        if batch.num_rows() == 0 {
            continue;
        }
        let batch = conform(batch, &columns)?;
        let share = room.clone().acquire_owned().await.expect("the semaphore is never closed");
        if !output.send(Ok(Some((batch, share)))) {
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
