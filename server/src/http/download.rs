use std::sync::Arc;

use axum::body::{Body, Bytes};
use futures::{StreamExt, stream};
use mortise_host::AsyncStream;
use mortise_spi::{Context, ErrorKind, SegmentHandle, SpoolingManager};

use super::{Problem, Reply};

/// Streams a segment's bytes between `before` and `after`, no faster than the client reads them.
///
/// A failure before the first byte becomes an error response. A later one breaks the connection.
pub(crate) async fn stream_segment(
    manager: Arc<dyn SpoolingManager>,
    handle: SegmentHandle,
    (before, after): (&'static str, &'static str),
) -> Reply<Body> {
    let mut chunks =
        AsyncStream::new(&Context::default(), move |ctx| manager.unspool(ctx, &handle));
    let first = chunks.next().await.transpose().map_err(|error| match error.kind() {
        ErrorKind::NotFound => Problem::gone("the segment was acknowledged, or has expired"),
        _ => error.into(),
    })?;
    let start = stream::iter([Bytes::from(before), first.unwrap_or_default()].map(Ok));
    Ok(Body::from_stream(start.chain(chunks).chain(stream::iter([Ok(Bytes::from(after))]))))
}
