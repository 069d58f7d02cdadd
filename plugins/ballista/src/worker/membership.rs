//! Joining, staying and leaving.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use ballista_core::extension::SessionConfigExt;
use ballista_core::registry::BallistaFunctionRegistry;
use ballista_core::serde::protobuf::ExecutorRegistration;
use ballista_core::serde::protobuf::scheduler_grpc_client::SchedulerGrpcClient;
use ballista_core::serde::scheduler::{
    ExecutorOperatingSystemSpecification, ExecutorSpecification,
};
use ballista_core::serde::{
    BallistaCodec, BallistaLogicalExtensionCodec, BallistaPhysicalExtensionCodec,
};
use ballista_executor::execution_loop::poll_loop;
use ballista_executor::executor::Executor;
use ballista_executor::health::ExecutorHealth;
use ballista_executor::metrics::LoggingMetricsCollector;
use datafusion::prelude::SessionConfig;
use datafusion_proto::protobuf::LogicalPlanNode;
use mortise_runtime::cancelled;
use mortise_spi::{Context, LogLevel, Result};
use mortise_sync::lock;
use tokio::task::JoinSet;
use tower::ServiceExt;

use super::WorkerState;
use super::task::TaskPlan;
use crate::errors::unavailable;
use crate::plan::JobSession;
use crate::rpc::{self, Announcement, Heartbeat, HeartbeatReply, Peer};
use crate::settings::COORDINATOR;

const HEARTBEAT_PAUSE: Duration = Duration::from_millis(200);
const RETRY_PAUSE: Duration = Duration::from_millis(500);
const REFUSED_PAUSE: Duration = Duration::from_secs(5);

pub(super) struct Membership<'a> {
    pub(super) ctx: &'a Context,
    pub(super) worker: Arc<WorkerState>,
    pub(super) declarations: &'a [u8],
    pub(super) host: String,
    pub(super) port: u16,
    pub(super) work_dir: String,
    /// The start of the coordinator that the files in `work_dir` were made for.
    pub(super) coordinator_id: Mutex<String>,
}

impl Membership<'_> {
    /// Ends when the worker has left, or if it is refused before it was ever admitted.
    pub(super) async fn run(self) -> Result<()> {
        let settings = &self.worker.settings;
        let coordinator = Peer::new("coordinator", &settings.coordinator, &settings.security)
            .map_err(|error| error.context(COORDINATOR))?;
        let (mut was_admitted, mut last_error) = (false, None);
        loop {
            let admitted = || (was_admitted, last_error) = (true, None);
            let outcome = self.serve_term(&coordinator, admitted).await;
            lock(&self.worker.jobs).clear();
            let error = match outcome {
                Err(error) if error.is_retryable() || was_admitted => error,
                ended => return ended,
            };
            let pause = if error.is_retryable() { RETRY_PAUSE } else { REFUSED_PAUSE };
            if last_error.as_ref() != Some(&error) {
                self.ctx.log(LogLevel::Warn, &format!("trying again, because {error}"));
                last_error = Some(error);
            }
            if tokio::time::timeout(pause, cancelled(self.ctx)).await.is_ok() {
                return Ok(());
            }
        }
    }

    /// Works under one id. After a failed call a task or its report may be lost, so the worker
    /// comes back as a new one, and the scheduler runs the old one's tasks again.
    async fn serve_term(&self, coordinator: &Peer, admitted: impl FnOnce()) -> Result<()> {
        let id = ballista_core::ids::new_instance_id();
        let announcement = Announcement {
            worker_id: id.clone(),
            address: format!("{}:{}", self.host, self.port),
            slots: self.worker.engine.threads().thread_count() as u32,
            declarations: self.declarations.to_vec(),
        };
        coordinator.call::<_, ()>(rpc::ANNOUNCE, announcement).await?;
        let mut has_left = self.heartbeat(coordinator, &id).await?;
        admitted();
        self.ctx.log(LogLevel::Info, &format!("joined as {id}"));

        let has_failed = Arc::new(AtomicBool::new(false));
        let failed = has_failed.clone();
        let channel = coordinator.channel.clone().map_err(move |error: tonic::transport::Error| {
            failed.store(true, SeqCst);
            error
        });
        let scheduler =
            SchedulerGrpcClient::new(channel).max_decoding_message_size(rpc::MAX_MESSAGE);
        let codec = BallistaCodec::<LogicalPlanNode, TaskPlan>::new(
            Arc::new(BallistaLogicalExtensionCodec::default()),
            Arc::new(BallistaPhysicalExtensionCodec::default()),
        );
        let (executor, health) = (Arc::new(self.executor(id.clone())), ExecutorHealth::new());
        let mut polling = JoinSet::new();
        polling.spawn(poll_loop(scheduler, executor, codec, None, None, health));
        while !has_left {
            tokio::time::sleep(HEARTBEAT_PAUSE).await;
            has_left = self.heartbeat(coordinator, &id).await?;
            if !has_left && (has_failed.load(SeqCst) || polling.try_join_next().is_some()) {
                return Err(unavailable("a request for tasks has failed"));
            }
        }
        Ok(())
    }

    /// Stops the tasks of jobs that have ended, and returns whether the worker has left.
    async fn heartbeat(&self, coordinator: &Peer, id: &str) -> Result<bool> {
        let jobs = lock(&self.worker.jobs).keys().cloned().collect();
        let call =
            Heartbeat { worker_id: id.to_owned(), is_leaving: self.ctx.is_cancelled(), jobs };
        let reply: HeartbeatReply = coordinator.call(rpc::HEARTBEAT, call).await?;
        lock(&self.worker.jobs).retain(|job, _| !reply.ended_jobs.contains(job));
        if std::mem::replace(&mut *lock(&self.coordinator_id), reply.coordinator_id.clone())
            != reply.coordinator_id
        {
            self.remove_shuffle_files();
        }
        Ok(reply.may_leave)
    }

    /// A coordinator that has started again knows nothing of the earlier jobs, and would never have
    /// their files removed.
    fn remove_shuffle_files(&self) {
        for job in std::fs::read_dir(&self.work_dir).into_iter().flatten().flatten() {
            if job.path().is_dir()
                && let Err(error) = std::fs::remove_dir_all(job.path())
            {
                self.ctx.log(LogLevel::Warn, &format!("cannot remove {:?}: {error}", job.path()));
            }
        }
    }

    fn executor(&self, id: String) -> Executor {
        let WorkerState { engine, settings, .. } = &*self.worker;
        let (slots, runtime) = (engine.threads().thread_count(), engine.runtime());
        let registration = ExecutorRegistration {
            id,
            host: Some(self.host.clone()),
            port: self.port.into(),
            grpc_port: self.port.into(),
            specification: Some(ExecutorSpecification::default().with_vcores(slots as u32).into()),
            os_info: Some(ExecutorOperatingSystemSpecification::default().into()),
            ballista_protocol_version: ballista_core::BALLISTA_PROTOCOL_VERSION,
        };
        let config = SessionConfig::new_with_ballista()
            .with_option_extension(JobSession::default())
            .with_ballista_override_create_grpc_client_endpoint(settings.security.for_endpoints())
            .with_extension(self.worker.clone());
        Executor::with_default_execution_engine(
            registration,
            &self.work_dir,
            Arc::new(move |_| Ok(runtime.clone())),
            Arc::new(move || config.clone()),
            Arc::new(BallistaFunctionRegistry::default()),
            Arc::new(LoggingMetricsCollector::default()),
            slots,
        )
    }
}
