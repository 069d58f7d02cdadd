//! Presto's draft v2 protocol. The session travels as JSON, and rows are fetched separately from
//! the query's status.

mod exchange;
#[cfg(fuzzing)]
mod fuzzing;
mod on_workers;
mod session;

use std::sync::Arc;

use axum::Router;
use axum::body::Body;
use axum::extract::Path;
use axum::http::StatusCode;
use axum::routing::{get, post};
use serde::Deserialize;

use crate::http::{Caller, Problem, Reply};
use crate::paging::pager::{self, PagePath};
use crate::properties::V2;
use crate::service::Service;
use exchange::Exchange;
pub(crate) use on_workers::worker_routes;

pub(crate) fn routes() -> Router<Arc<Service>> {
    let status = get(pager::page::<Exchange>).head(pager::heartbeat::<Exchange>).delete(close);
    Router::new()
        .route("/v2/statement", post(submit))
        .route("/v2/statement/{id}/{slug}/{token}", status)
        .route("/v2/data/{id}/{slug}/{part}", get(download))
        .route("/v2/data/{id}/{slug}/{part}/close", get(release))
}

#[derive(Deserialize)]
struct Submission {
    #[serde(default)]
    session: session::Session,
    query: String,
}

async fn submit(caller: Caller, body: Body) -> Reply {
    if !caller.service.current().settings.serves_v2 {
        return Err(Problem::not_found(format!("the v2 protocol is off: set {V2}=true")));
    }
    require_json_accepted(&caller)?;
    caller.log_in().await?;
    let Submission { session, query } = caller.read_json(body).await?;
    if query.trim().is_empty() {
        return Err(Problem::bad_request("the statement is empty"));
    }
    let session = session.open(&caller).await?;
    pager::open(&caller, Exchange::submit(&caller.service, &session, &query))
}

async fn close(caller: Caller, Path(place): Path<PagePath>) -> Reply<StatusCode> {
    pager::find::<Exchange>(&caller, &place.id, &place.slug)?.close();
    Ok(StatusCode::NO_CONTENT)
}

async fn download(caller: Caller, Path((id, slug, part)): Path<(String, String, usize)>) -> Reply {
    require_json_accepted(&caller)?;
    pager::find::<Exchange>(&caller, &id, &slug)?.download(&caller.base, part).await
}

async fn release(caller: Caller, Path((id, slug, part)): Path<(String, String, usize)>) -> Reply {
    pager::find::<Exchange>(&caller, &id, &slug)?.release(part).await
}

fn require_json_accepted(caller: &Caller) -> Reply<()> {
    let accepted = caller.header("accept").unwrap_or_else(|| "*/*".into()).to_lowercase();
    if ["application/json", "application/*", "*/*"].iter().any(|kind| accepted.contains(kind)) {
        return Ok(());
    }
    Err(Problem::new(StatusCode::NOT_ACCEPTABLE, "the server answers only in application/json"))
}
