//! The HTTP transport: one POST for each call, on any path.

use std::io;
use std::sync::Arc;

use axum::Router;
use axum::body::Body;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use axum::routing::post;
use futures::{StreamExt, stream};
use tokio::io::BufReader;
use tokio::time::timeout;

use super::STALL;
use crate::hive::calls::{Client, Identity, Login};
use crate::hive::{Hive, thrift};
use crate::http::{Caller, Problem, Reply};
use crate::listener::{Peer, Stream};

const THRIFT: &str = "application/x-thrift";

pub(super) async fn serve_connection(hive: Arc<Hive>, stream: BufReader<Stream>, peer: Peer) {
    let service = hive.service.clone();
    let handler = move |caller: Caller, body: Body| answer(hive, caller, body);
    let routes = Router::new().fallback(post(handler)).with_state(service.clone());
    crate::http::serve_connection(service, routes, stream, peer).await;
}

async fn answer(hive: Arc<Hive>, caller: Caller, body: Body) -> Reply {
    // Blocks cross-site requests: a browser sends this content type only if the server allows it.
    if !caller.has_content_type(THRIFT) {
        let message = format!("this is a HiveServer2 port: send Content-Type: {THRIFT}");
        return Err(Problem::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, message));
    }
    // Reads the body before any refusal, which closing with unread bytes could lose.
    let message = caller.read(without_stalls(body)).await?;
    caller.log_in().await?;
    let login =
        caller.credentials().map(|(user, password)| Login { user, password: Some(password) });
    let identity = Identity::Checked(login.unwrap_or_default());
    let reply = Client::new(hive, identity, caller.peer).answer(&message).await;
    let reply = reply.map_err(|error| Problem::bad_request(thrift::describe(&error)))?;
    Ok(([(header::CONTENT_TYPE, THRIFT)], reply).into_response())
}

fn without_stalls(body: Body) -> Body {
    Body::from_stream(stream::try_unfold(body.into_data_stream(), |mut chunks| async {
        let chunk = timeout(STALL, chunks.next()).await?.transpose().map_err(io::Error::other)?;
        io::Result::Ok(chunk.map(|chunk| (chunk, chunks)))
    }))
}
