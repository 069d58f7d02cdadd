//! Results that the workers of a cluster encode and spool where they lie.

use std::sync::Arc;

use mortise_spi::{
    BatchStream, ByteStream, Context, Error, Properties, Result, SegmentHandle, SpoolingManager,
};
use serde::{Deserialize, Serialize};

use super::{Segment, SegmentData, SegmentOptions, Segments, Undelivered};
use crate::{Host, QueryHandle, QueryResult, WorkerOptions};

/// What a coordinator's host asks of a worker's. It is versioned with the announcement.
#[derive(Serialize, Deserialize)]
struct Order {
    spooling: String,
    encoding: String,
    initial_size: u64,
    max_size: u64,
}

/// A worker's word on one segment.
#[derive(Serialize, Deserialize)]
struct Receipt {
    rows: u64,
    size: u64,
    uncompressed_size: Option<u64>,
    attributes: Properties,
    handle: SegmentHandle,
    worker: Option<String>,
}

fn garbled(error: serde_json::Error) -> Error {
    Error::internal(format!("a message between coordinator and worker is garbled: {error}"))
}

impl Host {
    /// Like [`segments`](Self::segments), for a query's result. In a cluster whose workers spool
    /// as this host does, they encode and spool any result with more rows than may be inline, and
    /// none of it passes through this process.
    pub fn result_segments(
        &self,
        ctx: &Context,
        result: QueryResult,
        options: &SegmentOptions,
    ) -> Result<Segments> {
        let can_spool = |spooling: &String| {
            result.update_type().is_none()
                && self.0.scratch.roster.can_spool(spooling, &options.encoding)
        };
        let spooling = self.0.declarations.spooling.clone().filter(can_spool);
        let (Some(spooling), Some(manager)) = (spooling, options.manager.clone()) else {
            return self.segments(ctx, result.into_batches(), options);
        };
        let SegmentOptions { encoding, initial_size, max_size, .. } = options.clone();
        let order = Order { spooling, encoding, initial_size, max_size };
        let order = serde_json::to_vec(&order).map_err(garbled)?;
        let (host, ctx, options) = (self.clone(), ctx.clone(), options.clone());
        // Who spools is known only when the rows are computed.
        let start = move || {
            let query = result.handle().clone();
            let exported = query.execution().map_or(Ok(None), |execution| {
                execution.export(query.context(), options.inline_rows, &order)
            });
            match exported.map_err(|error| query.failed(error))? {
                Some(receipts) => {
                    let exported = Exported {
                        receipts,
                        query,
                        manager,
                        rows: 0,
                        has_ended: false,
                        _result: result,
                    };
                    Ok(Segments(Box::new(exported)))
                }
                None => host.segments(&ctx, result.into_batches(), &options),
            }
        };
        Ok(Segments(Box::new(std::iter::once_with(start).flat_map(|started| match started {
            Ok(Segments(segments)) => segments,
            Err(error) => Box::new(std::iter::once(Err(error))),
        }))))
    }

    /// A worker's side of [`result_segments`](Self::result_segments).
    pub(crate) fn export(
        &self,
        ctx: &Context,
        order: &[u8],
        rows: BatchStream,
        worker: &WorkerOptions,
    ) -> Result<ByteStream> {
        let order: Order = serde_json::from_slice(order).map_err(garbled)?;
        if worker.manager.is_none() || self.0.declarations.spooling != Some(order.spooling) {
            return Err(Error::configuration(
                "a worker that has just joined does not spool as the coordinator does: give it \
                 the same spooling configuration, and run the query again",
            ));
        }
        let mut options = self.segment_options(&order.encoding, &Default::default())?;
        (options.initial_size, options.max_size) = (order.initial_size, order.max_size);
        (options.manager, options.inline_rows) = (worker.manager.clone(), 0);
        let uri = worker.uri.clone();
        Ok(ByteStream::new(self.segments(ctx, rows, &options)?.map(move |segment| {
            let Segment { rows, size, uncompressed_size, attributes, data, .. } = segment?;
            let SegmentData::Spooled(handle) = data else {
                return Err(Error::internal("a worker's segment was not spooled"));
            };
            let worker = uri.clone();
            let receipt = Receipt { rows, size, uncompressed_size, attributes, handle, worker };
            serde_json::to_vec(&receipt).map(Into::into).map_err(garbled)
        })))
    }
}

/// Numbers the workers' segments, and ends the query with them.
struct Exported {
    receipts: ByteStream,
    query: QueryHandle,
    manager: Arc<dyn SpoolingManager>,
    rows: u64,
    has_ended: bool,
    /// Dropping it cancels the query.
    _result: QueryResult,
}

impl Exported {
    fn next_segment(&mut self) -> Result<Option<Undelivered>> {
        let Some(receipt) = self.receipts.next().transpose()? else {
            self.query.context().check()?;
            self.query.finish();
            return Ok(None);
        };
        let Receipt { rows, size, uncompressed_size, attributes, handle, worker } =
            serde_json::from_slice(&receipt).map_err(garbled)?;
        let (row_offset, data) = (self.rows, SegmentData::Spooled(handle));
        self.rows += rows;
        let segment =
            Segment { row_offset, rows, size, uncompressed_size, attributes, data, worker };
        Ok(Some(Undelivered { segment, owner: Some(self.manager.clone()) }))
    }
}

impl Iterator for Exported {
    type Item = Result<Undelivered>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.has_ended {
            return None;
        }
        let next = self.next_segment().map_err(|error| self.query.failed(error)).transpose();
        self.has_ended = !matches!(next, Some(Ok(_)));
        next
    }
}
