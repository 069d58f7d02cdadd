//! The HTTP transport: one POST for each call, on any path.

use std::sync::Arc;

use axum::Router;
use axum::body::Body;
use axum::extract::{Extension, State};
use axum::http::header::{AUTHORIZATION, CONTENT_TYPE, WWW_AUTHENTICATE};
use axum::http::{HeaderMap, HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use axum::routing::post;
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use futures::StreamExt;
use hyper::body::Body as _;
use tokio::io::BufReader;
use tokio::time::{Instant, timeout_at};

use super::STALL;
use crate::hive::calls::Client;
use crate::hive::{Hive, thrift};
use crate::listener::{Peer, Stream};
use crate::settings::MAX_REQUEST;

const THRIFT: &str = "application/x-thrift";

struct Refusal(StatusCode, String);

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        let mut response = (self.0, [("connection", "close")], self.1).into_response();
        if self.0 == StatusCode::UNAUTHORIZED {
            let challenge = HeaderValue::from_static("Basic realm=\"Mortise\"");
            response.headers_mut().insert(WWW_AUTHENTICATE, challenge);
        }
        response
    }
}

pub(super) async fn converse(hive: Arc<Hive>, stream: BufReader<Stream>, peer: Peer) {
    let service = hive.service.clone();
    let routes = Router::new().fallback(post(answer)).with_state(hive);
    crate::http::converse(service, routes, stream, peer).await;
}

async fn answer(
    State(hive): State<Arc<Hive>>,
    Extension(peer): Extension<Peer>,
    headers: HeaderMap,
    body: Body,
) -> Result<Response, Refusal> {
    // A page in a browser cannot send this type to another site unasked.
    if !headers.get(CONTENT_TYPE).is_some_and(|kind| kind.as_bytes().starts_with(THRIFT.as_bytes()))
    {
        let message = format!("this is a HiveServer2 port: send Content-Type: {THRIFT}");
        return Err(Refusal(StatusCode::UNSUPPORTED_MEDIA_TYPE, message));
    }
    // First, because closing on unread bytes may lose the refusal.
    let message = read(&hive, body).await?;
    let (user, password) = credentials(&headers).unzip();
    let accepted =
        hive.log_in(user.as_deref().unwrap_or_default(), password.as_deref(), peer.is_private);
    accepted.await.map_err(|error| Refusal(StatusCode::UNAUTHORIZED, error.to_string()))?;
    let client = Client::new(hive, peer.is_private, user.filter(|user| !user.is_empty()));
    match client.answer(&message).await {
        Ok(reply) => Ok(([(CONTENT_TYPE, THRIFT)], reply).into_response()),
        Err(error) => Err(Refusal(StatusCode::BAD_REQUEST, thrift::describe(&error))),
    }
}

fn credentials(headers: &HeaderMap) -> Option<(String, String)> {
    let (scheme, encoded) = headers.get(AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    let decoded = String::from_utf8(BASE64_STANDARD.decode(encoded.trim()).ok()?).ok()?;
    let (user, password) =
        decoded.split_once(':').filter(|_| scheme.eq_ignore_ascii_case("basic"))?;
    Some((user.to_owned(), password.to_owned()))
}

async fn read(hive: &Hive, body: Body) -> Result<Vec<u8>, Refusal> {
    let (limit, claimed) = (hive.limits().bytes, body.size_hint().lower());
    let deadline = Instant::now() + hive.service.current().settings.max_idle_time;
    let (mut message, mut chunks) = (Vec::new(), body.into_data_stream());
    while claimed <= limit as u64 && message.len() <= limit {
        match timeout_at(deadline.min(Instant::now() + STALL), chunks.next()).await {
            Ok(None) => return Ok(message),
            Ok(Some(Ok(chunk))) => message.extend_from_slice(&chunk),
            _ => return Err(Refusal(StatusCode::REQUEST_TIMEOUT, "the body is cut short".into())),
        }
    }
    let message = format!("the body has over {limit} bytes, the most that {MAX_REQUEST} allows");
    Err(Refusal(StatusCode::PAYLOAD_TOO_LARGE, message))
}
