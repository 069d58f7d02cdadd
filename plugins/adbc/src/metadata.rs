//! The metadata half.

use std::sync::Arc;

use mortise_spi::{
    Capability, Component, Config, Context, Descriptor, Envelope, Error, ErrorKind, Fragment,
    MetadataConnector, Properties, Pushdown, Result, ScanPlan, ScanRequest, Split, SplitRequest,
    SplitSource, Statistics, Table, TableName, WriteRequest, sqlstate,
};

use crate::column::{Description, schema_of};
use crate::connection::Database;
use crate::dialect::DialectName;
use crate::payloads::{ScanHandle, ScanSplit, WriteHandle};
use crate::select::Select;
use crate::write::{self, Write};
use crate::{settings, snapshot};

/// A filter that the database applies is taken to keep one row in this many.
const FILTER_SELECTIVITY: u64 = 5;

pub(crate) struct AdbcMetadata(Arc<Database>);

impl Component for AdbcMetadata {
    fn describe() -> Descriptor {
        settings::describe().with_capability(Capability::SCHEMA_DDL)
    }

    fn open(_: &Context, config: &Config) -> Result<Self> {
        Database::open(config).map(Self)
    }
}

impl AdbcMetadata {
    fn look_up(
        &self,
        ctx: &Context,
        name: &TableName,
    ) -> Result<Option<(DialectName, Description)>> {
        let name = name.clone();
        self.0.ask(ctx, move |session| {
            let found = session.dialect().describe(session, &name);
            let found =
                found.map_err(|error| error.context(format_args!("describing '{name}'")))?;
            Ok(found.map(|table| (session.dialect_name, table)))
        })
    }
}

impl MetadataConnector for AdbcMetadata {
    fn list_schemas(&self, ctx: &Context) -> Result<Vec<String>> {
        self.0.ask(ctx, |session| session.dialect().list_schemas(session))
    }

    fn list_tables(&self, ctx: &Context, schema: &str) -> Result<Vec<String>> {
        let name = schema.to_owned();
        let tables =
            self.0.ask(ctx, move |session| session.dialect().list_tables(session, &name))?;
        if tables.is_empty() && !self.list_schemas(ctx)?.iter().any(|name| name == schema) {
            return Err(Error::schema_not_found(schema));
        }
        Ok(tables)
    }

    fn table(&self, ctx: &Context, name: &TableName) -> Result<Option<Table>> {
        Ok(self.look_up(ctx, name)?.map(|(_, described)| {
            let mut table = Table::new(schema_of(&described.columns));
            table.comment = described.comment;
            table
        }))
    }

    fn plan_scan(&self, ctx: &Context, request: &ScanRequest) -> Result<ScanPlan> {
        let found = self.look_up(ctx, &request.table)?;
        let (name, table) = found.ok_or_else(|| Error::table_not_found(&request.table))?;
        let column = |name: &String| {
            table.columns.iter().find(|column| column.name() == name).cloned().ok_or_else(|| {
                let message = format!("table '{}' has no column '{name}'", request.table);
                Error::new(ErrorKind::NotFound, message).with_sqlstate(sqlstate::COLUMN_NOT_FOUND)
            })
        };
        let columns = request.columns.iter().map(column).collect::<Result<_>>()?;
        let (mut select, dialect) = (Select::new(request.table.clone(), columns), name.dialect());
        let push = |filter| match select.push_filter(dialect, filter, &table.columns) {
            true => Pushdown::Exact,
            false => Pushdown::Ignored,
        };
        let answers = request.filters.iter().map(push).collect();
        // A limit counts the rows that pass every filter.
        if dialect.takes_pushdown() && select.filter_count() == request.filters.len() {
            select.limit = request.limit;
        }
        let share = if select.filter_count() > 0 { FILTER_SELECTIVITY } else { 1 };
        let rows = table.rows.map(|rows| rows.div_ceil(share).min(select.limit.unwrap_or(rows)));
        Ok(ScanPlan::new(Envelope::seal(&ScanHandle { dialect: name, select })?)
            .with_filters(answers)
            .with_statistics(rows.map(Statistics::about).unwrap_or_default()))
    }

    fn splits(&self, ctx: &Context, request: &SplitRequest) -> Result<SplitSource> {
        let ScanHandle { dialect, select } = request.handle.open()?;
        let mut splits = Vec::new();
        if dialect == DialectName::PostgreSql {
            let doing = format!("reading '{}'", select.table);
            let ranges = snapshot::divide(&self.0, ctx, select).map_err(|it| it.context(doing))?;
            splits.extend(ranges.into_iter().map(ScanSplit::Pages));
        }
        if splits.is_empty() {
            splits.push(ScanSplit::Whole);
        }
        Ok(SplitSource::new(splits).try_map(|split| Envelope::seal(&split).map(Split::from)))
    }

    fn create_schema(&self, ctx: &Context, schema: &str, _: &Properties) -> Result<()> {
        self.0.change(ctx, |_, session| write::create_schema(session, schema))
    }

    fn drop_schema(&self, ctx: &Context, schema: &str) -> Result<()> {
        self.0.change(ctx, |_, session| write::drop_schema(session, schema))
    }

    fn drop_table(&self, ctx: &Context, name: &TableName) -> Result<()> {
        self.0.change(ctx, |_, session| write::drop_table(session, name))
    }

    fn begin_write(&self, ctx: &Context, request: &WriteRequest) -> Result<Envelope> {
        let (request, warned) = (request.clone(), ctx.clone());
        let write = self.0.ask(ctx, move |session| Write::plan(&warned, session, &request))?;
        Envelope::seal(&WriteHandle { id: self.0.writes.add(write)? })
    }

    fn commit_write(&self, ctx: &Context, handle: &Envelope, fragments: &[Fragment]) -> Result<()> {
        let WriteHandle { id } = handle.open()?;
        let write = self.0.writes.get(id)?;
        self.0.writes.remove(id);
        self.0.change(ctx, |ctx, session| write.commit(ctx, session, fragments))
    }

    fn abort_write(&self, _: &Context, handle: &Envelope) -> Result<()> {
        self.0.writes.remove(handle.open::<WriteHandle>()?.id);
        Ok(())
    }
}
