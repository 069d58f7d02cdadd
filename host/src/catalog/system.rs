//! The `system` catalog: what the host knows about itself.

use mortise_spi::{
    BatchStream, Config, Connector, Context, Descriptor, Error, MetadataConnector, PayloadRole,
    Predicate, ProcedureCall, ProcedureSpec, PropertyScope, PropertySpec, PropertyType, Pushdown,
    Result, ScanRequest, SplitSource, Table, TableName,
};

use super::information_schema::Wanted;
use super::{Catalog, CatalogParts, Cell, batch_of_rows, columns, jdbc, row};
use crate::Host;
use crate::text::listed;
use crate::validation::SYSTEM_CATALOG;

pub(super) type Rows = Result<Vec<Vec<Cell>>>;

/// A table's schema, name and columns, and how to make its rows.
pub(super) type SystemTable =
    (&'static str, &'static str, &'static str, fn(&Host, &Context, &ScanRequest) -> Rows);

const PROPERTY_COLUMNS: &str = "catalog_name, property_name, default_value, type, description";

const TABLES: &[SystemTable] = &[
    (
        "runtime",
        "plugins",
        "name, version, path, isolated:boolean, components, description",
        plugins,
    ),
    (
        "runtime",
        "nodes",
        "node_id, address, node_version, coordinator:boolean, state, split_versions, findings",
        |host, _, _| Ok(host.0.scratch.roster.nodes()),
    ),
    ("runtime", "findings", "code, severity, subject, message, help", findings),
    (
        "runtime",
        "queries",
        "query_id, state, user, query, created, elapsed_ms:bigint, completed_splits:bigint, processed_rows:bigint, error",
        queries,
    ),
    ("metadata", "catalogs", "catalog_name, connector_name, split_schema, split_version", catalogs),
    (
        "metadata",
        "table_comments",
        "catalog_name, schema_name, table_name, comment",
        table_comments,
    ),
    (
        "metadata",
        "procedures",
        "catalog_name, schema_name, procedure_name, arguments, description",
        procedures,
    ),
    ("metadata", "schema_properties", PROPERTY_COLUMNS, |host, _, _| {
        properties(host, PropertyScope::Schema)
    }),
    ("metadata", "table_properties", PROPERTY_COLUMNS, |host, _, _| {
        properties(host, PropertyScope::Table)
    }),
    ("metadata", "column_properties", PROPERTY_COLUMNS, |host, _, _| {
        properties(host, PropertyScope::Column)
    }),
];

fn all_tables() -> impl Iterator<Item = &'static SystemTable> {
    TABLES.iter().chain(jdbc::TABLES)
}

fn find(name: &TableName) -> Option<&'static SystemTable> {
    all_tables().find(|(schema, table, ..)| (*schema, *table) == (&name.schema, &name.table))
}

pub(crate) fn system_catalog(host: &Host) -> CatalogParts {
    CatalogParts::of_connector(SYSTEM_CATALOG, SYSTEM_CATALOG, System(host.clone()))
}

struct System(Host);

impl Connector for System {
    type Split = ();

    fn describe() -> Descriptor {
        let argument = |name, description| {
            PropertySpec::new(name, PropertyType::String, description).required()
        };
        Descriptor::new().with_procedure(
            ProcedureSpec::new(
                "metadata",
                "check_types",
                "Lists the columns of a schema whose types the engine lacks.",
            )
            .with_argument(argument("catalog_name", "The catalog."))
            .with_argument(argument("schema_name", "The schema.")),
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
        Ok(batch_of_rows(layout, &rows(&self.0, ctx, scan)?)?.into())
    }

    fn call_procedure(&self, ctx: &Context, call: &ProcedureCall) -> Result<Option<BatchStream>> {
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

/// The rows of each catalog that the scan's filters allow in `column`.
pub(super) fn per_catalog(
    host: &Host,
    wanted: Option<Wanted<'_>>,
    rows: impl Fn(&Catalog) -> Rows,
) -> Rows {
    let names = host
        .catalog_names()
        .into_iter()
        .filter(|name| wanted.as_ref().is_none_or(|wanted| wanted.allows(name)));
    Ok(names.map(|name| rows(&host.catalog(&name)?)).collect::<Result<Vec<_>>>()?.concat())
}

fn plugins(host: &Host, _: &Context, _: &ScanRequest) -> Rows {
    let rows = host.report().plugins.iter().zip(host.metrics()).map(|(plugin, metrics)| {
        let label = &plugin.label;
        let components = listed(label.components.iter().map(|c| format!("{} {}", c.kind, c.name)));
        let path = plugin.path.as_ref().map(|path| path.display().to_string());
        row![
            &label.name,
            label.version.to_string(),
            path,
            metrics.isolated,
            components,
            &label.description
        ]
    });
    Ok(rows.collect())
}

fn findings(host: &Host, _: &Context, _: &ScanRequest) -> Rows {
    let findings = host.report().findings.iter();
    Ok(findings
        .map(|f| row![f.code.as_str(), f.severity.to_string(), &f.subject, &f.message, &f.help])
        .collect())
}

/// A user sees only their own.
fn queries(host: &Host, ctx: &Context, _: &ScanRequest) -> Rows {
    let own =
        host.0.scratch.queries.all().into_iter().filter(|query| query.user() == ctx.session().user);
    let rows = own.map(|query| {
        let stats = query.stats();
        let created = chrono::DateTime::<chrono::Utc>::from(query.created())
            .format("%Y-%m-%d %H:%M:%S%.3f UTC");
        let error = query.error().map(|error| error.to_string());
        let elapsed = stats.elapsed.as_millis() as u64;
        row![
            query.id(),
            query.state().to_string(),
            query.user(),
            query.sql(),
            created.to_string(),
            elapsed,
            stats.completed_splits,
            stats.processed_rows,
            error
        ]
    });
    Ok(rows.collect())
}

fn catalogs(host: &Host, _: &Context, _: &ScanRequest) -> Rows {
    per_catalog(host, None, |catalog| {
        let declared = host.read_by_workers(&catalog.parts);
        let of_fleet = declared.map(|declared| host.0.scratch.roster.agreements(declared));
        let split = of_fleet.as_ref().unwrap_or(&catalog.parts.agreements).get(PayloadRole::Split);
        Ok(vec![row![
            catalog.name(),
            catalog.connector(),
            split.map(|s| &s.id),
            split.map(|s| s.version.to_string())
        ]])
    })
}

fn table_comments(host: &Host, ctx: &Context, scan: &ScanRequest) -> Rows {
    per_catalog(host, Some(Wanted::new(scan, "catalog_name")), |catalog| {
        let tables = catalog.described_tables(
            ctx,
            &Wanted::new(scan, "schema_name"),
            &Wanted::new(scan, "table_name"),
        )?;
        Ok(tables
            .into_iter()
            .map(|(name, table)| row![catalog.name(), name.schema, name.table, table.comment])
            .collect())
    })
}

fn procedures(host: &Host, _: &Context, _: &ScanRequest) -> Rows {
    per_catalog(host, None, |catalog| {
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

fn properties(host: &Host, scope: PropertyScope) -> Rows {
    per_catalog(host, None, |catalog| {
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
