//! The gate in front of the scheduler: only a worker that the host has admitted gets tasks.

use std::collections::{HashMap, HashSet};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use ballista_core::serde::protobuf::scheduler_grpc_server::SchedulerGrpc;
use ballista_core::serde::protobuf::{ExecutorStoppedParams, PollWorkParams, PollWorkResult};
use mortise_datafusion_engine::off_runtime;
use mortise_spi::{Context, Error, Fleet, Result, Standing, Worker, tracing};
use mortise_sync::lock;
use tokio::sync::Notify;

use super::Scheduler;
use crate::errors::{internal, unavailable};
use crate::rpc::{Announcement, Heartbeat, HeartbeatReply};

/// How long a request for tasks is left unanswered while no job runs. Ballista's worker would
/// otherwise ask 20 times a second.
const IDLE_WAIT: Duration = Duration::from_secs(1);
/// About how long the scheduler needs to make the first tasks of a small job.
const TIME_TO_PLAN: Duration = Duration::from_millis(10);

pub(super) struct Workers {
    pub(super) scheduler: Scheduler,
    pub(super) fleet: Arc<dyn Fleet>,
    /// The jobs that run, or whose rows are still wanted.
    pub(super) live_jobs: Mutex<HashSet<String>>,
    pub(super) job_started: Notify,
    members: Mutex<HashMap<String, Arc<Member>>>,
    coordinator_id: String,
}

struct Member {
    worker: Worker,
    slots: usize,
    last_heard: Mutex<Instant>,
    takes_tasks: AtomicBool,
    /// The jobs of which it was given tasks, or `None` once it is removed. It is locked while the
    /// scheduler gives it more, so that no task goes to a worker that has gone.
    jobs: tokio::sync::Mutex<Option<HashSet<String>>>,
}

fn unknown() -> Error {
    unavailable("the coordinator has restarted, or has given this worker up")
}

impl Workers {
    pub(super) fn new(scheduler: Scheduler, fleet: Arc<dyn Fleet>) -> Self {
        Self {
            scheduler,
            fleet,
            live_jobs: Mutex::default(),
            job_started: Notify::new(),
            members: Mutex::default(),
            coordinator_id: ballista_core::ids::new_instance_id(),
        }
    }

    fn member(&self, id: &str) -> Result<Arc<Member>> {
        lock(&self.members).get(id).cloned().ok_or_else(unknown)
    }

    fn members_where(&self, is_wanted: impl Fn(&Member) -> bool) -> Vec<Arc<Member>> {
        lock(&self.members).values().filter(|member| is_wanted(member)).cloned().collect()
    }

    pub(super) fn slots(&self) -> usize {
        self.members_where(|member| member.takes_tasks.load(SeqCst)).iter().map(|m| m.slots).sum()
    }

    pub(super) async fn announce(self: Arc<Self>, call: Announcement) -> Result<()> {
        for earlier in self.members_where(|member| member.worker.address == call.address) {
            self.remove(&earlier, "it has joined again").await;
        }
        let (fleet, worker) = (self.fleet.clone(), Worker::new(call.worker_id, call.address));
        let worker = off_runtime(move || {
            fleet.announce(&Context::default(), &worker, &call.declarations).map(|()| worker)
        });
        let member = Member {
            worker: worker.await?,
            slots: call.slots as usize,
            last_heard: Mutex::new(Instant::now()),
            takes_tasks: AtomicBool::new(false),
            jobs: Some(HashSet::new()).into(),
        };
        lock(&self.members).insert(member.worker.id.clone(), Arc::new(member));
        Ok(())
    }

    pub(super) async fn heartbeat(self: Arc<Self>, call: Heartbeat) -> Result<HeartbeatReply> {
        let (member, fleet) = (self.member(&call.worker_id)?, self.fleet.clone());
        *lock(&member.last_heard) = Instant::now();
        let standing = off_runtime(move || fleet.standing(&Context::default(), &call.worker_id));
        let is_active = match standing.await? {
            Standing::Refused { findings, .. } => {
                self.remove(&member, "it is refused").await;
                let message = format!("the coordinator refuses this worker:\n\n{findings}");
                return Err(Error::configuration(message));
            }
            standing => standing == Standing::Active,
        };
        let may_leave = call.is_leaving && self.wind_down(&member).await;
        if may_leave {
            self.remove(&member, "it has left").await;
        } else if !call.is_leaving || !is_active {
            member.takes_tasks.store(is_active, SeqCst);
        }
        let live = lock(&self.live_jobs);
        let ended_jobs = call.jobs.into_iter().filter(|job| !live.contains(job)).collect();
        Ok(HeartbeatReply { may_leave, ended_jobs, coordinator_id: self.coordinator_id.clone() })
    }

    /// Whether no job needs the worker any more. The last worker sees its jobs to their end.
    async fn wind_down(&self, member: &Member) -> bool {
        let jobs = member.jobs.lock().await;
        let is_needed = jobs.iter().flatten().any(|job| lock(&self.live_jobs).contains(job));
        member.takes_tasks.store(false, SeqCst);
        member.takes_tasks.store(is_needed && self.slots() == 0, SeqCst);
        !is_needed
    }

    pub(super) async fn poll_work(
        self: Arc<Self>,
        mut call: PollWorkParams,
    ) -> Result<PollWorkResult> {
        let member = self.member(call.metadata.as_ref().map_or("", |worker| &worker.id))?;
        let job_started = self.job_started.notified();
        let is_idle = lock(&self.live_jobs).is_empty() && call.task_status.is_empty();
        if is_idle && tokio::time::timeout(IDLE_WAIT, job_started).await.is_ok() {
            tokio::time::sleep(TIME_TO_PLAN).await;
        }
        let mut jobs = member.jobs.lock().await;
        let jobs = jobs.as_mut().ok_or_else(unknown)?;
        if !member.takes_tasks.load(SeqCst) {
            call.num_free_vcores = 0;
        }
        // Nothing reads these. If the tasks of a stage have different sets of them, as under a
        // union, Ballista counts a task as done and forgets its rows.
        call.task_status.iter_mut().for_each(|status| status.metrics.clear());
        let work = self.scheduler.poll_work(tonic::Request::new(call)).await;
        let work = work.map_err(internal)?.into_inner();
        jobs.retain(|job| lock(&self.live_jobs).contains(job));
        jobs.extend(work.tasks.iter().map(|task| task.session_id.clone()));
        Ok(work)
    }

    /// Tells the host, and the scheduler, which then has the worker's tasks run again.
    async fn remove(&self, member: &Member, reason: &str) {
        if member.jobs.lock().await.take().is_none() {
            return;
        }
        let Worker { id, address, .. } = member.worker.clone();
        lock(&self.members).remove(&id);
        tracing::info!("worker {address} is removed: {reason}");
        let stopped = ExecutorStoppedParams { executor_id: id.clone(), reason: reason.to_owned() };
        let stopped = self.scheduler.executor_stopped(tonic::Request::new(stopped)).await;
        let fleet = self.fleet.clone();
        let forgotten = off_runtime(move || fleet.remove(&Context::default(), &id)).await;
        if let Err(error) = stopped.map_err(internal).and(forgotten) {
            tracing::error!("worker {address} could not be removed: {error}");
        }
    }

    pub(super) async fn remove_silent(self: Arc<Self>, timeout: Duration) {
        loop {
            tokio::time::sleep(timeout / 10).await;
            for member in self.members_where(|member| lock(&member.last_heard).elapsed() > timeout)
            {
                tracing::warn!("worker {} has been silent for {timeout:?}", member.worker.address);
                self.remove(&member, "it is silent").await;
            }
        }
    }

    /// The fleet may outlive this scheduler.
    pub(super) fn disband(&self) {
        for member in self.members_where(|_| true) {
            // If this fails, the host has gone too.
            let _ = self.fleet.remove(&Context::default(), &member.worker.id);
        }
    }
}
