//! Reads a scan's splits. Unless the scan is local, everything here may block.

use std::sync::{Arc, Mutex};

use datafusion::arrow::array::{
    Array, ArrayRef, AsArray, GenericByteViewArray, RecordBatch, RecordBatchOptions, make_array,
};
use datafusion::arrow::datatypes::{ByteViewType, DataType, SchemaRef};
use datafusion::common::scalar::copy_array_data;
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_plan::metrics::Count;
use mortise_arrays::conform_scan;
use mortise_spi::{
    BatchStream, Context, DataConnector, Envelope, Environment, Error, Grouping, QualifiedName,
    ReadRequest, Result, ScanRequest, Split, SplitRequest, SplitSource,
};
use mortise_sync::lock;

use super::predicate;
use crate::corrections::clear_under_nulls;

/// A column may waste this much of its buffers before it is copied.
const SLACK_BYTES: usize = 256 << 10;

/// A planned scan.
pub(super) struct Source {
    pub(super) table: QualifiedName,
    pub(super) host: Arc<dyn Environment>,
    pub(super) request: ScanRequest,
    pub(super) columns: SchemaRef,
    pub(super) handle: Envelope,
    /// Whether it may be read on the threads that compute.
    pub(super) is_local: bool,
    pub(super) grouping: Grouping,
    pub(super) statistics: mortise_spi::Statistics,
}

/// The splits of one run of a scan, which all of its partitions take from, a page at a time.
#[derive(Default)]
pub(super) enum Listing {
    #[default]
    NotStarted,
    Open {
        data: Arc<dyn DataConnector>,
        pages: SplitSource,
        page: std::vec::IntoIter<Split>,
    },
    Ended,
    /// An error in listing is returned to every partition, so that none looks complete.
    Failed(Error),
}

impl Listing {
    fn next(
        &mut self,
        ctx: &Context,
        source: &Source,
    ) -> Result<Option<(Arc<dyn DataConnector>, Split)>> {
        loop {
            ctx.check()?;
            match self {
                Self::NotStarted => {
                    let data = source.host.data(ctx, &source.table.catalog)?;
                    let request = SplitRequest::new(source.handle.clone());
                    let metadata = source.host.metadata(ctx, &source.table.catalog)?;
                    let pages = metadata.splits(ctx, &request)?;
                    *self = Self::Open { data, pages, page: Vec::new().into_iter() };
                }
                Self::Open { data, pages, page } => match page.next() {
                    Some(split) => return Ok(Some((data.clone(), split))),
                    None => match pages.next().transpose()? {
                        Some(splits) => *page = splits.into_iter(),
                        None => *self = Self::Ended,
                    },
                },
                Self::Ended => return Ok(None),
                Self::Failed(error) => return Err(error.clone()),
            }
        }
    }
}

/// One partition of a scan.
pub(super) struct Reader {
    pub(super) source: Arc<Source>,
    pub(super) listing: Arc<Mutex<Listing>>,
    /// The listing outlives any one partition, so it gets the query's context.
    pub(super) query: Context,
    /// Cancelled as soon as this partition's rows are not wanted.
    pub(super) ctx: Context,
    pub(super) dynamic_filters: Vec<Arc<dyn PhysicalExpr>>,
    pub(super) splits_read: Count,
    pub(super) current: Option<BatchStream>,
}

impl Reader {
    pub(super) fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
        loop {
            self.ctx.check()?;
            match self.current.as_mut().and_then(Iterator::next).transpose()? {
                Some(batch) if batch.num_rows() == 0 => {}
                Some(batch) => return self.adopt(batch).map(Some),
                None => {
                    self.current = self.next_split()?;
                    if self.current.is_none() {
                        return Ok(None);
                    }
                    self.splits_read.add(1);
                }
            }
        }
    }

    fn next_split(&self) -> Result<Option<BatchStream>> {
        let (source, mut listing) = (&*self.source, lock(&self.listing));
        let next = listing.next(&self.query, source);
        let next = next.inspect_err(|error| *listing = Listing::Failed(error.clone()))?;
        drop(listing);
        let Some((data, split)) = next else {
            return Ok(None);
        };
        self.ctx.check()?;
        let mut request = ReadRequest::new(source.handle.clone(), split.envelope);
        request.hints = predicate::hints(&self.dynamic_filters, &source.columns);
        // A worker's host has not seen the scan planned, so it cannot have checked the columns.
        let subject = format!("the connector returned wrong rows for '{}'", source.table);
        conform_scan(data.read(&self.ctx, &request)?, &source.columns, &subject).map(Some)
    }

    fn adopt(&self, batch: RecordBatch) -> Result<RecordBatch> {
        let options = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
        let arrays =
            batch.columns().iter().map(|array| clear_under_nulls(&compact(array, SLACK_BYTES)));
        let arrays = arrays.collect::<Result<_, _>>()?;
        RecordBatch::try_new_with_options(self.source.columns.clone(), arrays, &options).map_err(
            |error| {
                let table = &self.source.table;
                Error::invalid_data(format!("the rows of {table} do not fit its columns: {error}"))
            },
        )
    }
}

/// Copies an array that is a small part of its buffers.
///
/// DataFusion charges each batch for the whole of every buffer that it touches. Slices of one
/// large array, or views into one large page, would use up the memory limit many times over.
pub(crate) fn compact(array: &ArrayRef, slack: usize) -> ArrayRef {
    let held = array.get_buffer_memory_size();
    if held <= slack {
        return array.clone();
    }
    let is_wasteful = |needed: usize| held > slack + 4 * needed;
    let copy = match array.data_type() {
        DataType::Utf8View => compact_views(array.as_string_view(), is_wasteful),
        DataType::BinaryView => compact_views(array.as_binary_view(), is_wasteful),
        _ => {
            let data = array.to_data();
            let needed = data.get_slice_memory_size();
            needed.is_ok_and(is_wasteful).then(|| make_array(copy_array_data(&data)))
        }
    };
    copy.unwrap_or_else(|| array.clone())
}

fn compact_views<T: ByteViewType>(
    views: &GenericByteViewArray<T>,
    is_wasteful: impl Fn(usize) -> bool,
) -> Option<ArrayRef> {
    let needed = views.total_buffer_bytes_used() + views.len() * size_of::<u128>();
    is_wasteful(needed).then(|| Arc::new(views.gc()) as _)
}
