//! The host's methods for encoding, spooling and decoding results.

use mortise_spi::arrow_schema::SchemaRef;
use mortise_spi::{BatchStream, ByteStream, Context, EncodedSegment, Error, Result, Session};

use super::Host;
use crate::cluster::WorkerOptions;
use crate::config::keys;
use crate::segments::export::{self, ExportRequest};
use crate::segments::{Segment, SegmentData, SegmentOptions, Segments};

impl Host {
    /// Returns the segment options that the configuration and the session's properties call for.
    pub fn segment_options(&self, encoding: &str, session: &Session) -> Result<SegmentOptions> {
        let config = self.config_for(session)?;
        let inlining = config.boolean(keys::INLINING)?;
        let (initial_size, max_size) =
            (config.data_size(keys::INITIAL_SEGMENT)?, config.data_size(keys::MAX_SEGMENT)?);
        let may_spool = session.properties.boolean(keys::SESSION_SPOOLING).unwrap_or(true);
        // A segment in progress is held twice, as batches and encoded, and one more is queued.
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
        Segments::encode(ctx, &*self.encoding(&options.encoding)?, batches, options)
    }

    /// Decodes a segment that [`segments`](Self::segments) made with these options and columns,
    /// fetching it first if it is spooled.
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

    /// Turns a query's result into segments, like [`segments`](Self::segments).
    ///
    /// In a cluster whose workers have this host's spooling configuration, the workers encode and
    /// spool any result that has more rows than may be inline. Its rows then never pass through
    /// this process.
    #[cfg(feature = "sql")]
    pub fn result_segments(
        &self,
        ctx: &Context,
        result: crate::query::QueryResult,
        options: &SegmentOptions,
    ) -> Result<Segments> {
        let cluster = &self.0.cluster;
        let can_spool = |spooling: &String| {
            result.update_type().is_none() && cluster.workers.can_spool(spooling, &options.encoding)
        };
        let spooling = cluster.declarations.spooling.clone().filter(can_spool);
        let limits = self.spooling().map(|spooling| spooling.limits.clone());
        let (Some(spooling), Some(manager), Some(limits)) =
            (spooling, options.manager.clone(), limits)
        else {
            return self.segments(ctx, result.into_batches(), options);
        };
        let request = ExportRequest::new(spooling, options).to_bytes()?;
        let (host, ctx, options) = (self.clone(), ctx.clone(), options.clone());
        // Whether the workers or this host will spool is known only once the rows are computed.
        Ok(Segments::deferred(move || {
            let query = result.handle().clone();
            let exported = query.execution().map_or(Ok(None), |execution| {
                execution.export(query.context(), options.inline_rows, &request)
            });
            match exported.map_err(|error| query.failed(error))? {
                Some(replies) => Ok(Segments::from_workers(replies, result, manager, limits)),
                None => host.segments(&ctx, result.into_batches(), &options),
            }
        }))
    }

    /// On a worker: spools `rows` as the coordinator's `request` says, and describes each segment.
    pub(super) fn export(
        &self,
        ctx: &Context,
        request: &[u8],
        rows: BatchStream,
        worker: &WorkerOptions,
    ) -> Result<ByteStream> {
        let request = ExportRequest::from_bytes(request)?;
        let own_spooling = &self.0.cluster.declarations.spooling;
        if worker.manager.is_none() || *own_spooling != Some(request.spooling) {
            return Err(Error::configuration(
                "a worker that has just joined does not spool as the coordinator does: give it \
                 the same spooling configuration, and run the query again",
            ));
        }
        let mut options = self.segment_options(&request.encoding, &Default::default())?;
        (options.initial_size, options.max_size) = (request.initial_size, request.max_size);
        (options.manager, options.inline_rows) = (worker.manager.clone(), 0);
        let usage = self.0.reload_state.spool_usage.clone();
        Ok(export::describe(self.segments(ctx, rows, &options)?, worker.uri.clone(), usage))
    }
}
