//! Starting, reloading and stopping.

use std::fmt;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use mortise_host::{Host, HostBuilder, unblock};
use mortise_spi::{Error, Result};
use tokio::sync::Mutex;

use crate::service::{Generation, Service};
use crate::sync::discard;
use crate::{declare_properties, http, listener, settings};

/// How long responses under way and cancelled work get to end, once the listeners have closed.
const LAST_MOMENT: Duration = Duration::from_secs(5);

/// Says where a [`Server`] listens.
#[must_use]
pub struct ServerBuilder {
    host: HostBuilder,
    listen: Option<String>,
}

impl ServerBuilder {
    /// Listens for HTTP on `HOST:PORT`, whatever the configuration says. Port 0 takes a free one.
    pub fn listen(mut self, address: impl Into<String>) -> Self {
        self.listen = Some(address.into());
        self
    }

    /// Starts the host, binds the listeners, and serves on the current tokio runtime.
    pub async fn start(self) -> Result<Server> {
        let builder = self.host.clone();
        let first = unblock(move || Generation::new(builder.start()?)).await?;
        let (ip, port) = &first.settings.listen;
        let configured = || match ip.contains(':') {
            true => format!("[{ip}]:{port}"),
            false => format!("{ip}:{port}"),
        };
        let (socket, address) =
            listener::bind(&self.listen.unwrap_or_else(configured), &first).await?;
        let service = Service::new(first);
        service.tasks.spawn(service.clone().expire_queries());
        http::serve(&service, socket);
        Ok(Server { service, host: Mutex::new(self.host), address })
    }
}

/// A running server. Dropping it fails its queries and closes its listeners.
pub struct Server {
    service: Arc<Service>,
    /// Locked for the length of a reload.
    host: Mutex<HostBuilder>,
    address: SocketAddr,
}

impl Server {
    /// The way to a server. It starts `host`, and does so again at each reload.
    pub fn builder(host: HostBuilder) -> ServerBuilder {
        ServerBuilder { host: declare_properties(host), listen: None }
    }

    /// The address that the HTTP listener is bound to.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// That address with its scheme, such as `http://127.0.0.1:8080`.
    pub fn url(&self) -> String {
        let scheme = if self.service.current().tls.is_some() { "https" } else { "http" };
        format!("{scheme}://{}", self.address)
    }

    /// The host that runs new queries.
    pub fn host(&self) -> Host {
        self.service.current().host.clone()
    }

    /// Reads plugins, configuration, passwords and certificate again, and switches to all of
    /// them at once. After an error nothing has changed. Queries that have begun finish as they
    /// began, and the listeners stay where they are.
    pub async fn reload(&self) -> Result<()> {
        let reloading = self.host.lock().await;
        let (builder, running) = (reloading.clone(), self.service.current());
        let next = unblock(move || {
            let next = Generation::new(builder.reload(&running.host)?)?;
            if next.tls.is_some() != running.tls.is_some() {
                let message = format!("changing {} takes a restart", settings::HTTPS);
                return Err(Error::configuration(message));
            }
            Ok(next)
        });
        let metrics = &self.service.metrics;
        let next = next.await.inspect_err(|_| metrics.refused_reloads.add(1))?;
        metrics.reloads.add(1);
        discard(self.service.switch_to(next)).await;
        Ok(())
    }

    /// Refuses new queries, lets the others finish for `shutdown.grace-period`, and then
    /// [`stop`](Self::stop)s.
    pub async fn shutdown(&self) {
        let grace_period = self.service.current().settings.grace_period;
        let _ = tokio::time::timeout(grace_period, self.service.queries.drain()).await;
        self.stop().await;
    }

    /// Fails every open query, closes the listeners, and waits a moment for the work to end.
    pub async fn stop(&self) {
        let forgotten = self.close();
        let _ = tokio::time::timeout(LAST_MOMENT, self.service.tasks.wait()).await;
        discard(forgotten).await;
    }

    fn close(&self) -> impl Send + use<> {
        let forgotten = self.service.queries.fail_all();
        self.service.closing.cancel();
        self.service.tasks.close();
        forgotten
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        drop(self.close());
    }
}

impl fmt::Debug for Server {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Server").field("address", &self.address).finish_non_exhaustive()
    }
}
