//! The metadata half.

use std::sync::Arc;

use mortise_spi::{
    Capability, Component, Config, Context, Descriptor, Envelope, Error, ErrorKind, Fragment,
    Grouping, MetadataConnector, ProcedureCall, Properties, Pushdown, Result, ScanPlan,
    ScanRequest, Split, SplitRequest, SplitSource, Statistics, Table, TableName, WriteRequest,
    sqlstate,
};

use crate::column::schema_of;
use crate::connection::Database;
use crate::described::{Described, Descriptions, Source, look_up};
use crate::dialect::DialectName;
use crate::payloads::{ScanHandle, ScanSplit, WriteHandle};
use crate::select::Select;
use crate::write::{self, Write};
use crate::{native, settings, snapshot};

/// A filter that the database applies is taken to keep one row in this many.
const FILTER_SELECTIVITY: u64 = 5;
/// A group is taken to have this many rows.
const GROUP_ROWS: u64 = 10;

pub(crate) struct AdbcMetadata {
    database: Arc<Database>,
    descriptions: Descriptions,
}

impl Component for AdbcMetadata {
    fn describe() -> Descriptor {
        settings::describe()
            .with_capability(Capability::SCHEMA_DDL)
            .with_capability(Capability::QUERY_SCOPE)
    }

    fn open(_: &Context, config: &Config) -> Result<Self> {
        Ok(Self { database: Database::open(config)?, descriptions: Descriptions::default() })
    }
}

impl AdbcMetadata {
    fn require(&self, ctx: &Context, source: &Source) -> Result<Arc<Described>> {
        look_up(&self.descriptions, &self.database, ctx, source)?.ok_or_else(|| match source {
            Source::Table(name) => Error::table_not_found(name),
            Source::NativeQuery(_) => {
                Error::invalid_data("the database does not describe the query")
            }
        })
    }
}

fn as_table(described: &Described) -> Table {
    let mut table = Table::new(schema_of(&described.table.columns));
    table.comment.clone_from(&described.table.comment);
    table
}

impl MetadataConnector for AdbcMetadata {
    fn list_schemas(&self, ctx: &Context) -> Result<Vec<String>> {
        self.database.ask(ctx, |session| session.dialect().list_schemas(session))
    }

    fn list_tables(&self, ctx: &Context, schema: &str) -> Result<Vec<String>> {
        let name = schema.to_owned();
        let tables =
            self.database.ask(ctx, move |session| session.dialect().list_tables(session, &name))?;
        if tables.is_empty() && !self.list_schemas(ctx)?.iter().any(|name| name == schema) {
            return Err(Error::schema_not_found(schema));
        }
        Ok(tables)
    }

    fn table(&self, ctx: &Context, name: &TableName) -> Result<Option<Table>> {
        let found = look_up(&self.descriptions, &self.database, ctx, &Source::Table(name.clone()))?;
        Ok(found.as_deref().map(as_table))
    }

    fn table_function(&self, ctx: &Context, call: &ProcedureCall) -> Result<Table> {
        Ok(as_table(&*self.require(ctx, &Source::NativeQuery(native::query_in(&call.arguments)?))?))
    }

    fn begin_query(&self, ctx: &Context) -> Result<()> {
        self.descriptions.begin(ctx);
        Ok(())
    }

    fn end_query(&self, ctx: &Context) -> Result<()> {
        self.descriptions.end(ctx);
        self.database.snapshots.release_all_of(ctx);
        Ok(())
    }

    fn plan_scan(&self, ctx: &Context, request: &ScanRequest) -> Result<ScanPlan> {
        let native_query = request.arguments.as_ref().map(native::query_in).transpose()?;
        let source =
            native_query.clone().map_or(Source::Table(request.table.clone()), Source::NativeQuery);
        let described = self.require(ctx, &source)?;
        let (dialect, table) = (described.dialect.dialect(), &described.table);
        let column = |name: &String| {
            table.columns.iter().find(|column| column.name() == name).cloned().ok_or_else(|| {
                let message = format!("table '{}' has no column '{name}'", request.table);
                Error::new(ErrorKind::NotFound, message).with_sqlstate(sqlstate::COLUMN_NOT_FOUND)
            })
        };
        let columns = request.columns.iter().map(column).collect::<Result<_>>()?;
        let mut select = Select::new(described.name.clone(), columns);
        select.native_query = native_query;
        let push = |filter| match select.push_filter(dialect, filter, &table.columns) {
            true => Pushdown::Exact,
            false => Pushdown::Ignored,
        };
        let answers = request.filters.iter().map(push).collect();
        let (mut uses_top, mut is_grouped) = (false, false);
        // All of these are about the rows that pass every filter.
        if dialect.takes_pushdown() && select.filter_count() == request.filters.len() {
            select.limit = request.limit;
            uses_top = request.limit.is_none()
                && request.top.as_ref().is_some_and(|top| select.push_top(dialect, top));
            is_grouped = request
                .aggregation
                .as_ref()
                .is_some_and(|wanted| select.push_aggregation(dialect, wanted, &table.columns));
        }
        let share = if select.filter_count() > 0 { FILTER_SELECTIVITY } else { 1 };
        let share = if is_grouped { share * GROUP_ROWS } else { share };
        let rows = table.rows.map(|rows| rows.div_ceil(share).min(select.limit.unwrap_or(rows)));
        let mut plan =
            ScanPlan::new(Envelope::seal(&ScanHandle { dialect: described.dialect, select })?);
        (plan.uses_top, plan.grouping) =
            (uses_top, if is_grouped { Grouping::Complete } else { Grouping::Ignored });
        Ok(plan
            .with_filters(answers)
            .with_statistics(rows.map(Statistics::about).unwrap_or_default()))
    }

    fn splits(&self, ctx: &Context, request: &SplitRequest) -> Result<SplitSource> {
        let ScanHandle { dialect, select } = request.handle.open()?;
        let mut splits = Vec::new();
        if dialect == DialectName::PostgreSql {
            let doing = format!("reading '{}'", select.table);
            let ranges =
                snapshot::divide(&self.database, ctx, select).map_err(|it| it.context(doing))?;
            splits.extend(ranges.into_iter().map(ScanSplit::Pages));
        }
        if splits.is_empty() {
            splits.push(ScanSplit::Whole);
        }
        Ok(SplitSource::new(splits).try_map(|split| Envelope::seal(&split).map(Split::from)))
    }

    fn create_schema(&self, ctx: &Context, schema: &str, _: &Properties) -> Result<()> {
        self.database.change(ctx, |_, session| write::create_schema(session, schema))
    }

    fn drop_schema(&self, ctx: &Context, schema: &str) -> Result<()> {
        self.database.change(ctx, |_, session| write::drop_schema(session, schema))
    }

    fn drop_table(&self, ctx: &Context, name: &TableName) -> Result<()> {
        self.database.change(ctx, |_, session| write::drop_table(session, name))
    }

    fn begin_write(&self, ctx: &Context, request: &WriteRequest) -> Result<Envelope> {
        let (request, warned) = (request.clone(), ctx.clone());
        let write =
            self.database.ask(ctx, move |session| Write::plan(&warned, session, &request))?;
        Envelope::seal(&self.database.writes.add(write)?)
    }

    fn commit_write(&self, ctx: &Context, handle: &Envelope, fragments: &[Fragment]) -> Result<()> {
        let WriteHandle { id, .. } = handle.open()?;
        let write = self.database.writes.get(id)?;
        self.database.writes.remove(id);
        self.database.change(ctx, |ctx, session| write.commit(ctx, session, fragments))
    }

    fn abort_write(&self, _: &Context, handle: &Envelope) -> Result<()> {
        self.database.writes.remove(handle.open::<WriteHandle>()?.id);
        Ok(())
    }
}
