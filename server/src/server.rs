//! Starting, reloading and stopping.

use std::fmt;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use mortise_host::{Host, HostBuilder, unblock};
use mortise_spi::{Error, Result};
use tokio::sync::Mutex;

use crate::discard::discard;
use crate::service::{Generation, Service};
use crate::{declare_properties, hive, http, listener};

/// How long responses in progress and cancelled work get to finish after the listeners close.
const STOP_TIMEOUT: Duration = Duration::from_secs(5);

/// Sets the addresses that a [`Server`] listens on, and starts it. Get one from
/// [`Server::builder`].
#[derive(Clone, Debug)]
#[must_use]
pub struct ServerBuilder {
    host: HostBuilder,
    listen: Option<String>,
    hive_listen: Option<String>,
    flight_listen: Option<String>,
}

impl ServerBuilder {
    /// Listens for HTTP on `HOST:PORT`, overriding the configuration. Port 0 picks a free port.
    pub fn listen(mut self, address: impl Into<String>) -> Self {
        self.listen = Some(address.into());
        self
    }

    /// Also listens for HiveServer2 clients on `HOST:PORT`, overriding the configuration.
    pub fn hive_listen(mut self, address: impl Into<String>) -> Self {
        self.hive_listen = Some(address.into());
        self
    }

    /// Also offers every catalog as an Arrow Flight service on `HOST:PORT`.
    pub fn flight_listen(mut self, address: impl Into<String>) -> Self {
        self.flight_listen = Some(address.into());
        self
    }

    /// Starts the host, binds the listeners, and serves on the current tokio runtime.
    pub async fn start(self) -> Result<Server> {
        let builder = self.host.clone();
        let first = unblock(move || Generation::new(builder.start()?)).await?;
        let (ip, port) = &first.settings.listen;
        let configured = |port: u16| match ip.contains(':') {
            true => format!("[{ip}]:{port}"),
            false => format!("{ip}:{port}"),
        };
        let (socket, address) =
            listener::bind(&self.listen.unwrap_or_else(|| configured(*port)), &first).await?;
        let (hive_socket, hive_address) =
            match self.hive_listen.or(first.hive.port.map(configured)) {
                Some(address) => Some(listener::bind(&address, &first).await?),
                None => None,
            }
            .unzip();
        let flight = match &self.flight_listen {
            Some(address) => Some(listener::bind(address, &first).await?),
            None => None,
        };
        let flight_address = flight.as_ref().map(|(_, address)| *address);
        let service = Service::new(first);
        service.tasks.spawn(service.clone().expire_queries());
        service.tasks.spawn(service.clone().refresh_passwords());
        http::serve(&service, socket);
        hive_socket.into_iter().for_each(|socket| hive::serve(&service, socket));
        flight.into_iter().for_each(|(socket, _)| crate::flight::serve(&service, socket));
        Ok(Server { service, host: Mutex::new(self.host), address, hive_address, flight_address })
    }
}

/// A running server. Dropping it fails its queries and closes its listeners.
pub struct Server {
    service: Arc<Service>,
    /// Locked during a reload, so that reloads run one at a time.
    host: Mutex<HostBuilder>,
    address: SocketAddr,
    hive_address: Option<SocketAddr>,
    flight_address: Option<SocketAddr>,
}

impl Server {
    /// Returns a builder for a server. The server starts a host from `host`, and starts a new one
    /// from it at each [`reload`](Self::reload).
    pub fn builder(host: HostBuilder) -> ServerBuilder {
        let host = declare_properties(host);
        ServerBuilder { host, listen: None, hive_listen: None, flight_listen: None }
    }

    /// The address that the HTTP listener is bound to.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// The URL of the HTTP listener, such as `http://127.0.0.1:8080`.
    pub fn url(&self) -> String {
        let scheme = if self.service.current().tls.is_some() { "https" } else { "http" };
        format!("{scheme}://{}", self.address)
    }

    /// The address that the HiveServer2 listener is bound to, if there is one.
    pub fn hive_address(&self) -> Option<SocketAddr> {
        self.hive_address
    }

    /// The URL of the Flight listener, if there is one, such as `grpc://127.0.0.1:8815`.
    pub fn flight_url(&self) -> Option<String> {
        let scheme = if self.service.current().tls.is_some() { "grpc+tls" } else { "grpc" };
        self.flight_address.map(|address| format!("{scheme}://{address}"))
    }

    /// The host that runs new queries.
    pub fn host(&self) -> Host {
        self.service.current().host.clone()
    }

    /// Reads the plugins, configuration, passwords and certificate again, and switches to all of
    /// them at once. If it fails, the server keeps running unchanged.
    ///
    /// The new [host](Self::host) reports each catalog that was opened again or removed.
    /// Queries that were already submitted finish with the old plugins and settings. The listeners
    /// keep their addresses, and turning TLS on or off is an error, because it takes a restart.
    pub async fn reload(&self) -> Result<()> {
        let reloading = self.host.lock().await;
        let (builder, running) = (reloading.clone(), self.service.current());
        let next = unblock(move || {
            let next = Generation::new(builder.reload(&running.host)?)?;
            if next.tls.is_some() != running.tls.is_some() {
                let message = format!("changing {} takes a restart", crate::properties::HTTPS);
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

    /// Shuts down gracefully. It refuses new queries, gives open ones up to `shutdown.grace-period`
    /// to finish, and then calls [`stop`](Self::stop).
    pub async fn shutdown(&self) {
        let grace_period = self.service.current().settings.grace_period;
        let _ = tokio::time::timeout(grace_period, self.service.queries.drain()).await;
        self.stop().await;
    }

    /// Fails every open query, closes the listeners, and waits a few seconds at most for work in
    /// progress to end.
    pub async fn stop(&self) {
        let forgotten = self.close();
        let _ = tokio::time::timeout(STOP_TIMEOUT, self.service.tasks.wait()).await;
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
