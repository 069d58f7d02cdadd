//! Implements the connector traits for [`Catalog`]. Each call is routed to the right half, and
//! checked against the negotiated versions and the declared capabilities.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use mortise_spi::internal::{forward_every_method, refusal};
use mortise_spi::{
    BatchStream, Capability, Context, DataConnector, Envelope, Error, ErrorKind, Fragment,
    MetadataConnector, PayloadRole, ProcedureCall, Properties, Pushdown, ReadRequest, Result,
    ScanPlan, ScanRequest, SplitRequest, SplitSource, Table, TableKind, TableName, WriteRequest,
};
use semver::Version;

use super::Catalog;
use super::information_schema::{self, INFORMATION_SCHEMA};
use crate::base::batch_size::estimated_batch_size;
use crate::base::counters::ScanCounters;
use crate::cluster::HOST_TABLE_SCHEMA;

impl Catalog {
    /// Whether either half runs in a child process.
    pub(super) fn is_isolated(&self) -> bool {
        self.parts.metadata.iter().chain(&self.parts.data).any(|half| half.is_isolated)
    }

    fn agreed_version(&self, role: PayloadRole) -> Result<Version> {
        let agreed = self.agreement(role).map(|agreement| agreement.version.clone());
        agreed.ok_or_else(|| {
            Error::internal(format!("catalog {} has no version of {role}", self.name()))
        })
    }

    fn check_written(&self, role: PayloadRole, envelope: &Envelope) -> Result<()> {
        self.parts
            .agreements
            .check_written(role, envelope)
            .map_err(|error| self.attribute_to_plugin(error))
    }

    fn attribute_to_plugin(&self, error: Error) -> Error {
        let error = error.context(format_args!("catalog {}", self.name()));
        match self.parts.metadata.as_ref().and_then(|half| half.remote.0.plugin()) {
            Some(plugin) => error.with_plugin(plugin),
            None => error,
        }
    }

    /// If `handle` is for a table that the host scans itself, returns the catalog that serves it.
    fn host_tables_for(&self, handle: &Envelope) -> Option<Catalog> {
        (handle.schema() == HOST_TABLE_SCHEMA && self.connector() != HOST_TABLE_SCHEMA)
            .then(|| information_schema::catalog_of(self))
    }

    /// Refuses a change, without calling the connector, unless the connector has the capability.
    pub(crate) fn require_capability(&self, capability: &str, schema: &str) -> Result<()> {
        if schema.eq_ignore_ascii_case(INFORMATION_SCHEMA) {
            return Err(Error::unsupported("changing information_schema"));
        }
        if self.metadata_half()?.can(capability) {
            return Ok(());
        }
        Err(refusal(capability).context(format_args!("catalog {}", self.name())))
    }
}

forward_every_method!(
    impl MetadataConnector for Catalog {
        fn list_schemas(&self, ctx: &Context) -> Result<Vec<String>> {
            let mut schemas = self.with_metadata(ctx, |half, ctx| half.list_schemas(ctx))?;
            schemas.retain(|schema| !schema.eq_ignore_ascii_case(INFORMATION_SCHEMA));
            schemas.push(INFORMATION_SCHEMA.to_owned());
            schemas.sort();
            Ok(schemas)
        }

        fn list_tables(&self, ctx: &Context, schema: &str) -> Result<Vec<String>> {
            let mut tables = match self.require_schema(ctx, schema)?.as_str() {
                INFORMATION_SCHEMA => information_schema::table_names(),
                schema => self.with_metadata(ctx, |half, ctx| half.list_tables(ctx, schema))?,
            };
            tables.sort();
            Ok(tables)
        }

        fn table(&self, ctx: &Context, name: &TableName) -> Result<Option<Table>> {
            Ok(self.find_table(ctx, name)?.map(|(_, table)| table))
        }

        fn plan_scan(&self, ctx: &Context, request: &ScanRequest) -> Result<ScanPlan> {
            let (name, table) = self.require_table(ctx, &request.table)?;
            let mut request = request.clone();
            request.table = name;
            let scanner = match table.kind {
                TableKind::System => information_schema::catalog_of(self),
                _ => self.for_scanning(ctx)?,
            };
            let half = scanner.metadata_half()?;
            request.handle_version = scanner.agreed_version(PayloadRole::TableHandle)?;
            request.limit = request.limit.filter(|_| half.can(Capability::LIMIT_PUSHDOWN));

            let mut plan = scanner.with_metadata(ctx, |half, ctx| half.plan_scan(ctx, &request))?;
            scanner.check_written(PayloadRole::TableHandle, &plan.handle)?;
            plan.filters.resize(request.filters.len(), Pushdown::Ignored);
            for (claim, filter) in plan.filters.iter_mut().zip(&request.filters) {
                let may_be_exact = half.can(Capability::FILTER_PUSHDOWN) && filter.columns().is_some();
                if *claim == Pushdown::Exact && !may_be_exact {
                    *claim = Pushdown::Inexact;
                }
            }
            plan.is_local &= !scanner.is_isolated();
            // A count that ignores a filter or a limit must not stand in for the scan.
            plan.statistics.rows_are_exact &= request.filters.is_empty() && request.limit.is_none();
            Ok(plan)
        }

        fn splits(&self, ctx: &Context, request: &SplitRequest) -> Result<SplitSource> {
            if let Some(host_tables) = self.host_tables_for(&request.handle) {
                return host_tables.splits(ctx, request);
            }
            let (catalog, mut request) = (self.for_scanning(ctx)?, request.clone());
            request.split_version = catalog.agreed_version(PayloadRole::Split)?;
            Ok(self.with_metadata(ctx, |half, ctx| half.splits(ctx, &request))?.try_map(move |split| {
                catalog.counters.listed_splits.fetch_add(1, Relaxed);
                catalog.check_written(PayloadRole::Split, &split.envelope).map(|()| split)
            }))
        }

        fn create_schema(&self, ctx: &Context, schema: &str, properties: &Properties) -> Result<()> {
            self.require_capability(Capability::SCHEMA_DDL, schema)?;
            self.with_metadata(ctx, |half, ctx| half.create_schema(ctx, schema, properties))
        }

        fn drop_schema(&self, ctx: &Context, schema: &str) -> Result<()> {
            self.require_capability(Capability::SCHEMA_DDL, schema)?;
            let schema = self.require_schema(ctx, schema)?;
            self.with_metadata(ctx, |half, ctx| half.drop_schema(ctx, &schema))
        }

        fn drop_table(&self, ctx: &Context, name: &TableName) -> Result<()> {
            self.require_capability(Capability::WRITES, &name.schema)?;
            let name = match self.find_table(ctx, name) {
                Ok(Some((spelled, _))) => spelled,
                Err(error) if error.kind() == ErrorKind::Cancelled => return Err(error),
                // A table that is too broken to be described must still be droppable.
                _ => name.clone(),
            };
            self.with_metadata(ctx, |half, ctx| half.drop_table(ctx, &name))
        }

        fn begin_write(&self, ctx: &Context, request: &WriteRequest) -> Result<Envelope> {
            self.require_capability(Capability::WRITES, &request.table.schema)?;
            let mut request = request.clone();
            match request.create {
                Some(_) => request.table.schema = self.require_schema(ctx, &request.table.schema)?,
                None => request.table = self.require_table(ctx, &request.table)?.0,
            }
            request.handle_version = self.agreed_version(PayloadRole::WriteHandle)?;
            let handle = self.with_metadata(ctx, |half, ctx| half.begin_write(ctx, &request))?;
            self.check_written(PayloadRole::WriteHandle, &handle)
                .inspect_err(|_| drop(self.abort_write(ctx, &handle)))?;
            Ok(handle)
        }

        fn commit_write(&self, ctx: &Context, handle: &Envelope, fragments: &[Fragment]) -> Result<()> {
            self.with_metadata(ctx, |half, ctx| half.commit_write(ctx, handle, fragments))
        }

        fn abort_write(&self, ctx: &Context, handle: &Envelope) -> Result<()> {
            self.with_metadata(ctx, |half, ctx| half.abort_write(ctx, handle))
        }

        fn read_system_table(&self, ctx: &Context, name: &TableName) -> Result<BatchStream> {
            self.with_metadata(ctx, |half, ctx| half.read_system_table(ctx, name))
        }

        fn call_procedure(&self, ctx: &Context, call: &ProcedureCall) -> Result<Option<BatchStream>> {
            self.with_metadata(ctx, |half, ctx| half.call_procedure(ctx, call))
        }
    }
);

/// Counts a split as ended when its stream is dropped.
struct RunningSplit(Arc<ScanCounters>);

impl Drop for RunningSplit {
    fn drop(&mut self) {
        self.0.ended_splits.fetch_add(1, Relaxed);
    }
}

forward_every_method!(
    impl DataConnector for Catalog {
        fn read(&self, ctx: &Context, request: &ReadRequest) -> Result<BatchStream> {
            if let Some(host_tables) = self.host_tables_for(&request.handle) {
                return host_tables.read(ctx, request);
            }
            let half = self.data_half()?;
            self.parts.agreements.check_readable(PayloadRole::TableHandle, &request.handle)?;
            self.parts.agreements.check_readable(PayloadRole::Split, &request.split)?;
            self.counters.started_splits.fetch_add(1, Relaxed);
            let (running, ctx) = (RunningSplit(self.counters.clone()), half.context_for(ctx, self.name()));
            let batches = half.remote.read(&ctx, request)?;
            Ok(BatchStream::new(
                batches.schema().clone(),
                batches.map(move |batch| {
                    // A connector that never looks at its context still stops between batches.
                    let batch = ctx.check().and(batch)?;
                    running.0.rows.fetch_add(batch.num_rows() as u64, Relaxed);
                    running.0.bytes.fetch_add(estimated_batch_size(&batch) as u64, Relaxed);
                    Ok(batch)
                }),
            ))
        }

        fn write(
            &self,
            ctx: &Context,
            handle: &Envelope,
            batches: BatchStream,
        ) -> Result<Vec<Fragment>> {
            let half = self.data_half()?;
            self.parts.agreements.check_readable(PayloadRole::WriteHandle, handle)?;
            half.remote.write(&half.context_for(ctx, self.name()), handle, batches)
        }
    }
);
