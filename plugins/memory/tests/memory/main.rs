//! The memory connector, called through its trait.

mod size;
mod tables;

use std::ops::Range;
use std::sync::Arc;

use mortise_plugin_memory::Memory;
use mortise_spi::arrow_array::cast::AsArray;
use mortise_spi::arrow_array::types::Int64Type;
use mortise_spi::arrow_array::{Int64Array, RecordBatch};
use mortise_spi::{
    BatchStream, Config, Connector, Context, Fragment, Result, ScanRequest, TableDefinition,
    TableName, WriteRequest,
};

/// A catalog, with shortcuts for its table `default.t`.
struct Fixture {
    memory: Memory,
    ctx: Context,
}

fn name() -> TableName {
    TableName::new("default", "t")
}

fn scan() -> ScanRequest {
    ScanRequest::new(name(), vec!["n".into()])
}

fn numbers(range: Range<i64>) -> RecordBatch {
    RecordBatch::try_from_iter([("n", Arc::new(Int64Array::from_iter_values(range)) as _)]).unwrap()
}

fn values(batches: &[RecordBatch]) -> Vec<i64> {
    let column = |batch: &RecordBatch| batch["n"].as_primitive::<Int64Type>().values().to_vec();
    batches.iter().flat_map(column).collect()
}

fn creating(like: &RecordBatch) -> WriteRequest {
    WriteRequest::create(name(), TableDefinition::new(like.schema()))
}

impl Fixture {
    fn new(max_size: &str) -> Self {
        let config = Config::new("scratch", [("memory.max-size", max_size)].into_iter().collect());
        let ctx = Context::default();
        Self { memory: Memory::open(&ctx, &config).unwrap(), ctx }
    }

    fn stage(
        &self,
        request: &WriteRequest,
        batches: impl Into<BatchStream>,
    ) -> Result<(String, Vec<Fragment>)> {
        let write = self.memory.begin_write(&self.ctx, request)?;
        let fragments = self.memory.write(&self.ctx, &write, batches.into())?;
        Ok((write, fragments))
    }

    fn commit(&self, (write, fragments): &(String, Vec<Fragment>)) -> Result<()> {
        self.memory.commit_write(&self.ctx, write, fragments)
    }

    fn create(&self, batch: RecordBatch) -> Result<()> {
        self.commit(&self.stage(&creating(&batch), batch)?)
    }

    fn insert(&self, batches: impl Into<BatchStream>) -> Result<()> {
        self.commit(&self.stage(&WriteRequest::insert(name()), batches)?)
    }

    fn drop_table(&self) {
        self.memory.drop_table(&self.ctx, &name()).unwrap();
    }

    fn splits(&self) -> Vec<<Memory as Connector>::Split> {
        self.memory.splits(&self.ctx, &scan()).unwrap().flat_map(Result::unwrap).collect()
    }

    fn read(&self, splits: Vec<<Memory as Connector>::Split>) -> Result<Vec<RecordBatch>> {
        let mut all = scan();
        if let Some(table) = self.memory.table(&self.ctx, &name())? {
            all.columns = table.columns.fields().iter().map(|field| field.name().clone()).collect();
        }
        let streams = splits.into_iter().map(|split| self.memory.read(&self.ctx, &all, split));
        streams.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect()
    }

    fn batches(&self) -> Vec<RecordBatch> {
        self.read(self.splits()).unwrap()
    }
}
