//! A worker of a cluster. It runs tasks, spools results as a server does, and may serve the
//! segments to clients.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use mortise_host::{HostBuilder, RetrievalMode, WorkerOptions, unblock};
use mortise_spi::{
    ByteStream, Context, Error, Result, SegmentHandle, SegmentInfo, SpoolingManager,
};
use mortise_sync::lock;

use crate::discard::discard;
use crate::service::{Generation, Service};
use crate::spool::Spool;
use crate::{declare_properties, http, listener, presto_v2, trino};

/// Configures and runs a worker of a cluster. It listens for clients only in the retrieval mode
/// `WORKER_PROXY`, in which they download segments from it.
///
/// ```no_run
/// use mortise_host::Host;
/// use mortise_host::spi::Context;
/// use mortise_server::Worker;
///
/// # async fn example() -> mortise_host::spi::Result<()> {
/// // Cancelling a clone of this context makes the worker leave.
/// let ctx = Context::default();
/// Worker::new(Host::builder().plugin_dir("plugins").etc("etc")).run(ctx).await?;
/// # Ok(())
/// # }
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Worker {
    host: HostBuilder,
    listen: String,
    uri: Option<String>,
}

impl Worker {
    /// Creates a worker that will start `host` with `node.role=worker`.
    pub fn new(host: HostBuilder) -> Self {
        let host = declare_properties(host).property("node.role", "worker");
        Self { host, listen: "127.0.0.1:0".to_owned(), uri: None }
    }

    /// Sets the `HOST:PORT` to serve segments on. The default is a free port on 127.0.0.1.
    pub fn listen(self, address: impl Into<String>) -> Self {
        Self { listen: address.into(), ..self }
    }

    /// Sets the base URI at which clients reach the worker. The default is the listener's address,
    /// so this is required when listening on all addresses, as with `0.0.0.0`.
    pub fn uri(self, uri: &str) -> Self {
        Self { uri: Some(uri.trim_end_matches('/').to_owned()), ..self }
    }

    /// Starts the host, and runs tasks until `ctx` is cancelled and the cluster no longer needs
    /// this worker. It then waits up to `shutdown.grace-period` for clients to fetch the segments
    /// that it serves.
    pub async fn run(self, ctx: Context) -> Result<()> {
        let Self { host, listen, uri } = self;
        let unread = Arc::<Mutex<HashMap<String, SystemTime>>>::default();
        let noted = unread.clone();
        let generation = unblock(move || {
            let mut generation = Generation::new(host.start()?)?;
            let own = Arc::get_mut(&mut generation).expect("it has just been made");
            own.host.report().findings.iter().for_each(|finding| tracing::warn!("{finding}"));
            let spooling = own.host.spooling().cloned();
            if let Some(mut spooling) = spooling.filter(|s| s.retrieval_mode == SERVING) {
                spooling.manager =
                    Arc::new(TracksUnread { store: spooling.manager, unread: noted });
                let setup = Arc::get_mut(&mut own.setup).expect("it has just been made");
                setup.spool = Some(Spool::new(&spooling));
            }
            Ok(generation)
        });
        let (generation, mut options) = (generation.await?, WorkerOptions::default());
        options.manager = generation.spool.as_ref().map(|spool| spool.for_clients.clone());
        let service = Service::new(generation.clone());
        if generation.spool.as_ref().is_some_and(|spool| spool.mode == SERVING) {
            options.uri = Some(serve(&service, &listen, uri).await?);
        }
        let host = generation.host.clone();
        let worked = unblock(move || host.work(&ctx, options)).await;
        let fetched = async {
            while worked.is_ok() && !lock(&unread).is_empty() {
                tokio::time::sleep(Duration::from_millis(50)).await;
            }
        };
        let _ = tokio::time::timeout(generation.settings.grace_period, fetched).await;
        service.closing.cancel();
        service.tasks.close();
        service.tasks.wait().await;
        discard((service, generation)).await;
        worked
    }
}

const SERVING: RetrievalMode = RetrievalMode::WorkerProxy;

/// Starts serving segments on `address`, and returns the base URI for clients.
async fn serve(service: &Arc<Service>, address: &str, uri: Option<String>) -> Result<String> {
    let (socket, bound) = listener::bind_without_warning(address).await?;
    let scheme = if service.current().tls.is_some() { "https" } else { "http" };
    let uri = uri.or((!bound.ip().is_unspecified()).then(|| format!("{scheme}://{bound}")));
    let uri = uri.ok_or_else(|| {
        Error::configuration(format!("{address} names no one address, so give the worker a URI"))
    })?;
    http::serve_routes(service, socket, trino::segment_routes().merge(presto_v2::worker_routes()));
    Ok(uri)
}

/// Wraps a spooling manager to track the segments that no client has acknowledged, and their
/// expiry.
struct TracksUnread {
    store: Arc<dyn SpoolingManager>,
    unread: Arc<Mutex<HashMap<String, SystemTime>>>,
}

impl SpoolingManager for TracksUnread {
    fn spool(&self, ctx: &Context, info: &SegmentInfo, data: ByteStream) -> Result<SegmentHandle> {
        let handle = self.store.spool(ctx, info, data)?;
        let mut unread = lock(&self.unread);
        unread.retain(|_, expiry| *expiry > SystemTime::now());
        unread.insert(handle.id.clone(), handle.expires_at());
        Ok(handle)
    }

    fn unspool(&self, ctx: &Context, segment: &SegmentHandle) -> Result<ByteStream> {
        self.store.unspool(ctx, segment)
    }

    fn drop_segment(&self, ctx: &Context, segment: &SegmentHandle) -> Result<()> {
        let dropped = self.store.drop_segment(ctx, segment);
        lock(&self.unread).remove(&segment.id);
        dropped
    }
}
