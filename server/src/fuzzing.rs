//! Exposes private parsers to the fuzz targets in `fuzz/`.

use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;

use axum::extract::FromRequestParts;
use axum::http::{HeaderMap, Request};
use axum::response::{IntoResponse, Response};
use mortise_host::HostBuilder;
use mortise_spi::Result;

pub use crate::hive::fuzzing::HivePort;
use crate::http::{Caller, Reply};
use crate::listener::Peer;
use crate::service::{Generation, Service};
pub use crate::spool::fuzzing::Ids;

pub(crate) const PEER: Peer = Peer {
    local: SocketAddr::new(std::net::IpAddr::V4(Ipv4Addr::LOCALHOST), 8080),
    remote: std::net::IpAddr::V4(Ipv4Addr::LOCALHOST),
    is_tls: false,
    is_private: true,
};

/// The parsed value, or the HTTP response that rejects the request.
pub type Outcome<T> = Result<T, Box<Response>>;

/// A server without a listener, whose request parsers are called directly.
#[allow(missing_debug_implementations)]
pub struct Offline(pub(crate) Arc<Service>);

impl Offline {
    /// Starts `host`.
    pub fn start(host: HostBuilder) -> Result<Self> {
        Ok(Self(Service::new(Generation::new(crate::declare_properties(host).start()?)?)))
    }

    /// Returns the base of the URIs that a client with these headers would be given.
    pub async fn base(&self, headers: &HeaderMap) -> Outcome<String> {
        self.handle(headers, async |caller| Ok(caller.base)).await
    }

    pub(crate) async fn handle<T>(
        &self,
        headers: &HeaderMap,
        handler: impl AsyncFnOnce(Caller) -> Reply<T>,
    ) -> Outcome<T> {
        let (mut parts, ()) = Request::new(()).into_parts();
        parts.headers = headers.clone();
        parts.extensions.insert(PEER);
        let handled =
            async { handler(Caller::from_request_parts(&mut parts, &self.0).await?).await };
        handled.await.map_err(|problem| Box::new(problem.into_response()))
    }
}
