//! Schemas, tables and splits.

use std::collections::BTreeSet;
use std::sync::Arc;

use mortise_spi::arrow_schema::Schema;
use mortise_spi::{
    Component, Config, Context, Descriptor, Envelope, Error, ErrorKind, Fragment,
    MetadataConnector, Predicate, Pushdown, Result, ScanPlan, ScanRequest, Split, SplitRequest,
    SplitSource, Table, TableName, sqlstate,
};
use mortise_thrift::Field;

use crate::client::Client;
use crate::columns::Column;
use crate::constraint::{constrains, tuple_domain};
use crate::messages::{
    self, HostAddress, NullableColumnSet, NullableSchemaName, NullableTableMetadata,
    SchemaTableName, SplitBatch, TableMetadata,
};
use crate::paging::pages;
use crate::payloads::{TableHandle, ThriftSplit};
use crate::settings::{self, Address};

const SPLITS_PER_PAGE: i32 = 1000;

pub(crate) struct ThriftMetadata(Arc<Client>);

impl Component for ThriftMetadata {
    fn describe() -> Descriptor {
        settings::describe()
    }

    fn open(_: &Context, config: &Config) -> Result<Self> {
        Client::open(config).map(Self)
    }
}

impl ThriftMetadata {
    fn metadata(&self, ctx: &Context, name: &TableName) -> Result<Option<TableMetadata>> {
        let found: NullableTableMetadata =
            self.0.call(ctx, &[], "prestoGetTableMetadata", |out| {
                on_wire(name).write_field(out, 1)
            })?;
        Ok(found.table)
    }
}

impl MetadataConnector for ThriftMetadata {
    fn list_schemas(&self, ctx: &Context) -> Result<Vec<String>> {
        self.0.call(ctx, &[], "prestoListSchemaNames", |_| Ok(()))
    }

    fn list_tables(&self, ctx: &Context, schema: &str) -> Result<Vec<String>> {
        if !self.list_schemas(ctx)?.iter().any(|listed| listed == schema) {
            return Err(Error::schema_not_found(schema));
        }
        let wanted = NullableSchemaName { schema: Some(schema.to_owned()) };
        let names: Vec<SchemaTableName> =
            self.0.call(ctx, &[], "prestoListTables", |out| wanted.write_field(out, 1))?;
        Ok(names.into_iter().filter(|name| name.schema == schema).map(|name| name.table).collect())
    }

    fn table(&self, ctx: &Context, name: &TableName) -> Result<Option<Table>> {
        Ok(self.metadata(ctx, name)?.map(|TableMetadata { columns, comment }| {
            let fields: Vec<_> = columns.iter().map(Column::listed).collect();
            let mut table = Table::new(Arc::new(Schema::new(fields)));
            table.comment = comment;
            table
        }))
    }

    fn plan_scan(&self, ctx: &Context, request: &ScanRequest) -> Result<ScanPlan> {
        let name = request.table.clone();
        let table = self.metadata(ctx, &name)?.ok_or_else(|| Error::table_not_found(&name))?;
        let column = |wanted: &str| {
            let found = table.columns.iter().find(|column| column.name == wanted);
            Column::readable(found.ok_or_else(|| {
                Error::new(ErrorKind::NotFound, format!("table '{name}' has no column '{wanted}'"))
                    .with_sqlstate(sqlstate::COLUMN_NOT_FOUND)
            })?)
        };
        let columns = request.columns.iter().map(|name| column(name)).collect::<Result<_>>()?;
        let named: BTreeSet<_> =
            request.filters.iter().filter_map(Predicate::columns).flatten().collect();
        let filtered: Vec<_> = named.into_iter().filter_map(|name| column(name).ok()).collect();
        let claim = |filter| match constrains(filter, &filtered) {
            true => Pushdown::Inexact,
            false => Pushdown::Ignored,
        };
        let claims = request.filters.iter().map(claim).collect();
        let handle = TableHandle { name, columns, filters: request.filters.clone(), filtered };
        Ok(ScanPlan::new(Envelope::seal(&handle)?).with_filters(claims))
    }

    fn splits(&self, ctx: &Context, request: &SplitRequest) -> Result<SplitSource> {
        let handle: TableHandle = request.handle.open()?;
        let Some(constraint) = tuple_domain(&handle.filters, &handle.filtered) else {
            return Ok(SplitSource::new([]));
        };
        let (client, table) = (self.0.clone(), on_wire(&handle.name));
        let columns = handle.columns.into_iter().map(|column| column.name).collect();
        let columns = NullableColumnSet { columns: Some(columns) };
        Ok(SplitSource::from_pages(pages(ctx.clone(), move |ctx, token| {
            let batch: SplitBatch = client.call(ctx, &[], "prestoGetSplits", |out| {
                table.write_field(out, 1)?;
                columns.write_field(out, 2)?;
                constraint.write_field(out, 3)?;
                SPLITS_PER_PAGE.write_field(out, 4)?;
                token.write_field(out, 5)
            })?;
            let splits = batch.splits.into_iter().map(seal).collect::<Result<Vec<_>>>()?;
            Ok(((!splits.is_empty()).then_some(splits), batch.next_token))
        })))
    }
}

fn on_wire(name: &TableName) -> SchemaTableName {
    SchemaTableName { schema: name.schema.clone(), table: name.table.clone() }
}

fn seal(split: messages::Split) -> Result<Split> {
    let address = |HostAddress { host, port }| {
        Address::new(&host, port).ok_or_else(|| {
            Error::invalid_data(format!("a split names the impossible server {host:?}:{port}"))
        })
    };
    let servers = split.hosts.into_iter().flatten().map(address).collect::<Result<Vec<_>>>()?;
    let hosts = servers.iter().map(|server| server.host.clone()).collect();
    let payload = ThriftSplit { id: Fragment::new(split.id.id.0), servers };
    let mut sealed = Split::from(Envelope::seal(&payload)?);
    sealed.hosts = hosts;
    Ok(sealed)
}
