//! A connector that applies every filter exactly, and records what the engine asks of it.
//!
//! Each schema has the same tables and its own [`Record`], so that tests can run at once.

use std::collections::HashMap;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock, Mutex};

use datafusion::arrow::array::{
    ArrayRef, BooleanArray, Float64Array, Int32Array, Int64Array, RecordBatch, StringArray,
};
use datafusion::arrow::compute::filter_record_batch;
use mortise_spi::{
    BatchStream, Capability, ColumnStatistics, Config, Connector, Context, Descriptor, Error,
    ErrorKind, Predicate, Pushdown, Result, ScanRequest, SplitSource, Statistics, Table, TableName,
    Value,
};
use mortise_test_support::truth;

#[derive(Default)]
pub struct Record {
    pub listings: AtomicUsize,
    /// One for each split that was read.
    pub reads: Mutex<Vec<ScanRequest>>,
    /// Each open split source and stream holds a clone.
    open: Arc<()>,
}

impl Record {
    pub fn of(schema: &str) -> Arc<Self> {
        static RECORDS: LazyLock<Mutex<HashMap<String, Arc<Record>>>> =
            LazyLock::new(Mutex::default);
        RECORDS.lock().unwrap().entry(schema.to_owned()).or_default().clone()
    }

    pub fn open_objects(&self) -> usize {
        Arc::strong_count(&self.open) - 1
    }

    pub fn splits_read(&self) -> usize {
        self.reads.lock().unwrap().len()
    }
}

const SPLIT_ROWS: usize = 70;
pub const SAMPLE_ROWS: usize = 3 * SPLIT_ROWS;

/// Every combination of awkward values, over and over.
fn sample(rows: std::ops::Range<usize>) -> RecordBatch {
    let n = [None, Some(-1), Some(0), Some(1), Some(i32::MAX)];
    let x = [f64::NAN, -f64::NAN, -0.0, 0.0, 1.5, f64::NEG_INFINITY].map(Some);
    let x = [&x[..], &[None]].concat();
    let s = [None, Some(""), Some("a"), Some("B"), Some("é"), Some("ab")];
    let columns: [(&str, ArrayRef); 5] = [
        ("id", Arc::new(Int64Array::from_iter_values(rows.clone().map(|row| row as i64)))),
        ("n", Arc::new(Int32Array::from_iter(rows.clone().map(|row| n[row % 5])))),
        ("x", Arc::new(Float64Array::from_iter(rows.clone().map(|row| x[row % 7])))),
        ("s", Arc::new(StringArray::from_iter(rows.clone().map(|row| s[row % 6])))),
        (
            "b",
            Arc::new(BooleanArray::from_iter(
                rows.map(|row| (row % 11 > 0).then_some(row % 2 == 0)),
            )),
        ),
    ];
    RecordBatch::try_from_iter_with_nullable(columns.map(|(name, values)| (name, values, true)))
        .unwrap()
}

fn people() -> RecordBatch {
    let text = |value| Arc::new(StringArray::from(vec![value])) as ArrayRef;
    let columns = [("FirstName", "Ada"), ("Home Town", "London"), ("code", "low"), ("CODE", "up")];
    RecordBatch::try_from_iter(columns.map(|(name, value)| (name, text(value)))).unwrap()
}

fn passes(filter: &Predicate, batch: &RecordBatch, row: usize) -> bool {
    truth(filter, &|column| Value::from_array(&batch[column], row)) == Some(true)
}

pub fn outage() -> Error {
    Error::new(ErrorKind::Unavailable, "the probe is down").with_sqlstate("08XYZ")
}

pub struct Probe;

impl Connector for Probe {
    type Split = usize;

    fn describe() -> Descriptor {
        Descriptor::new()
            .with_capability(Capability::FILTER_PUSHDOWN)
            .with_capability(Capability::LIMIT_PUSHDOWN)
    }

    fn open(_: &Context, _: &Config) -> Result<Self> {
        Ok(Self)
    }

    fn list_tables(&self, _: &Context, _: &str) -> Result<Vec<String>> {
        Ok(["sample", "inexact", "one_split", "endless", "broken", "people"]
            .map(str::to_owned)
            .into())
    }

    fn table(&self, ctx: &Context, name: &TableName) -> Result<Option<Table>> {
        let rows = if name.table == "people" { people() } else { sample(0..0) };
        Ok(self.list_tables(ctx, "")?.contains(&name.table).then(|| Table::new(rows.schema())))
    }

    fn pushdown(&self, _: &Context, table: &TableName, _: &Predicate) -> Result<Pushdown> {
        Ok(match table.table.as_str() {
            "inexact" => Pushdown::Inexact,
            "one_split" => Pushdown::Ignored,
            _ => Pushdown::Exact,
        })
    }

    /// All wrong, as estimates may be.
    fn statistics(&self, _: &Context, _: &ScanRequest) -> Result<Statistics> {
        let mut id = ColumnStatistics::default();
        (id.min, id.max) = (Some(Value::Integer(5)), Some(Value::Integer(7)));
        (id.nulls, id.distinct) = (Some(3), Some(1));
        let mut statistics = Statistics::about(1000);
        statistics.columns.insert("id".to_owned(), id);
        Ok(statistics)
    }

    fn splits(&self, _: &Context, scan: &ScanRequest) -> Result<SplitSource<usize>> {
        let record = Record::of(&scan.table.schema);
        record.listings.fetch_add(1, Ordering::SeqCst);
        let count = match scan.table.table.as_str() {
            "endless" => usize::MAX,
            "people" | "one_split" => 1,
            _ => SAMPLE_ROWS / SPLIT_ROWS,
        };
        let open = record.open.clone();
        Ok(SplitSource::new((0..count).inspect(move |_| drop(open.clone()))))
    }

    fn read(&self, _: &Context, scan: &ScanRequest, split: usize) -> Result<BatchStream> {
        let record = Record::of(&scan.table.schema);
        record.reads.lock().unwrap().push(scan.clone());
        let rows = sample(split * SPLIT_ROWS..(split + 1) * SPLIT_ROWS);
        let (schema, mut filters) = (rows.schema(), scan.filters.clone());
        let batches = match scan.table.table.as_str() {
            "people" => return Ok(people().into()),
            "broken" if split == 1 => return Err(outage()),
            "one_split" => {
                filters.clear();
                (0..30).map(|batch| sample(batch * 1000..(batch + 1) * 1000)).collect()
            }
            // Only every other split is filtered.
            "inexact" if split == 1 => return Ok(rows.into()),
            _ => vec![rows],
        };
        let open = record.open.clone();
        let filtered = batches.into_iter().map(move |batch| {
            drop(open.clone());
            let passes = |row| filters.iter().all(|filter| passes(filter, &batch, row));
            let mask = BooleanArray::from((0..batch.num_rows()).map(passes).collect::<Vec<_>>());
            Ok(filter_record_batch(&batch, &mask)?)
        });
        Ok(BatchStream::new(schema, filtered))
    }
}
