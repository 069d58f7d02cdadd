//! Calls each table function with made-up arguments.

use mortise_spi::{Capability, ProcedureCall, Properties, PropertySpec, ScanRequest, TableName};

use super::halves::Halves;
use crate::harness::Harness;
use crate::outcome::{ErrorContext, Verdict, skip, survived};
use crate::rows::conform;

pub(super) fn columns(harness: &Harness<'_>) -> Verdict {
    harness.require(Capability::TABLE_FUNCTIONS)?;
    let (halves, mut was_read) = (Halves::of(harness)?, false);
    let table = halves.samples()?.into_iter().next().map(|sample| sample.name);
    for function in &harness.descriptor().table_functions {
        let name = TableName::new(&function.schema, &function.name);
        let needed =
            function.arguments.iter().filter(|spec| spec.required || spec.default.is_some());
        let arguments: Properties = needed
            .filter_map(|spec| Some((&spec.name, value_for(spec, table.as_ref())?)))
            .collect();
        let call = ProcedureCall::new(&function.schema, &function.name, arguments.clone());
        let Some(result) =
            survived(halves.metadata.table_function(halves.ctx, &call)).during(&name)?
        else {
            harness.note(format_args!("{name} refused made-up arguments"));
            continue;
        };
        let columns = result.columns.fields().iter().map(|field| field.name().clone());
        let mut request = ScanRequest::new(name.clone(), columns.collect());
        (request.arguments, request.handle_version) =
            (Some(arguments), halves.handle_version.clone());
        for (_, read) in halves.scan(&request).during(&name)?.splits {
            conform(&read.schema, &read.batches, &result.columns).during(&name)?;
        }
        was_read = true;
    }
    if was_read { Ok(()) } else { skip("no function took made-up arguments") }
}

/// The argument's default, or what its name suggests, or the first plain value that it allows.
fn value_for(spec: &PropertySpec, table: Option<&TableName>) -> Option<String> {
    let suggested = match spec.name.as_str() {
        "schema" | "schema_name" => table.map(|name| name.schema.as_str()),
        "table" | "table_name" => table.map(|name| name.table.as_str()),
        "query" => Some("SELECT 1 AS one"),
        _ => None,
    };
    let candidates = spec.default.as_deref().into_iter().chain(suggested);
    candidates.chain(["0", "1", "false", "1s", "1kB"]).find_map(|value| spec.check(value).ok())
}
