//! The HTTP listener and its routes.

mod caller;
mod download;
mod operations;
mod problem;
mod zone;

use std::sync::Arc;

use axum::Router;
use hyper::server::conn::http1;
use hyper::service::{Service as _, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpListener;

use crate::listener::{self, Peer};
use crate::service::Service;
use crate::{presto_v2, sidecar, status_page, trino};
pub(crate) use caller::{Caller, text};
pub(crate) use download::stream_segment;
pub(crate) use problem::{Problem, Reply};
pub(crate) use zone::Zone;

/// Clients send a header line for each session property and prepared statement.
const MAX_HEADER_LINES: usize = 2000;

pub(crate) fn serve(service: &Arc<Service>, socket: TcpListener) {
    let routes = operations::routes()
        .merge(trino::routes())
        .merge(presto_v2::routes())
        .merge(sidecar::routes())
        .merge(status_page::routes())
        .fallback(async || Problem::not_found("there is no such route: POST SQL to /v1/statement"));
    serve_routes(service, socket, routes);
}

pub(crate) fn serve_routes(
    service: &Arc<Service>,
    socket: TcpListener,
    routes: Router<Arc<Service>>,
) {
    let routes = routes.with_state(service.clone());
    let shared = service.clone();
    listener::accept(service, socket, move |stream, peer| {
        serve_connection(shared.clone(), routes.clone(), stream, peer)
    });
}

/// Serves `routes` on one connection, within the limits. Each request carries the [`Peer`].
pub(crate) async fn serve_connection(
    service: Arc<Service>,
    routes: Router,
    stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    peer: Peer,
) {
    let mut options = http1::Builder::new();
    {
        let settings = &service.current().settings;
        options.timer(TokioTimer::new()).header_read_timeout(settings.max_idle_time);
        options.max_buf_size(settings.max_header_size).max_headers(MAX_HEADER_LINES);
    }
    let routes = TowerToHyperService::new(routes);
    let answer = service_fn(move |mut request: hyper::Request<hyper::body::Incoming>| {
        request.extensions_mut().insert(peer);
        routes.call(request)
    });
    let mut connection = std::pin::pin!(options.serve_connection(TokioIo::new(stream), answer));
    if service.closing.run_until_cancelled(connection.as_mut()).await.is_none() {
        connection.as_mut().graceful_shutdown();
        let _ = connection.await;
    }
}
