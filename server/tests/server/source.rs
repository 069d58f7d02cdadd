//! A connector whose pace and failures a test controls.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::time::Duration;

use mortise_spi::arrow_array::{Int64Array, RecordBatch};
use mortise_spi::arrow_schema::{DataType, Field, Schema, SchemaRef};
use mortise_spi::{
    BatchStream, Config, Connector, Context, Error, Result, ScanRequest, SplitSource, Table,
    TableName,
};

const BATCH: usize = 8192;
/// The rows of every table that ends. Those before the gate or the failure are half of them.
pub const ROWS: usize = 8 * BATCH;

/// Tables of one column `n` that counts from 0: `numbers`, `endless`, `gated` and `broken`.
#[derive(Clone, Default)]
pub struct Source(Arc<State>);

#[derive(Default)]
struct State {
    is_open: AtomicBool,
    batches: AtomicUsize,
    /// Each stream holds a clone.
    readers: Arc<()>,
}

impl Source {
    /// Lets `gated` give the second half of its rows.
    pub fn open_gate(&self) {
        self.0.is_open.store(true, SeqCst);
    }

    pub fn batches_read(&self) -> usize {
        self.0.batches.load(SeqCst)
    }

    pub fn is_being_read(&self) -> bool {
        Arc::strong_count(&self.0.readers) > 1
    }
}

fn columns() -> SchemaRef {
    Arc::new(Schema::new(vec![Field::new("n", DataType::Int64, false)]))
}

impl Connector for Source {
    type Split = String;

    fn open(_: &Context, _: &Config) -> Result<Self> {
        Ok(Self::default())
    }

    fn list_tables(&self, _: &Context, _: &str) -> Result<Vec<String>> {
        Ok(["numbers", "endless", "gated", "broken"].map(String::from).into())
    }

    fn table(&self, ctx: &Context, name: &TableName) -> Result<Option<Table>> {
        Ok(self.list_tables(ctx, "")?.contains(&name.table).then(|| Table::new(columns())))
    }

    fn splits(&self, _: &Context, scan: &ScanRequest) -> Result<SplitSource<String>> {
        Ok(SplitSource::new([scan.table.table.clone()]))
    }

    fn read(&self, ctx: &Context, _: &ScanRequest, table: String) -> Result<BatchStream> {
        let (state, ctx, reader) = (self.0.clone(), ctx.clone(), self.0.readers.clone());
        if table == "numbers" {
            ctx.warn("these are only numbers");
        }
        let end = if table == "endless" { usize::MAX / 2 } else { ROWS };
        let batches = (0..end).step_by(BATCH).map(move |start| {
            let _reader = &reader;
            if start == ROWS / 2 && table == "broken" {
                return Err(Error::invalid_data("the table is broken"));
            }
            while start == ROWS / 2 && table == "gated" && !state.is_open.load(SeqCst) {
                ctx.check()?;
                std::thread::sleep(Duration::from_millis(5));
            }
            state.batches.fetch_add(1, SeqCst);
            let numbers = Int64Array::from_iter_values(start as i64..(start + BATCH) as i64);
            Ok(RecordBatch::try_new(columns(), vec![Arc::new(numbers)])?)
        });
        Ok(BatchStream::new(columns(), batches))
    }
}
