//! The metadata half: lists tables, plans scans, and commits writes and other changes.

use mortise_spi::{
    Capability, Component, Config, Context, Descriptor, Envelope, Fragment, MetadataConnector,
    Payload, Predicate, Properties, Result, ScanPlan, ScanRequest, SplitRequest, SplitSource,
    Table, TableName, WriteRequest,
};

use crate::catalog::{Catalog, Snapshot};
use crate::payloads::{FileSplitV1, TableHandle};
use crate::settings::{self, Access, TextSettings};
use crate::{planning, storage, write};

const MAX_WARNINGS: usize = 10;

/// The metadata half of the `files` connector.
pub struct FilesMetadata {
    catalog: Catalog,
    access: Access,
}

impl FilesMetadata {
    fn existing(&self, ctx: &Context, name: &TableName) -> Result<Snapshot> {
        self.catalog.snapshot(ctx, name)?.ok_or_else(|| self.catalog.not_found(ctx, name))
    }

    fn writable(&self) -> Result<&Catalog> {
        self.access.check_writable().map(|()| &self.catalog)
    }

    /// The catalog, for a call that changes what the caller's query has seen.
    fn for_change(&self, ctx: &Context) -> Result<&Catalog> {
        self.catalog.forget_listings(ctx);
        self.writable()
    }
}

/// Gives the first few warnings, so that a table of many files does not flood the client.
fn warn(ctx: &Context, warnings: &[String]) {
    let (shown, rest) = warnings.split_at(warnings.len().min(MAX_WARNINGS));
    let summary = rest
        .first()
        .map(|next| format!("{} more warnings are left out, such as: {next}", rest.len()));
    for warning in shown.iter().chain(&summary) {
        ctx.warn(warning);
    }
}

impl Component for FilesMetadata {
    fn describe() -> Descriptor {
        let descriptor = settings::descriptor()
            .with_capability(Capability::SCHEMA_DDL)
            .with_capability(Capability::QUERY_SCOPE)
            .with_capability(Capability::DELETES)
            .with_capability(Capability::RENAMES)
            .with_capability(Capability::REPLACEMENT)
            .with_capability(Capability::VIEWS);
        write::table_properties().into_iter().fold(descriptor, Descriptor::with_property)
    }

    fn open(_: &Context, config: &Config) -> Result<Self> {
        let properties = &config.properties;
        let catalog = Catalog::new(storage::open(properties)?, TextSettings::new(properties)?);
        Ok(Self { catalog, access: Access::new(properties)? })
    }
}

impl MetadataConnector for FilesMetadata {
    fn list_schemas(&self, ctx: &Context) -> Result<Vec<String>> {
        self.catalog.schemas(ctx)
    }

    fn list_tables(&self, ctx: &Context, schema: &str) -> Result<Vec<String>> {
        let (tables, warnings) = self.catalog.tables(ctx, schema)?;
        warn(ctx, &warnings);
        Ok(tables)
    }

    fn table(&self, ctx: &Context, name: &TableName) -> Result<Option<Table>> {
        self.catalog.table(ctx, name)
    }

    fn plan_scan(&self, ctx: &Context, request: &ScanRequest) -> Result<ScanPlan> {
        let snapshot = self.existing(ctx, &request.table)?;
        warn(ctx, &snapshot.warnings);
        let plan = planning::plan(&snapshot, request)?;
        Ok(plan.with_local(self.catalog.storage().is_local()))
    }

    fn splits(&self, ctx: &Context, request: &SplitRequest) -> Result<SplitSource> {
        let handle: TableHandle = request.handle.open()?;
        planning::splits(
            self.existing(ctx, &handle.name)?,
            handle,
            FileSplitV1::is_version(&request.split_version),
        )
    }

    fn create_schema(&self, ctx: &Context, schema: &str, _: &Properties) -> Result<()> {
        write::create_schema(ctx, self.writable()?, schema)
    }

    fn drop_schema(&self, ctx: &Context, schema: &str) -> Result<()> {
        write::drop_schema(ctx, self.writable()?, schema)
    }

    fn drop_table(&self, ctx: &Context, name: &TableName) -> Result<()> {
        write::drop_table(ctx, self.for_change(ctx)?, name)
    }

    fn begin_write(&self, ctx: &Context, request: &WriteRequest) -> Result<Envelope> {
        Envelope::seal(&write::begin(ctx, self.writable()?, request)?)
    }

    fn commit_write(&self, ctx: &Context, handle: &Envelope, fragments: &[Fragment]) -> Result<()> {
        ctx.check()?;
        write::commit(ctx, self.for_change(ctx)?, &handle.open()?, fragments)
    }

    fn abort_write(&self, _: &Context, handle: &Envelope) -> Result<()> {
        write::abort(self.writable()?.storage(), &handle.open()?)
    }

    fn begin_query(&self, ctx: &Context) -> Result<()> {
        self.catalog.begin_query(ctx);
        Ok(())
    }

    fn end_query(&self, ctx: &Context) -> Result<()> {
        self.catalog.end_query(ctx);
        Ok(())
    }

    fn delete_rows(&self, ctx: &Context, name: &TableName, filters: &[Predicate]) -> Result<u64> {
        write::delete_rows(ctx, self.for_change(ctx)?, name, filters)
    }

    fn rename_table(&self, ctx: &Context, name: &TableName, new_name: &TableName) -> Result<()> {
        write::rename_table(ctx, self.for_change(ctx)?, name, new_name)
    }

    fn list_views(&self, ctx: &Context, schema: &str) -> Result<Vec<String>> {
        self.catalog.views(ctx, schema)
    }

    fn create_view(
        &self,
        ctx: &Context,
        name: &TableName,
        view: &Table,
        replace: bool,
    ) -> Result<()> {
        write::create_view(ctx, self.for_change(ctx)?, name, view, replace)
    }

    fn drop_view(&self, ctx: &Context, name: &TableName) -> Result<()> {
        write::drop_view(ctx, self.for_change(ctx)?, name)
    }
}
