//! What Flight SQL's clients ask about catalogs and about the server.

use std::sync::{Arc, LazyLock};

use arrow_flight::FlightData;
use arrow_flight::error::FlightError;
use arrow_flight::sql::metadata::{SqlInfoData, SqlInfoDataBuilder};
use arrow_flight::sql::{Command, CommandGetDbSchemas, CommandGetTables, SqlInfo};
use mortise_flight_wire::{batch_messages, schema_message};
use mortise_host::Host;
use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::arrow_array::cast::AsArray;
use mortise_spi::arrow_schema::{DataType, Field, Schema, SchemaRef};
use mortise_spi::{Context, Error, MetadataConnector, Result, TableName};

use super::layouts::plain_columns;
use super::unsupported;
use crate::flight::Caller;
use crate::lifecycle::{Run, Task};

const TABLE: &str = "TABLE";
const VIEW: &str = "VIEW";

static ABOUT: LazyLock<SqlInfoData> = LazyLock::new(|| {
    let mut about = SqlInfoDataBuilder::new();
    about.append(SqlInfo::FlightSqlServerName, "Mortise");
    about.append(SqlInfo::FlightSqlServerVersion, mortise_host::VERSION);
    about.append(SqlInfo::FlightSqlServerArrowVersion, "59");
    about.append(SqlInfo::SqlIdentifierQuoteChar, "\"");
    about.append(SqlInfo::SqlSearchStringEscape, "\\");
    about.append(SqlInfo::SqlCatalogTerm, "catalog");
    about.append(SqlInfo::SqlSchemaTerm, "schema");
    about.append(SqlInfo::SqlProcedureTerm, "procedure");
    about.append(SqlInfo::SqlExtraNameCharacters, "");
    about.append(SqlInfo::FlightSqlServerTransaction, 0);
    for yes in [
        SqlInfo::FlightSqlServerSql,
        SqlInfo::FlightSqlServerCancel,
        SqlInfo::SqlCatalogAtStart,
        SqlInfo::SqlDdlSchema,
        SqlInfo::SqlDdlTable,
    ] {
        about.append(yes, true);
    }
    for no in [
        SqlInfo::FlightSqlServerReadOnly,
        SqlInfo::FlightSqlServerSubstrait,
        SqlInfo::SqlTransactionsSupported,
        SqlInfo::SqlDdlCatalog,
    ] {
        about.append(no, false);
    }
    about.build().expect("the values have the types that Flight SQL knows")
});

fn failed(error: FlightError) -> Error {
    Error::invalid_input(format!("cannot make the listing: {error}"))
}

pub(super) fn columns_of(command: &Command) -> Result<SchemaRef> {
    Ok(match command.clone() {
        Command::CommandGetCatalogs(all) => all.into_builder().schema(),
        Command::CommandGetDbSchemas(search) => search.into_builder().schema(),
        Command::CommandGetTables(search) => search.into_builder().schema(),
        Command::CommandGetTableTypes(all) => all.into_builder().schema(),
        Command::CommandGetSqlInfo(wanted) => wanted.into_builder(&ABOUT).schema(),
        Command::CommandGetPrimaryKeys(_) => key_columns(
            "catalog_name? db_schema_name? table_name column_name key_name? key_sequence",
        ),
        Command::CommandGetImportedKeys(_)
        | Command::CommandGetExportedKeys(_)
        | Command::CommandGetCrossReference(_) => key_columns(
            "pk_catalog_name? pk_db_schema_name? pk_table_name pk_column_name fk_catalog_name? \
             fk_db_schema_name? fk_table_name fk_column_name key_sequence fk_key_name? pk_key_name? \
             update_rule delete_rule",
        ),
        other => return Err(unsupported(&other)),
    })
}

/// A name that ends in `?` takes NULL.
fn key_columns(names: &str) -> SchemaRef {
    let field = |name: &str| {
        let data_type = match name {
            "key_sequence" => DataType::Int32,
            "update_rule" | "delete_rule" => DataType::UInt8,
            _ => DataType::Utf8,
        };
        Field::new(name.trim_end_matches('?'), data_type, name.ends_with('?'))
    };
    Arc::new(Schema::new(names.split(' ').map(field).collect::<Vec<_>>()))
}

impl Caller {
    pub(super) fn read_listing(&self, command: Command) -> Run<FlightData> {
        let name = command.type_url().rsplit('.').next().unwrap_or_default().to_owned();
        self.submit(name, Task::Lookup, move |host, ctx, send| {
            let rows = list(host, ctx, command)?;
            send(schema_message(rows.schema_ref()))?;
            batch_messages(&rows)?.into_iter().try_for_each(send)
        })
    }
}

fn list(host: &Host, ctx: &Context, command: Command) -> Result<RecordBatch> {
    match command {
        Command::CommandGetCatalogs(all) => {
            let mut rows = all.into_builder();
            host.visible_catalogs(ctx)?.into_iter().for_each(|name| rows.append(name));
            rows.build().map_err(failed)
        }
        Command::CommandGetDbSchemas(search) => schemas(host, ctx, search),
        Command::CommandGetTables(search) => tables(host, ctx, search),
        Command::CommandGetTableTypes(all) => {
            let mut rows = all.into_builder();
            [TABLE, VIEW].into_iter().for_each(|kind| rows.append(kind));
            rows.build().map_err(failed)
        }
        Command::CommandGetSqlInfo(wanted) => wanted.into_builder(&ABOUT).build().map_err(failed),
        // No connector describes keys.
        keys => columns_of(&keys).map(RecordBatch::new_empty),
    }
}

fn schemas(host: &Host, ctx: &Context, search: CommandGetDbSchemas) -> Result<RecordBatch> {
    let mut catalogs = host.visible_catalogs(ctx)?;
    catalogs.retain(|name| search.catalog.as_ref().is_none_or(|wanted| wanted == name));
    let mut rows = search.into_builder();
    for catalog in &catalogs {
        host.catalog(catalog)?
            .list_schemas(ctx)?
            .iter()
            .for_each(|name| rows.append(catalog, name));
    }
    rows.build().map_err(failed)
}

/// The first `N` columns of each row, which are text.
fn texts<const N: usize>(rows: &RecordBatch) -> impl Iterator<Item = [&str; N]> {
    (0..rows.num_rows())
        .map(|row| std::array::from_fn(|at| rows.column(at).as_string::<i32>().value(row)))
}

/// The builders apply the patterns, so each step has one choose what the next asks a connector.
fn tables(host: &Host, ctx: &Context, search: CommandGetTables) -> Result<RecordBatch> {
    let CommandGetTables { catalog, db_schema_filter_pattern, .. } = search.clone();
    let places = schemas(host, ctx, CommandGetDbSchemas { catalog, db_schema_filter_pattern })?;
    let mut names = CommandGetTables { include_schema: false, ..search.clone() }.into_builder();
    for [catalog_name, schema] in texts(&places) {
        let catalog = host.catalog(catalog_name)?;
        let views = catalog.list_views(ctx, schema)?;
        for table in catalog.list_tables(ctx, schema)? {
            let kind = if views.contains(&table) { VIEW } else { TABLE };
            names.append(catalog_name, schema, table, kind, &Schema::empty()).map_err(failed)?;
        }
    }
    let names = names.build().map_err(failed)?;
    if !search.include_schema {
        return Ok(names);
    }
    let mut rows = search.into_builder();
    for [catalog, schema, table, kind] in texts(&names) {
        match host.catalog(catalog)?.find_table(ctx, &TableName::new(schema, table)) {
            Ok(Some((_, found))) => rows
                .append(catalog, schema, table, kind, &plain_columns(&found.columns))
                .map_err(failed)?,
            Ok(None) => {}
            // As in information_schema, one broken table does not hide the others.
            Err(error) if names.num_rows() > 1 && !ctx.is_cancelled() => {
                tracing::warn!("a listing leaves out {catalog}.{schema}.{table}: {error}");
            }
            Err(error) => return Err(error),
        }
    }
    rows.build().map_err(failed)
}
