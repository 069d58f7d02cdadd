//! Batches in, encoded segments out.

mod cutter;
mod size;
mod workers;

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use mortise_spi::arrow_schema::SchemaRef;
use mortise_spi::bytes::Bytes;
use mortise_spi::{
    BatchStream, Context, EncodedSegment, Error, Properties, QueryDataEncoder, Result,
    SegmentHandle, SegmentInfo, Session, SpoolingManager,
};

use crate::config::keys;
use crate::{Host, parallel};
use cutter::{Cut, Cutter};
pub(crate) use size::{batch_size, estimated_batch_size};

/// How a result is cut into segments. Sizes are those of the rows in memory.
#[derive(Clone)]
#[non_exhaustive]
pub struct SegmentOptions {
    /// The id of the encoding.
    pub encoding: String,
    /// Where segments go. Without a manager they are all inline.
    pub manager: Option<Arc<dyn SpoolingManager>>,
    /// With a manager: the most rows at the start that are inline all the same.
    pub inline_rows: u64,
    /// With a manager: the most bytes at the start that are inline all the same.
    pub inline_size: u64,
    /// The size of the first segment after those.
    pub initial_size: u64,
    /// The size up to which segments double. A larger batch is split; a larger row is not.
    pub max_size: u64,
    /// If rows have waited this long for more, their segment is cut short.
    pub max_delay: Option<Duration>,
    /// How many segments are encoded at once.
    pub threads: usize,
}

impl fmt::Debug for SegmentOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SegmentOptions").field("encoding", &self.encoding).finish_non_exhaustive()
    }
}

/// A run of a result's rows, encoded.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Segment {
    /// How many rows come before it.
    pub row_offset: u64,
    /// How many rows it has, which is at least one.
    pub rows: u64,
    /// How many bytes it has.
    pub size: u64,
    /// How many it had before it was compressed as a whole, if it was.
    pub uncompressed_size: Option<u64>,
    /// Anything else that its decoder needs.
    pub attributes: Properties,
    /// The bytes, or where they are.
    pub data: SegmentData,
    /// The [URI](crate::WorkerOptions::uri) of the worker that spooled it, if one did.
    pub worker: Option<String>,
}

/// Where the bytes of a [`Segment`] are.
#[derive(Clone, Debug)]
#[expect(clippy::exhaustive_enums, reason = "a reader must handle every place")]
pub enum SegmentData {
    /// Here.
    Inline(Bytes),
    /// With the spooling manager, until they are dropped or expire.
    Spooled(SegmentHandle),
}

/// The segments of a result, in order. They end after an error.
///
/// Dropping this stops the work, and drops the spooled segments that it has not yet yielded.
pub struct Segments(Box<dyn Iterator<Item = Result<Undelivered>> + Send>);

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

/// A segment that no reader knows of yet, so that no one else can drop it.
struct Undelivered {
    segment: Segment,
    owner: Option<Arc<dyn SpoolingManager>>,
}

impl Drop for Undelivered {
    fn drop(&mut self) {
        if let (Some(manager), SegmentData::Spooled(handle)) = (&self.owner, &self.segment.data) {
            // If this fails, the segment is pruned when it expires.
            let _ = manager.drop_segment(&Context::default(), handle);
        }
    }
}

impl Host {
    /// The options that the configuration and the session's properties call for.
    pub fn segment_options(&self, encoding: &str, session: &Session) -> Result<SegmentOptions> {
        let config = self.config_for(session)?;
        let inlining = config.boolean(keys::INLINING)?;
        let (initial_size, max_size) =
            (config.data_size(keys::INITIAL_SEGMENT)?, config.data_size(keys::MAX_SEGMENT)?);
        let may_spool = session.properties.boolean(keys::SESSION_SPOOLING).unwrap_or(true);
        // A segment in the works is held twice, as batches and encoded, and one more waits.
        let affordable = config.data_size(keys::RESULT_BUFFER)? / (2 * max_size);
        Ok(SegmentOptions {
            encoding: encoding.to_lowercase(),
            manager: self.spooling().filter(|_| may_spool).map(|spooling| spooling.manager.clone()),
            inline_rows: if inlining { config.integer(keys::INLINING_ROWS)? as u64 } else { 0 },
            inline_size: config.data_size(keys::INLINING_SIZE)?,
            initial_size,
            max_size,
            max_delay: None,
            threads: self.concurrency().min(affordable.saturating_sub(1).max(1) as usize),
        })
    }

    /// Cuts `batches` into segments, and encodes and spools several at once.
    ///
    /// It stays only a few segments ahead of its reader, so memory is bounded for any result.
    pub fn segments(
        &self,
        ctx: &Context,
        batches: BatchStream,
        options: &SegmentOptions,
    ) -> Result<Segments> {
        let encoder =
            self.encoding(&options.encoding)?.create_encoder(ctx, batches.schema().clone())?;
        let (cutter, settings) = (Cutter::new(ctx, batches, options)?, options.clone());
        let work = move |ctx: &Context, cut: Cut| {
            Ok([make_segment(ctx, encoder.as_ref(), &settings, cut)])
        };
        Ok(Segments(Box::new(parallel::ordered(ctx, cutter, options.threads, 1, work))))
    }

    /// The rows of a segment that [`segments`](Self::segments) made with these options and columns.
    pub fn read_segment(
        &self,
        ctx: &Context,
        segment: &Segment,
        columns: SchemaRef,
        options: &SegmentOptions,
    ) -> Result<BatchStream> {
        let mut encoded = EncodedSegment::new(match (&segment.data, &options.manager) {
            (SegmentData::Inline(bytes), _) => bytes.clone(),
            (SegmentData::Spooled(handle), Some(manager)) => {
                manager.unspool(ctx, handle)?.into_bytes()?
            }
            (SegmentData::Spooled(_), None) => {
                return Err(Error::invalid_input("a spooled segment needs a manager"));
            }
        });
        if encoded.data.len() as u64 != segment.size {
            let (found, size) = (encoded.data.len(), segment.size);
            return Err(Error::invalid_data(format!(
                "a segment of {size} bytes came back with {found}"
            )));
        }
        (encoded.uncompressed_size, encoded.attributes) =
            (segment.uncompressed_size, segment.attributes.clone());
        self.encoding(&options.encoding)?.create_decoder(ctx, columns)?.decode(ctx, encoded)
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
