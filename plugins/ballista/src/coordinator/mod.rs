//! Ballista's scheduler, inside the coordinator's process.

mod job;
mod workers;

use std::net::SocketAddr;
use std::sync::Arc;

use axum::Router;
use axum::routing::MethodRouter;
use ballista_core::config::TaskSchedulingPolicy;
use ballista_scheduler::cluster::BallistaCluster;
use ballista_scheduler::config::SchedulerConfig;
use ballista_scheduler::scheduler_process::create_scheduler;
use ballista_scheduler::scheduler_server::SchedulerServer;
use datafusion_proto::protobuf::{LogicalPlanNode, PhysicalPlanNode};
use futures::StreamExt;
use mortise_datafusion_engine::start_threads;
use mortise_runtime::Runtime;
use mortise_spi::{Fleet, Result};
use prost::Message;

use crate::errors::internal;
use crate::plan::Codec;
use crate::rpc;
use crate::settings::{DEFAULT_COORDINATOR, Settings};
use workers::Workers;

type Scheduler = SchedulerServer<LogicalPlanNode, PhysicalPlanNode>;

pub(crate) struct Coordinator {
    pub(crate) address: SocketAddr,
    settings: Settings,
    workers: Arc<Workers>,
    /// Its own, so that planning does not keep heartbeats waiting.
    threads: Runtime,
}

impl Coordinator {
    pub(crate) fn start(settings: &Settings, fleet: Arc<dyn Fleet>) -> Result<Self> {
        let cores = std::thread::available_parallelism().map_or(2, usize::from);
        let threads = start_threads(cores.max(2))?;
        let scheduler = threads.handle().block_on(start_scheduler()).map_err(internal)?;
        let workers = Arc::new(Workers::new(scheduler, fleet));
        // Of the scheduler's own calls, only the one that workers need is served.
        let routes = Router::new()
            .route(rpc::ANNOUNCE, route(&workers, Workers::announce))
            .route(rpc::HEARTBEAT, route(&workers, Workers::heartbeat))
            .route(rpc::POLL_WORK, route(&workers, Workers::poll_work));
        let address = settings.listen.as_deref().unwrap_or(DEFAULT_COORDINATOR);
        let address = rpc::serve(threads.handle(), address, &settings.security, routes)?;
        threads.handle().spawn(workers.clone().remove_silent(settings.worker_timeout));
        Ok(Self { address, settings: settings.clone(), workers, threads })
    }

    pub(crate) fn fleet(&self) -> &dyn Fleet {
        self.workers.fleet.as_ref()
    }

    /// How many tasks the cluster runs at once.
    pub(crate) fn slots(&self) -> usize {
        self.workers.slots()
    }
}

impl Drop for Coordinator {
    fn drop(&mut self) {
        self.workers.disband();
    }
}

async fn start_scheduler() -> ballista_core::error::Result<Scheduler> {
    let config = SchedulerConfig {
        // Workers that ask for tasks need no port for orders, and can be kept waiting.
        scheduling_policy: TaskSchedulingPolicy::PullStaged,
        // A result's files go when it has been read, however long that takes.
        finished_job_data_clean_up_interval_seconds: 0,
        finished_job_state_clean_up_interval_seconds: 1,
        override_physical_codec: Some(Arc::new(Codec::default())),
        ..SchedulerConfig::default()
    };
    create_scheduler(BallistaCluster::new_from_config(&config).await?, Arc::new(config)).await
}

fn route<Q, A, F>(workers: &Arc<Workers>, answer: fn(Arc<Workers>, Q) -> F) -> MethodRouter
where
    Q: Message + Default + 'static,
    A: Message + 'static,
    F: Future<Output = Result<A>> + Send + 'static,
{
    let workers = workers.clone();
    rpc::route(move |call: Q| {
        // A caller that hangs up must not leave the scheduler's state half changed.
        let answered = tokio::spawn(answer(workers.clone(), call));
        futures::stream::once(async { answered.await.map_err(internal)? }).boxed()
    })
}
