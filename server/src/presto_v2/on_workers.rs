//! Data URIs that point at a worker. A worker has no record of the query, so each URI holds its
//! segment's key.

use std::sync::Arc;

use axum::Router;
use axum::extract::Path;
use axum::response::IntoResponse;
use axum::routing::get;
use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use mortise_host::{Segment, SegmentData, unblock};
use mortise_spi::{Context, Result, SegmentHandle, SpoolingManager};
use serde_json::json;

use super::exchange::{ENVELOPE, with_next};
use crate::http::{Caller, Problem, Reply, stream_segment};
use crate::lifecycle::Query;
use crate::paging::pager::Page;
use crate::service::Service;

pub(crate) fn worker_routes() -> Router<Arc<Service>> {
    Router::new()
        .route("/v2/segment/{id}/{key}", get(download))
        .route("/v2/segment/{id}/{key}/close", get(release))
}

/// Where a worker serves the segment, if one does.
pub(super) fn uri_of(query: &Query, segment: &Segment) -> Result<Option<String>> {
    let (Some(worker), SegmentData::Spooled(handle), Some(spool)) =
        (&segment.worker, &segment.data, &query.setup().spool)
    else {
        return Ok(None);
    };
    let id = spool.ids.seal(query.handle().id(), handle, segment.size)?;
    let key = BASE64_URL_SAFE_NO_PAD.encode(handle.key.as_deref().unwrap_or_default());
    Ok(Some(format!("{worker}/v2/segment/{id}/{key}")))
}

fn open_segment_id(
    caller: &Caller,
    id: &str,
    key: &str,
) -> Reply<(Arc<dyn SpoolingManager>, SegmentHandle)> {
    let generation = caller.service.current();
    let opened = generation.spool.as_ref().and_then(|spool| Some((spool, spool.ids.open(id)?)));
    let (spool, (mut handle, _)) =
        opened.ok_or_else(|| Problem::not_found("there is no such data"))?;
    handle.key =
        BASE64_URL_SAFE_NO_PAD.decode(key).ok().and_then(|key| String::from_utf8(key).ok());
    Ok((spool.private.clone(), handle))
}

async fn download(caller: Caller, Path((id, key)): Path<(String, String)>) -> Reply {
    super::require_json_accepted(&caller)?;
    let (manager, handle) = open_segment_id(&caller, &id, &key)?;
    let body = stream_segment(manager, handle, ENVELOPE).await?;
    Ok(with_next(body, format!("{}/v2/segment/{id}/{key}/close", caller.base)))
}

async fn release(caller: Caller, Path((id, key)): Path<(String, String)>) -> Reply {
    let (manager, handle) = open_segment_id(&caller, &id, &key)?;
    unblock(move || manager.drop_segment(&Context::default(), &handle)).await?;
    Ok(Page::new(&json!({ "data": [] })).into_response())
}
