//! The metadata half: lists tables and plans scans.

use mortise_spi::{
    Component, Config, Context, Descriptor, MetadataConnector, Result, ScanPlan, ScanRequest,
    SplitRequest, SplitSource, Table, TableName,
};

use crate::catalog::Catalog;
use crate::payloads::TableHandle;
use crate::{planning, settings, splits, storage};

/// The metadata half of the `delta` connector.
pub struct DeltaMetadata {
    catalog: Catalog,
}

impl Component for DeltaMetadata {
    fn describe() -> Descriptor {
        settings::descriptor()
    }

    fn open(_: &Context, config: &Config) -> Result<Self> {
        Ok(Self { catalog: Catalog::new(storage::open(&config.properties)?) })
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
        Ok(self.catalog.latest(ctx, name)?.map(|table| table.describe()))
    }

    fn plan_scan(&self, ctx: &Context, request: &ScanRequest) -> Result<ScanPlan> {
        let table = self.catalog.latest(ctx, &request.table)?;
        let table = table.ok_or_else(|| self.catalog.not_found(ctx, &request.table))?;
        let plan = planning::plan(ctx, &table, &self.catalog.files(ctx, &table)?, request)?;
        Ok(plan.with_local(self.catalog.storage().is_local()))
    }

    fn splits(&self, ctx: &Context, request: &SplitRequest) -> Result<SplitSource> {
        let handle: TableHandle = request.handle.open()?;
        let table =
            self.catalog.at_version(ctx, &handle.folder, &handle.table_id, handle.version)?;
        let files = self.catalog.files(ctx, &table)?;
        let chosen = planning::files_to_read(ctx, &table, &files, &handle)?;
        let divide = handle.returns_stored_column();
        Ok(splits::list(ctx, self.catalog.storage(), files, &chosen, divide))
    }
}
