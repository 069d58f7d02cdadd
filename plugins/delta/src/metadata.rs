//! The metadata half: lists tables and plans scans.

use std::sync::Arc;

use mortise_spi::{
    Capability, Component, Config, Context, Descriptor, MetadataConnector, ProcedureCall, Result,
    ScanPlan, ScanRequest, SplitRequest, SplitSource, Table, TableName,
};

use crate::catalog::Catalog;
use crate::log::TableVersion;
use crate::payloads::TableHandle;
use crate::versions::{Versions, Wanted};
use crate::{planning, settings, splits, storage};

const FILES_READ: &str = "files_read";
const FILES_SKIPPED: &str = "files_skipped";

/// The metadata half of the `delta` connector.
pub struct DeltaMetadata {
    catalog: Catalog,
    versions: Versions,
}

impl DeltaMetadata {
    fn require(&self, ctx: &Context, wanted: &Wanted) -> Result<Arc<TableVersion>> {
        let table = self.versions.get(ctx, &self.catalog, wanted)?;
        table.ok_or_else(|| self.catalog.not_found(ctx, &wanted.name))
    }
}

impl Component for DeltaMetadata {
    fn describe() -> Descriptor {
        settings::descriptor()
            .with_capability(Capability::QUERY_SCOPE)
            .with_metric(FILES_READ, "Data files that scans were given to read.")
            .with_metric(FILES_SKIPPED, "Data files that a filter or a limit made needless.")
    }

    fn open(_: &Context, config: &Config) -> Result<Self> {
        Ok(Self {
            catalog: Catalog::new(storage::open(&config.properties)?),
            versions: Versions::default(),
        })
    }
}

impl MetadataConnector for DeltaMetadata {
    fn list_schemas(&self, ctx: &Context) -> Result<Vec<String>> {
        self.catalog.schemas(ctx)
    }

    fn list_tables(&self, ctx: &Context, schema: &str) -> Result<Vec<String>> {
        self.catalog.tables(ctx, schema)
    }

    fn table(&self, ctx: &Context, name: &TableName) -> Result<Option<Table>> {
        let table = self.versions.get(ctx, &self.catalog, &Wanted::latest(name))?;
        Ok(table.map(|table| table.describe()))
    }

    fn table_function(&self, ctx: &Context, call: &ProcedureCall) -> Result<Table> {
        Ok(self.require(ctx, &Wanted::of_call(&call.arguments)?)?.describe())
    }

    fn begin_query(&self, ctx: &Context) -> Result<()> {
        self.versions.0.begin(ctx);
        Ok(())
    }

    fn end_query(&self, ctx: &Context) -> Result<()> {
        self.versions.0.end(ctx);
        Ok(())
    }

    fn plan_scan(&self, ctx: &Context, request: &ScanRequest) -> Result<ScanPlan> {
        let wanted = match &request.arguments {
            Some(arguments) => Wanted::of_call(arguments)?,
            None => Wanted::latest(&request.table),
        };
        let table = self.require(ctx, &wanted)?;
        let plan = planning::plan(ctx, &table, &self.catalog.files(ctx, &table)?, request)?;
        Ok(plan.with_local(self.catalog.storage().is_local()))
    }

    fn splits(&self, ctx: &Context, request: &SplitRequest) -> Result<SplitSource> {
        let handle: TableHandle = request.handle.open()?;
        let table = self.versions.of_scan(ctx, &self.catalog, &handle)?;
        let files = self.catalog.files(ctx, &table)?;
        let chosen = planning::files_to_read(ctx, &table, &files, &handle)?;
        ctx.count(FILES_READ, chosen.len() as u64);
        ctx.count(FILES_SKIPPED, (files.len() - chosen.len()) as u64);
        let divide = handle.returns_stored_column();
        Ok(splits::list(ctx, self.catalog.storage(), files, &chosen, divide))
    }
}
