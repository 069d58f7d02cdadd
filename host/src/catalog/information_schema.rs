//! The tables of a catalog that the host scans: `information_schema`, and the connector's own
//! system tables.

use std::sync::Arc;

use mortise_spi::{
    BatchStream, Comparison, Config, Connector, Context, Error, ErrorKind, LogLevel,
    MetadataConnector, Operation, Predicate, Pushdown, Result, ScanRequest, SplitSource, Table,
    TableName, Value,
};

use super::{Catalog, CatalogParts};
use crate::base::rows::{batch_of_rows, columns, row};
use crate::base::sql_type::SqlType;
use crate::cluster::HOST_TABLE_SCHEMA;

pub(crate) const INFORMATION_SCHEMA: &str = "information_schema";

const TABLES: [(&str, &str); 4] = [
    (
        "columns",
        "table_catalog, table_schema, table_name, column_name, ordinal_position:bigint, \
         column_default, is_nullable, data_type, comment",
    ),
    ("schemata", "catalog_name, schema_name"),
    ("tables", "table_catalog, table_schema, table_name, table_type"),
    ("views", "table_catalog, table_schema, table_name, view_definition"),
];

pub(super) fn table_names() -> Vec<String> {
    TABLES.iter().map(|(name, _)| (*name).to_owned()).collect()
}

fn layout(name: &TableName) -> Option<(&'static str, &'static str)> {
    let is_ours = name.schema.eq_ignore_ascii_case(INFORMATION_SCHEMA);
    TABLES.into_iter().find(|(table, _)| is_ours && table.eq_ignore_ascii_case(&name.table))
}

pub(super) fn table(name: &TableName) -> Option<(TableName, Table)> {
    layout(name).map(|(table, layout)| {
        (TableName::new(INFORMATION_SCHEMA, table), Table::system(columns(layout)))
    })
}

pub(super) fn catalog_of(catalog: &Catalog) -> Catalog {
    let parts = CatalogParts::of_host_tables(
        catalog.name(),
        HOST_TABLE_SCHEMA,
        HostTables(catalog.clone()),
    );
    // Both have one name, and must not share what they remember under it.
    Catalog { parts: Arc::new(parts), scope: Arc::default(), ..catalog.clone() }
}

/// The names that a scan's filters leave possible for one column, so that a question about one
/// table does not describe them all. The engine still applies the filters.
pub(super) struct NameFilter<'a>(Option<Vec<&'a str>>);

impl<'a> NameFilter<'a> {
    pub(super) fn new(scan: &'a ScanRequest, name: &str) -> Self {
        let text = |value: &'a Value| match value {
            Value::Text(text) => Some(text.as_str()),
            _ => None,
        };
        Self(scan.filters.iter().find_map(|filter| match filter {
            Predicate::Compare { column, op: Comparison::Equal, value } if column == name => {
                Some(vec![text(value)?])
            }
            Predicate::In { column, values } if column == name => values.iter().map(text).collect(),
            _ => None,
        }))
    }

    pub(super) fn allows(&self, name: &str) -> bool {
        self.0.as_ref().is_none_or(|names| names.contains(&name))
    }
}

impl Catalog {
    pub(super) fn wanted_tables(
        &self,
        ctx: &Context,
        schemas: &NameFilter<'_>,
        tables: &NameFilter<'_>,
    ) -> Result<Vec<TableName>> {
        let candidates = match &schemas.0 {
            Some(names) => names
                .iter()
                .map(|name| (*name).to_owned())
                .collect::<std::collections::BTreeSet<_>>(),
            None => self.list_schemas(ctx)?.into_iter().collect(),
        };
        let mut found = Vec::new();
        for schema in candidates {
            if schemas.0.is_some() && self.find_schema(ctx, &schema)?.as_ref() != Some(&schema) {
                continue;
            }
            let names =
                self.list_tables(ctx, &schema)?.into_iter().filter(|table| tables.allows(table));
            found.extend(names.map(|table| TableName::new(&schema, table)));
        }
        Ok(found)
    }

    /// The wanted tables, each with whether it is a view.
    pub(super) fn tables_and_views(
        &self,
        ctx: &Context,
        schemas: &NameFilter<'_>,
        tables: &NameFilter<'_>,
    ) -> Result<Vec<(TableName, bool)>> {
        let mut found = Vec::new();
        for names in self.wanted_tables(ctx, schemas, tables)?.chunk_by(|a, b| a.schema == b.schema)
        {
            let views = self.list_views(ctx, &names[0].schema)?;
            found.extend(names.iter().map(|name| (name.clone(), views.contains(&name.table))));
        }
        Ok(found)
    }

    /// Describes the wanted tables. A broken one is skipped, so that it does not fail the whole
    /// listing, unless it was asked for by name.
    pub(super) fn described_tables(
        &self,
        ctx: &Context,
        schemas: &NameFilter<'_>,
        tables: &NameFilter<'_>,
    ) -> Result<Vec<(TableName, Table)>> {
        let mut found = Vec::new();
        for name in self.wanted_tables(ctx, schemas, tables)? {
            match self.find_table(ctx, &name) {
                Err(error) if tables.0.is_none() && error.kind() != ErrorKind::Cancelled => {
                    ctx.log(
                        LogLevel::Warn,
                        &format!("{}.{name} is left out of a listing: {error}", self.name()),
                    );
                }
                described => found.extend(described?),
            }
        }
        Ok(found)
    }
}

struct HostTables(Catalog);

impl Connector for HostTables {
    type Split = ();

    fn open(_: &Context, _: &Config) -> Result<Self> {
        Err(Error::internal("only the host makes this connector"))
    }

    fn list_tables(&self, ctx: &Context, schema: &str) -> Result<Vec<String>> {
        self.0.list_tables(ctx, schema)
    }

    fn table(&self, ctx: &Context, name: &TableName) -> Result<Option<Table>> {
        MetadataConnector::table(&self.0, ctx, name)
    }

    fn pushdown(&self, _: &Context, _: &TableName, _: &Predicate) -> Result<Pushdown> {
        Ok(Pushdown::Inexact)
    }

    fn splits(&self, _: &Context, _: &ScanRequest) -> Result<SplitSource<()>> {
        Ok(SplitSource::new([()]))
    }

    fn read(&self, ctx: &Context, scan: &ScanRequest, (): ()) -> Result<BatchStream> {
        let Some((table, layout)) = layout(&scan.table) else {
            return self.0.read_system_table(ctx, &scan.table);
        };
        let (catalog, schemas, tables) =
            (&self.0, NameFilter::new(scan, "table_schema"), NameFilter::new(scan, "table_name"));
        let mut rows = Vec::new();
        match table {
            "schemata" => rows.extend(
                catalog.list_schemas(ctx)?.into_iter().map(|schema| row![catalog.name(), schema]),
            ),
            "tables" => {
                for (name, is_view) in catalog.tables_and_views(ctx, &schemas, &tables)? {
                    let kind = if is_view { "VIEW" } else { "BASE TABLE" };
                    rows.push(row![catalog.name(), name.schema, name.table, kind]);
                }
            }
            "columns" => {
                for (name, table) in catalog.described_tables(ctx, &schemas, &tables)? {
                    rows.extend(table.columns.fields().iter().enumerate().map(|(index, field)| {
                        let (nullable, sql_type) = (
                            if field.is_nullable() { "YES" } else { "NO" },
                            SqlType::of(field).to_string(),
                        );
                        row![
                            catalog.name(),
                            &name.schema,
                            &name.table,
                            field.name(),
                            index + 1,
                            (),
                            nullable,
                            sql_type,
                            field.metadata().get("comment")
                        ]
                    }));
                }
            }
            _views => {
                let all = catalog.tables_and_views(ctx, &schemas, &tables)?.into_iter();
                for (name, _) in all.filter(|(_, is_view)| *is_view) {
                    let view = catalog.find_table(ctx, &name)?.and_then(|(_, table)| table.view);
                    let is_shown = catalog.is_permitted(ctx, Operation::ShowDefinition, &name)?;
                    rows.extend(view.map(|it| {
                        row![catalog.name(), name.schema, name.table, is_shown.then_some(it.sql)]
                    }));
                }
            }
        }
        Ok(batch_of_rows(layout, &rows)?.into())
    }
}
