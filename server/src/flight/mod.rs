//! Serves every catalog over Arrow Flight, which needs no engine, and statements over Flight SQL.

mod login;
mod paths;
mod rpc;
mod scan;
mod sql;
mod upload;

use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use arrow_flight::flight_service_server::FlightServiceServer;
use axum::body::Body;
use futures::TryStreamExt;
use hyper::body::Incoming;
use hyper::server::conn::http2;
use hyper::service::service_fn;
use hyper::{Request, Response};
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use mortise_flight_wire::to_status;
use tokio::net::TcpListener;
use tonic::Status;
use tonic::codegen::Service as _;

use crate::listener::{self, Peer, Stream};
use crate::service::Service;
use login::Logins;

const MAX_CALLS: u32 = 256;
const CALL_WINDOW: u32 = 1 << 20;
const MAX_HEADERS: u32 = 64 << 10;

/// The server's state and the authenticated user, for one call.
struct Caller {
    service: Arc<Service>,
    logins: Arc<Logins>,
    /// Empty in a handshake.
    user: String,
}

pub(crate) fn serve(service: &Arc<Service>, socket: TcpListener) {
    let (shared, logins) = (service.clone(), Arc::new(Logins::new(service.clone())));
    listener::accept_as(service, socket, Some("h2"), move |stream, peer| {
        serve_connection(shared.clone(), logins.clone(), stream, peer)
    });
}

async fn serve_connection(service: Arc<Service>, logins: Arc<Logins>, stream: Stream, peer: Peer) {
    let max_idle_time = service.current().settings.max_idle_time;
    let mut options = http2::Builder::new(TokioExecutor::new());
    options.timer(TokioTimer::new()).keep_alive_interval(max_idle_time);
    options.max_header_list_size(MAX_HEADERS).max_concurrent_streams(MAX_CALLS);
    // The connection's window has room for all calls, so queued uploads cannot stall running ones.
    options.initial_stream_window_size(CALL_WINDOW);
    options.initial_connection_window_size(CALL_WINDOW * MAX_CALLS);

    let calls = Arc::new(AtomicU64::new(0));
    let (shared, counter) = (service.clone(), calls.clone());
    let answer = service_fn(move |request| {
        counter.fetch_add(1, Ordering::Relaxed);
        answer(shared.clone(), logins.clone(), peer, request)
    });
    let mut connection = std::pin::pin!(options.serve_connection(TokioIo::new(stream), answer));
    let mut seen = 0;
    loop {
        tokio::select! {
            _ = connection.as_mut() => return,
            () = service.closing.cancelled() => break,
            () = tokio::time::sleep(max_idle_time) => {}
        }
        if std::mem::replace(&mut seen, calls.load(Ordering::Relaxed)) == seen {
            break;
        }
    }
    if calls.load(Ordering::Relaxed) > 0 {
        // Calls in progress finish, and the client opens a new connection for its next call.
        connection.as_mut().graceful_shutdown();
        let _ = connection.await;
    }
}

/// Handles one call. It authenticates the caller before it reads the request's body.
async fn answer(
    service: Arc<Service>,
    logins: Arc<Logins>,
    peer: Peer,
    mut request: Request<Incoming>,
) -> Result<Response<tonic::body::Body>, Infallible> {
    let method = request.uri().path().rsplit('/').next().unwrap_or_default().to_owned();
    let user = match method.as_str() {
        "Handshake" => Ok(String::new()),
        _ => logins.identify(request.headers(), peer).await,
    };
    let user = match user {
        Ok(user) => user,
        Err(refusal) => return Ok(to_status(refusal).into_http()),
    };
    let generation = service.current();
    let limit = match method.as_str() {
        "DoPut" => generation.settings.flight_message_size,
        _ => generation.settings.max_request_size,
    };
    request.extensions_mut().insert(peer);
    // tonic treats a cancelled request as a complete one, which would commit half an upload.
    let request = request.map(|body| {
        let chunks = Body::new(body).into_data_stream();
        Body::from_stream(chunks.map_err(|_| Status::aborted("the client broke off the call")))
    });
    let caller = Caller { service, logins, user };
    FlightServiceServer::new(caller).max_decoding_message_size(limit).call(request).await
}
