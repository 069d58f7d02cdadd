//! The rows that an operation has read, kept for `FETCH_FIRST`. Every method may block.

use std::sync::Arc;

use mortise_host::{Host, Segment, SegmentData, SegmentOptions};
use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::arrow_schema::SchemaRef;
use mortise_spi::{BatchStream, Context, Error, ErrorKind, Result};

use crate::lifecycle::Query;
use crate::properties::{HIVE_REWIND_MEMORY, HIVE_REWIND_SIZE};

/// The lossless encodings, with the faster one first.
const ENCODINGS: [&str; 2] = ["arrow", "arrow+zstd"];

/// Keeps older rows in spooled segments, and the latest in memory.
pub(super) struct History {
    query: Arc<Query>,
    /// A result can be rewound after its query has ended.
    host: Result<Host>,
    spooled: Vec<Segment>,
    /// The columns and options that the segments in `spooled` were encoded with.
    made_with: Option<(SchemaRef, SegmentOptions)>,
    recent: Vec<RecordBatch>,
    /// The error that made it drop the rows. This prevents rewinding, but not fetching further.
    loss: Option<Error>,
}

impl History {
    pub(super) fn new(query: Arc<Query>) -> Self {
        Self {
            host: query.host(),
            query,
            spooled: Vec::new(),
            made_with: None,
            recent: Vec::new(),
            loss: None,
        }
    }

    pub(super) fn push(&mut self, batch: &RecordBatch) {
        self.recent.extend(self.loss.is_none().then(|| batch.clone()));
    }

    pub(super) fn check_whole(&self) -> Result<()> {
        let Some(cause) = &self.loss else { return Ok(()) };
        let message = format!("this result cannot be rewound, so run the query again: {cause}");
        Err(Error::new(ErrorKind::Unsupported, message).with_sqlstate("HY106"))
    }

    /// Returns the batches of part `index`, and whether that is the last part.
    pub(super) fn part(&self, index: usize) -> Result<(Vec<RecordBatch>, bool)> {
        let Some((segment, (columns, options))) =
            self.spooled.get(index).zip(self.made_with.as_ref())
        else {
            return Ok((self.recent.clone(), true));
        };
        let (host, ctx) = (self.host.clone()?, self.query.handle().context());
        let batches = host.read_segment(ctx, segment, columns.clone(), options);
        let batches = batches.and_then(Iterator::collect);
        Ok((batches.map_err(|error| error.context("cannot read the result again"))?, false))
    }

    /// Spools the rows in memory if they exceed their limit. If that fails, the history is dropped.
    pub(super) fn trim(&mut self) {
        let held: usize = self.recent.iter().map(RecordBatch::get_array_memory_size).sum();
        if held > self.query.setup().hive.rewind_memory {
            let batches = std::mem::take(&mut self.recent);
            self.loss = self.spool(batches).err();
            if self.loss.is_some() {
                self.drop_segments();
            }
        }
    }

    fn spool(&mut self, batches: Vec<RecordBatch>) -> Result<()> {
        let (setup, ctx) = (self.query.setup(), self.query.handle().context());
        let (host, columns) = (self.host.clone()?, batches[0].schema());
        let lacking = |what: &str| {
            Error::configuration(format!("it is over {HIVE_REWIND_MEMORY}, and {what}"))
        };
        let offered = host.encoding_ids();
        let encoding = ENCODINGS.into_iter().find(|id| offered.iter().any(|other| other == id));
        let encoding = encoding.ok_or_else(|| lacking("no arrow encoding is enabled"))?;
        let mut options = host.segment_options(encoding, ctx.session())?;
        let spool = setup.spool.as_ref().filter(|_| options.manager.is_some());
        let spool = spool.filter(|_| setup.hive.rewind_size > 0);
        options.manager = Some(spool.ok_or_else(|| lacking("spooling is off"))?.private.clone());
        (options.inline_rows, options.threads) = (0, 1);
        self.made_with = Some((columns.clone(), options.clone()));
        for segment in host.segments(ctx, BatchStream::from_batches(columns, batches), &options)? {
            self.spooled.push(segment?);
        }
        if self.spooled.iter().map(|segment| segment.size).sum::<u64>() > setup.hive.rewind_size {
            return Err(Error::configuration(format!("it is over {HIVE_REWIND_SIZE}")));
        }
        Ok(())
    }

    fn drop_segments(&mut self) {
        let manager = self.made_with.as_ref().and_then(|(_, options)| options.manager.as_ref());
        for segment in self.spooled.drain(..) {
            if let (Some(manager), SegmentData::Spooled(handle)) = (manager, &segment.data) {
                // If this fails, the segment is pruned when it expires.
                let _ = manager.drop_segment(&Context::default(), handle);
            }
        }
    }
}

impl Drop for History {
    fn drop(&mut self) {
        self.drop_segments();
    }
}
