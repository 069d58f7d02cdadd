//! Encodes and spools several segments at once, and yields them in order.

use std::fmt;
use std::sync::Arc;

use mortise_spi::{
    BatchStream, Context, EncodedSegment, QueryDataEncoder, QueryDataEncoderFactory, Result,
    SegmentInfo, SpoolingManager,
};
use mortise_sync::parallel;

use super::cutter::{Cut, Cutter};
use super::{Segment, SegmentData, SegmentOptions};

/// An iterator over the segments of a result, in order. It ends after its first error.
///
/// Dropping this stops the work, and drops the spooled segments that it has not yet yielded.
pub struct Segments(pub(super) Box<dyn Iterator<Item = Result<Undelivered>> + Send>);

impl Segments {
    pub(crate) fn encode(
        ctx: &Context,
        encoding: &dyn QueryDataEncoderFactory,
        batches: BatchStream,
        options: &SegmentOptions,
    ) -> Result<Self> {
        let encoder = encoding.create_encoder(ctx, batches.schema().clone())?;
        let (cutter, settings) = (Cutter::new(ctx, batches, options)?, options.clone());
        let work = move |ctx: &Context, cut: Cut| {
            Ok([make_segment(ctx, encoder.as_ref(), &settings, cut)])
        };
        Ok(Self(Box::new(parallel::ordered(ctx, cutter, options.threads, 1, work))))
    }

    /// Calls `start` when the first segment is asked for.
    pub(crate) fn deferred(start: impl FnOnce() -> Result<Self> + Send + 'static) -> Self {
        Self(Box::new(std::iter::once_with(start).flat_map(|started| match started {
            Ok(Self(segments)) => segments,
            Err(error) => Box::new(std::iter::once(Err(error))),
        })))
    }
}

impl Iterator for Segments {
    type Item = Result<Segment>;

    fn next(&mut self) -> Option<Self::Item> {
        Some(self.0.next()?.map(|mut made| {
            made.owner = None;
            made.segment.clone()
        }))
    }
}

impl fmt::Debug for Segments {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Segments").finish_non_exhaustive()
    }
}

/// A segment that the reader has not received yet. Dropping it deletes the spooled bytes, because
/// nobody else knows of them.
pub(super) struct Undelivered {
    pub(super) segment: Segment,
    pub(super) owner: Option<Arc<dyn SpoolingManager>>,
}

impl Drop for Undelivered {
    fn drop(&mut self) {
        if let (Some(manager), SegmentData::Spooled(handle)) = (&self.owner, &self.segment.data) {
            // If this fails, the segment is pruned when it expires.
            let _ = manager.drop_segment(&Context::default(), handle);
        }
    }
}

fn make_segment(
    ctx: &Context,
    encoder: &dyn QueryDataEncoder,
    options: &SegmentOptions,
    cut: Cut,
) -> Result<Undelivered> {
    let Cut { batches, row_offset, rows, inline } = cut;
    let EncodedSegment { data, uncompressed_size, attributes, .. } =
        encoder.encode(ctx, &batches)?;
    drop(batches);
    let (size, owner) = (data.len() as u64, options.manager.clone().filter(|_| !inline));
    let data = match &owner {
        None => SegmentData::Inline(data),
        Some(manager) => {
            let mut info = SegmentInfo::new(&options.encoding, rows);
            info.size = Some(size);
            SegmentData::Spooled(manager.spool(ctx, &info, data.into())?)
        }
    };
    Ok(Undelivered {
        segment: Segment {
            row_offset,
            rows,
            size,
            uncompressed_size,
            attributes,
            data,
            worker: None,
        },
        owner,
    })
}
