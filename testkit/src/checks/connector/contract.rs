//! Checks a connector's listings, and its errors for missing tables and missing capabilities.

use std::collections::HashSet;

use mortise_spi::{
    Capability, ErrorKind, ProcedureCall, Properties, ScanRequest, TableName, WriteRequest,
};

use super::halves::{Halves, MAX_SCHEMAS};
use crate::harness::{Harness, unique_name};
use crate::outcome::{ErrorContext, Verdict, ensure, refused, skip};

const MAX_DESCRIBED: usize = 20;

fn distinct<'a>(what: &str, names: impl IntoIterator<Item = &'a String>) -> Verdict {
    let mut seen = HashSet::new();
    for name in names {
        ensure!(seen.insert(name), "the {what} '{name}' is listed twice");
    }
    Ok(())
}

pub(super) fn listing(harness: &Harness<'_>) -> Verdict {
    let halves = Halves::of(harness)?;
    let schemas = halves.metadata.list_schemas(halves.ctx)?;
    distinct("schema", &schemas)?;
    for schema in schemas.iter().take(MAX_SCHEMAS) {
        let tables = halves.metadata.list_tables(halves.ctx, schema).during(schema)?;
        distinct("table", &tables).during(schema)?;
        for table in tables.iter().take(MAX_DESCRIBED) {
            let sample = halves.sample(&TableName::new(schema, table)).during("it is listed")?;
            let columns = sample.columns.fields().iter().map(|field| field.name());
            distinct("column", columns).during(&sample.name)?;
        }
    }
    Ok(())
}

/// A table that does not exist, in a schema that does if there is one.
fn absent_table(halves: &Halves<'_>) -> Verdict<TableName> {
    let schema = halves.metadata.list_schemas(halves.ctx)?.into_iter().next();
    Ok(TableName::new(schema.unwrap_or_else(unique_name), unique_name()))
}

pub(super) fn not_found(harness: &Harness<'_>) -> Verdict {
    let halves = Halves::of(harness)?;
    for name in [absent_table(&halves)?, TableName::new(unique_name(), unique_name())] {
        let found = halves
            .metadata
            .table(halves.ctx, &name)
            .during("describing a table that does not exist")?;
        ensure!(found.is_none(), "it describes {name}, which does not exist");
        let mut request = ScanRequest::new(name, Vec::new());
        request.handle_version = halves.handle_version.clone();
        let plan = halves.metadata.plan_scan(halves.ctx, &request);
        refused(plan, ErrorKind::NotFound, "scanning a table that does not exist")?;
    }
    Ok(())
}

/// Each call names something that does not exist, so it changes nothing even if it is carried out.
pub(super) fn disclaimed(harness: &Harness<'_>) -> Verdict {
    let halves = Halves::of(harness)?;
    let (ctx, metadata, table) = (halves.ctx, &halves.metadata, absent_table(&halves)?);
    let call = ProcedureCall::new("system", unique_name(), Properties::new());
    type Attempt<'a> = &'a dyn Fn() -> mortise_spi::Result<()>;
    let attempts: [(&str, &str, Attempt<'_>); 8] = [
        (Capability::WRITES, "inserting into a table", &|| {
            let handle = metadata.begin_write(ctx, &WriteRequest::insert(table.clone()))?;
            // The write was accepted, whatever becomes of its clean-up.
            metadata.abort_write(ctx, &handle).or(Ok(()))
        }),
        (Capability::WRITES, "dropping a table", &|| metadata.drop_table(ctx, &table)),
        (Capability::SCHEMA_DDL, "dropping a schema", &|| {
            metadata.drop_schema(ctx, &unique_name())
        }),
        (Capability::SYSTEM_TABLES, "reading a system table", &|| {
            metadata.read_system_table(ctx, &table).map(drop)
        }),
        (Capability::DELETES, "deleting rows", &|| {
            metadata.delete_rows(ctx, &table, &[]).map(drop)
        }),
        (Capability::RENAMES, "renaming a table", &|| metadata.rename_table(ctx, &table, &table)),
        (Capability::VIEWS, "dropping a view", &|| metadata.drop_view(ctx, &table)),
        (Capability::PROCEDURES, "calling a procedure", &|| {
            metadata.call_procedure(ctx, &call).map(drop)
        }),
    ];
    let mut lacking =
        attempts.iter().filter(|(capability, ..)| !harness.can(capability)).peekable();
    if lacking.peek().is_none() {
        return skip("it has every capability");
    }
    lacking.try_for_each(|(capability, doing, attempt)| {
        let doing =
            format!("without '{capability}' (declare it if the connector can do this), {doing}");
        refused(attempt(), ErrorKind::Unsupported, &doing)
    })
}
