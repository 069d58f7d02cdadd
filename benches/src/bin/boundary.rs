//! What one batch costs to cross from a connector to the host's caller, against `datafusion-ffi`.
//!
//! Both producers repeat one batch, are in this program, and are called through C function pointers.

use std::process::ExitCode;
use std::sync::Arc;
use std::time::Duration;

use datafusion::execution::SendableRecordBatchStream;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion_ffi::record_batch_stream::FFI_RecordBatchStream;
use mortise_benches::{Comparison, Result, Targets, time};
use mortise_host::Host;
use mortise_host::spi::arrow_array::*;
use mortise_host::spi::{
    self, BatchStream, Config, Connector, Context, DataConnector, Export, MetadataConnector,
    ReadRequest, ScanRequest, SplitRequest, SplitSource, Table, TableName,
};

const BATCHES: u32 = 2000;
const ROUNDS: usize = 51;
const FULL: usize = 8192;

/// Sixteen columns: four each of integers with NULLs, doubles, text and text as views.
fn sample(rows: usize) -> RecordBatch {
    let texts = || (0..rows).map(|row| format!("a text too long for a view: {row}"));
    let column = |index: usize| -> ArrayRef {
        match index % 4 {
            0 => {
                Arc::new(Int64Array::from_iter((0..rows as i64).map(|n| (n % 7 > 0).then_some(n))))
            }
            1 => Arc::new(Float64Array::from_iter_values((0..rows).map(|n| n as f64))),
            2 => Arc::new(StringArray::from_iter_values(texts())),
            // In one buffer at any size, as each buffer has its cost on both sides.
            _ => Arc::new(StringViewArray::from_iter_values(texts()).gc()),
        }
    };
    let columns = (0..16).map(|index| (format!("c{index}"), column(index), true));
    RecordBatch::try_from_iter_with_nullable(columns).expect("columns of one length")
}

/// A table's name is the number of rows in its batches.
struct Repeating;

impl Connector for Repeating {
    type Split = usize;

    fn open(_: &Context, _: &Config) -> spi::Result<Self> {
        Ok(Self)
    }

    fn list_tables(&self, _: &Context, _: &str) -> spi::Result<Vec<String>> {
        Ok(vec![1.to_string(), FULL.to_string()])
    }

    fn table(&self, _: &Context, _: &TableName) -> spi::Result<Option<Table>> {
        Ok(Some(Table::new(sample(1).schema())))
    }

    fn splits(&self, _: &Context, scan: &ScanRequest) -> spi::Result<SplitSource<usize>> {
        Ok(SplitSource::new(scan.table.table.parse()))
    }

    fn read(&self, _: &Context, _: &ScanRequest, rows: usize) -> spi::Result<BatchStream> {
        let batch = sample(rows);
        Ok(BatchStream::new(batch.schema(), std::iter::repeat(batch).map(Ok)))
    }
}

spi::export_plugin! { name: "repeating", components: [Export::connector::<Repeating>("repeating")] }

type Batches = Box<dyn Iterator<Item = Result<RecordBatch>>>;

fn ours(host: &Host, rows: usize) -> Result<Batches> {
    let (ctx, catalog) = (Context::default(), host.catalog("repeating")?);
    let columns = sample(1).schema().fields().iter().map(|field| field.name().clone()).collect();
    let scan = ScanRequest::new(TableName::new("default", rows.to_string()), columns);
    let handle = catalog.plan_scan(&ctx, &scan)?.handle;
    let page = catalog.splits(&ctx, &SplitRequest::new(handle.clone()))?.next();
    let split = page.transpose()?.and_then(|mut page| page.pop()).ok_or("there is no split")?;
    let batches = catalog.read(&ctx, &ReadRequest::new(handle, split.envelope))?;
    Ok(Box::new(batches.map(|batch| Ok(batch?))))
}

fn peers(rows: usize) -> Batches {
    let batch = sample(rows);
    let (schema, batches) = (batch.schema(), std::iter::repeat(batch).map(Ok));
    let stream: SendableRecordBatchStream =
        Box::pin(RecordBatchStreamAdapter::new(schema, futures::stream::iter(batches)));
    let foreign = futures::executor::block_on_stream(FFI_RecordBatchStream::from(stream));
    Box::new(foreign.map(|batch| Ok(batch?)))
}

fn checked(mut batches: Batches, rows: usize) -> Result<Batches> {
    match batches.next().transpose()? {
        Some(batch) if batch == sample(rows) => Ok(batches),
        _ => Err("a batch was changed on its way".into()),
    }
}

fn cost_of_one(batches: &mut Batches) -> Result<Duration> {
    let mut some = batches.take(BATCHES as usize);
    Ok(time(|| some.try_for_each(|batch| batch.map(|batch| drop(std::hint::black_box(batch)))))?
        / BATCHES)
}

fn compare(mut first: Batches, mut second: Batches) -> Result<Comparison> {
    Comparison::of(ROUNDS, || cost_of_one(&mut first), || cost_of_one(&mut second))
}

fn main() -> Result<ExitCode> {
    let host = Host::builder().catalog("repeating", [("connector.name", "repeating")]).start()?;
    let (ours, mut targets) = (|rows| checked(ours(&host, rows)?, rows), Targets::default());
    for rows in [1, FULL] {
        let what = format!("cost of a batch of {rows} rows, over datafusion-ffi's");
        targets.at_most(&what, compare(ours(rows)?, checked(peers(rows), rows)?)?, 0.25);
    }
    // A tenth allows for noise. Any work for each row would multiply the cost.
    let what = format!("cost of a batch of {FULL} rows, over that of 1");
    targets.at_most(&what, compare(ours(FULL)?, ours(1)?)?, 1.1);
    Ok(targets.exit_code())
}
