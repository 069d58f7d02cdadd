//! Trino's client protocol, direct and spooled. Presto's v1 protocol is served by the same routes.

mod exchange;
#[cfg(fuzzing)]
mod fuzzing;
pub(crate) mod headers;
mod segments;

use std::sync::Arc;

use axum::Router;
use axum::body::Body;
use axum::extract::Path;
use axum::http::StatusCode;
use axum::routing::{get, post};

use crate::http::{Caller, Reply};
use crate::paging::pager::{self, PagePath, PagedQuery};
use crate::service::Service;
use exchange::Exchange;

pub(crate) fn routes() -> Router<Arc<Service>> {
    let pages = || get(pager::page::<Exchange>).head(pager::heartbeat::<Exchange>).delete(cancel);
    Router::new()
        .route("/v1/statement", post(submit).head(validate_connection))
        .route("/v1/statement/queued/{id}/{slug}/{token}", pages())
        .route("/v1/statement/executing/{id}/{slug}/{token}", pages())
        .merge(segment_routes())
}

/// The routes for spooled segments, which a worker serves too.
pub(crate) fn segment_routes() -> Router<Arc<Service>> {
    Router::new()
        .route("/v1/spooled/download/{id}", get(segments::download))
        .route("/v1/spooled/ack/{id}", get(segments::acknowledge))
}

async fn submit(caller: Caller, body: Body) -> Reply {
    let user = caller.user(None).await?;
    let sql = caller.read_sql(body).await?;
    let (session, client) = headers::read(&caller, user)?;
    pager::open(&caller, Exchange::submit(&caller.service, &session, &sql, client))
}

/// The JDBC driver names no user here unless it has a password.
async fn validate_connection(caller: Caller) -> Reply<()> {
    caller.log_in().await
}

async fn cancel(caller: Caller, Path(place): Path<PagePath>) -> Reply<StatusCode> {
    pager::find::<Exchange>(&caller, &place.id, &place.slug)?.pager().close();
    Ok(StatusCode::NO_CONTENT)
}
