//! The `memory` connector: tables that live in the process, and end with it.

mod budget;
mod catalog;
mod rows;

use std::ops::Range;
use std::sync::{Mutex, MutexGuard};

use mortise_spi::{
    BatchStream, Capability, Config, Connector, Context, Descriptor, Error, ErrorKind, Export,
    Fragment, Properties, PropertySpec, PropertyType, Result, ScanRequest, SplitSource, Statistics,
    Table, TableName, WriteRequest, export_plugin,
};
use mortise_sync::lock;
use serde::{Deserialize, Serialize};

use budget::{Budget, MAX_SIZE};
use catalog::Catalog;
use rows::Rows;

export_plugin! { name: "memory", components: [Export::connector::<Memory>("memory")] }

/// One catalog of tables in memory.
pub struct Memory {
    catalog: Mutex<Catalog>,
    budget: Budget,
}

/// A range of a table's batches. Tables are append-only, so it always refers to the same rows.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct MemorySplit {
    table_id: u64,
    batches: Range<usize>,
}

impl Memory {
    fn catalog(&self) -> MutexGuard<'_, Catalog> {
        // Every change is checked before any of it is made, so a panic leaves none half done.
        lock(&self.catalog)
    }
}

impl Connector for Memory {
    type Split = MemorySplit;

    fn describe() -> Descriptor {
        let about = "The most memory that the catalog's tables and open writes may hold.";
        Descriptor::new()
            .with_description("Tables held in memory until the process ends")
            .with_capability(Capability::WRITES)
            .with_capability(Capability::SCHEMA_DDL)
            .with_capability(Capability::SINGLE_PROCESS)
            .with_property(
                PropertySpec::new(MAX_SIZE, PropertyType::DataSize, about).with_default("2GB"),
            )
    }

    fn open(_: &Context, config: &Config) -> Result<Self> {
        let budget = Budget::new(&config.name, config.properties.data_size(MAX_SIZE)?);
        Ok(Self { catalog: Mutex::new(Catalog::new()), budget })
    }

    fn list_schemas(&self, _: &Context) -> Result<Vec<String>> {
        Ok(self.catalog().schema_names())
    }

    fn list_tables(&self, _: &Context, schema: &str) -> Result<Vec<String>> {
        self.catalog().table_names(schema)
    }

    fn table(&self, _: &Context, name: &TableName) -> Result<Option<Table>> {
        Ok(self.catalog().table(name).ok().map(|table| table.description.clone()))
    }

    fn statistics(&self, _: &Context, scan: &ScanRequest) -> Result<Statistics> {
        Ok(self.catalog().table(&scan.table)?.rows.statistics())
    }

    fn is_local(&self) -> bool {
        true
    }

    fn splits(&self, _: &Context, scan: &ScanRequest) -> Result<SplitSource<MemorySplit>> {
        let catalog = self.catalog();
        let table = catalog.table(&scan.table)?;
        let table_id = table.id;
        let runs = table.rows.runs().into_iter();
        Ok(SplitSource::new(runs.map(move |batches| MemorySplit { table_id, batches })))
    }

    fn read(&self, ctx: &Context, scan: &ScanRequest, split: MemorySplit) -> Result<BatchStream> {
        let catalog = self.catalog();
        let table = catalog.table(&scan.table).ok().filter(|table| table.id == split.table_id);
        let table = table.ok_or_else(|| {
            let message = format!("table '{}' was dropped while it was being read", scan.table);
            Error::new(ErrorKind::NotFound, message)
                .with_sqlstate(mortise_spi::sqlstate::TABLE_NOT_FOUND)
        })?;
        let batches = table.rows.batches().get(split.batches).ok_or_else(|| {
            Error::invalid_input(format!("the split is not one of table '{}'", scan.table))
        })?;
        let (batches, ctx) = (Vec::from(batches), ctx.clone());
        let batches = batches.into_iter().map(move |batch| ctx.check().map(|()| batch));
        Ok(BatchStream::new(table.description.columns.clone(), batches))
    }

    fn create_schema(&self, _: &Context, schema: &str, _: &Properties) -> Result<()> {
        self.catalog().create_schema(schema)
    }

    fn drop_schema(&self, _: &Context, schema: &str) -> Result<()> {
        self.catalog().drop_schema(schema)
    }

    fn drop_table(&self, _: &Context, name: &TableName) -> Result<()> {
        // Freeing a large table takes a while, so it happens after the lock is released.
        let dropped = self.catalog().remove_table(name);
        dropped.map(drop)
    }

    fn begin_write(&self, _: &Context, request: &WriteRequest) -> Result<String> {
        self.catalog().begin_write(request)
    }

    fn write(&self, ctx: &Context, write: &str, batches: BatchStream) -> Result<Vec<Fragment>> {
        let columns = self.catalog().columns_to_write(write)?;
        let rows = Rows::collect(ctx, &columns, batches, &self.budget)?;
        Ok(vec![self.catalog().stage(write, rows)?])
    }

    fn commit_write(&self, _: &Context, write: &str, fragments: &[Fragment]) -> Result<()> {
        self.catalog().commit(write, fragments)
    }

    fn abort_write(&self, _: &Context, write: &str) -> Result<()> {
        self.catalog().abort(write);
        Ok(())
    }
}
