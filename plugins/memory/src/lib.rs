//! The `memory` connector: tables that live in the process, and end with it.

mod budget;
mod catalog;
mod filters;
mod groups;
mod order;
mod rows;
mod scan;

use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard};

use mortise_spi::{
    Aggregate, BatchStream, Capability, Config, Connector, Context, Descriptor, Error, ErrorKind,
    Export, Fragment, Grouping, Predicate, Properties, PropertySpec, PropertyType, Pushdown,
    Result, ScanRequest, SplitSource, Statistics, Table, TableName, WriteRequest, export_plugin,
};
use mortise_sync::{PerQuery, lock};
use serde::{Deserialize, Serialize};

use budget::{Budget, MAX_SIZE};
use catalog::{Catalog, StoredTable};
use rows::Rows;

export_plugin! { name: "memory", components: [Export::connector::<Memory>("memory")] }

/// One catalog of tables in memory.
pub struct Memory {
    catalog: Mutex<Catalog>,
    /// Each query goes on seeing a table as it first found it.
    snapshots: PerQuery<TableName, Arc<StoredTable>>,
    budget: Budget,
}

/// A range of a table's batches. It refers to the same rows for as long as their id stays.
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

    fn catalog_to_change(&self, ctx: &Context) -> MutexGuard<'_, Catalog> {
        self.snapshots.clear(ctx);
        self.catalog()
    }

    fn snapshot(&self, ctx: &Context, name: &TableName) -> Result<Arc<StoredTable>> {
        if let Some(seen) = self.snapshots.get(ctx, name) {
            return Ok(seen);
        }
        let current = Arc::new(self.catalog().table(name)?.clone());
        Ok(self.snapshots.keep(ctx, name, current))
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
            .with_capability(Capability::FILTER_PUSHDOWN)
            .with_capability(Capability::PATTERN_PUSHDOWN)
            .with_capability(Capability::TOP_PUSHDOWN)
            .with_capability(Capability::AGGREGATE_PUSHDOWN)
            .with_capability(Capability::QUERY_SCOPE)
            .with_capability(Capability::DELETES)
            .with_capability(Capability::RENAMES)
            .with_capability(Capability::REPLACEMENT)
            .with_capability(Capability::VIEWS)
            .with_metric(scan::ROWS_SCANNED, "Rows that scans have looked at, before any filter.")
            .with_property(
                PropertySpec::new(MAX_SIZE, PropertyType::DataSize, about).with_default("2GB"),
            )
    }

    fn open(_: &Context, config: &Config) -> Result<Self> {
        let budget = Budget::new(&config.name, config.properties.data_size(MAX_SIZE)?);
        Ok(Self { catalog: Mutex::new(Catalog::new()), snapshots: PerQuery::default(), budget })
    }

    fn list_schemas(&self, _: &Context) -> Result<Vec<String>> {
        Ok(self.catalog().schema_names())
    }

    fn list_tables(&self, _: &Context, schema: &str) -> Result<Vec<String>> {
        self.catalog().table_names(schema)
    }

    fn table(&self, ctx: &Context, name: &TableName) -> Result<Option<Table>> {
        Ok(self.snapshot(ctx, name).ok().map(|table| table.description.clone()))
    }

    fn pushdown(&self, ctx: &Context, table: &TableName, filter: &Predicate) -> Result<Pushdown> {
        let is_exact = filters::can_apply(filter, &self.snapshot(ctx, table)?.description.columns);
        Ok(if is_exact { Pushdown::Exact } else { Pushdown::Ignored })
    }

    fn uses_top(&self, ctx: &Context, scan: &ScanRequest) -> Result<bool> {
        let table = self.snapshot(ctx, &scan.table)?;
        let mut keys = scan.top.iter().flat_map(|top| &top.order);
        Ok(keys.all(|key| order::is_ordered(&table.description.columns, &key.column)))
    }

    fn grouping(&self, ctx: &Context, scan: &ScanRequest) -> Result<Grouping> {
        let table = self.snapshot(ctx, &scan.table)?;
        let is_taken = scan.aggregation.as_ref().is_some_and(|wanted| {
            let statistics_answer_it = scan.filters.is_empty()
                && wanted.group_by.is_empty()
                && wanted.aggregates == [Aggregate::CountRows];
            !statistics_answer_it && groups::can_compute(wanted, &table.description.columns)
        });
        Ok(if is_taken { Grouping::Partial } else { Grouping::Ignored })
    }

    fn statistics(&self, ctx: &Context, scan: &ScanRequest) -> Result<Statistics> {
        let mut statistics = self.snapshot(ctx, &scan.table)?.rows.statistics();
        if !scan.filters.is_empty() {
            // Engines commonly guess that filters leave a fifth.
            let fifth = |all: Option<u64>| all.map(|all| all.div_ceil(5));
            (statistics.rows, statistics.bytes) = (fifth(statistics.rows), fifth(statistics.bytes));
            statistics.rows_are_exact = false;
        }
        Ok(statistics)
    }

    fn is_local(&self) -> bool {
        true
    }

    fn splits(&self, ctx: &Context, scan: &ScanRequest) -> Result<SplitSource<MemorySplit>> {
        let table = self.snapshot(ctx, &scan.table)?;
        let (table_id, runs) = (table.rows_id, table.rows.runs().into_iter());
        Ok(SplitSource::new(runs.map(move |batches| MemorySplit { table_id, batches })))
    }

    fn read(&self, ctx: &Context, scan: &ScanRequest, split: MemorySplit) -> Result<BatchStream> {
        let table = self.snapshot(ctx, &scan.table).ok().filter(|it| it.rows_id == split.table_id);
        let table = table.ok_or_else(|| {
            let message =
                format!("table '{}' was dropped or lost rows while it was being read", scan.table);
            Error::new(ErrorKind::NotFound, message)
                .with_sqlstate(mortise_spi::sqlstate::TABLE_NOT_FOUND)
        })?;
        let batches = table.rows.batches().take(split.batches.end).skip(split.batches.start);
        let batches: Vec<_> = batches.cloned().collect();
        if batches.len() != split.batches.len() || batches.is_empty() {
            return Err(Error::invalid_input(format!(
                "the split is not one of table '{}'",
                scan.table
            )));
        }
        scan::read(ctx, scan, &table.description.columns, batches)
    }

    fn create_schema(&self, _: &Context, schema: &str, _: &Properties) -> Result<()> {
        self.catalog().create_schema(schema)
    }

    fn drop_schema(&self, _: &Context, schema: &str) -> Result<()> {
        self.catalog().drop_schema(schema)
    }

    fn drop_table(&self, ctx: &Context, name: &TableName) -> Result<()> {
        // Freeing a large table takes a while, so it happens after the lock is released.
        let dropped = self.catalog_to_change(ctx).remove(name, false);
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

    fn commit_write(&self, ctx: &Context, write: &str, fragments: &[Fragment]) -> Result<()> {
        self.catalog_to_change(ctx).commit(write, fragments)
    }

    fn abort_write(&self, _: &Context, write: &str) -> Result<()> {
        self.catalog().abort(write);
        Ok(())
    }

    fn begin_query(&self, ctx: &Context) -> Result<()> {
        self.snapshots.begin(ctx);
        Ok(())
    }

    fn end_query(&self, ctx: &Context) -> Result<()> {
        self.snapshots.end(ctx);
        Ok(())
    }

    fn delete_rows(&self, ctx: &Context, name: &TableName, filters: &[Predicate]) -> Result<u64> {
        // The rows are found without the lock, and again if another delete gets in between.
        loop {
            let table = self.catalog().table_of_kind(name, false)?.clone();
            if !filters.iter().all(|filter| filters::can_apply(filter, &table.description.columns))
            {
                return Err(Error::unsupported("deleting by this condition"));
            }
            let remaining = table.rows.without(ctx, filters, &self.budget)?;
            let deleted = remaining.deleted;
            if deleted == 0 || self.catalog_to_change(ctx).keep(name, table.rows_id, remaining) {
                return Ok(deleted);
            }
        }
    }

    fn rename_table(&self, ctx: &Context, name: &TableName, new_name: &TableName) -> Result<()> {
        self.catalog_to_change(ctx).rename(name, new_name)
    }

    fn list_views(&self, _: &Context, schema: &str) -> Result<Vec<String>> {
        self.catalog().view_names(schema)
    }

    fn create_view(
        &self,
        ctx: &Context,
        name: &TableName,
        view: &Table,
        replace: bool,
    ) -> Result<()> {
        self.catalog_to_change(ctx).create_view(name, view, replace)
    }

    fn drop_view(&self, ctx: &Context, name: &TableName) -> Result<()> {
        self.catalog_to_change(ctx).remove(name, true).map(drop)
    }
}
