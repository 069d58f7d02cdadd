//! Spooled segments: how pages list them, and their download and acknowledgement.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::SystemTime;

use axum::extract::Path;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use mortise_host::{RetrievalMode, Segment, SegmentData, unblock};
use mortise_spi::{Context, DirectLocation, Error, Result, SegmentHandle};
use serde_json::{Value, json};

use super::headers::Client;
use crate::http::{Caller, Problem, Reply, stream_segment};
use crate::lifecycle::Query;
use crate::paging::parts::{Part, spool_of};
use crate::service::Setup;
use crate::spool::{SegmentIds, Spool};

/// Carries a segment's key to the client, and back with each download.
const KEY_HEADER: &str = "x-mortise-segment-key";

/// Returns the page's entry for each part, and leaves deleting the segments to the client. This
/// blocks.
pub(super) fn hand_over(
    query: &Query,
    base: &str,
    client: &Client,
    parts: Vec<Part>,
) -> Result<Vec<Value>> {
    let listed = parts.iter().map(|part| entry(query, base, client, &part.segment));
    let listed = listed.collect::<Result<_>>()?;
    let is_ours = |part: &&Part| part.inline().is_none() && part.segment.worker.is_none();
    query.add_uncollected(parts.iter().filter(is_ours).count() as u64);
    parts.into_iter().for_each(Part::hand_over);
    Ok(listed)
}

fn entry(query: &Query, base: &str, client: &Client, segment: &Segment) -> Result<Value> {
    let mut metadata = json!(segment.attributes);
    metadata["rowOffset"] = json!(segment.row_offset);
    metadata["rowsCount"] = json!(segment.rows);
    metadata["segmentSize"] = json!(segment.size);
    if let Some(size) = segment.uncompressed_size {
        metadata["uncompressedSize"] = json!(size);
    }
    let handle = match &segment.data {
        SegmentData::Spooled(handle) => handle,
        SegmentData::Inline(bytes) => {
            let data = BASE64_STANDARD.encode(bytes);
            return Ok(json!({ "type": "inline", "data": data, "metadata": metadata }));
        }
    };
    metadata["expiresAt"] = json!(client.zone.wall_time(handle.expires_at()));
    let spool = spool_of(query.setup())?;
    let id = spool.ids.seal(query.handle().id(), handle, segment.size)?;
    let base = segment.worker.as_deref().unwrap_or(base);
    let (mut uri, mut headers) = (format!("{base}/v1/spooled/download/{id}"), BTreeMap::new());
    let mut is_direct = false;
    if !matches!(spool.mode, RetrievalMode::CoordinatorProxy | RetrievalMode::WorkerProxy) {
        let location = locate(spool, handle)?;
        headers = location.headers;
        is_direct = spool.mode == RetrievalMode::Storage && !location.short_lived;
        if is_direct {
            uri = location.uri;
        }
    }
    if let Some(key) = handle.key.as_ref().filter(|_| !is_direct) {
        headers.insert(KEY_HEADER.to_owned(), key.clone());
    }
    let ack = format!("{base}/v1/spooled/ack/{id}");
    let mut entry = json!({ "type": "spooled", "uri": uri, "ackUri": ack, "metadata": metadata });
    if !headers.is_empty() {
        entry["headers"] =
            headers.into_iter().map(|(name, value)| (name, json!([value]))).collect();
    }
    Ok(entry)
}

fn locate(spool: &Spool, handle: &SegmentHandle) -> Result<DirectLocation> {
    spool.for_clients.direct_location(&Context::default(), handle)?.ok_or_else(|| {
        Error::configuration(
            "the spooling manager gave no direct location: \
             set protocol.spooling.retrieval-mode=COORDINATOR_PROXY",
        )
    })
}

/// A segment whose id in a request has been verified.
struct VerifiedSegment {
    /// `None` if the query has expired, or ran on another server with the same key.
    query: Option<Arc<Query>>,
    setup: Arc<Setup>,
    handle: SegmentHandle,
    size: u64,
}

impl VerifiedSegment {
    fn of(caller: &Caller, id: &str) -> Reply<Self> {
        let query = caller.service.queries.find(SegmentIds::query_of(id));
        let setup = query
            .as_ref()
            .map_or_else(|| caller.service.current().setup.clone(), |own| own.setup().clone());
        let opened = setup.spool.as_ref().and_then(|spool| spool.ids.open(id));
        let (mut handle, size) = opened.ok_or_else(|| {
            Problem::not_found("there is no such segment: its id is altered, or from another key")
        })?;
        if let Some(query) = &query {
            caller.reject_other_users(query)?;
            query.touch();
        }
        handle.key = caller.header(KEY_HEADER);
        Ok(Self { query, setup, handle, size })
    }
}

pub(super) async fn download(caller: Caller, Path(id): Path<String>) -> Reply {
    let VerifiedSegment { setup, handle, size, .. } = VerifiedSegment::of(&caller, &id)?;
    if handle.expires_at() <= SystemTime::now() {
        return Err(Problem::gone("the segment has expired (fs.segment.ttl): run the query again"));
    }
    let spool = spool_of(&setup)?;
    match spool.mode {
        RetrievalMode::CoordinatorProxy | RetrievalMode::WorkerProxy => {
            let body = stream_segment(spool.private.clone(), handle, ("", "")).await?;
            let kind = [(header::CONTENT_TYPE, "application/octet-stream")];
            let caching = [(header::CACHE_CONTROL, "no-store")];
            Ok((kind, caching, [(header::CONTENT_LENGTH, size)], body).into_response())
        }
        mode => {
            let location = unblock(move || locate(spool_of(&setup)?, &handle)).await?;
            if mode == RetrievalMode::Storage && !location.short_lived {
                return Err(Problem::new(
                    StatusCode::SERVICE_UNAVAILABLE,
                    "segments are downloaded from the store (protocol.spooling.retrieval-mode)",
                ));
            }
            Ok((StatusCode::SEE_OTHER, [(header::LOCATION, location.uri)]).into_response())
        }
    }
}

pub(super) async fn acknowledge(caller: Caller, Path(id): Path<String>) -> Reply<()> {
    let VerifiedSegment { query, setup, handle, .. } = VerifiedSegment::of(&caller, &id)?;
    let dropped = unblock(move || match spool_of(&setup)? {
        spool if spool.drops_on_ack => spool.for_clients.drop_segment(&Context::default(), &handle),
        _ => Ok(()),
    });
    let dropped = dropped.await;
    query.inspect(|query| query.mark_collected());
    caller.service.metrics.acknowledged_segments.add(1);
    Ok(dropped?)
}
