//! The tables that an engine under test reads.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use mortise_spi::arrow_array::{Int64Array, RecordBatch};
use mortise_spi::arrow_schema::{DataType, Field, Schema, SchemaRef};
use mortise_spi::{
    BatchStream, Config, Connector, Context, Error, ErrorKind, Result, ScanRequest, SplitSource,
    Table, TableName,
};

pub(crate) const CATALOG: &str = "testkit";
pub(crate) const NUMBERS: &str = "numbers";
/// A table whose splits fail with [`FAILURE`] after one batch.
pub(crate) const FAILING: &str = "failing";
pub(crate) const ENDLESS: &str = "endless";
pub(crate) const FAILURE: ErrorKind = ErrorKind::PermissionDenied;

const TABLES: [&str; 3] = [NUMBERS, FAILING, ENDLESS];
const SPLITS: i64 = 4;
const BATCH_ROWS: i64 = 500;

/// A connector that counts how an engine uses it. Clones share their counts.
#[derive(Clone, Default)]
pub(crate) struct Probe {
    listings: Arc<AtomicUsize>,
    open_streams: Arc<AtomicUsize>,
}

struct OpenStream(Arc<AtomicUsize>);

impl Drop for OpenStream {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Ordering::SeqCst);
    }
}

impl Probe {
    /// How often splits were listed.
    pub(crate) fn listings(&self) -> usize {
        self.listings.load(Ordering::SeqCst)
    }

    pub(crate) fn open_streams(&self) -> usize {
        self.open_streams.load(Ordering::SeqCst)
    }
}

fn columns() -> SchemaRef {
    Arc::new(Schema::new(vec![Field::new("n", DataType::Int64, false)]))
}

fn batch(index: i64) -> Result<RecordBatch> {
    let numbers = Int64Array::from_iter_values(index * BATCH_ROWS..(index + 1) * BATCH_ROWS);
    Ok(RecordBatch::try_new(columns(), vec![Arc::new(numbers)])?)
}

/// All rows of [`NUMBERS`].
pub(crate) fn numbers() -> Result<Vec<RecordBatch>> {
    (0..2 * SPLITS).map(batch).collect()
}

impl Connector for Probe {
    type Split = i64;

    fn open(_: &Context, _: &Config) -> Result<Self> {
        Ok(Self::default())
    }

    fn list_tables(&self, _: &Context, _: &str) -> Result<Vec<String>> {
        Ok(TABLES.map(str::to_owned).into())
    }

    fn table(&self, _: &Context, name: &TableName) -> Result<Option<Table>> {
        let exists = name.schema == "default" && TABLES.contains(&name.table.as_str());
        Ok(exists.then(|| Table::new(columns())))
    }

    fn splits(&self, _: &Context, _: &ScanRequest) -> Result<SplitSource<i64>> {
        self.listings.fetch_add(1, Ordering::SeqCst);
        Ok(SplitSource::new(0..SPLITS))
    }

    fn read(&self, _: &Context, scan: &ScanRequest, split: i64) -> Result<BatchStream> {
        let first = batch(2 * split);
        Ok(match scan.table.table.as_str() {
            NUMBERS => BatchStream::new(columns(), [first, batch(2 * split + 1)]),
            FAILING => BatchStream::new(columns(), [first, Err(Error::new(FAILURE, "as planned"))]),
            _ => {
                self.open_streams.fetch_add(1, Ordering::SeqCst);
                let open = OpenStream(self.open_streams.clone());
                let again = move || {
                    let _counted = &open;
                    std::thread::sleep(Duration::from_millis(1));
                    first.clone()
                };
                BatchStream::new(columns(), std::iter::repeat_with(again))
            }
        })
    }
}
