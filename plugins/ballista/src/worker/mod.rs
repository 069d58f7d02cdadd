//! Ballista's executor, with the worker's host behind its scans and functions.

mod export;
mod membership;
mod supervised;
mod task;

use std::collections::HashMap;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex};

use arrow_flight::flight_service_server::FlightServiceServer;
use ballista_executor::flight_service::BallistaFlightService;
use mortise_datafusion_engine::{Engine, start_threads};
use mortise_spi::{Context, Environment, Error, Result};
use mortise_sync::{CancelOnDrop, ProcessFolder};
use tonic::service::Routes;

use crate::rpc;
use crate::settings::{ADVERTISED_HOST, LISTEN, SHUFFLE_DIRECTORY, Settings};
use membership::Membership;

/// What the tasks of a worker share.
struct WorkerState {
    engine: Arc<Engine>,
    host: Arc<dyn Environment>,
    settings: Settings,
    /// The context of each job of which the worker has had a task, until the job ends.
    jobs: Mutex<HashMap<String, CancelOnDrop>>,
}

pub(crate) fn work(
    ctx: &Context,
    settings: &Settings,
    declarations: &[u8],
    engine: Arc<Engine>,
    host: Arc<dyn Environment>,
) -> Result<()> {
    let folder = shuffle_folder(settings)?;
    let work_dir = folder.path().to_string_lossy().into_owned();
    let worker =
        Arc::new(WorkerState { engine, host, settings: settings.clone(), jobs: Mutex::default() });
    // Its own, so that computing does not keep heartbeats waiting.
    let threads = start_threads(worker.engine.threads().thread_count().max(2))?;

    let shuffle = FlightServiceServer::new(BallistaFlightService::new(work_dir.clone()));
    let routes = Routes::new(shuffle).into_axum_router();
    let routes = routes.route(rpc::EXPORT, export::route(worker.clone()));
    let address = settings.listen.as_deref().unwrap_or("127.0.0.1:0");
    let bound = rpc::serve(threads.handle(), address, &settings.security, routes)?;
    let (host, port) = (advertised_host(settings, bound)?, bound.port());
    let coordinator_id = Mutex::default();
    let membership = Membership { ctx, worker, declarations, host, port, work_dir, coordinator_id };
    threads.handle().block_on(membership.run())
}

fn shuffle_folder(settings: &Settings) -> Result<ProcessFolder> {
    let parent = &settings.shuffle_directory;
    let folder = ProcessFolder::new(parent, "mortise-shuffle-");
    folder.make().map_err(|error| {
        Error::configuration(format!(
            "cannot make a folder in {}: {error}; set {SHUFFLE_DIRECTORY} to one that can be written",
            parent.display()
        ))
    })?;
    Ok(folder)
}

fn advertised_host(settings: &Settings, bound: SocketAddr) -> Result<String> {
    match (&settings.advertised_host, bound) {
        (Some(host), _) => Ok(host.clone()),
        _ if bound.ip().is_unspecified() => Err(Error::configuration(format!(
            "{LISTEN} names no one address, so set {ADVERTISED_HOST} to this machine's name"
        ))),
        (None, SocketAddr::V4(bound)) => Ok(bound.ip().to_string()),
        (None, SocketAddr::V6(bound)) => Ok(format!("[{}]", bound.ip())),
    }
}
