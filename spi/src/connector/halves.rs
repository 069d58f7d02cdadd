//! Makes both halves of a connector from a [`Connector`].

use std::collections::VecDeque;
use std::sync::{Mutex, MutexGuard, PoisonError};

use serde::Serialize;

use crate::capability::refusal;
use crate::internal::forward_every_method;
use crate::{
    BatchStream, Capability, Connector, Context, DataConnector, Envelope, Error, Fragment,
    Grouping, MetadataConnector, Predicate, ProcedureCall, Properties, Pushdown, ReadRequest,
    Result, ScanPlan, ScanRequest, Split, SplitRequest, SplitSource, Table, TableName,
    WriteRequest,
};

/// How many described tables are remembered. One that is forgotten is only described again.
const REMEMBERED_TABLES: usize = 256;

/// Both halves of a [`Connector`]. Its component's name is the schema id of every envelope.
pub(crate) struct Halves<C> {
    connector: C,
    schema_id: String,
    /// The tables that were described lately, each with the id of the query that asked.
    described: Mutex<VecDeque<(String, TableName)>>,
}

impl<C: Connector> Halves<C> {
    pub(crate) fn new(schema_id: &str, connector: C) -> Self {
        Self { connector, schema_id: schema_id.to_owned(), described: Mutex::default() }
    }

    fn described(&self) -> MutexGuard<'_, VecDeque<(String, TableName)>> {
        self.described.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn forget_tables(&self) {
        self.described().clear();
    }

    fn require_table(&self, ctx: &Context, name: &TableName) -> Result<()> {
        let is_it =
            |(query, table): &(String, _)| *query == ctx.session().query_id && table == name;
        if self.described().iter().any(is_it) {
            return Ok(());
        }
        self.table(ctx, name)?.map(drop).ok_or_else(|| Error::table_not_found(name))
    }

    fn seal(&self, value: &impl Serialize) -> Result<Envelope> {
        Envelope::seal_json(&self.schema_id, C::SCHEMA_VERSION, value)
    }
}

forward_every_method!(
    impl<C: Connector> MetadataConnector for Halves<C> {
        fn list_schemas(&self, ctx: &Context) -> Result<Vec<String>> {
            self.connector.list_schemas(ctx)
        }

        fn list_tables(&self, ctx: &Context, schema: &str) -> Result<Vec<String>> {
            self.connector.list_tables(ctx, schema)
        }

        fn table(&self, ctx: &Context, name: &TableName) -> Result<Option<Table>> {
            let (table, query) = (self.connector.table(ctx, name)?, &ctx.session().query_id);
            if table.is_some() && !query.is_empty() {
                let mut described = self.described();
                described.truncate(REMEMBERED_TABLES - 1);
                described.push_front((query.clone(), name.clone()));
            }
            Ok(table)
        }

        fn plan_scan(&self, ctx: &Context, request: &ScanRequest) -> Result<ScanPlan> {
            if request.arguments.is_none() {
                self.require_table(ctx, &request.table)?;
            }
            let (connector, mut scan) = (&self.connector, request.clone());
            let pushdown = |filter| connector.pushdown(ctx, &request.table, filter);
            let filters = request.filters.iter().map(pushdown).collect::<Result<Vec<_>>>()?;
            let is_exact = filters.iter().all(|claim| *claim == Pushdown::Exact);
            let uses_top = is_exact && scan.top.is_some() && connector.uses_top(ctx, &scan)?;
            let grouping = match is_exact && scan.aggregation.is_some() {
                true => connector.grouping(ctx, &scan)?,
                false => Grouping::Ignored,
            };
            scan.top.take_if(|_| !uses_top);
            scan.aggregation.take_if(|_| grouping == Grouping::Ignored);
            let plan = ScanPlan { uses_top, grouping, ..ScanPlan::new(self.seal(&scan)?) };
            Ok(plan
                .with_filters(filters)
                .with_statistics(connector.statistics(ctx, &scan)?)
                .with_local(connector.is_local()))
        }

        fn splits(&self, ctx: &Context, request: &SplitRequest) -> Result<SplitSource> {
            let id = self.schema_id.clone();
            let seal =
                move |split| Envelope::seal_json(&id, C::SCHEMA_VERSION, &split).map(Split::from);
            Ok(self.connector.splits(ctx, &request.handle.open_json()?)?.try_map(seal))
        }

        fn create_schema(
            &self,
            ctx: &Context,
            schema: &str,
            properties: &Properties,
        ) -> Result<()> {
            self.connector.create_schema(ctx, schema, properties)
        }

        fn drop_schema(&self, ctx: &Context, schema: &str) -> Result<()> {
            self.connector.drop_schema(ctx, schema)
        }

        fn drop_table(&self, ctx: &Context, name: &TableName) -> Result<()> {
            self.forget_tables();
            self.connector.drop_table(ctx, name)
        }

        fn begin_write(&self, ctx: &Context, request: &WriteRequest) -> Result<Envelope> {
            self.seal(&self.connector.begin_write(ctx, request)?)
        }

        fn commit_write(
            &self,
            ctx: &Context,
            handle: &Envelope,
            fragments: &[Fragment],
        ) -> Result<()> {
            self.connector.commit_write(ctx, &handle.open_json::<String>()?, fragments)
        }

        fn abort_write(&self, ctx: &Context, handle: &Envelope) -> Result<()> {
            self.connector.abort_write(ctx, &handle.open_json::<String>()?)
        }

        /// A `Connector` has no system tables. It can serve such rows from an ordinary table.
        fn read_system_table(&self, _: &Context, _: &TableName) -> Result<BatchStream> {
            Err(refusal(Capability::SYSTEM_TABLES))
        }

        fn call_procedure(
            &self,
            ctx: &Context,
            call: &ProcedureCall,
        ) -> Result<Option<BatchStream>> {
            self.connector.call_procedure(ctx, call)
        }

        fn begin_query(&self, ctx: &Context) -> Result<()> {
            self.connector.begin_query(ctx)
        }

        fn end_query(&self, ctx: &Context) -> Result<()> {
            self.connector.end_query(ctx)
        }

        fn delete_rows(
            &self,
            ctx: &Context,
            name: &TableName,
            filters: &[Predicate],
        ) -> Result<u64> {
            self.connector.delete_rows(ctx, name, filters)
        }

        fn rename_table(
            &self,
            ctx: &Context,
            name: &TableName,
            new_name: &TableName,
        ) -> Result<()> {
            self.forget_tables();
            self.connector.rename_table(ctx, name, new_name)
        }

        fn list_views(&self, ctx: &Context, schema: &str) -> Result<Vec<String>> {
            self.connector.list_views(ctx, schema)
        }

        fn create_view(
            &self,
            ctx: &Context,
            name: &TableName,
            view: &Table,
            replace: bool,
        ) -> Result<()> {
            self.connector.create_view(ctx, name, view, replace)
        }

        fn drop_view(&self, ctx: &Context, name: &TableName) -> Result<()> {
            self.forget_tables();
            self.connector.drop_view(ctx, name)
        }

        fn table_function(&self, ctx: &Context, call: &ProcedureCall) -> Result<Table> {
            self.connector.table_function(ctx, call)
        }
    }
);

forward_every_method!(
    impl<C: Connector> DataConnector for Halves<C> {
        fn read(&self, ctx: &Context, request: &ReadRequest) -> Result<BatchStream> {
            let mut scan: ScanRequest = request.handle.open_json()?;
            if scan.aggregation.is_some() {
                return self.connector.read(ctx, &scan, request.split.open_json()?);
            }
            // A hint would change which rows are the first.
            if scan.top.is_none() {
                scan.filters.extend(request.hints.iter().cloned());
            }
            self.connector.read(ctx, &scan, request.split.open_json()?)?.select(&scan.columns)
        }

        fn write(
            &self,
            ctx: &Context,
            handle: &Envelope,
            batches: BatchStream,
        ) -> Result<Vec<Fragment>> {
            self.connector.write(ctx, &handle.open_json::<String>()?, batches)
        }

        fn begin_query(&self, ctx: &Context) -> Result<()> {
            self.connector.begin_query(ctx)
        }

        fn end_query(&self, ctx: &Context) -> Result<()> {
            self.connector.end_query(ctx)
        }
    }
);
