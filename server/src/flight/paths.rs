//! Tables as paths: `[catalog, schema, table]`.

use arrow_flight::{FlightDescriptor, FlightInfo};
use mortise_flight_wire::write_schema;
use mortise_host::Host;
use mortise_spi::{
    Context, Error, ErrorKind, LogLevel, MetadataConnector, QualifiedName, Result, TableName,
};

pub(super) fn table_at(path: &[String]) -> Result<QualifiedName> {
    match path {
        [catalog, schema, table] => Ok(QualifiedName::new(catalog, schema, table)),
        [catalog, table] => Ok(QualifiedName::new(catalog, "default", table)),
        _ => Err(Error::invalid_input(
            "the descriptor must be a path, as [catalog, schema, table], or a command of Flight SQL",
        )),
    }
}

/// Lists the flights whose paths start with `prefix`, without endpoints.
pub(super) fn list(
    host: &Host,
    ctx: &Context,
    prefix: &[String],
    with_schemas: bool,
) -> Result<Vec<FlightInfo>> {
    if let Some(catalog) = prefix.first() {
        return list_catalog(host, ctx, catalog, &prefix[1..], with_schemas);
    }
    let mut flights = Vec::new();
    for catalog in host.visible_catalogs(ctx)? {
        match list_catalog(host, ctx, &catalog, &[], with_schemas) {
            Ok(more) => flights.extend(more),
            // One catalog that is down must not hide the others.
            Err(error) => {
                ctx.log(LogLevel::Warn, &format!("catalog {catalog} is not listed: {error}"))
            }
        }
        ctx.check()?;
    }
    Ok(flights)
}

/// Lists one catalog's flights. Paths keep the client's spelling of the prefix, so that they match
/// what it asked for.
fn list_catalog(
    host: &Host,
    ctx: &Context,
    name: &str,
    prefix: &[String],
    with_schemas: bool,
) -> Result<Vec<FlightInfo>> {
    let (catalog, mut flights) = (host.catalog(name)?, Vec::new());
    let schemas = match prefix.first() {
        Some(schema) => vec![schema.clone()],
        None => {
            catalog.list_schemas(ctx)?.into_iter().filter(|it| it != "information_schema").collect()
        }
    };
    for schema in schemas {
        let tables = match catalog.list_tables(ctx, &schema) {
            Err(error) if error.kind() == ErrorKind::NotFound && prefix.is_empty() => continue,
            tables => tables?,
        };
        for table in tables {
            ctx.check()?;
            let path = vec![name.to_owned(), schema.clone(), table.clone()];
            if !path[1..].starts_with(prefix) {
                continue;
            }
            let mut flight = FlightInfo::new().with_descriptor(FlightDescriptor::new_path(path));
            // A table that cannot be described is listed without a schema. GetSchema says why.
            if with_schemas
                && let Ok(Some(table)) = catalog.table(ctx, &TableName::new(&schema, table))
            {
                flight.schema = write_schema(&table.columns)?;
            }
            flights.push(flight);
        }
    }
    Ok(flights)
}
