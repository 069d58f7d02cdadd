//! The system tables as a connector.

use mortise_spi::{
    BatchStream, Config, Connector, Context, Descriptor, Error, MetadataConnector, Predicate,
    ProcedureCall, ProcedureSpec, PropertySpec, PropertyType, Pushdown, Result, ScanRequest,
    SplitSource, Table, TableName,
};

use super::{HostView, SystemTable, jdbc, metadata, runtime};
use crate::base::rows::{batch_of_rows, columns, row};
use crate::base::text::listed;
use crate::catalog::CatalogParts;
use crate::validation::SYSTEM_CATALOG;

fn all_tables() -> impl Iterator<Item = &'static SystemTable> {
    runtime::TABLES.iter().chain(metadata::TABLES).chain(jdbc::TABLES)
}

fn find(name: &TableName) -> Option<&'static SystemTable> {
    all_tables().find(|(schema, table, ..)| (*schema, *table) == (&name.schema, &name.table))
}

pub(crate) fn system_catalog(host: impl HostView) -> CatalogParts {
    CatalogParts::of_host_tables(SYSTEM_CATALOG, SYSTEM_CATALOG, System(Box::new(host)))
}

struct System(Box<dyn HostView>);

impl Connector for System {
    type Split = ();

    fn describe() -> Descriptor {
        let argument = |name, description| {
            PropertySpec::new(name, PropertyType::String, description).required()
        };
        Descriptor::new()
            .with_procedure(
                ProcedureSpec::new(
                    "metadata",
                    "check_types",
                    "Lists the columns of a schema whose types the engine lacks.",
                )
                .with_argument(argument("catalog_name", "The catalog."))
                .with_argument(argument("schema_name", "The schema.")),
            )
            .with_procedure(
                ProcedureSpec::new("runtime", "kill_query", "Ends one of your own queries.")
                    .with_argument(argument("query_id", "The query."))
                    .with_argument(PropertySpec::new(
                        "message",
                        PropertyType::String,
                        "What its client is told.",
                    )),
            )
    }

    fn open(_: &Context, _: &Config) -> Result<Self> {
        Err(Error::internal("only the host makes this connector"))
    }

    fn list_schemas(&self, _: &Context) -> Result<Vec<String>> {
        Ok(["jdbc", "metadata", "runtime"].map(str::to_owned).into())
    }

    fn list_tables(&self, _: &Context, wanted: &str) -> Result<Vec<String>> {
        Ok(all_tables()
            .filter(|(schema, ..)| *schema == wanted)
            .map(|(_, table, ..)| (*table).to_owned())
            .collect())
    }

    fn table(&self, _: &Context, name: &TableName) -> Result<Option<Table>> {
        Ok(find(name).map(|(_, _, layout, _)| Table::new(columns(layout))))
    }

    fn pushdown(&self, _: &Context, _: &TableName, _: &Predicate) -> Result<Pushdown> {
        Ok(Pushdown::Inexact)
    }

    fn splits(&self, _: &Context, _: &ScanRequest) -> Result<SplitSource<()>> {
        Ok(SplitSource::new([()]))
    }

    fn read(&self, ctx: &Context, scan: &ScanRequest, (): ()) -> Result<BatchStream> {
        let (_, _, layout, rows) =
            find(&scan.table).ok_or_else(|| Error::table_not_found(&scan.table))?;
        Ok(batch_of_rows(layout, &rows(&*self.0, ctx, scan)?)?.into())
    }

    fn call_procedure(&self, ctx: &Context, call: &ProcedureCall) -> Result<Option<BatchStream>> {
        if call.name == "kill_query" {
            return runtime::kill_query(&*self.0, ctx, &call.arguments).map(|()| None);
        }
        let catalog = self.0.catalog(call.arguments.text("catalog_name")?)?;
        let (schema, mut rows) = (call.arguments.text("schema_name")?, Vec::new());
        for table in catalog.list_tables(ctx, schema)? {
            for field in
                catalog.require_table(ctx, &TableName::new(schema, &table))?.1.columns.fields()
            {
                let lacking = self.0.types_the_engine_lacks(field)?;
                rows.extend(
                    (!lacking.is_empty()).then(|| row![&table, field.name(), listed(lacking)]),
                );
            }
        }
        Ok(Some(batch_of_rows("table_name, column_name, missing_types", &rows)?.into()))
    }
}
