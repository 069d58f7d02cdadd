use std::sync::Arc;

use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::arrow_schema::Schema;
use mortise_spi::{
    BatchStream, Context, DataConnector, Error, ErrorKind, MetadataConnector, QualifiedName,
    ReadRequest, Result, ScanRequest, Split, SplitRequest, sqlstate,
};
use mortise_sync::parallel;

use super::{Catalog, QueryScope, pick};
use crate::base::text::{hex, suggestion};
use crate::platform::random;

/// How many batches of a later split may be buffered while an earlier split is being read.
const BATCHES_AHEAD: usize = 8;

/// Roughly the memory that one thread takes: those batches, and its allocator's reserve.
const BYTES_PER_THREAD: u64 = 32 << 20;

/// Which part of a table to scan. The default is all of it.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ScanOptions {
    /// The columns to read, in order, or `None` for all.
    pub columns: Option<Vec<String>>,
    /// The maximum number of rows to read.
    pub limit: Option<u64>,
}

impl ScanOptions {
    /// Reads only these columns.
    #[must_use]
    pub fn with_columns<S: Into<String>>(self, columns: impl IntoIterator<Item = S>) -> Self {
        Self { columns: Some(columns.into_iter().map(Into::into).collect()), ..self }
    }

    /// Reads at most `limit` rows.
    #[must_use]
    pub fn with_limit(self, limit: u64) -> Self {
        Self { limit: Some(limit), ..self }
    }
}

impl Catalog {
    /// Reads up to `concurrency` splits at once, fewer if `buffer_bytes` cannot hold their batches.
    pub(crate) fn scan(
        &self,
        ctx: &Context,
        table: &QualifiedName,
        options: &ScanOptions,
        concurrency: usize,
        buffer_bytes: u64,
    ) -> Result<BatchStream> {
        let (catalog, ctx) = (self.clone().in_scope(QueryScope::of_one_query()), &as_query(ctx));
        let (name, found) = catalog.require_table(ctx, &table.name)?;
        let all: Vec<String> =
            found.columns.fields().iter().map(|field| field.name().clone()).collect();
        let spell = |wanted: &String| {
            pick(wanted, all.clone()).ok_or_else(|| {
                let near = suggestion(wanted, all.iter().map(String::as_str));
                Error::new(
                    ErrorKind::NotFound,
                    format!("table '{table}' has no column '{wanted}'{near}"),
                )
                .with_sqlstate(sqlstate::COLUMN_NOT_FOUND)
            })
        };
        let columns = options
            .columns
            .as_ref()
            .unwrap_or(&all)
            .iter()
            .map(spell)
            .collect::<Result<Vec<_>>>()?;
        let fields = columns.iter().map(|column| found.columns.field_with_name(column).cloned());
        let schema = Arc::new(Schema::new(fields.collect::<Result<Vec<_>, _>>()?));

        let mut request = ScanRequest::new(name, columns);
        request.limit = options.limit;
        let handle = catalog.plan_scan(ctx, &request)?.handle;
        let pages = catalog.splits(ctx, &SplitRequest::new(handle.clone()))?;
        let splits = pages.flat_map(|page| match page {
            Ok(splits) => splits.into_iter().map(Ok).collect(),
            Err(error) => vec![Err(error)],
        });
        // With an isolated plugin these threads only wait, so doubling them keeps the child busy
        // between two splits.
        let wanted = concurrency * if catalog.is_isolated() { 2 } else { 1 };
        let read = move |ctx: &Context, split: Split| {
            catalog.read(ctx, &ReadRequest::new(handle.clone(), split.envelope))
        };
        let affordable = buffer_bytes / BYTES_PER_THREAD;
        let threads = wanted.min(affordable.max(1) as usize);
        let batches = parallel::ordered(ctx, splits, threads, BATCHES_AHEAD, read);
        Ok(BatchStream::new(schema, limited(batches, options.limit.unwrap_or(u64::MAX))))
    }
}

/// Makes a scan outside any query a query of its own, so that its splits can share a snapshot.
fn as_query(ctx: &Context) -> Context {
    if !ctx.session().query_id.is_empty() {
        return ctx.clone();
    }
    let mut session = ctx.session().clone();
    session.query_id = format!("scan_{}", hex(&random::bytes::<12>()));
    ctx.with_session(session)
}

fn limited(
    mut batches: impl Iterator<Item = Result<RecordBatch>>,
    mut rows_left: u64,
) -> impl Iterator<Item = Result<RecordBatch>> {
    std::iter::from_fn(move || {
        let batch = (rows_left > 0).then(|| batches.next())??;
        Some(batch.map(|batch| {
            let rows = rows_left.min(batch.num_rows() as u64);
            rows_left -= rows;
            if rows == batch.num_rows() as u64 { batch } else { batch.slice(0, rows as usize) }
        }))
    })
}
