//! `system.metadata`: catalogs, and the procedures and properties that their connectors declare.

use mortise_spi::{Context, PayloadRole, PropertyScope, PropertySpec, ScanRequest};

use super::{HostView, Rows, SystemTable, per_catalog};
use crate::base::rows::row;
use crate::catalog::information_schema::NameFilter;

const PROPERTY_COLUMNS: &str = "catalog_name, property_name, default_value, type, description";

pub(super) const TABLES: &[SystemTable] = &[
    ("metadata", "catalogs", "catalog_name, connector_name, split_schema, split_version", catalogs),
    (
        "metadata",
        "table_comments",
        "catalog_name, schema_name, table_name, comment",
        table_comments,
    ),
    // No connector has any, but Trino's tools ask.
    (
        "metadata",
        "materialized_views",
        "catalog_name, schema_name, name, storage_catalog, storage_schema, storage_table, freshness, \
         last_fresh_time, comment, definition",
        |_, _, _| Ok(Vec::new()),
    ),
    (
        "metadata",
        "procedures",
        "catalog_name, schema_name, procedure_name, arguments, description",
        procedures,
    ),
    ("metadata", "schema_properties", PROPERTY_COLUMNS, |host, ctx, _| {
        properties(host, ctx, PropertyScope::Schema)
    }),
    ("metadata", "table_properties", PROPERTY_COLUMNS, |host, ctx, _| {
        properties(host, ctx, PropertyScope::Table)
    }),
    ("metadata", "column_properties", PROPERTY_COLUMNS, |host, ctx, _| {
        properties(host, ctx, PropertyScope::Column)
    }),
];

fn catalogs(host: &dyn HostView, ctx: &Context, _: &ScanRequest) -> Rows {
    per_catalog(host, ctx, None, |catalog| {
        let declared = catalog.read_by_workers();
        let of_fleet = declared.map(|declared| host.workers().agreements(declared));
        let split = of_fleet.as_ref().unwrap_or(&catalog.parts.agreements).get(PayloadRole::Split);
        Ok(vec![row![
            catalog.name(),
            catalog.connector(),
            split.map(|s| &s.id),
            split.map(|s| s.version.to_string())
        ]])
    })
}

fn table_comments(host: &dyn HostView, ctx: &Context, scan: &ScanRequest) -> Rows {
    per_catalog(host, ctx, Some(NameFilter::new(scan, "catalog_name")), |catalog| {
        let tables = catalog.described_tables(
            ctx,
            &NameFilter::new(scan, "schema_name"),
            &NameFilter::new(scan, "table_name"),
        )?;
        Ok(tables
            .into_iter()
            .map(|(name, table)| row![catalog.name(), name.schema, name.table, table.comment])
            .collect())
    })
}

fn procedures(host: &dyn HostView, ctx: &Context, _: &ScanRequest) -> Rows {
    per_catalog(host, ctx, None, |catalog| {
        let rows = catalog.metadata_half()?.descriptor.procedures.iter().map(|procedure| {
            let arguments: Vec<String> = procedure
                .arguments
                .iter()
                .map(|a| format!("{} {}", a.name, a.value_type))
                .collect();
            row![
                catalog.name(),
                &procedure.schema,
                &procedure.name,
                arguments.join(", "),
                &procedure.description
            ]
        });
        Ok(rows.collect())
    })
}

fn properties(host: &dyn HostView, ctx: &Context, scope: PropertyScope) -> Rows {
    per_catalog(host, ctx, None, |catalog| {
        let specs =
            catalog.metadata_half()?.descriptor.properties_in(scope).filter(|spec| !spec.hidden);
        let default = |spec: &PropertySpec| spec.default.clone().filter(|_| !spec.secret);
        Ok(specs
            .map(|spec| {
                row![
                    catalog.name(),
                    &spec.name,
                    default(spec),
                    spec.value_type.to_string(),
                    &spec.description
                ]
            })
            .collect())
    })
}
