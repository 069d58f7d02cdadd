//! The `async` forms of the host's streaming methods.

use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::{BatchStream, Context, QualifiedName};

use super::Host;
use crate::base::asynchronous::AsyncStream;
use crate::catalog::ScanOptions;
use crate::segments::{Segment, SegmentOptions};

impl Host {
    /// Reads a table like [`scan`](Self::scan), for `async` code.
    pub fn scan_async(
        &self,
        ctx: &Context,
        table: QualifiedName,
        options: ScanOptions,
    ) -> AsyncStream<RecordBatch> {
        let host = self.clone();
        AsyncStream::new(ctx, move |ctx| host.scan(ctx, &table, &options))
    }

    /// Encodes and spools batches like [`segments`](Self::segments), for `async` code.
    pub fn segments_async(
        &self,
        ctx: &Context,
        batches: BatchStream,
        options: SegmentOptions,
    ) -> AsyncStream<Segment> {
        let host = self.clone();
        AsyncStream::new(ctx, move |ctx| host.segments(ctx, batches, &options))
    }
}
