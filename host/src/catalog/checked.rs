//! Implements the connector traits for [`Catalog`]. Each call is routed to the right half, and
//! checked against the negotiated versions and the declared capabilities.

use std::borrow::Cow;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use mortise_arrays::conform_scan;
use mortise_spi::internal::{BATCH_MISMATCH, forward_every_method, refusal};
use mortise_spi::{
    BatchStream, Capability, Context, DataConnector, Envelope, Error, ErrorKind, Fragment,
    Grouping, MetadataConnector, Operation, PayloadRole, Predicate, ProcedureCall, Properties,
    ReadRequest, Result, ScanPlan, ScanRequest, SplitRequest, SplitSource, Table, TableKind,
    TableName, WriteRequest,
};
use semver::Version;

use super::information_schema::{self, INFORMATION_SCHEMA};
use super::lookup::require_kind;
use super::planned::PlannedScan;
use super::query_scope::Hold;
use super::{Catalog, pushdown};
use crate::base::batch_size::estimated_batch_size;
use crate::base::counters::ScanCounters;
use crate::base::credentials::without_credentials;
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

    /// Holds a split's rows to the columns of its scan, and names the connector if they differ.
    fn conformed(&self, batches: BatchStream, handle: &Envelope) -> Result<BatchStream> {
        let Some(PlannedScan { table, columns }) = self.query.planned.find(self.name(), handle)
        else {
            return Ok(batches);
        };
        let (connector, catalog) = (self.connector(), self.name());
        let subject =
            format!("connector '{connector}' returned wrong rows for '{catalog}.{table}'");
        let batches = conform_scan(batches, &columns, &subject)?;
        // The plugin's own side finds some mistakes first, and does not know the table.
        let name_the_table = move |error: Error| match error.message().contains(BATCH_MISMATCH) {
            true => error.context(&subject),
            false => error,
        };
        let schema = batches.schema().clone();
        Ok(BatchStream::new(schema, batches.map(move |batch| batch.map_err(&name_the_table))))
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
            self.permissions.require(ctx, &self.access(Operation::List))?;
            let all = self.with_metadata(ctx, |half, ctx| half.list_schemas(ctx))?;
            let to_see = |schema: &String| self.access(Operation::List).with_schema(schema);
            let mut schemas = self.permissions.filter(ctx, all, to_see)?;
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
            self.visible_tables(ctx, schema, tables)
        }

        fn table(&self, ctx: &Context, name: &TableName) -> Result<Option<Table>> {
            let table = self.find_table(ctx, name)?.map(|(_, table)| table);
            // An engine reads a view by asking for its text, and never plans a scan of it.
            if table.as_ref().is_some_and(|table| table.view.is_some()) {
                self.permit(ctx, Operation::Select, name)?;
            }
            Ok(table)
        }

        fn plan_scan(&self, ctx: &Context, request: &ScanRequest) -> Result<ScanPlan> {
            let mut request = request.clone();
            let table = self.source_of(ctx, &mut request)?;
            let scanner = match table.kind {
                TableKind::System => information_schema::catalog_of(self),
                _ => self.with_query_versions(ctx)?,
            };
            let half = scanner.metadata_half()?;
            let mut offer = pushdown::offer(half, &request);
            offer.handle_version = scanner.agreed_version(PayloadRole::TableHandle)?;

            let plan = scanner.with_metadata(ctx, |half, ctx| half.plan_scan(ctx, &offer))?;
            scanner.check_written(PayloadRole::TableHandle, &plan.handle)?;
            let mut plan = pushdown::answer(half, &request, &offer, plan)
                .map_err(|error| self.attribute_to_plugin(error))?;
            let positions = request.columns.iter().map(|name| table.columns.index_of(name));
            let columns = match offer.aggregation.filter(|_| plan.grouping != Grouping::Ignored) {
                Some(aggregation) => Ok(aggregation.columns),
                None => (positions.collect::<Result<Vec<_>, _>>())
                    .and_then(|positions| table.columns.project(&positions).map(Arc::new)),
            };
            if let Ok(columns) = columns {
                let scan = PlannedScan { table: request.table, columns };
                self.query.planned.record(self.name(), &plan.handle, scan);
            }
            plan.is_local &= !scanner.is_isolated();
            Ok(plan)
        }

        fn splits(&self, ctx: &Context, request: &SplitRequest) -> Result<SplitSource> {
            if let Some(host_tables) = self.host_tables_for(&request.handle) {
                return host_tables.splits(ctx, request);
            }
            let (catalog, mut request) = (self.with_query_versions(ctx)?, request.clone());
            request.split_version = catalog.agreed_version(PayloadRole::Split)?;
            let half = self.metadata_half()?;
            let (ctx, hold) = self.enter(half, ctx)?;
            let pages = half.remote.splits(&ctx, &request);
            let redact = move |error| without_credentials(error, &ctx);
            let pages = Held { items: pages.map_err(&redact)?, _hold: hold };
            Ok(SplitSource::from_pages(pages.map(move |page| page.map_err(&redact))).try_map(move |split| {
                catalog.counters.listed_splits.fetch_add(1, Relaxed);
                catalog.check_written(PayloadRole::Split, &split.envelope).map(|()| split)
            }))
        }

        fn create_schema(&self, ctx: &Context, schema: &str, properties: &Properties) -> Result<()> {
            self.permit_in_schema(ctx, Operation::Create, schema)?;
            self.require_capability(Capability::SCHEMA_DDL, schema)?;
            self.with_metadata(ctx, |half, ctx| half.create_schema(ctx, schema, properties))
        }

        fn drop_schema(&self, ctx: &Context, schema: &str) -> Result<()> {
            self.permit_in_schema(ctx, Operation::Drop, schema)?;
            self.require_capability(Capability::SCHEMA_DDL, schema)?;
            let schema = self.require_schema(ctx, schema)?;
            self.with_metadata(ctx, |half, ctx| half.drop_schema(ctx, &schema))
        }

        fn drop_table(&self, ctx: &Context, name: &TableName) -> Result<()> {
            self.permit(ctx, Operation::Drop, name)?;
            self.require_capability(Capability::WRITES, &name.schema)?;
            let name = match self.find_table(ctx, name) {
                Ok(Some((spelled, table))) => require_kind(&spelled, &table, false).map(|()| spelled)?,
                Err(error) if error.kind() == ErrorKind::Cancelled => return Err(error),
                // A table that is too broken to be described must still be droppable.
                _ => name.clone(),
            };
            self.with_metadata(ctx, |half, ctx| half.drop_table(ctx, &name))
        }

        fn begin_write(&self, ctx: &Context, request: &WriteRequest) -> Result<Envelope> {
            self.permit_write(ctx, request)?;
            self.require_capability(Capability::WRITES, &request.table.schema)?;
            let mut request = request.clone();
            request.table = match (&request.create, request.replace) {
                (None, _) => self.changeable_table(ctx, &request.table)?,
                (Some(_), false) => self.new_name(ctx, &request.table)?,
                (Some(_), true) => {
                    self.require_capability(Capability::REPLACEMENT, &request.table.schema)?;
                    self.name_to_replace(ctx, &request.table, false)?
                }
            };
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
            self.permit(ctx, Operation::Select, name)?;
            self.with_metadata(ctx, |half, ctx| half.read_system_table(ctx, name))
        }

        fn call_procedure(&self, ctx: &Context, call: &ProcedureCall) -> Result<Option<BatchStream>> {
            self.permit(ctx, Operation::CallProcedure, &TableName::new(&call.schema, &call.name))?;
            self.with_metadata(ctx, |half, ctx| half.call_procedure(ctx, call))
        }

        fn begin_query(&self, ctx: &Context) -> Result<()> {
            self.enter(self.metadata_half()?, ctx).map(drop)
        }

        fn end_query(&self, ctx: &Context) -> Result<()> {
            self.scope.release(|query| query == ctx.session().query_id);
            Ok(())
        }

        fn delete_rows(&self, ctx: &Context, name: &TableName, filters: &[Predicate]) -> Result<u64> {
            self.permit(ctx, Operation::Delete, name)?;
            // The number of deleted rows tells what a column holds.
            if !filters.is_empty() {
                self.permit(ctx, Operation::Select, name)?;
            }
            self.require_capability(Capability::DELETES, &name.schema)?;
            let (half, name) = (self.metadata_half()?, self.changeable_table(ctx, name)?);
            if !filters.iter().all(|it| it.columns().is_some() && pushdown::understands(half, it)) {
                let message = format!(
                    "catalog {} cannot delete by this condition: keep the remaining rows with \
                     CREATE OR REPLACE TABLE ... AS SELECT",
                    self.name()
                );
                return Err(Error::new(ErrorKind::Unsupported, message));
            }
            self.with_metadata(ctx, |half, ctx| half.delete_rows(ctx, &name, filters))
        }

        fn rename_table(&self, ctx: &Context, name: &TableName, new_name: &TableName) -> Result<()> {
            self.permit(ctx, Operation::Drop, name)?;
            self.permit(ctx, Operation::Create, new_name)?;
            self.require_capability(Capability::RENAMES, &name.schema)?;
            self.require_capability(Capability::RENAMES, &new_name.schema)?;
            let (name, new_name) = (self.require_table(ctx, name)?.0, self.new_name(ctx, new_name)?);
            // Only the spelling of its own name may be taken already.
            match self.find_table(ctx, &new_name)? {
                Some((taken, _)) if taken != name || taken == new_name => Err(Error::table_exists(&taken)),
                _ => self.with_metadata(ctx, |half, ctx| half.rename_table(ctx, &name, &new_name)),
            }
        }

        fn list_views(&self, ctx: &Context, schema: &str) -> Result<Vec<String>> {
            if self.require_capability(Capability::VIEWS, schema).is_err() {
                return Ok(Vec::new());
            }
            let schema = self.require_schema(ctx, schema)?;
            let views = self.with_metadata(ctx, |half, ctx| half.list_views(ctx, &schema))?;
            self.visible_tables(ctx, &schema, views)
        }

        fn create_view(&self, ctx: &Context, name: &TableName, view: &Table, replace: bool) -> Result<()> {
            self.permit(ctx, Operation::Create, name)?;
            if replace {
                self.permit(ctx, Operation::Drop, name)?;
            }
            self.require_capability(Capability::VIEWS, &name.schema)?;
            require_kind(name, view, true)?;
            let name = match self.find_table(ctx, name)? {
                Some((taken, _)) if !replace => return Err(Error::table_exists(&taken)),
                Some((taken, old)) => require_kind(&taken, &old, true).map(|()| taken)?,
                None => self.new_name(ctx, name)?,
            };
            self.with_metadata(ctx, |half, ctx| half.create_view(ctx, &name, view, replace))
        }

        fn drop_view(&self, ctx: &Context, name: &TableName) -> Result<()> {
            self.permit(ctx, Operation::Drop, name)?;
            self.require_capability(Capability::VIEWS, &name.schema)?;
            let (name, view) = self.require_table(ctx, name)?;
            require_kind(&name, &view, true)?;
            self.with_metadata(ctx, |half, ctx| half.drop_view(ctx, &name))
        }

        fn table_function(&self, ctx: &Context, call: &ProcedureCall) -> Result<Table> {
            let name = TableName::new(&call.schema, &call.name);
            Ok(self.describe_call(ctx, &name, &call.arguments)?.1)
        }
    }
);

/// Keeps a query open until after its splits or batches are dropped.
struct Held<I> {
    items: I,
    _hold: Option<Arc<Hold>>,
}

impl<I: Iterator> Iterator for Held<I> {
    type Item = I::Item;

    fn next(&mut self) -> Option<I::Item> {
        self.items.next()
    }
}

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
            let (running, (ctx, hold)) = (RunningSplit(self.counters.clone()), self.enter(half, ctx)?);
            let mut request = Cow::Borrowed(request);
            if !request.hints.iter().all(|hint| pushdown::understands(half, hint)) {
                request.to_mut().hints.retain(|hint| pushdown::understands(half, hint));
            }
            let batches = half.remote.read(&ctx, &request).map_err(|it| without_credentials(it, &ctx))?;
            let batches = self.conformed(batches, &request.handle)?;
            Ok(BatchStream::new(
                batches.schema().clone(),
                Held { items: batches, _hold: hold }.map(move |batch| {
                    // A connector that never looks at its context still stops between batches.
                    let batch = ctx.check().and(batch).map_err(|it| without_credentials(it, &ctx))?;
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
            self.write_all(ctx, handle, batches).map(|(_, fragments)| fragments)
        }

        fn begin_query(&self, ctx: &Context) -> Result<()> {
            self.enter(self.data_half()?, ctx).map(drop)
        }

        fn end_query(&self, ctx: &Context) -> Result<()> {
            MetadataConnector::end_query(self, ctx)
        }
    }
);
