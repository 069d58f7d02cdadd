//! Accepts connections for every protocol, and handles the connection limit, TLS and shutdown.

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use mortise_spi::{Error, Result};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::server::TlsStream;
use tokio_util::either::Either;

use crate::service::{Generation, Service};

const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);

/// A connection, past its TLS handshake if there is one.
pub(crate) type Stream = Either<TcpStream, Box<TlsStream<TcpStream>>>;

/// How a client is connected.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Peer {
    /// The server's address on this connection.
    pub(crate) local: SocketAddr,
    pub(crate) remote: IpAddr,
    pub(crate) is_tls: bool,
    /// Whether the connection is safe from eavesdropping: it uses TLS or loopback.
    pub(crate) is_private: bool,
}

/// Binds without warning about missing passwords, for routes that secrets in their URIs protect.
pub(crate) async fn bind_without_warning(address: &str) -> Result<(TcpListener, SocketAddr)> {
    let failed = |error| Error::configuration(format!("cannot listen on {address}: {error}"));
    let socket = TcpListener::bind(address).await.map_err(failed)?;
    let bound = socket.local_addr().map_err(failed)?;
    Ok((socket, bound))
}

pub(crate) async fn bind(address: &str, first: &Generation) -> Result<(TcpListener, SocketAddr)> {
    let (socket, bound) = bind_without_warning(address).await?;
    if !bound.ip().is_loopback() && first.passwords.is_none() {
        tracing::warn!("{bound} asks for no password: whoever reaches it can act as any user");
    }
    Ok((socket, bound))
}

/// Runs `serve` for each connection until [`Service::closing`] is cancelled. Each `serve` must then
/// return soon, or it is aborted.
pub(crate) fn accept<F>(
    service: &Arc<Service>,
    socket: TcpListener,
    serve: impl Fn(Stream, Peer) -> F + Clone + Send + 'static,
) where
    F: Future<Output = ()> + Send + 'static,
{
    accept_as(service, socket, None, serve);
}

/// Like [`accept`], but announces `protocol` through TLS ALPN, for clients that require it.
pub(crate) fn accept_as<F>(
    service: &Arc<Service>,
    socket: TcpListener,
    protocol: Option<&'static str>,
    serve: impl Fn(Stream, Peer) -> F + Clone + Send + 'static,
) where
    F: Future<Output = ()> + Send + 'static,
{
    let (tasks, service) = (service.tasks.clone(), service.clone());
    tasks.spawn(async move {
        let mut open = JoinSet::new();
        loop {
            // Past the limit, a new connection waits in the kernel's queue.
            let has_room = open.len() < service.current().settings.max_connections;
            let accepted = tokio::select! {
                () = service.closing.cancelled() => break,
                Some(_) = open.join_next() => continue,
                accepted = socket.accept(), if has_room => accepted,
            };
            match accepted {
                Ok((stream, remote)) => {
                    let (tls, serve) = (service.current().tls.clone(), serve.clone());
                    let tls = tls.map(|tls| with_alpn(tls, protocol));
                    open.spawn(async move {
                        match set_up_connection(stream, remote, tls).await {
                            Ok((stream, peer)) => serve(stream, peer).await,
                            Err(error) => tracing::debug!("{remote} did not connect: {error}"),
                        }
                    });
                }
                Err(error) => {
                    // Usually no file descriptor is left, and trying again at once would spin.
                    tracing::warn!("cannot accept a connection: {error}");
                    tokio::time::sleep(Duration::from_millis(100)).await;
                }
            }
        }
        drop(socket);
        let ended = async { while open.join_next().await.is_some() {} };
        let _ = tokio::time::timeout(Duration::from_secs(3), ended).await;
    });
}

fn with_alpn(tls: TlsAcceptor, protocol: Option<&str>) -> TlsAcceptor {
    let Some(protocol) = protocol else { return tls };
    let mut config = tls.config().as_ref().clone();
    config.alpn_protocols = vec![protocol.into()];
    TlsAcceptor::from(Arc::new(config))
}

async fn set_up_connection(
    stream: TcpStream,
    remote: SocketAddr,
    tls: Option<TlsAcceptor>,
) -> std::io::Result<(Stream, Peer)> {
    stream.set_nodelay(true)?;
    let is_private = tls.is_some() || remote.ip().to_canonical().is_loopback();
    let peer = Peer {
        local: stream.local_addr()?,
        remote: remote.ip(),
        is_tls: tls.is_some(),
        is_private,
    };
    let Some(tls) = tls else {
        return Ok((Either::Left(stream), peer));
    };
    let stream = tokio::time::timeout(HANDSHAKE_TIMEOUT, tls.accept(stream)).await??;
    Ok((Either::Right(Box::new(stream)), peer))
}
